//! Reads one document, and matches a program against it.

mod streamed;
mod whole;
mod work;

pub(crate) use streamed::view as streamed_view;
pub(crate) use whole::Readings;
pub(crate) use work::{Task, Work};

use crate::pool::Queue;
use crate::{MatchError, Program};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use work::Matched;
use xcerpt_engine::{Block, Budget, RuleWarnings};
use xcerptd_formats::{Document, Input, ReadError, Settings, Warning};

/// Takes a document's blocks, in document order.
pub type Emit<'a> = &'a mut dyn FnMut(Block) -> io::Result<()>;

/// The half of a program that looks at one document at a time. The other half is the [`Evaluator`](crate::Evaluator).
///
/// It and its clones have one fair share of the [pool](crate::pool).
#[derive(Clone)]
pub struct Matcher {
    pub program: Program,
    pub settings: Settings,
    pub budget: Budget,
    pub streaming: Streaming,
    batches: Queue,
}

/// How a document is split up. It has no effect on the results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Streaming {
    /// It is held in memory as a whole.
    Never,
    /// In batches of records, of this mean size in bytes of memory, wherever the rules allow it.
    InBatches(usize),
}

impl Default for Streaming {
    fn default() -> Streaming {
        Streaming::InBatches(1 << 17)
    }
}

/// What there is to say about a document.
#[derive(Debug, Default)]
pub struct MatchReport {
    /// After an error, the blocks that were emitted are void.
    pub error: Option<MatchError>,
    pub warnings: Vec<Warning>,
    pub rule_warnings: RuleWarnings,
    /// The other files that its meaning depends on, such as a DTD, also if they are missing.
    pub dependencies: Vec<PathBuf>,
}

impl Matcher {
    pub fn new(program: &Program, settings: Settings, budget: Budget) -> Matcher {
        let (streaming, batches) = (Streaming::default(), Queue::for_batches());
        Matcher { program: program.clone(), settings, budget, streaming, batches }
    }

    /// Reads a document once, as one of each of these resources. Call it on a thread with [`crate::STACK_SIZE`].
    pub fn match_document(&self, resources: &[usize], input: Input, emit: Emit<'_>) -> MatchReport {
        let mut report = MatchReport::default();
        let outcome = catch_unwind(AssertUnwindSafe(|| self.attempt(resources, input, emit, &mut report)));
        let outcome = outcome.unwrap_or_else(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Err(MatchError::Panic(message.unwrap_or("a thread failed").to_owned()))
        });
        MatchReport { error: outcome.err(), ..report }
    }

    fn attempt(
        &self,
        resources: &[usize],
        input: Input,
        emit: Emit<'_>,
        report: &mut MatchReport,
    ) -> Result<(), MatchError> {
        let name = work::name_within_source(&input);
        let mut document = Document::open(input, &self.settings)?;
        let work = Arc::new(Work::new(self, resources, &document, name)?);
        let mut deliver = |matched: Matched| {
            for (block, warnings) in matched? {
                report.rule_warnings.merge(warnings);
                if block != Block::default() {
                    emit(block).map_err(MatchError::Emit)?;
                }
            }
            Ok(())
        };
        let outcome = match (self.streaming, streamed::view(&work, &document)) {
            (Streaming::InBatches(batch_size), Some(view)) => {
                streamed::Stream { matcher: self, work: &work, view, batch_size }.run(&mut document, &mut deliver)
            }
            _ => deliver(whole::run(&work, &self.settings, &mut document)),
        };
        report.dependencies = document.dependencies();
        document.transient_failure().map_or(outcome, |error| Err(ReadError::Io(error).into()))?;
        report.warnings = document.take_warnings();
        Ok(())
    }
}

impl MatchReport {
    /// Both kinds of warning, each as one line.
    pub fn messages(&self, program: &Program) -> Vec<String> {
        let of_document = self.warnings.iter().map(ToString::to_string);
        of_document.chain(program.describe(&self.rule_warnings).summaries()).collect()
    }
}
