//! Runs a program on the inputs of a case, and keeps the results in memory.

use super::inputs::Inputs;
use crate::batch::{Trees, colour};
use anyhow::{Context, anyhow};
use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;
use xcerpt_engine::{Budget, Change, Dataflow, Plan, Resource, RuleWarnings};

#[derive(Default)]
pub struct Results {
    /// Lines of N-Quads, each with how often it was made.
    quads: BTreeMap<String, i64>,
    /// By the path that the goal gives them, if it does.
    pub trees: BTreeMap<Option<String>, Trees>,
    /// Numbers the goals of all pipelines in one row.
    earlier_goals: usize,
}

/// One program at work.
struct Run<'a> {
    plan: &'a Plan,
    inputs: &'a Inputs<'a>,
    budget: &'a Budget,
    dataflow: Dataflow,
    notices: RuleWarnings,
}

impl Results {
    /// Prints the run's warnings.
    pub fn add(&mut self, plan: &Arc<Plan>, inputs: &Inputs, budget: &Budget) -> anyhow::Result<()> {
        let dataflow = Dataflow::new(plan.clone(), budget.clone());
        let mut run = Run { plan, inputs, budget, dataflow, notices: RuleWarnings::default() };
        for (resource, name) in plan.resources().iter().enumerate().filter_map(|(at, it)| Some((at, it.name()?))) {
            inputs.of_resource(name).iter().try_for_each(|file| run.read(resource, file, self))?;
        }
        let followed = plan.resources().iter().position(|resource| *resource == Resource::Followed);
        let (files, mut is_settled) = (&plan.program().files, HashMap::new());
        loop {
            let advanced = run.dataflow.advance(&mut |change, diff| match change {
                Change::Quads { lines, .. } => self.count_quads(lines, diff),
                Change::Tree { goal, path, order, node } => self
                    .trees
                    .entry(path.map(String::from))
                    .or_default()
                    .update(self.earlier_goals + goal, order, node, diff),
                Change::Wanted { address, .. } => drop(is_settled.entry(address.to_owned()).or_insert(false)),
            });
            advanced.map_err(|halt| anyhow!(halt.diagnostic().render(files, false)))?;
            let Some(followed) = followed.filter(|_| is_settled.values().any(|settled| !settled)) else { break };
            for (address, settled) in is_settled.iter_mut().filter(|(_, settled)| !**settled) {
                inputs.at_address(address).map_or(Ok(()), |file| run.read(followed, file, self))?;
                run.dataflow.set_settled(address, true);
                *settled = true;
            }
        }
        run.notices.merge(run.dataflow.take_warnings());
        run.notices.diagnostics(files).iter().for_each(|warning| eprintln!("{}\n", warning.render(files, colour())));
        self.earlier_goals += plan.goals().len();
        self.quads.retain(|_, count| *count > 0);
        self.trees.retain(|_, trees| trees.sorted().next().is_some());
        Ok(())
    }

    fn count_quads(&mut self, lines: &[u8], diff: i64) {
        String::from_utf8_lossy(lines).lines().for_each(|line| *self.quads.entry(line.into()).or_default() += diff);
    }

    pub fn quads(&self) -> impl Iterator<Item = &str> {
        self.quads.keys().map(String::as_str)
    }

    /// As in "3 triples, 1 tree".
    pub fn counted(&self) -> String {
        let trees = self.trees.values().map(|trees| trees.sorted().count()).sum();
        let kinds = [(self.quads.len(), "triple"), (trees, "tree")].into_iter().filter(|(count, _)| *count > 0);
        let words: Vec<_> =
            kinds.map(|(count, kind)| format!("{count} {kind}{}", if count == 1 { "" } else { "s" })).collect();
        if words.is_empty() { "no results".into() } else { words.join(", ") }
    }
}

impl Run<'_> {
    fn read(&mut self, resource: usize, file: &Path, results: &mut Results) -> anyhow::Result<()> {
        let (input, settings) = self.inputs.open(file, &self.plan.resources()[resource]);
        let report = xcerptd_lift::lift(input, &settings, &[(self.plan, resource)], self.budget, &mut |_, block| {
            block.quads.iter().for_each(|(_, lines)| results.count_quads(lines, 1));
            self.dataflow.update(&block.answers, 1);
            Ok(())
        });
        let report = report.with_context(|| self.inputs.shown(file))?;
        report.warnings.iter().for_each(|warning| eprintln!("warning: {}: {warning}", file.display()));
        report.notices.into_iter().for_each(|notices| self.notices.merge(notices));
        Ok(())
    }
}
