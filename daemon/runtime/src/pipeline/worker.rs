//! The thread of one pipeline. It has documents matched, applies the rules across them, and commits.

use super::availability::Availability;
use super::config::PipelineConfig;
use super::documents::Task;
use super::evaluation::{Advance, Evaluation};
use super::input::{Order, Receipt, SourceInput, Work};
use super::matching::{Blocks, MatchResult, are_current};
use super::revision::Revision;
use super::running::RunningMatches;
use super::{Progress, WorkerStart};
use crate::context::Context;
use crate::now;
use crate::queue::commit_due;
use crate::registry::{LivePipeline, Monitor};
use crate::retry::check;
use crate::update::{SourceFacts, Update};
use crossbeam_channel::{Receiver, Sender};
use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use tokio::task::JoinSet;
use xcerpt::pool::Queue;
use xcerptd_cluster::SET_ASIDE;
use xcerptd_ledger::{DocumentId, Result, SourceId, TargetId, Writer};

/// How many documents of a source are handed out for matching at a time.
const WINDOW: usize = 4096;

/// How many of those may be stale ones.
const STALE_AT_ONCE: usize = 1024;

/// How often the files that documents depend on are looked at.
const DEPENDENCY_CHECKS: Duration = Duration::from_secs(5);

pub enum Message {
    Updates(SourceId, Vec<Update>),
    Matched(Box<(Task, Revision<Blocks>)>, MatchResult),
    /// Makes the worker look at its token.
    Cancelled,
}

/// Wakes the writers of these targets. The instant is when the change was noticed.
pub type WakeSinks = Arc<dyn Fn(&[TargetId], Option<Instant>) + Send + Sync>;

pub struct Worker {
    pub(super) context: Arc<Context>,
    pub(super) config: Arc<PipelineConfig>,
    pub(super) monitor: Arc<Monitor<LivePipeline>>,
    pub(super) messages: Sender<Message>,
    pub(super) inputs: Vec<SourceInput>,
    pub(super) pool: Queue,
    pub(super) running: RunningMatches,
    pub(super) remote_jobs: JoinSet<()>,
    /// The documents that wait for a commit, and since when anything does.
    pub(super) finished: Vec<Task>,
    pub(super) opened: Option<Instant>,
    /// By input and document: work that failed for a reason that may pass, and when to try it again.
    pub(super) retries: HashMap<(usize, DocumentId), (Instant, Work)>,
    /// The distinct dependencies of documents.
    pub(super) dependencies: HashSet<String>,
    evaluation: Evaluation,
    /// Of the barriers that have passed since the last commit.
    passed: Vec<Receipt>,
    /// Of the messages that are not yet dealt with, in order.
    receipts: VecDeque<Weak<()>>,
    progress: Progress,
    wake_sinks: WakeSinks,
}

impl Worker {
    pub fn new(start: WorkerStart, monitor: Arc<Monitor<LivePipeline>>, messages: Sender<Message>) -> Result<Worker> {
        let WorkerStart { context, config, inputs, settled, wake_sinks } = start;
        let stamps = config.sources.iter().map(|it| (it.source, it.stamp)).collect();
        let mut backlog = context.ledger().backlog_of(config.id, &stamps)?;
        let mut input = |(config, start): (&Arc<super::MatchConfig>, _)| {
            let stale = backlog.stale.remove(&config.source).unwrap_or_default();
            SourceInput::new(config.clone(), start, stale, backlog.counts.remove(&config.source).unwrap_or_default())
        };
        let mut worker = Worker {
            inputs: config.sources.iter().zip(inputs).map(&mut input).collect(),
            dependencies: context.ledger().dependencies(config.id)?.into_iter().collect(),
            evaluation: Evaluation::new(config.clone(), monitor.clone(), settled),
            pool: Queue::for_documents(),
            running: RunningMatches::default(),
            remote_jobs: JoinSet::new(),
            finished: Vec::new(),
            opened: None,
            retries: HashMap::new(),
            passed: Vec::new(),
            receipts: VecDeque::new(),
            progress: Progress::default(),
            context,
            config,
            monitor,
            messages,
            wake_sinks,
        };
        worker.forget(&backlog.obsolete)?;
        for input in &worker.inputs {
            let count = input.stale.len();
            if count > 0 && input.counts != Default::default() {
                let (source, pipeline) = (&input.config.name, &worker.config.name);
                tracing::info!(%source, %pipeline, "the rules or settings have changed, so {count} kept documents are matched again");
            }
        }
        Ok(worker)
    }

