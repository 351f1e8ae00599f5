//! Rules across documents. Nothing else calls the engine's dataflow.

use crate::Program;
use std::panic::{AssertUnwindSafe, catch_unwind};
use xcerpt_engine::{Budget, Change, Dataflow, EvalError, Reason, RuleWarnings};
use xcerpt_terms::answers::Answers;

/// The half of a program that joins, groups and recurses over the answers that a [`Matcher`](crate::Matcher) found.
///
/// It stays on the thread that made it. After an error it is of no more use, and a new one has to take its place.
pub struct Evaluator {
    /// Nothing if each goal looks at one document at a time.
    dataflow: Option<Dataflow>,
    unavailable: Vec<bool>,
    follows_links: bool,
    has_input: bool,
}

impl Evaluator {
    pub fn new(program: &Program, budget: Budget) -> Evaluator {
        Evaluator {
            dataflow: program.plan().needs_dataflow().then(|| Dataflow::new(program.plan().clone(), budget)),
            unavailable: vec![false; program.resources().len()],
            follows_links: program.followed().is_some(),
            has_input: true,
        }
    }

    fn input(&mut self, give: impl FnOnce(&mut Dataflow)) {
        self.has_input = true;
        self.dataflow.as_mut().map_or((), give)
    }

    /// Adds the [`answers`](crate::Block::answers) of a block, or with a `diff` of -1 takes back the very same bytes.
    pub fn update(&mut self, answers: &[u8], diff: i64) {
        self.input(|dataflow| dataflow.update(answers, diff));
    }

    /// While a resource is unavailable, the goals that negate it give nothing.
    pub fn set_unavailable(&mut self, resource: usize, is_unavailable: bool) {
        if std::mem::replace(&mut self.unavailable[resource], is_unavailable) != is_unavailable {
            self.input(|dataflow| dataflow.set_unavailable(resource, is_unavailable));
        }
    }

    /// Until the fetch of a wanted address has ended, one way or the other, a `not` over it gives nothing.
    pub fn set_settled(&mut self, address: &str, is_settled: bool) {
        if self.follows_links {
            self.input(|dataflow| dataflow.set_settled(address, is_settled));
        }
    }

    /// Whether [`Evaluator::advance`] has anything to do.
    pub fn has_input(&self) -> bool {
        self.has_input && self.dataflow.is_some()
    }

    /// Gives what the input since the last advance changes. After an error, what was given is void.
    pub fn advance(&mut self, receive: &mut dyn FnMut(Change<'_>, i64)) -> Result<(), EvalError> {
        let Some(dataflow) = self.dataflow.as_mut().filter(|_| self.has_input) else { return Ok(()) };
        let outcome = catch_unwind(AssertUnwindSafe(|| dataflow.advance(receive)));
        outcome.unwrap_or(Err(EvalError { reason: Reason::Internal, rule: Default::default() }))?;
        self.has_input = false;
        Ok(())
    }

    /// What went wrong without stopping the rules, since this was last asked.
    pub fn take_warnings(&mut self) -> RuleWarnings {
        self.dataflow.as_mut().map(Dataflow::take_warnings).unwrap_or_default()
    }

    /// Values are never freed, so once they have doubled, a new evaluator with the same answers is worth its cost.
    pub fn is_bloated(&self) -> bool {
        self.dataflow.as_ref().is_some_and(Dataflow::is_bloated)
    }

    pub(crate) fn into_tables(self) -> Vec<Vec<Answers>> {
        self.dataflow.map(Dataflow::into_tables).unwrap_or_default()
    }
}
