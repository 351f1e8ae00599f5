//! Runs a program once, with no config and no state. `eval`, `query` and `explain` share it.

mod copy;
mod crawl;
mod documents;
mod lines;
mod output;
mod progress;
mod reasons;
mod trees;

pub use crawl::Network;
pub use documents::{Documents, Location};
pub use output::{Destination, Output};
pub use trees::Trees;

use crate::exit::Failure;
use documents::Document;
use progress::Progress;
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use xcerpt_engine::{Block, Budget, Change, Dataflow, EvalError, Plan, Resource, RuleWarnings};
use xcerpt_syntax::model::Program;
use xcerpt_syntax::{Compiled, Diagnostic};
use xcerptd_formats::Settings;
use xcerptd_lift::{LiftError, Report, Tuning, in_order, lift};

/// Past this many, documents' warnings are only counted.
const MOST_WARNINGS: usize = 100;

const COPY_LIMIT: usize = 8 << 20;

/// Takes the results of local goals while documents are read, and all others at the end.
pub trait Receiver {
    /// Lines of N-Quads, which may repeat.
    fn quads(&mut self, lines: &[u8]) -> io::Result<()>;

    /// Ends a document. If it has failed, the quads since the last call should be taken back.
    fn end_document(&mut self, has_failed: bool) -> io::Result<()>;
}

/// For a run whose triples are of no interest.
pub struct Discard;

impl Receiver for Discard {
    fn quads(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn end_document(&mut self, _: bool) -> io::Result<()> {
        Ok(())
    }
}

pub fn colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()
}

/// Prints the warnings, and refuses a program with errors.
pub fn checked(compiled: Compiled) -> Result<Program, Failure> {
    let text = compiled.render(colour());
    if compiled.has_errors() {
        return Err(Failure::Usage(text));
    }
    let _ = io::stderr().write_all(text.as_bytes());
    Ok(compiled.program)
}

pub struct Batch<'a> {
    plan: &'a Arc<Plan>,
    settings: &'a Settings,
    budget: &'a Budget,
    receiver: &'a mut dyn Receiver,
    dataflow: Option<Dataflow>,
    progress: Progress,
    notices: RuleWarnings,
    warnings: usize,
    /// For each resource, whether one of its documents was read, and whether one could not be.
    states: Vec<(bool, bool)>,
    /// For each goal, whether it has made anything.
    has_results: Vec<bool>,
    read: Vec<Document>,
    /// How many more bytes from pipes and the network may be kept for reading again.
    pub copy_limit: usize,
    links: crawl::Links,
    pub network: Arc<Network>,
    pub trees: Trees,
}

enum Message {
    Block(Block),
    End(Box<(Document, Result<Report, LiftError>)>),
}