    /// Takes back the results of documents that went while no worker ran. The rules are not built yet.
    fn forget(&mut self, obsolete: &[(SourceId, DocumentId)]) -> Result<()> {
        for chunk in obsolete.chunks(STALE_AT_ONCE) {
            let mut updates = Vec::new();
            for &(source, document) in chunk {
                let before = self.context.ledger().match_record(self.config.id, document)?;
                let input = self.input_of(source);
                before.iter().zip(input).for_each(|(before, input)| self.inputs[input].counts.count(before, -1));
                let (after, blocks, has_old_versions) = (None, Some(Blocks::new()), false);
                updates.push(xcerptd_ledger::MatchUpdate { document, source, before, after, blocks, has_old_versions });
            }
            self.write(|writer| {
                updates.iter().try_for_each(|it| writer.save_match(self.config.id, &self.config.channels, it))
            })?;
        }
        Ok(())
    }

    fn input_of(&self, source: SourceId) -> Option<usize> {
        self.inputs.iter().position(|input| input.config.source == source)
    }

    /// Runs until it is cancelled, which is an error too.
    pub fn run(&mut self, inbox: &Receiver<Message>, report: &dyn Fn(Progress)) -> Result<()> {
        let mut next_check = Instant::now();
        loop {
            if next_check <= Instant::now() {
                self.check_dependencies()?;
                next_check = Instant::now() + DEPENDENCY_CHECKS;
            }
            let before = self.progress.summary();
            self.advance()?;
            self.publish();
            if self.progress.summary() != before || !self.progress.wants.is_empty() {
                report(Progress { wants: std::mem::take(&mut self.progress.wants), ..self.progress });
            }
            let deadline = self
                .retries
                .values()
                .map(|retry| retry.0)
                .chain(self.commit_due())
                .chain(self.running.deadline())
                .fold(next_check, Instant::min);
            let first = inbox.recv_deadline(deadline).ok();
            for message in first.into_iter().chain(inbox.try_iter().take(1000)) {
                check(self.config.cancel())?;
                self.handle(message)?;
            }
        }
    }

    fn handle(&mut self, message: Message) -> Result<()> {
        match message {
            Message::Matched(state, result) => self.take_matched(state, result)?,
            Message::Updates(source, updates) => {
                let receipt = Receipt::default();
                self.receipts.push_back(Arc::downgrade(&receipt));
                let input = self.input_of(source).expect("a pipeline hears only of its own sources");
                for update in updates {
                    match update {
                        Update::Changed { document, .. } => self.running.note_change(document, Instant::now()),
                        Update::Removed { document, .. } => self.running.note_removal(document),
                        _ => {}
                    }
                    self.inputs[input].receive(update, &receipt);
                }
            }
            Message::Cancelled => {}
        }
        Ok(())
    }

    /// Does all that can be done without another message.
    fn advance(&mut self) -> Result<()> {
        let now = Instant::now();
        self.running.abandon_overdue(now);
        for ((input, document), (_, work)) in self.retries.extract_if(|_, retry| retry.0 <= now) {
            self.inputs[input].submit(document, work);
        }
        loop {
            (0..self.inputs.len()).try_for_each(|input| self.advance_input(input))?;
            let can_build = self.evaluation.is_waiting() && !self.inputs.iter().any(SourceInput::holds_back_rules);
            if !can_build && self.commit_due().is_none_or(|due| due > Instant::now()) {
                return Ok(());
            }
            // The rules are built from the ledger, so that comes before the finished documents.
            if can_build {
                self.publish();
                self.evaluation.build(self.context.ledger())?;
            }
            self.commit()?;
        }
    }

    fn advance_input(&mut self, at: usize) -> Result<()> {
        loop {
            let input = &mut self.inputs[at];
            if let Some(document) = input.stale.pop_if(|_| input.stale_under_way < STALE_AT_ONCE) {
                input.stale_under_way += 1;
                input.submit(document, Work { is_stale: true, ..Work::default() });
            } else if let Some((ticket, work)) =
                (input.being_matched < WINDOW).then(|| input.queue.next_work()).flatten()
            {
                self.start_work(at, ticket, work)?;
            } else if let Some((update, receipt)) = input.queue.next_barrier() {
                self.pass_barrier(at, update, receipt)?;
            } else {
                return Ok(());
            }
        }
    }

