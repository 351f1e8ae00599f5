//! Why a result is there, and why one is missing. All of it is worked out on request, in runs of its own.

mod diagnose;
mod premises;
mod report;
mod survey;
mod tables;
mod why;

pub use report::{Explanation, PartReport, RuleReport, explain};
pub use why::{Derivation, why};

use crate::{EvalError, Plan, Scan, Views};
use std::sync::Arc;
use xcerpt_terms::answers::Answers;

/// The documents of a program, which can be read any number of times.
pub trait DocumentSet {
    /// Runs a plan on all of them, and gives the rows of each goal that is a table.
    fn tables(&mut self, plan: Arc<Plan>) -> Result<Vec<Vec<Answers>>, EvalError>;

    /// Shows each scan each of its documents, with nothing left out of what is shown.
    fn show(&mut self, plan: &Plan, visit: &mut dyn FnMut(&Scan, &Views<'_>));
}
