//! A source in the daemon: its task, and the versions of its documents. It knows nothing of rules.
//!
//! A report becomes work on an address, or a barrier behind such work. Bodies are copied on the pool. Finished work is
//! committed in batches, and only then do the pipelines hear of it.

mod documents;
mod keep;
mod passes;
mod rules;
mod task;

pub use rules::Phase;

use crate::context::{Context, Mode};
use crate::deployment::Source;
use crate::queue::{WorkQueue, commit_due};
use crate::registry::LiveSource;
use crate::update::{SourceFacts, Update};
use documents::{Action, KeepOutcome, PendingCommit, SHORTCUT_ROOM, Work};
use passes::{Barrier, Pass};
use rules::Transition;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Instant, SystemTime};
use task::SourceTask;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use xcerpt::pool::Queue;
use xcerpt_common::{CancelOnDrop, CancelToken, one_line};
use xcerptd_ledger::{Result, SourceRecord};
use xcerptd_sources::{Command, Report, ReportedDocument, Shared, Start};

pub enum SourceEvent {
    Report { task: u64, report: Report, permit: OwnedSemaphorePermit, since: Instant },
    Ended { task: u64, has_panicked: bool },
    Kept(Box<KeepOutcome>),
}

/// Gets an event to [`SourceState::handle`], from any thread.
pub type Notify = Arc<dyn Fn(SourceEvent) + Send + Sync>;

/// What has taken effect in the ledger.
#[derive(Default)]
pub struct Committed {
    pub updates: Vec<Update>,
    /// Followed links only: the addresses that were reported on, each with whether it has a document.
    pub settled: Vec<(String, bool)>,
    /// Followed links only: so many batches of wanted addresses are dealt with.
    pub caught_up: Option<u64>,
}

/// Dropping it stops the source, and all work on its documents.
pub struct SourceState {
    pub record: SourceRecord,
    pub settings: Source,
    pub phase: Phase,
    /// Its task was cut short, so its end does not mean that it has looked.
    was_stopped: bool,
    live: LiveSource,
    facts: SourceFacts,
    /// As the pipelines last heard them.
    told: SourceFacts,
    task: Option<SourceTask>,
    /// How many tasks it has had, and what the last one selects.
    tasks: (u64, String),
    queue: WorkQueue<String, Work, (Barrier, Option<OwnedSemaphorePermit>)>,
    being_kept: usize,
    pending: PendingCommit,
    /// The documents that could not be had for a reason that may pass: when to try again, and how often they failed.
    retries: HashMap<String, (Instant, Box<ReportedDocument>, u32)>,
    shortcut_room: Arc<Semaphore>,
    pool: Queue,
    cancel: CancelOnDrop,
    context: Arc<Context>,
    notify: Notify,
}

impl SourceState {
    pub fn new(
        context: &Arc<Context>,
        record: SourceRecord,
        settings: &Source,
        accepts_removals: bool,
        cancel: &CancelToken,
        notify: Notify,
    ) -> SourceState {
        let facts = SourceFacts { accepts_removals, ..SourceFacts::default() };
        let mut source = SourceState {
            record,
            settings: settings.clone(),
            phase: Phase::Unused,
            was_stopped: false,
            live: LiveSource::default(),
            facts,
            told: facts,
            task: None,
            tasks: Default::default(),
            queue: WorkQueue::default(),
            being_kept: 0,
            pending: PendingCommit::default(),
            retries: HashMap::new(),
            shortcut_room: Arc::new(Semaphore::new(SHORTCUT_ROOM)),
            pool: Queue::for_documents(),
            cancel: CancelOnDrop(cancel.child()),
            context: context.clone(),
            notify,
        };
        source.told = source.current_facts();
        source
    }

    /// Takes on new settings. The task goes on unless it `must_restart`.
    pub fn configure(&mut self, settings: &Source, must_restart: bool) {
        if must_restart || !settings.is_used || self.phase == Phase::Unused {
            (self.task, self.phase) = (None, if settings.is_used { Phase::Starting } else { Phase::Unused });
            self.retries.clear();
        }
        self.settings = settings.clone();
    }

    pub fn can_start(&self) -> bool {
        self.phase == Phase::Starting && self.is_drained()
    }

    pub fn start(&mut self, shared: &Shared) -> Result<()> {
        let (context, id) = (&self.context, self.record.id);
        let start = Start {
            name: self.record.name.clone(),
            once: context.mode != Mode::Daemon,
            scratch: context.state.scratch(),
            own_paths: context.registry.deployment().own_paths(),
            documents: context.ledger().validators(id)?.into_iter().collect(),
            reading: self.settings.reading.clone(),
            state: context.ledger().source_state(id)?,
        };
        let shared = context.remote.as_ref().map_or(shared.clone(), |remote| remote.fetching(shared, id));
        self.tasks = (self.tasks.0 + 1, self.settings.selection());
        self.task =
            Some(SourceTask::start(self.tasks.0, self.settings.origin.clone(), shared, start, self.notify.clone()));
        (self.phase, self.live.next_run, self.live.notice) = (Phase::BetweenPasses, None, None);
        Ok(())
    }

    /// What it has reported so far still takes effect.
    pub fn stop(&mut self) {
        self.was_stopped = true;
        self.task.iter().for_each(SourceTask::stop);
    }

    /// Tells whether the source listens.
    pub fn command(&self, command: Command) -> bool {
        self.task.as_ref().is_some_and(|task| task.command(command))
    }

