//! A pipeline's dataflow. It lives in memory, and is built from the answers in the ledger.

use super::intake::Intake;
use super::{Mode, Scheduler};
use crate::state::now;
use std::collections::{BTreeMap, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use xcerpt_common::one_line;
use xcerpt_engine::{Budget, Change, Dataflow, Plan, Resource};
use xcerptd_config::Limits;
use xcerptd_ledger::{Block, ChannelId, Derived, Ledger, Result, SourceId, TargetId, Writer};
use xcerptd_lift::{ProgramText, describe};

/// How often rules ask for each address, at each depth.
pub(super) type Wants = HashMap<(Arc<str>, u32), isize>;

pub(super) struct Flow {
    pub name: String,
    pub plan: Arc<Plan>,
    pub text: Arc<ProgramText>,
    pub limits: Limits,
    pub budget: Budget,
    /// The source of each resource.
    pub sources: Vec<SourceId>,
    pub answers: ChannelId,
    /// The channel of each goal.
    pub goals: Vec<ChannelId>,
    pub targets: Vec<TargetId>,
    pub stage: Stage,
    pub wants: Wants,
    pub failure: Option<String>,
    pub last_success: Option<i64>,
}

pub(super) enum Stage {
    /// To be built, once no source holds it back. Meanwhile its targets get nothing.
    Waiting,
    /// All its goals are local.
    Needless,
    Running(Box<Running>),
    /// Its results stay as they were. It is built again when its input changes.
    Failed,
}

pub(super) struct Running {
    dataflow: Dataflow,
    unavailable: Vec<bool>,
    has_input: bool,
    /// Its next advance gives all results, and not a change.
    is_new: bool,
}

/// What an advance has for the ledger.
pub(super) struct Results {
    by_channel: BTreeMap<ChannelId, Derived>,
    are_all: bool,
}

impl Results {
    pub fn write(&self, writer: &mut Writer) -> Result<()> {
        self.by_channel.iter().try_for_each(|(channel, lines)| match self.are_all {
            true => writer.replace_derived(*channel, lines),
            false => writer.change_derived(*channel, lines),
        })
    }
}

impl Flow {
    /// Whether the same dataflow serves for both.
    pub fn is_same(&self, other: &Flow) -> bool {
        (self.answers, &self.goals, &self.sources, self.limits)
            == (other.answers, &other.goals, &other.sources, other.limits)
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.stage, Stage::Waiting)
    }

    pub fn follows_links(&self) -> bool {
        self.plan.resources().contains(&Resource::Followed)
    }

    pub fn can_rebuild(&self, intakes: &BTreeMap<SourceId, Intake>) -> bool {
        self.is_waiting() && !self.sources.iter().any(|source| intakes[source].holds_back_dataflows())
    }

    pub fn takes_answers(&self) -> bool {
        matches!(self.stage, Stage::Running(_) | Stage::Failed)
    }

    /// Replaces a document's answers. Blocks that it keeps are not touched.
    pub fn exchange(&mut self, ledger: &Ledger, old: &[(ChannelId, Block)], new: &[(ChannelId, Block)]) -> Result<()> {
        self.last_success = if self.failure.is_none() { Some(now()) } else { self.last_success };
        let Stage::Running(running) = &mut self.stage else {
            self.stage = Stage::Waiting;
            return Ok(());
        };
        let mut changes = Vec::new();
        let mut stored = HashMap::new();
        for (blocks, by) in [(old, -1), (new, 1)] {
            for (_, block) in blocks.iter().filter(|(channel, _)| *channel == self.answers) {
                match block.id() {
                    Some(id) => stored.entry(id).or_insert((block, 0)).1 += by,
                    None => changes.push((block, by)),
                }
            }
        }
        for (block, by) in changes.into_iter().chain(stored.into_values()).filter(|(_, by)| *by != 0) {
            running.dataflow.update(&ledger.bytes(block)?, by);
            running.has_input = true;
        }
        Ok(())
    }

    pub fn set_settled(&mut self, address: &str, is_settled: bool) {
        if let (true, Stage::Running(running)) = (self.follows_links(), &mut self.stage) {
            running.dataflow.set_settled(address, is_settled);
            running.has_input = true;
        }
    }

    fn no_results(&self, are_all: bool) -> Results {
        Results { by_channel: self.goals.iter().map(|channel| (*channel, Derived::default())).collect(), are_all }
    }

    /// Also gives the change of what it wants.
    fn advance(&mut self, intakes: &BTreeMap<SourceId, Intake>, runs_on: bool) -> Option<(Results, Wants)> {
        let mut results = self.no_results(false);
        let Stage::Running(running) = &mut self.stage else { return None };
        for (resource, source) in self.sources.iter().enumerate() {
            let is_unavailable = intakes[source].is_unavailable();
            if std::mem::replace(&mut running.unavailable[resource], is_unavailable) != is_unavailable {
                running.dataflow.set_unavailable(resource, is_unavailable);
                running.has_input = true;
            }
        }
        if !std::mem::take(&mut running.has_input) {
            return None;
        }
        let mut wants = Wants::new();
        let mut receive = |change: Change, by: i64| match change {
            Change::Quads { goal, lines } => results.by_channel.entry(self.goals[goal]).or_default().add(lines, by),
            Change::Tree { goal, path, order, node } => {
                results
                    .by_channel
                    .entry(self.goals[goal])
                    .or_default()
                    .add(&xcerptd_sinks::tree_line(goal, path, order, node), by);
            }
            Change::Wanted { address, depth } => *wants.entry((address.into(), depth)).or_default() += by as isize,
        };
        let (files, dataflow) = (&self.plan.program().files, &mut running.dataflow);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            dataflow.advance(&mut receive).map_err(|halt| one_line(&describe(&halt.diagnostic(), files)))
        }));
        if let Err(failure) =
            outcome.unwrap_or_else(|_| Err("an internal error stopped the rules; please report this".into()))
        {
            self.fail(failure);
            return None;
        }
        for notice in dataflow.take_warnings().diagnostics(files) {
            tracing::warn!(pipeline = %self.name, "{}", one_line(&describe(&notice, files)));
        }
        if self.failure.take().is_some() {
            tracing::info!(pipeline = %self.name, "the pipeline works again");
        }
        results.are_all = std::mem::take(&mut running.is_new);
        if results.are_all {
            self.wants.iter().for_each(|(want, count)| *wants.entry(want.clone()).or_default() -= count);
        }
        wants.retain(|_, by| *by != 0);
        for (want, by) in &wants {
            let count = self.wants.remove(want).unwrap_or(0) + by;
            self.wants.extend((count != 0).then(|| (want.clone(), count)));
        }
        // A new dataflow has none of the values that are no longer used.
        if runs_on && running.dataflow.is_bloated() {
            self.stage = Stage::Waiting;
        }
        self.last_success = Some(now());
        results.by_channel.values_mut().for_each(Derived::consolidate);
        Some((results, wants))
    }

    fn fail(&mut self, failure: String) {
        if self.failure.as_ref() != Some(&failure) && !self.budget.cancel.is_cancelled() {
            tracing::error!(pipeline = %self.name, "the pipeline's results across documents stay as they were: {failure}");
        }
        (self.stage, self.failure) = (Stage::Failed, Some(failure));
    }
}

