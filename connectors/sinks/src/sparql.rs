//! The `sparql` sink: a graph in a remote store, kept in step by SPARQL 1.1 Update.

use crate::{Delivery, Sink};
use std::borrow::Cow;
use std::io;
use std::time::Duration;
use tokio::runtime::Handle;
use xcerpt_common::CancelToken;
use xcerpt_terms::QuadLine;
use xcerptd_config::Config;
use xcerptd_config::sinks::Sparql;
use xcerptd_fetch::{Client, Fetcher, Policy, Request, Url};

/// Room in a request for its keywords and brackets.
const FRAME: usize = 128;

pub struct SparqlSink {
    settings: Sparql,
    query_url: Url,
    client: Client,
    has_warned: bool,
    cancel: CancelToken,
}

impl SparqlSink {
    pub fn new(settings: &Sparql, config: &Config, cancel: CancelToken) -> io::Result<SparqlSink> {
        let query_url = settings.query_url.clone().unwrap_or_else(|| usual_query_url(&settings.update_url));
        let named = vec![settings.update_url.clone(), query_url.clone()];
        // The daemon repeats a delivery from its start, so a few quick tries of one request are worth having.
        let policy = Policy {
            named,
            credentials: settings.credentials.clone(),
            retries: Some(3),
            own_server: true,
            ..Policy::default()
        };
        let client = Fetcher::new(&config.fetch, std::env::temp_dir()).client(policy);
        Ok(SparqlSink { settings: settings.clone(), query_url, client, has_warned: false, cancel })
    }

    fn post(
        &self,
        url: &Url,
        field: &str,
        text: &str,
        accept: &str,
    ) -> Result<xcerptd_fetch::Page, xcerptd_fetch::Error> {
        let request = Request::post(url.clone(), &[(field, text)]).accept(Some(accept)).to_service();
        let cancelled = async {
            while !self.cancel.is_cancelled() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        Handle::current().block_on(async {
            tokio::select! {
                biased;
                () = cancelled => Err(xcerptd_fetch::Error::Local("the request was cancelled".into())),
                reply = self.client.get(request) => reply,
            }
        })
    }

    fn send(&self, update: &mut Update) -> io::Result<()> {
        let (url, text) = (&self.settings.update_url, std::mem::take(update).finish());
        self.post(url, "update", &text, "*/*").map(drop).map_err(|error| io::Error::other(format!("{url}: {error}")))
    }

    /// `object` replaces the statement's own.
    fn statement(&self, line: &str, object: Option<&str>) -> io::Result<(Option<String>, String)> {
        let line = self.stored_form()(line.as_bytes());
        let line = &*String::from_utf8_lossy(&line);
        let broken = || io::Error::new(io::ErrorKind::InvalidData, format!("not a line of N-Quads: {line}"));
        let QuadLine { subject, predicate, object: own, graph } = QuadLine::split(line).ok_or_else(broken)?;
        let object = object.map_or_else(|| self.term(own), Into::into);
        Ok((graph.map(|graph| self.term(graph).into()), format!("{} {predicate} {object} .\n", self.term(subject))))
    }

    fn term<'a>(&self, term: &'a str) -> Cow<'a, str> {
        match term.strip_prefix("_:") {
            Some(label) => format!("<{}{label}>", self.settings.blank_prefix.0).into(),
            // A server may expand `\u` before it parses, even after a backslash, and so change or end the string.
            None if term.contains(r"\\") => guard_backslashes(term).into(),
            None => term.into(),
        }
    }
}

impl Sink for SparqlSink {
    /// A change that fits one batch is one request, which most stores apply atomically.
    fn apply(&mut self, delivery: &dyn Delivery) -> io::Result<()> {
        let mut update = Update::default();
        for (operation, chunks) in [("DELETE", delivery.removed()), ("INSERT", delivery.added())] {
            for chunk in chunks {
                for line in String::from_utf8(chunk?).map_err(io::Error::other)?.lines() {
                    let (graph, triple) = self.statement(line, None)?;
                    let size = posted_size(&triple) + graph.as_deref().map_or(0, posted_size) + FRAME;
                    let is_full = update.triples == self.settings.batch
                        || (update.size + size) as u64 > self.settings.batch_size.0;
                    if is_full && update.triples > 0 {
                        self.send(&mut update)?;
                    }
                    update.push(operation, graph, &triple);
                }
            }
        }
        if update.triples > 0 { self.send(&mut update) } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<String> {
        Ok("filled".into())
    }

    /// Where two spellings are one triple, deleting one would delete the other.
    fn stored_form(&self) -> fn(&[u8]) -> Cow<'_, [u8]> {
        if self.settings.canonical_literals { crate::stored_form } else { |line| line.into() }
    }

