//! Runs a program once, with no config and no state, and prints what happens. `eval`, `query` and `explain` share it.

mod network;
mod progress;

pub use network::Network;

use super::eval::Limits;
use super::{fetching, reading};
use crate::exit::{Failure, Outcome};
use crate::messages::{failure, show};
use progress::Progress;
use std::io::{self, Write};
use std::sync::Arc;
use xcerpt::{Event, Location, MatchError, Options, Program, ResultWriter, Run};

/// Past this many, documents' warnings are only counted.
const MOST_WARNINGS: usize = 100;

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub reading: reading::Arguments,
    #[command(flatten)]
    fetching: fetching::Arguments,
}

/// The run is never dropped: the process is about to end, and freeing a large dataflow piece by piece takes long.
pub fn prepare(
    program: &Program,
    locations: &[Location],
    arguments: Arguments,
) -> Result<&'static mut Run<'static>, Failure> {
    let (reading, budget, network) =
        (arguments.reading.settings(), arguments.limits.budget(), Arc::new(arguments.fetching.network()));
    let options = Options { reading, budget, crawl: network.crawl.clone(), ..Options::default() };
    let (run, for_sources) = (Box::leak(Box::new(Run::new(program, options))), network.clone());
    run.locate(locations, move |url| for_sources.get(url)).map_err(|error| failure(error, program))?;
    if program.followed().is_some() {
        let named = run.named_urls().clone();
        run.set_fetcher(network.fetcher(named)?);
    }
    Ok(run)
}

/// Without a writer, triples are discarded.
pub fn execute(run: &mut Run<'_>, writer: Option<&mut ResultWriter>) -> Outcome {
    let program = run.program().clone();
    let mut printer = Printer { program: &program, writer, progress: Progress::default(), warnings: 0 };
    run.wrap_inputs(printer.progress.counter());
    let executed = run.execute(&mut |event| printer.print(event));
    printer.progress.finish();
    executed.map_err(|error| failure(error, &program))?;
    if printer.warnings > MOST_WARNINGS {
        printer
            .say(&format!("warning: {} more warnings about documents are not shown", printer.warnings - MOST_WARNINGS));
    }
    show(&run.warnings());
    Ok(())
}

/// Fails an incomplete run, and says why goals of a complete one gave nothing.
pub fn conclude(run: &Run<'_>) -> Outcome {
    if !run.is_complete() {
        return Err(Failure::Reported);
    }
    match run.explain_empty_goals() {
        Some(reasons) => show(&reasons),
        None => eprintln!("warning: a goal gave nothing; the input is large, so ask `xcerptd explain` for the reason"),
    }
    Ok(())
}

struct Printer<'a> {
    program: &'a Program,
    writer: Option<&'a mut ResultWriter>,
    progress: Progress,
    warnings: usize,
}

impl Printer<'_> {
    fn print(&mut self, event: Event<'_>) -> io::Result<()> {
        if let Event::Read { .. } | Event::Failed { .. } = event {
            self.progress.end_document();
            self.writer.iter_mut().try_for_each(|writer| writer.end_document(matches!(event, Event::Failed { .. })))?;
        }
        match event {
            Event::Quads(lines) => self.writer.iter_mut().try_for_each(|writer| writer.quads(lines))?,
            Event::Reading(documents) => self.progress.begin(documents),
            Event::Evaluating => self.progress.begin_rules(),
            Event::Read { document, warnings } => {
                warnings.iter().for_each(|warning| self.warn(&format!("{}: {warning}", document.name)))
            }
            Event::Failed { document, error: MatchError::Rule { error, .. } } => {
                let diagnostic = error.diagnostic().with_note(format!("in {}", document.name));
                self.progress.suspend(|| show(&self.program.diagnostics(vec![diagnostic])));
            }
            Event::Failed { document, error } => self.say(&format!("error: {}: {error}", document.name)),
            Event::Unavailable { message } => self.say(&format!("error: {message}")),
            Event::NoFiles { place } => self.say(&format!("warning: there is no file in {place}")),
            Event::BrokenLink { address, reason } => self.warn(&format!("{address}: {reason}")),
            Event::LinksLeftOut { message } => self.say(&format!("warning: {message}")),
            _ => {}
        }
        Ok(())
    }

    fn say(&self, message: &str) {
        self.progress.suspend(|| drop(writeln!(io::stderr(), "{message}")));
    }

    /// A warning about a document.
    fn warn(&mut self, message: &str) {
        self.warnings += 1;
        if self.warnings <= MOST_WARNINGS {
            self.say(&format!("warning: {message}"));
        }
    }
}
