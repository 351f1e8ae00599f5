//! Runs a plan on documents that are in memory.

use super::{Sample, settings};
use crate::batch::Trees;
use std::collections::BTreeMap;
use std::sync::Arc;
use xcerpt_engine::{Budget, Change, Dataflow, EvalError, Plan, RuleWarnings};
use xcerptd_lift::{LiftError, Tuning, lift_with};

/// The document for each resource, by its name.
pub type Samples = BTreeMap<String, Sample>;

#[derive(Default)]
pub struct Results {
    /// Lines of N-Quads, and how often each is derived.
    quads: BTreeMap<Vec<u8>, i64>,
    pub trees: Trees,
    pub notices: RuleWarnings,
    /// About documents.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
}

impl Results {
    fn add_quads(&mut self, lines: &[u8], by: i64) {
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            *self.quads.entry(line.to_vec()).or_default() += by;
        }
    }

    /// Sorted lines of N-Quads.
    pub fn quads(&self) -> impl Iterator<Item = &[u8]> {
        self.quads.iter().filter(|(_, count)| **count > 0).map(|(line, _)| line.as_slice())
    }
}

pub fn evaluate(plan: &Arc<Plan>, samples: &Samples, budget: &Budget) -> Result<Results, EvalError> {
    let (mut results, mut dataflow) = (Results::default(), Dataflow::new(plan.clone(), budget.clone()));
    for (index, name) in plan.resources().iter().enumerate().filter_map(|(index, it)| Some((index, it.name()?))) {
        let Some(sample) = samples.get(name) else {
            results.warnings.push(format!("there is no document for \"{name}\"; paste one, or pick one"));
            continue;
        };
        let (mut blocks, tuning) = (Vec::new(), Tuning { threads: 0, ..Tuning::default() });
        let lifted = lift_with(tuning, sample.input(), &settings(), &[(plan, index)], budget, &mut |_, block| {
            blocks.push(block);
            Ok(())
        });
        match lifted {
            Ok(report) => {
                for block in blocks {
                    block.quads.iter().for_each(|(_, lines)| results.add_quads(lines, 1));
                    dataflow.update(&block.answers, 1);
                }
                report.notices.into_iter().for_each(|notices| results.notices.merge(notices));
                results.warnings.extend(report.warnings.iter().map(|it| format!("the document for \"{name}\": {it}")));
            }
            Err(LiftError::Halted { halt, .. }) => return Err(halt),
            Err(error) => {
                results.errors.push(format!("the document for \"{name}\": {error}"));
                dataflow.set_unavailable(index, true);
            }
        }
    }
    let mut unfollowed = None;
    loop {
        let mut wanted = Vec::new();
        dataflow.advance(&mut |change, by| match change {
            Change::Quads { lines, .. } => results.add_quads(lines, by),
            Change::Tree { goal, order, node, .. } => results.trees.update(goal, order, node, by),
            Change::Wanted { address, .. } => wanted.push(address.to_owned()),
        })?;
        wanted.iter().for_each(|address| dataflow.set_settled(address, true));
        let Some(first) = wanted.into_iter().min() else { break };
        unfollowed.get_or_insert(first);
    }
    results.warnings.extend(
        unfollowed.map(|link| format!("the playground fetches nothing, so {link} and other links give nothing")),
    );
    results.notices.merge(dataflow.take_warnings());
    Ok(results)
}
