//! `xcerptd sparql`

use crate::control::{self, ConfigArgument};
use crate::exit::{Failure, Outcome};
use anyhow::{Context, anyhow};
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::Duration;
use xcerptd_ledger::Ledger;
use xcerptd_runtime::state::{self, LEDGER, Need, STORE};
use xcerptd_store::Store;
use xcerptd_store::query::{self, Refusal, Request};

#[derive(clap::Args)]
pub struct Arguments {
    /// The query, or - to read it from standard input
    query: String,
    #[command(flatten)]
    config: ConfigArgument,
    /// The default is tsv for a table, and turtle for a graph
    #[arg(long, value_name = "FORMAT")]
    to: Option<Format>,
}

#[derive(clap::ValueEnum, Clone, Copy)]
enum Format {
    Csv,
    Tsv,
    Json,
    Xml,
    Ntriples,
    Nquads,
    Turtle,
    Trig,
    Rdfxml,
    Jsonld,
}

fn accept(format: Option<Format>) -> &'static str {
    match format {
        None => "text/tab-separated-values, text/turtle",
        Some(Format::Csv) => "text/csv",
        Some(Format::Tsv) => "text/tab-separated-values",
        Some(Format::Json) => "application/json",
        Some(Format::Xml) => "application/xml",
        Some(Format::Ntriples) => "application/n-triples",
        Some(Format::Nquads) => "application/n-quads",
        Some(Format::Turtle) => "text/turtle",
        Some(Format::Trig) => "application/trig",
        Some(Format::Rdfxml) => "application/rdf+xml",
        Some(Format::Jsonld) => "application/ld+json",
    }
}

pub fn run(arguments: Arguments) -> Outcome {
    let text = if arguments.query == "-" {
        io::read_to_string(io::stdin()).context("cannot read the query")?
    } else {
        arguments.query
    };
    let request = Request {
        text: text.trim_start_matches('\u{feff}').into(),
        accept: accept(arguments.to).into(),
        ..Request::default()
    };
    let folder = arguments.config.state_folder()?;
    let mut out = EndsWithLine { out: BufWriter::new(io::stdout()), last: b'\n' };
    match state::lock(&folder, Need::Reading)? {
        Some(_lock) => ask_the_store(&folder, &request, &mut out)?,
        None => {
            let head = axum::http::Request::post("/sparql")
                .header(CONTENT_TYPE, "application/sparql-query")
                .header(ACCEPT, &request.accept);
            control::ask(&folder, head.body(request.text.into())?, &mut out)?;
        }
    }
    if out.last != b'\n' {
        out.write_all(b"\n")?;
    }
    Ok(out.flush()?)
}

fn ask_the_store(folder: &Path, request: &Request, out: &mut (dyn Write + Send)) -> Outcome {
    Ledger::check(&folder.join(LEDGER)).map_err(|error| state::refusal(folder, error))?;
    if !folder.join(STORE).exists() {
        return Err(anyhow!("there is no store in {}; add a `store` sink, and run the daemon", folder.display()).into());
    }
    let store = Store::open_to_read(&folder.join(STORE))
        .context("cannot open the store; if it is damaged, `xcerptd run` fills it again from the ledger")?;
    let answer = || query::answer(&store, request, Duration::ZERO, &Default::default(), |_| {}, out);
    let outcome = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(query::STACK).spawn_scoped(scope, answer)?;
        thread.join().map_err(|_| anyhow!("the query stopped on an internal error"))
    })?;
    outcome.map_err(|refusal| match refusal {
        Refusal::Invalid(message) | Refusal::NoFormat(message) => Failure::usage(message),
        Refusal::Failed(error) if error.kind() == io::ErrorKind::ResourceBusy => {
            anyhow!("{error}; `xcerptd run --once` finishes it").into()
        }
        Refusal::Failed(error) => error.into(),
    })
}

struct EndsWithLine<W> {
    out: W,
    last: u8,
}

impl<W: Write> Write for EndsWithLine<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.last = bytes.last().copied().unwrap_or(self.last);
        self.out.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
