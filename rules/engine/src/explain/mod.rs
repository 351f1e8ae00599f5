//! Why a result is there, and why one is missing. All of it is worked out on request, in runs of its own.

mod diagnose;
mod premises;
mod report;
mod survey;
mod tables;
mod why;

pub use report::{Explanation, PartReport, RuleReport, explain};
pub use why::{Derivation, why};

use crate::{Dataflow, Plan, Scan, Views};

/// The documents of a program, which can be read any number of times.
pub trait Library {
    /// Adds the answers of all documents for the plan's resources.
    fn feed(&mut self, plan: &Plan, dataflow: &mut Dataflow);

    /// Shows each scan each of its documents, with nothing left out of what is shown.
    fn show(&mut self, plan: &Plan, visit: &mut dyn FnMut(&Scan, &Views<'_>));
}
