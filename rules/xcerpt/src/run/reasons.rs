//! Reads the documents of a run again, to say what each rule matched, and why a goal gave nothing.

use super::Run;
use crate::explain::Explanation;
use crate::{Diagnostics, Error, Program};
use xcerpt_engine::{Budget, Resource};
use xcerptd_formats::{Input, Settings};

/// Unasked, no more than this is read again, and no more steps are spent on it.
const MOST_UNASKED_BYTES: u64 = 256 << 20;
const MOST_UNASKED_STEPS: u64 = 200_000_000;

impl Run<'_> {
    /// After [`Run::execute`]: what each part of each rule matches.
    pub fn explain(&self) -> Result<Explanation, Error> {
        self.explain_part(self.program(), &self.driver.matcher.budget)
    }

    /// `part` has the resources of the run's own program, or fewer.
    fn explain_part(&self, part: &Program, budget: &Budget) -> Result<Explanation, Error> {
        let documents = |resource: &Resource, visit: &mut dyn FnMut(Input, &Settings)| {
            let Some(index) = self.program().resources().iter().position(|own| own.is_same(resource)) else { return };
            for document in self.read.iter().filter(|document| document.resources.contains(&index)) {
                let settings = document.settings.as_deref().unwrap_or(&self.driver.matcher.settings);
                document.reopen().into_iter().for_each(|input| visit(input, settings));
            }
        };
        part.explain(Some(&documents), budget)
    }

    /// Why the goals that gave nothing did so. Nothing if finding out would cost too much.
    ///
    /// A run in which every goal has results pays nothing for this.
    pub fn explain_empty_goals(&self) -> Option<Diagnostics> {
        let mut is_empty = self.collector.has_results.iter().map(|has_results| !has_results);
        if !is_empty.clone().any(|is_empty| is_empty) {
            return Some(Diagnostics::default());
        }
        self.read.iter().map(|it| it.size()).sum::<Option<u64>>().filter(|&size| size <= MOST_UNASKED_BYTES)?;
        let mut model = self.program().model().clone();
        model.rules.retain(|rule| rule.goal.is_none() || is_empty.next() == Some(true));
        let budget = Budget { steps: MOST_UNASKED_STEPS, ..self.driver.matcher.budget.clone() };
        let explanation = self.explain_part(&Program::from_model(model), &budget).ok()?;
        Some(self.program().diagnostics(explanation.diagnostics))
    }
}