impl<'a> Batch<'a> {
    pub fn new(
        plan: &'a Arc<Plan>,
        settings: &'a Settings,
        budget: &'a Budget,
        receiver: &'a mut dyn Receiver,
    ) -> Batch<'a> {
        let dataflow = plan.needs_dataflow().then(|| Dataflow::new(plan.clone(), budget.clone()));
        let (progress, notices, trees) = Default::default();
        Batch {
            plan,
            settings,
            budget,
            receiver,
            dataflow,
            progress,
            notices,
            warnings: 0,
            states: vec![(false, false); plan.resources().len()],
            has_results: vec![false; plan.goals().len()],
            read: Vec::new(),
            copy_limit: COPY_LIMIT,
            links: Default::default(),
            network: Arc::default(),
            trees,
        }
    }

    /// Reads the documents and works out all results. It tells whether everything could be read.
    pub fn run(&mut self, documents: Documents) -> Result<bool, Failure> {
        for (resource, reason) in &documents.missing {
            self.say(&format!("error: {reason}"));
            self.states[*resource].1 = true;
        }
        let named = documents.found.iter().filter_map(Document::url).collect();
        self.read(documents.found)?;
        for (resource, &(has_read, has_failed)) in self.states.iter().enumerate() {
            self.dataflow.iter_mut().for_each(|dataflow| dataflow.set_unavailable(resource, has_failed && !has_read));
        }
        self.advance()?;
        self.follow_links(named)?;
        self.progress.finish();
        if self.warnings > MOST_WARNINGS {
            self.say(&format!(
                "warning: {} more warnings about documents are not shown",
                self.warnings - MOST_WARNINGS
            ));
        }
        self.notices.diagnostics(&self.plan.program().files).iter().for_each(|warning| self.show(warning));
        Ok(self.states.iter().all(|state| !state.1))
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

    pub fn show(&self, diagnostic: &Diagnostic) {
        self.say(&(diagnostic.render(&self.plan.program().files, colour()) + "\n"));
    }

    fn halted(&self, halt: EvalError) -> Failure {
        self.show(&halt.diagnostic());
        Failure::Reported
    }

    fn read(&mut self, documents: Vec<Document>) -> Result<(), Failure> {
        let (plan, settings, budget, threads) = (&**self.plan, self.settings, self.budget, Tuning::default().threads);
        let (counter, copy_limit) = (self.progress.begin(&documents), self.copy_limit);
        let network = self.network.clone();
        let work = |document: Document, give: &mut dyn FnMut(Message) -> bool| {
            let jobs: Vec<_> = document.resources.iter().map(|&resource| (plan, resource)).collect();
            let mut emit =
                |_, block| if give(Message::Block(block)) { Ok(()) } else { Err(io::ErrorKind::Interrupted.into()) };
            let outcome = document
                .open(&counter, copy_limit, &network)
                .map_err(LiftError::from)
                .and_then(|input| lift(input, settings, &jobs, budget, &mut emit));
            give(Message::End(Box::new((document, outcome))));
        };
        let mut answers = Vec::new();
        let mut consume = |message| self.consume(message, &mut answers);
        if documents.len() > 1 {
            return in_order(threads, 16 * threads, |give| documents.into_iter().all(give), work, consume).map(drop);
        }
        let mut outcome = Ok(());
        let mut give = |message| {
            outcome = std::mem::replace(&mut outcome, Ok(())).and_then(|()| consume(message));
            outcome.is_ok()
        };
        documents.into_iter().for_each(|document| work(document, &mut give));
        outcome
    }

    /// `answers` are held back until their document has ended well.
    fn consume(&mut self, message: Message, answers: &mut Vec<Vec<u8>>) -> Result<(), Failure> {
        let (document, outcome) = match message {
            Message::End(end) => *end,
            Message::Block(block) => {
                answers.extend((!block.answers.is_empty()).then_some(block.answers));
                block.quads.iter().for_each(|(goal, _)| self.has_results[*goal] = true);
                return Ok(block.quads.iter().try_for_each(|(_, lines)| self.receiver.quads(lines))?);
            }
        };
        self.progress.end_document();
        self.receiver.end_document(outcome.is_err())?;
        let (answers, has_failed) = (std::mem::take(answers), outcome.is_err());
        for &resource in &document.resources {
            *if has_failed { &mut self.states[resource].1 } else { &mut self.states[resource].0 } = true;
        }
        match outcome {
            Ok(report) => {
                answers
                    .iter()
                    .for_each(|answers| self.dataflow.iter_mut().for_each(|dataflow| dataflow.update(answers, 1)));
                report.notices.into_iter().for_each(|notices| self.notices.merge(notices));
                report.warnings.iter().for_each(|warning| self.warn(&format!("{document}: {warning}")));
                if let Some(address) = document.link() {
                    self.links.keep(address, answers);
                }
                self.copy_limit = self.copy_limit.saturating_sub(document.copied());
                self.read.push(document);
            }
            Err(LiftError::Halted { halt, .. }) => self.show(&halt.diagnostic().with_note(format!("in {document}"))),
            Err(error) => self.say(&format!("error: {document}: {error}")),
        }
        Ok(())
    }

    fn advance(&mut self) -> Result<(), Failure> {
        let Some(dataflow) = &mut self.dataflow else { return Ok(()) };
        self.progress.begin_rules();
        let (follows_links, mut written) = (self.plan.resources().contains(&Resource::Followed), Ok(()));
        let advanced = dataflow.advance(&mut |change, diff| {
            if let Change::Quads { goal, .. } | Change::Tree { goal, .. } = change {
                self.has_results[goal] = true;
            }
            match change {
                Change::Quads { lines, .. } if follows_links => self.links.count(lines, diff),
                Change::Quads { lines, .. } if written.is_ok() => written = self.receiver.quads(lines),
                Change::Tree { goal, order, node, .. } => self.trees.update(goal, order, node, diff),
                Change::Wanted { address, depth } => self.links.want(address, depth, diff),
                Change::Quads { .. } => {}
            }
        });
        self.notices.merge(dataflow.take_warnings());
        advanced.map_err(|halt| self.halted(halt))?;
        Ok(written?)
    }
}

impl Drop for Batch<'_> {
    /// The process is about to end, and freeing a large dataflow piece by piece takes long.
    fn drop(&mut self) {
        std::mem::forget(self.dataflow.take());
    }
}
