//! What every evaluation carries: its budget, and what it has to report.

use crate::filter::SetIndexes;
use crate::warning::{Cause, RuleWarnings};
use std::cell::{Cell, RefCell};
use std::sync::{Arc, Mutex};
use xcerpt_common::CancelToken;
use xcerpt_syntax::model::Span;

/// The cancel flag is looked at once in this many steps.
const STEPS_PER_LOOK: u64 = 4096;

/// Bounds on an evaluation.
#[derive(Clone, Debug)]
pub struct Budget {
    /// Makes the evaluation give up soon.
    pub cancel: CancelToken,
    /// Now and then it is set to the rule at work, for another thread to see.
    pub current_rule: Option<Arc<Mutex<Span>>>,
    /// Steps of matching and construction, for one batch of records or one advance of the dataflow.
    pub steps: u64,
    /// Combinations of values that one operation may spell out in memory.
    pub answers: usize,
    /// Rounds in which a recursive rule may make values that did not exist before, in one advance.
    pub growth_rounds: u64,
    /// Bytes of such values, in one advance.
    pub growth_bytes: usize,
}

impl Default for Budget {
    fn default() -> Budget {
        Budget {
            cancel: CancelToken::default(),
            current_rule: None,
            steps: u64::MAX,
            answers: 20_000_000,
            growth_rounds: 20_000,
            growth_bytes: 1 << 30,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Reason {
    #[error("the evaluation was cancelled")]
    Cancelled,
    #[error("this rule needs more than {0} steps")]
    Steps(u64),
    #[error("this rule has more than {0} combinations of answers at once (the setting limits.answers)")]
    Answers(usize),
    #[error("this rule still makes new values after {0} rounds (the setting limits.growth_rounds)")]
    GrowthRounds(u64),
    #[error(
        "this rule keeps growing, and has made more than {0} bytes of new values (the setting limits.growth_bytes)"
    )]
    GrowthBytes(usize),
    #[error("this rule makes a result that is too large to hold")]
    ResultSize,
    #[error("stored answers are damaged, or are those of another program")]
    Damaged,
    #[error("an internal error stopped the rules; please report this")]
    Internal,
}

/// Why an evaluation gave up, and in which rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct EvalError {
    pub reason: Reason,
    pub rule: Span,
}

/// Once a run is failed, all operations return early with anything at all, and [`EvalContext::outcome`] voids the result.
pub(crate) struct EvalContext {
    pub budget: Budget,
    steps: Cell<u64>,
    next_look: Cell<u64>,
    rule: Cell<Span>,
    error: Cell<Option<EvalError>>,
    warnings: RefCell<RuleWarnings>,
    muted: Cell<bool>,
    pub set_indexes: RefCell<SetIndexes>,
}

impl EvalContext {
    pub fn new(budget: Budget) -> EvalContext {
        let (steps, next_look, rule, error, warnings, muted, set_indexes) = Default::default();
        EvalContext { budget, steps, next_look, rule, error, warnings, muted, set_indexes }
    }

    #[inline]
    pub fn enter(&self, rule: Span) {
        self.rule.set(rule);
    }

    /// Counts a step, and tells whether to go on.
    #[inline]
    pub fn step(&self) -> bool {
        self.take_steps(1)
    }

    #[inline]
    pub fn take_steps(&self, steps: u64) -> bool {
        self.steps.set(self.steps.get() + steps);
        self.steps.get() < self.next_look.get() || self.look()
    }

    /// For a step that may take as long as thousands of others.
    #[inline]
    pub fn long_step(&self) -> bool {
        self.step() && (!self.budget.cancel.is_cancelled() || self.look())
    }

    #[cold]
    fn look(&self) -> bool {
        self.budget.current_rule.iter().for_each(|rule| *xcerpt_common::lock(rule) = self.rule.get());
        if self.budget.cancel.is_cancelled() {
            self.fail(Reason::Cancelled);
        } else if self.steps.get() > self.budget.steps {
            self.fail(Reason::Steps(self.budget.steps));
        } else if self.error.get().is_none() {
            self.next_look.set(self.steps.get() + STEPS_PER_LOOK);
        }
        self.error.get().is_none()
    }

    /// Tells whether this many answers may be held at once.
    #[inline]
    pub fn has_room(&self, answers: usize) -> bool {
        if answers > self.budget.answers {
            self.fail(Reason::Answers(self.budget.answers));
        }
        self.step()
    }

    pub fn fail(&self, reason: Reason) {
        self.error.set(self.error.get().or(Some(EvalError { reason, rule: self.rule.get() })));
        self.next_look.set(0);
    }

    pub fn outcome(&self) -> Result<(), EvalError> {
        self.look();
        self.error.get().map_or(Ok(()), Err)
    }

    pub fn reset_steps(&self) {
        self.steps.set(0);
        self.next_look.set(0);
    }

    #[cold]
    pub fn warn(&self, span: Span, cause: Cause, example: impl FnOnce() -> String) {
        if !self.muted.get() {
            self.warnings.borrow_mut().record(span, cause, example);
        }
    }

    /// Runs an attempt whose failure the program expects.
    pub fn muted<T>(&self, attempt: impl FnOnce() -> T) -> T {
        let before = self.muted.replace(true);
        let result = attempt();
        self.muted.set(before);
        result
    }

    pub fn take_warnings(&self) -> RuleWarnings {
        self.warnings.take()
    }
}
