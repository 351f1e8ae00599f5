//! A pipeline's rules across documents. Their state lives in memory, and is built from the answers in the ledger.

use super::config::PipelineConfig;
use crate::context::Context;
use crate::registry::{LivePipeline, Monitor};
use crate::retry::check;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::{Arc, Mutex};
use xcerpt::{Budget, Change, Evaluator};
use xcerpt_common::{lock, one_line};
use xcerpt_syntax::model::Span;
use xcerptd_ledger::{Block, Derived, DerivedUpdate, Ledger, MatchUpdate, Result};

/// How often rules ask for each address, at each depth.
pub type Wants = HashMap<(Arc<str>, u32), isize>;

enum Stage {
    /// To be built, once no source holds it back.
    Waiting,
    /// Its next advance gives all results, and not a change.
    New(Box<Evaluator>),
    Running(Box<Evaluator>),
    /// Its results stay as they were. It is built again when its input changes.
    Failed,
}

/// What an advance has changed.
#[derive(Default)]
pub struct Advance {
    pub derived: Vec<DerivedUpdate>,
    pub wants: Wants,
    /// `wants` are all of them, and not a change.
    pub is_first: bool,
}

pub struct Evaluation {
    stage: Stage,
    /// The followed addresses whose fetch has ended.
    settled: HashSet<Arc<str>>,
    current_rule: Arc<Mutex<Span>>,
    config: Arc<PipelineConfig>,
    monitor: Arc<Monitor<LivePipeline>>,
}

impl Evaluation {
    pub fn new(
        config: Arc<PipelineConfig>,
        monitor: Arc<Monitor<LivePipeline>>,
        settled: HashSet<Arc<str>>,
    ) -> Evaluation {
        Evaluation { stage: Stage::Waiting, settled, current_rule: Arc::default(), config, monitor }
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.stage, Stage::Waiting)
    }

    fn evaluator(&mut self) -> Option<&mut Evaluator> {
        if let Stage::New(evaluator) | Stage::Running(evaluator) = &mut self.stage { Some(evaluator) } else { None }
    }

    pub fn has_input(&mut self) -> bool {
        self.evaluator().is_some_and(|evaluator| evaluator.has_input())
    }

    pub fn build(&mut self, ledger: &Ledger) -> Result<()> {
        let _activity = self.monitor.activities.begin(|| "loading its answers".into());
        let budget = Budget { current_rule: Some(self.current_rule.clone()), ..self.config.budget.clone() };
        let mut evaluator = Box::new(Evaluator::new(&self.config.program, budget));
        if evaluator.has_input() {
            ledger.read_channel(self.config.answers(), |answers| {
                evaluator.update(answers, 1);
                check(self.config.cancel())
            })?;
        }
        self.settled.iter().for_each(|address| evaluator.set_settled(address, true));
        self.stage = Stage::New(evaluator);
        Ok(())
    }

    /// Replaces a document's answers, before the update is committed. Blocks that it keeps are not touched.
    pub fn exchange(&mut self, ledger: &Ledger, update: &MatchUpdate) -> Result<()> {
        let (Some(new), true) = (&update.blocks, self.config.program.plan().needs_dataflow()) else { return Ok(()) };
        let channel = self.config.answers();
        let Some(evaluator) = self.evaluator() else {
            self.stage = Stage::Waiting;
            return Ok(());
        };
        let old = if update.before.is_some() { ledger.held_blocks(update.document, channel)? } else { Vec::new() };
        let new = new.iter().filter(|(own, _)| *own == channel).map(|(_, block)| (block, 1));
        let (mut fresh, mut stored) = (Vec::new(), HashMap::<_, (&Block, i64)>::new());
        for (block, by) in old.iter().map(|block| (block, -1)).chain(new) {
            match block.id() {
                Some(id) => stored.entry(id).or_insert((block, 0)).1 += by,
                None => fresh.push((block, by)),
            }
        }
        for (block, by) in fresh.into_iter().chain(stored.into_values()).filter(|(_, by)| *by != 0) {
            evaluator.update(&ledger.bytes(block)?, by);
        }
        Ok(())
    }

    pub fn set_settled(&mut self, address: Arc<str>, is_settled: bool) {
        self.evaluator().into_iter().for_each(|evaluator| evaluator.set_settled(&address, is_settled));
        _ = if is_settled { self.settled.insert(address) } else { self.settled.remove(&address) };
    }

    pub fn set_unavailable(&mut self, resource: usize, is_unavailable: bool) {
        self.evaluator().into_iter().for_each(|evaluator| evaluator.set_unavailable(resource, is_unavailable));
    }

    pub fn advance(&mut self, context: &Context) -> Result<Advance> {
        let (mut evaluator, is_first) = match std::mem::replace(&mut self.stage, Stage::Failed) {
            Stage::New(evaluator) => (evaluator, true),
            Stage::Running(evaluator) if evaluator.has_input() => (evaluator, false),
            idle => {
                self.stage = idle;
                return Ok(Advance::default());
            }
        };
        let (config, name) = (&self.config, &self.config.name);
        let (program, current_rule) = (config.program.clone(), self.current_rule.clone());
        let _activity = self.monitor.activities.begin(move || match *lock(&current_rule) {
            rule if rule == Span::default() => "applying its rules".into(),
            rule => format!("applying the rule at {}", rule.place(program.files())),
        });
        let mut lines: BTreeMap<_, _> = config.goals.iter().map(|channel| (*channel, Derived::default())).collect();
        let mut wants = Wants::new();
        let advanced = evaluator.advance(&mut |change, by| match change {
            Change::Quads { goal, lines: quads } => lines.entry(config.goals[goal]).or_default().add(quads, by),
            Change::Tree { goal, path, order, node } => {
                lines.entry(config.goals[goal]).or_default().add(&xcerptd_sinks::tree_line(goal, path, order, node), by)
            }
            Change::Wanted { address, depth } => *wants.entry((address.into(), depth)).or_default() += by as isize,
        });
        check(config.cancel())?;
        let failure = advanced.err().map(|error| {
            one_line(&config.program.diagnostics(vec![error.diagnostic()]).summaries().collect::<String>())
        });
        match (std::mem::replace(&mut self.monitor.state().error, failure.clone()), &failure) {
            (before, Some(reason)) if before != failure => {
                tracing::error!(pipeline = %name, "the pipeline's results across documents stay as they were: {reason}")
            }
            (Some(_), None) => tracing::info!(pipeline = %name, "the pipeline works again"),
            _ => {}
        }
        if failure.is_some() {
            return Ok(Advance::default());
        }
        for warning in config.program.describe(&evaluator.take_warnings()).summaries() {
            tracing::warn!(pipeline = %name, "{}", one_line(&warning));
        }
        // A new evaluator has none of the values that are no longer used.
        let is_bloated = context.mode == crate::Mode::Daemon && evaluator.is_bloated();
        self.stage = if is_bloated { Stage::Waiting } else { Stage::Running(evaluator) };
        let prepare = if is_first { Ledger::replace_derived } else { Ledger::change_derived };
        let derived = lines.into_iter().map(|(channel, lines)| prepare(context.ledger(), channel, lines));
        let mut derived = derived.collect::<Result<Vec<_>>>()?;
        derived.retain(|update| !update.is_empty());
        wants.retain(|_, by| *by != 0);
        Ok(Advance { derived, wants, is_first })
    }
}