    /// Objects are not compared, since a store may respell a literal.
    fn is_intact(&mut self, _note: &str, sample: &[u8]) -> io::Result<bool> {
        let mut patterns = String::new();
        for line in String::from_utf8_lossy(sample).lines().take(8) {
            patterns += &match self.statement(line, Some("[]"))? {
                (Some(graph), triple) => format!("FILTER EXISTS {{ GRAPH {graph} {{ {triple} }} }}\n"),
                (None, triple) => format!("FILTER EXISTS {{ {triple} }}\n"),
            };
        }
        if patterns.is_empty() {
            return Ok(true);
        }
        let reason = match self.post(
            &self.query_url,
            "query",
            &format!("ASK {{ {patterns} }}"),
            "application/sparql-results+json",
        ) {
            Ok(page) => match serde_json::from_reader::<_, serde_json::Value>(page.body.reader()?)
                .ok()
                .and_then(|json| json["boolean"].as_bool())
            {
                Some(answer) => return Ok(answer),
                None => "its reply is no answer to an ASK query".into(),
            },
            Err(error) if error.is_transient() => return Err(io::Error::other(format!("{}: {error}", self.query_url))),
            Err(error) => error.to_string(),
        };
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "{} takes no queries ({reason}); set `query_url`, or a loss of the graph goes unnoticed",
                self.query_url
            );
        }
        Ok(true)
    }
}

/// The text of one request.
#[derive(Default)]
struct Update {
    text: String,
    /// The operation and the graph whose brackets are open.
    open: Option<(&'static str, Option<String>)>,
    triples: usize,
    size: usize,
}

impl Update {
    fn push(&mut self, operation: &'static str, graph: Option<String>, triple: &str) {
        let start = self.text.len();
        let same_operation = self.open.as_ref().is_some_and(|(open, _)| *open == operation);
        if !same_operation || self.open.as_ref().is_some_and(|(_, open)| *open != graph) {
            if let Some((_, open)) = self.open.take() {
                self.text.extend([if open.is_some() { "}\n" } else { "" }, if same_operation { "" } else { "};\n" }]);
            }
            if !same_operation {
                self.text.extend([operation, " DATA {\n"]);
            }
            if let Some(graph) = &graph {
                self.text.extend(["GRAPH ", graph, " {\n"]);
            }
            self.open = Some((operation, graph));
        }
        self.text += triple;
        self.triples += 1;
        self.size += posted_size(&self.text[start..]);
    }

    fn finish(self) -> String {
        self.text + if self.open.is_some_and(|(_, graph)| graph.is_some()) { "}}" } else { "}" }
    }
}

/// The length of `text` in a form.
fn posted_size(text: &str) -> usize {
    text.bytes().map(|byte| if byte.is_ascii_alphanumeric() || b" *-._".contains(&byte) { 1 } else { 3 }).sum()
}

/// Escapes each `u` that follows a backslash of the text, so that the two never stand together.
fn guard_backslashes(literal: &str) -> String {
    let mut pieces = literal.split(r"\\");
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |text, piece| match piece.split_at_checked(1) {
        Some(("u", rest)) => text + r"\\\u0075" + rest,
        Some(("U", rest)) => text + r"\\\u0055" + rest,
        _ => text + r"\\" + piece,
    })
}

/// Oxigraph and Fuseki pair `/update` with `/query`; RDF4J and GraphDB pair `/statements` with its parent.
fn usual_query_url(update_url: &Url) -> Url {
    let (mut url, path) = (update_url.clone(), update_url.path());
    match (path.strip_suffix("/update"), path.strip_suffix("/statements")) {
        (Some(parent), _) => url.set_path(&format!("{parent}/query")),
        (_, Some(parent)) => url.set_path(parent),
        _ => {}
    }
    url
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backslash_in_the_text_starts_no_escape() {
        assert_eq!(guard_backslashes(r#""\\u0022 \u0001 \\\u0001 \\n""#), r#""\\\u00750022 \u0001 \\\u0001 \\n""#);
    }
}
