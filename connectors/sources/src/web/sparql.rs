//! The `sparql` source: the result of a query, as one document.
//!
//! Pages are joined, since rules match within a document, and since a result that moves to another page is no change.

use super::memo::{Memo, Millis};
use super::poll::{DAY, Failure, Outcome, Poll, Rounds};
use super::{as_iri, compute};
use crate::{Link, ReportedDocument, Reporter, Shared};
use std::collections::HashMap;
use std::io::Write;
use xcerpt_terms::{Quad, Stop, Value, View};
use xcerptd_config::sources::Sparql;
use xcerptd_fetch::{Client, Error, Page, Request, Spool};
use xcerptd_formats::{Input, Settings};

/// A longer query is posted, since servers limit the length of a URL.
const LONGEST_URL: usize = 2000;
/// Equal pages can be right, but so many in a row show a server that ignores `OFFSET`.
const EQUAL_PAGES: u32 = 100;

pub async fn run(settings: Sparql, shared: Shared, link: Link) {
    let client = super::client(&shared, std::slice::from_ref(&settings.url), &settings.polling);
    let rounds = Rounds::new(&link, &settings.polling.schedule, DAY, &client);
    let print = super::memo::settings_hash(&settings, "");
    rounds.run(Source { settings, client, reporter: link.reporter.clone() }, print, link).await;
}

struct Source {
    settings: Sparql,
    client: Client,
    reporter: Reporter,
}

impl Poll for Source {
    async fn pass(&mut self, _round: Millis) -> Outcome {
        let mut outcome = Outcome::default();
        match self.result().await {
            Ok(document) => {
                for (address, _) in self.reporter.documents().iter().filter(|(address, _)| *address != document.address)
                {
                    self.reporter.dropped(address).await;
                }
                self.reporter.document(document).await;
            }
            Err(failure) => outcome.fail_source(&self.settings.url, failure),
        }
        outcome
    }
}

impl Source {
    async fn result(&self) -> Result<ReportedDocument, Failure> {
        let (query, is_table) = (&self.settings.query, self.settings.query.is_select());
        let accept =
            if is_table { "text/csv" } else { "application/n-triples, text/turtle;q=0.9, application/rdf+xml;q=0.5" };
        let (mut joined, mut offset) = (Joined { spool: self.client.spool(), columns: None, blank_nodes: 0 }, 0);
        let (mut last, mut repeats) = (None, 0);
        loop {
            let text = self.settings.page_size.map_or_else(|| query.text().into(), |size| query.page(offset, size));
            let page = self.ask(&text, accept).await?;
            self.check_complete(&page, is_table, offset == 0).await?;
            let hash = page.body.reader().and_then(xcerpt_common::hash::hash_reader).ok();
            repeats = if std::mem::replace(&mut last, hash) == hash { repeats + 1 } else { 0 };
            if repeats == EQUAL_PAGES {
                return Err(Failure {
                    reason: "the endpoint gives the same page at every offset".into(),
                    may_pass: false,
                });
            }
            let count;
            (joined, count) = compute(move || {
                let count = if is_table { joined.add_rows(&page) } else { joined.add_triples(page) };
                Ok((joined, count.map_err(|error| format!("the result cannot be read: {error}"))?))
            })
            .await?;
            let limit = self.client.settings().max_size.0;
            if joined.spool.length() > limit {
                return Err(Error::TooLarge(limit).into());
            }
            // A short page may be the server's own limit, so only an empty one is the end.
            match self.settings.page_size.filter(|_| count > 0) {
                Some(size) => offset += if is_table { count } else { size },
                None => break,
            }
        }
        let media_type = if is_table { "text/csv; charset=utf-8; header=present" } else { "application/n-triples" };
        // A graph without triples is not an empty file, which would be taken for an outage.
        let end: &[u8] = if is_table { b"" } else { b"# end\n" };
        let body = joined.spool.write_all(end).and_then(|()| joined.spool.finish());
        let body = body.map_err(|error| format!("the result cannot be stored: {error}"))?.into();
        Ok(ReportedDocument {
            annex: None,
            address: as_iri(&self.settings.url),
            base: None,
            media_type: Some(media_type.into()),
            body,
            validators: Memo::default().encode(),
        })
    }

