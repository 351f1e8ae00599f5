//! Reads the documents of a run again, to say why a goal gave nothing.

use super::Batch;
use crate::exit::Failure;
use xcerpt_engine::{Budget, Plan, Resource};
use xcerptd_formats::{Input, Settings};
use xcerptd_lift::inquiry::{Explanation, explain};

/// Unasked, no more than this is read again, and no more steps are spent on it.
const MOST_UNASKED_BYTES: u64 = 256 << 20;
const MOST_UNASKED_STEPS: u64 = 200_000_000;

impl Batch<'_> {
    /// For `plan`, which has the resources of the batch's own plan or fewer.
    pub fn explanation(&self, plan: &Plan, budget: &Budget) -> Result<Explanation, xcerpt_engine::EvalError> {
        let documents = |resource: &Resource, visit: &mut dyn FnMut(Input, &Settings)| {
            let index = self.plan.resources().iter().position(|own| own.is_same(resource));
            let own =
                self.read.iter().filter(|document| index.is_some_and(|index| document.resources.contains(&index)));
            own.filter_map(|document| document.reopen()).for_each(|input| visit(input, self.settings));
        };
        explain(plan, Some(&documents), budget)
    }

    pub fn full_explanation(&self) -> Result<Explanation, Failure> {
        self.explanation(self.plan, self.budget).map_err(|halt| self.halted(halt))
    }

    /// A run in which every goal has results pays nothing for this.
    pub fn explain_empty_goals(&self) {
        let mut is_empty = self.has_results.iter().map(|has_results| !has_results);
        if !is_empty.clone().any(|is_empty| is_empty) {
            return;
        }
        let mut program = self.plan.program().clone();
        program.rules.retain(|rule| rule.goal.is_none() || is_empty.next() == Some(true));
        let size = self.read.iter().map(|document| document.size_again()).sum::<Option<u64>>();
        let budget = Budget { steps: MOST_UNASKED_STEPS, ..self.budget.clone() };
        let explained = size
            .filter(|&size| size <= MOST_UNASKED_BYTES)
            .and_then(|_| self.explanation(&xcerptd_lift::plan(program), &budget).ok());
        match explained {
            Some(explanation) => explanation.diagnostics.iter().for_each(|reason| self.show(reason)),
            None => {
                self.say("warning: a goal gave nothing; the input is large, so ask `xcerptd explain` for the reason")
            }
        }
    }
}