impl Scheduler {
    pub(super) fn rebuild_flows(&mut self) -> Result<()> {
        for flow in self.flows.iter_mut().filter(|flow| flow.can_rebuild(&self.intakes)) {
            if !flow.plan.needs_dataflow() {
                (flow.stage, flow.last_success) = (Stage::Needless, Some(now()));
                self.patience.persist(|| self.state.ledger.write(|writer| flow.no_results(true).write(writer)))?;
                continue;
            }
            let mut dataflow = Dataflow::new(flow.plan.clone(), flow.budget.clone());
            self.state.ledger.read_channel(flow.answers, |answers| dataflow.update(answers, 1))?;
            let settled = self.crawl.iter().filter(|_| flow.follows_links()).flat_map(|crawl| crawl.settled.keys());
            settled.for_each(|address| dataflow.set_settled(address, true));
            let unavailable = vec![false; flow.sources.len()];
            flow.stage = Stage::Running(Box::new(Running { dataflow, unavailable, has_input: true, is_new: true }));
        }
        Ok(())
    }

    pub(super) fn advance_flows(&mut self) -> Result<Vec<Results>> {
        let (results, wants): (Vec<_>, Vec<_>) =
            self.flows.iter_mut().filter_map(|flow| flow.advance(&self.intakes, self.mode == Mode::Daemon)).unzip();
        self.patience.check()?;
        self.change_wants(wants.into_iter().flatten());
        Ok(results)
    }
}