    pub fn set_state(&mut self, key: String, value: Option<String>) {
        self.pending.open().states.push((key, value));
    }

    pub fn handle(&mut self, event: SourceEvent) -> Result<()> {
        let current = self.task.as_ref().map(|task| task.number);
        match event {
            SourceEvent::Kept(outcome) => self.take_kept(*outcome)?,
            SourceEvent::Report { task, .. } | SourceEvent::Ended { task, .. } if Some(task) != current => {}
            SourceEvent::Report { report, permit, since, .. } => self.receive(report, permit, since),
            SourceEvent::Ended { has_panicked, .. } => {
                (self.phase, self.live.next_run) = (Phase::Ended, None);
                if !self.was_stopped {
                    self.queue.add_barrier((Barrier::Ended, None));
                }
                if has_panicked {
                    let failure = "the source stopped on an internal error; restart the daemon, and please report this";
                    self.queue.add_barrier((Barrier::PassDone(self.pass(Some(failure))), None));
                }
            }
        }
        Ok(())
    }

    fn pass(&self, failure: Option<&str>) -> Pass {
        Pass { number: self.facts.passes_started, failure: failure.map(one_line), selection: self.tasks.1.clone() }
    }

    fn receive(&mut self, report: Report, permit: OwnedSemaphorePermit, since: Instant) {
        let needs_judging = matches!(report, Report::Gone { .. }) && self.phase != Phase::InPass;
        let (address, action) = match report {
            Report::Document(document) => (document.address.clone(), Action::Keep(Box::new(document), 0)),
            Report::Unchanged { address, validators } => (address, Action::Apply(Transition::Confirm { validators })),
            Report::Failed { address, reason } => {
                (address, Action::Apply(Transition::Fail { reason: one_line(&reason) }))
            }
            Report::Gone { address } => (address, Action::Apply(Transition::Vanish)),
            Report::Dropped { address } => (address, Action::Apply(Transition::Remove)),
            Report::State { key, value } => {
                return self.queue.add_barrier((Barrier::State { key, value }, Some(permit)));
            }
            Report::CaughtUp(batches) => return self.queue.add_barrier((Barrier::CaughtUp(batches), Some(permit))),
            Report::PassEnded { failure } => {
                self.phase = Phase::BetweenPasses;
                return self.queue.add_barrier((Barrier::PassEnded(self.pass(failure.as_deref())), Some(permit)));
            }
            Report::PassStarted => {
                (self.phase, self.facts.passes_started) = (Phase::InPass, self.facts.passes_started + 1);
                return;
            }
            Report::NextRun(time) => {
                self.live.next_run = time.duration_since(SystemTime::UNIX_EPOCH).ok().map(|it| it.as_secs() as i64);
                return;
            }
            Report::Notice(notice) => {
                self.live.notice = notice;
                return;
            }
        };
        self.submit(address, Work { action, since, _permit: Some(permit) });
        if needs_judging {
            self.queue.add_barrier((Barrier::Judge, None));
        }
    }

    /// Does all that can be done without another event.
    pub fn advance(&mut self) -> Result<Committed> {
        let (mut committed, now) = (Committed::default(), Instant::now());
        for (address, (_, document, failures)) in Vec::from_iter(self.retries.extract_if(|_, retry| retry.0 <= now)) {
            self.submit(address, Work { action: Action::Keep(document, failures), since: now, _permit: None });
        }
        loop {
            if let Some((ticket, work)) = self.queue.next_work() {
                self.start_work(ticket, work)?;
            } else if let Some((barrier, _permit)) = self.queue.next_barrier() {
                self.pass_barrier(barrier, &mut committed)?;
            } else if self.commit_due().is_some_and(|due| due <= Instant::now()) {
                self.commit(&mut committed)?;
            } else {
                break;
            }
        }
        let facts = self.current_facts();
        if std::mem::replace(&mut self.told, facts) != facts {
            committed.updates.push(Update::Facts(facts));
        }
        Ok(committed)
    }

    fn commit_due(&self) -> Option<Instant> {
        let has_jobs = || self.context.remote.as_ref().is_some_and(|remote| remote.dispatcher.has_jobs());
        // The daemon must not count as ready before the end of the first pass is in the ledger.
        let may_wait = || !self.pending.saves_record && (self.being_kept > 0 || has_jobs());
        Some(commit_due(self.pending.opened?, self.pending.changes.len(), may_wait()))
    }

    /// When [`SourceState::advance`] next has something to do.
    pub fn deadline(&self) -> Option<Instant> {
        self.retries.values().map(|retry| retry.0).chain(self.commit_due()).min()
    }

    fn current_facts(&self) -> SourceFacts {
        let SourceRecord { last_success, failure, counts, .. } = &self.record;
        let is_failing = failure.is_some() || counts.failing > 0;
        SourceFacts { is_new: last_success.is_none() && failure.is_none(), is_failing, ..self.facts }
    }

    /// As the pipelines have been told.
    pub fn told_facts(&self) -> SourceFacts {
        self.told
    }

    pub fn is_drained(&self) -> bool {
        self.queue.is_empty() && self.pending.opened.is_none()
    }

    pub fn live(&self) -> LiveSource {
        LiveSource { last_success: self.record.last_success, backlog: self.queue.backlog() as u64, ..self.live.clone() }
    }
}