    async fn ask(&self, query: &str, accept: &str) -> Result<Page, Error> {
        let mut url = self.settings.url.clone();
        url.query_pairs_mut().append_pair("query", query);
        let request = match url.as_str().len() > LONGEST_URL {
            true => Request::post(self.settings.url.clone(), &[("query", query)]),
            false => Request::get(url),
        };
        self.client.get(request.accept(Some(accept)).to_service()).await
    }

    async fn check_complete(&self, page: &Page, is_table: bool, is_first: bool) -> Result<(), Failure> {
        // Virtuoso marks with these headers a result that it cut at its limit of time or of size.
        if page.header("x-sql-state").is_some() {
            return Err("the endpoint ran out of time and gave only part of the result; try a smaller `page_size`"
                .to_owned()
                .into());
        }
        if let Some(most) = page.header("x-sparql-maxrows").filter(|_| !is_table || self.settings.page_size.is_none()) {
            let reason =
                format!("the endpoint cut the result at {most} rows; set a `page_size` that stays well below that");
            return Err(Failure { reason, may_pass: false });
        }
        // An empty graph in N-Triples is an empty body, which is also what a broken server sends.
        let is_doubtful = page.body.is_blank() && (is_first || page.media_type().is_none());
        if is_doubtful && self.ask("ASK {}", "application/sparql-results+json, */*;q=0.5").await?.body.is_blank() {
            return Err(Error::Empty.into());
        }
        Ok(())
    }
}

/// The pages so far, as N-Triples or CSV.
struct Joined {
    spool: Spool,
    columns: Option<csv::ByteRecord>,
    blank_nodes: u64,
}

type Count = Result<u64, Box<dyn std::error::Error>>;

impl Joined {
    fn add_rows(&mut self, page: &Page) -> Count {
        let media_type = page.media_type().unwrap_or_default();
        if !media_type.ends_with("csv") {
            return Err(format!("expected text/csv, and the endpoint sent `{media_type}`").into());
        }
        let mut reader = csv::Reader::from_reader(page.body.reader()?);
        // With every cell in quotes, a reader cannot mistake a semicolon in one for the separator.
        let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(&mut self.spool);
        let columns = reader.byte_headers()?.clone();
        match &self.columns {
            _ if columns.is_empty() => return Err("it has no header".into()),
            Some(first) if *first != columns => return Err("its columns differ from those of the first page".into()),
            Some(_) => {}
            None => writer.write_byte_record(self.columns.insert(columns))?,
        }
        let (mut row, mut rows) = (csv::ByteRecord::new(), 0);
        while reader.read_byte_record(&mut row)? {
            writer.write_byte_record(&row)?;
            rows += 1;
        }
        writer.flush()?;
        Ok(rows)
    }

    /// A blank node's label holds within one reply only, and may be random, so each is numbered anew.
    fn add_triples(&mut self, page: Page) -> Count {
        if page.body.is_blank() {
            return Ok(0);
        }
        let media_type = page.media_type().unwrap_or_default();
        let view = match media_type.rsplit('/').next() {
            Some("n-triples" | "plain" | "turtle" | "x-turtle" | "ntriples") => View::Turtle,
            Some("rdf+xml") => View::RdfXml,
            Some("ld+json") => View::JsonLd,
            _ => return Err(format!("expected RDF, and the endpoint sent `{media_type}`").into()),
        };
        let input =
            Input { media_type: page.content_type, ..Input::reader(as_iri(&page.url), page.body.into_reader()?) };
        let (mut labels, mut triples, mut line, mut written) = (HashMap::new(), 0, Vec::new(), Ok(()));
        let read = xcerptd_formats::Document::open(input, &Settings::default())?.quads(view, &mut |mut quad| {
            for term in [&mut quad.subject, &mut quad.object] {
                if let Value::Blank(label) = term {
                    let next = self.blank_nodes + labels.len() as u64;
                    *label = format!("b{}", labels.entry(label.clone()).or_insert(next)).into();
                }
            }
            line.clear();
            Quad { graph: None, ..quad }.write_line(&mut line);
            (written, triples) = (self.spool.write_all(&line), triples + 1);
            if written.is_ok() { Ok(()) } else { Err(Stop::Asked) }
        });
        written?;
        read?;
        self.blank_nodes += labels.len() as u64;
        Ok(triples)
    }
}