    fn pass_barrier(&mut self, at: usize, update: Update, receipt: Receipt) -> Result<()> {
        let input = &mut self.inputs[at];
        let work = |order, since| Work { order: Some(order), since, receipt: receipt.clone(), ..Work::default() };
        match update {
            Update::Removed { document, since } => input.submit(document, work(Order::Forget, Some(since))),
            Update::Settled(address, is_settled) => self.evaluation.set_settled(address, is_settled),
            Update::Facts(facts) => input.facts = SourceFacts { passes_started: input.facts.passes_started, ..facts },
            Update::Accept if input.counts.emptied == 0 => {}
            Update::Accept | Update::Retry => {
                let order = if matches!(update, Update::Accept) { Order::Accept } else { Order::Retry };
                for (document, error) in self.context.ledger().troubled(self.config.id, input.config.source)? {
                    if error
                        .map_or(order == Order::Accept, |error| order == Order::Retry && error.starts_with(SET_ASIDE))
                    {
                        input.submit(document, work(order, None));
                    }
                }
            }
            Update::Changed { .. } => unreachable!("a changed document is no barrier"),
        }
        self.opened.get_or_insert_with(Instant::now);
        self.passed.push(receipt);
        Ok(())
    }

    fn commit_due(&self) -> Option<Instant> {
        Some(commit_due(self.opened?, self.finished.len(), self.inputs.iter().any(|input| input.being_matched > 0)))
    }

    /// Commits the finished documents, with what they change across documents, as one transaction.
    fn commit(&mut self) -> Result<()> {
        let (tasks, _passed, _) =
            (std::mem::take(&mut self.finished), std::mem::take(&mut self.passed), self.opened.take());
        tasks.iter().try_for_each(|task| self.evaluation.exchange(self.context.ledger(), &task.update))?;
        for input in self.inputs.iter_mut().filter(|input| !input.config.is_followed) {
            input.availability = input.availability.next(input.facts, input.counts);
            let is_unavailable = input.availability != Availability::Available;
            input
                .config
                .resources
                .iter()
                .for_each(|&resource| self.evaluation.set_unavailable(resource, is_unavailable));
        }
        if self.evaluation.has_input() {
            self.publish();
        }
        let Advance { derived, wants, is_first } = self.evaluation.advance(&self.context)?;
        let changed =
            || tasks.iter().filter(|task| task.update.before != task.update.after || task.update.blocks.is_some());
        if changed().next().is_some() || !derived.is_empty() {
            let targets = self.write(|writer| {
                changed()
                    .try_for_each(|task| writer.save_match(self.config.id, &self.config.channels, &task.update))?;
                derived.iter().try_for_each(|update| writer.save_derived(update))
            })?;
            self.log(&tasks);
            (self.wake_sinks)(&targets, changed().filter_map(|task| task.work.since).min());
        }
        let mut live = self.monitor.state();
        if live.error.is_none() && (is_first || changed().next().is_some() || !derived.is_empty()) {
            live.last_success = Some(now());
        }
        self.progress.is_current |= !self.evaluation.is_waiting() || is_first;
        if self.config.program.followed().is_some() && (is_first || !wants.is_empty()) {
            self.progress.wants.push((wants, is_first));
        }
        for Task { input, ticket, work, .. } in tasks {
            self.inputs[input].stale_under_way -= usize::from(work.is_stale);
            self.inputs[input].queue.release(ticket);
        }
        Ok(())
    }

    /// Gives the targets whose outbox has changed.
    fn write(&self, change: impl Fn(&mut Writer) -> Result<()>) -> Result<Vec<TargetId>> {
        // Asked with the ledger locked, so that a worker commits nothing once a reload has replaced it.
        let write = |writer: &mut Writer| {
            check(self.config.cancel()).and_then(|()| change(writer)).map(|()| writer.touched_targets())
        };
        self.context.retry.retry(self.config.cancel(), || self.context.ledger().write(write))
    }

    /// Has the documents matched again whose DTD or context has changed, come or gone.
    fn check_dependencies(&mut self) -> Result<()> {
        for recorded in Vec::from_iter(self.dependencies.extract_if(|recorded| !are_current(recorded))) {
            for (source, document) in self.context.ledger().dependents(self.config.id, &recorded)? {
                self.input_of(source)
                    .into_iter()
                    .for_each(|input| self.inputs[input].submit(document, Work::default()));
            }
        }
        Ok(())
    }

    fn publish(&mut self) {
        while self.receipts.pop_front_if(|receipt| receipt.strong_count() == 0).is_some() {
            self.progress.done += 1;
        }
        self.progress.is_idle =
            self.opened.is_none() && self.inputs.iter().all(|it| it.queue.is_empty() && it.stale.is_empty());
        self.monitor.state().backlog =
            self.inputs.iter().map(|it| (it.config.name.clone(), it.backlog() as u64)).collect();
    }
}
