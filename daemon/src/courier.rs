//! The thread that carries a target's deliveries from the ledger to its sink.

use crate::deployment::Target;
use crate::state::{State, now};
use crate::status::{Histogram, Recents};
use anyhow::anyhow;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use xcerptd_config::{Config, SinkKind};
use xcerptd_ledger::{Delivery, Ledger, TargetId};
use xcerptd_sinks::{DirectorySink, FileSink, Lines, PatchSink, Sink, SinkOptions, SparqlSink};
use xcerptd_store::StoreSink;

/// Writes nothing yet, but for creating the store.
pub fn open_sink(target: &Target, config: &Config, state: &State) -> anyhow::Result<Box<dyn Sink>> {
    Ok(match &target.settings {
        SinkKind::Store(_) => Box::new(StoreSink::new(state.store()?)),
        SinkKind::File(file) => Box::new(FileSink::new(file, target.prefixes.clone(), state.scratch())),
        SinkKind::Directory(directory) => Box::new(DirectorySink::new(directory, state.scratch())),
        SinkKind::Patch(patch) => {
            let identity =
                state.ledger.identity() ^ u128::from_le_bytes(xcerpt_common::hash::hash(target.name.as_bytes()));
            Box::new(PatchSink::new(patch.path.clone(), state.scratch(), identity))
        }
        SinkKind::Sparql(remote) => Box::new(SparqlSink::new(remote, config)?),
    })
}

/// What the scheduler and the status share with a courier.
#[derive(Default)]
pub struct Post {
    progress: Mutex<Progress>,
    news: Condvar,
    /// Whether the outbox may be sealed. It stays locked during the sealing.
    is_open: Mutex<bool>,
    is_cancelled: AtomicBool,
}

#[derive(Clone, Default)]
pub struct Progress {
    /// How often the courier was woken, and how many of those calls it has tried to answer.
    pub asked: u64,
    pub answered: u64,
    /// When the oldest change that is still in the outbox was noticed.
    since: Option<Instant>,
    is_stopping: bool,
    pub applied: u64,
    pub failure: Option<String>,
    pub last_success: Option<i64>,
    pub next_attempt: Option<i64>,
    pub added: u64,
    pub removed: u64,
    pub delay: Histogram,
    pub recent: Recents,
}

impl Post {
    pub fn progress(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn tell(&self, change: impl FnOnce(&mut Progress)) {
        change(&mut self.progress());
        self.news.notify_all();
    }

    /// `since` is when the change was noticed, if it is a document's.
    pub fn wake(&self, since: Option<Instant>) {
        self.tell(|progress| {
            progress.asked += 1;
            progress.since = progress.since.or(since);
        });
    }

    /// While the gate is closed, changes gather in the outbox, and then reach the sink as one.
    pub fn set_open(&self, is_open: bool) {
        let was_open = std::mem::replace(&mut *self.is_open.lock().unwrap_or_else(PoisonError::into_inner), is_open);
        if is_open && !was_open {
            self.wake(None);
        }
    }

    /// Asks for a last delivery.
    pub fn stop(&self) {
        self.tell(|progress| progress.is_stopping = true);
    }

    /// Gives up the delivery under way. It is repeated at the next start.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }
}

pub struct Courier {
    id: TargetId,
    label: String,
    is_store: bool,
    sink: Box<dyn Sink>,
    options: SinkOptions,
    state: Arc<State>,
    post: Arc<Post>,
    note: String,
    needs_refill: bool,
    applied: u64,
    /// When the deliveries that are applied, and not yet durable, are to be flushed.
    flush_due: Option<Instant>,
    check_due: Instant,
    /// When the oldest change that is sealed, and not yet applied, was noticed.
    since: Option<Instant>,
}

impl Courier {
    pub fn new(
        id: TargetId,
        target: &Target,
        sink: Box<dyn Sink>,
        state: Arc<State>,
        post: Arc<Post>,
    ) -> xcerptd_ledger::Result<Courier> {
        let stored = state.ledger.targets()?.into_iter().find(|stored| stored.id == id);
        let (note, needs_refill, last_success) =
            stored.map(|it| (it.note, it.needs_refill, it.last_success)).unwrap_or_default();
        post.tell(|progress| (progress.last_success, progress.asked) = (last_success, progress.asked + 1));
        let (label, is_store, options) = (target.label(), target.is_store(), sink.options());
        let (flush_due, check_due, since) = (None, Instant::now(), None);
        Ok(Courier {
            id,
            label,
            is_store,
            sink,
            options,
            state,
            post,
            note,
            needs_refill,
            applied: 0,
            flush_due,
            check_due,
            since,
        })
    }

    /// Runs until it is stopped. `announce` is called after each attempt that answers a call.
    pub fn run(mut self, announce: impl Fn()) {
        let (mut not_before, mut failures) = (Instant::now(), 0);
        loop {
            let Progress { asked, answered, is_stopping, .. } = self.wait(not_before, failures > 0);
            let (start, state) = (Instant::now(), self.state.clone());
            let turn = self.is_store.then(|| state.store_turn());
            let has_news = asked > answered || failures > 0;
            let round =
                AssertUnwindSafe(
                    || if is_stopping && failures > 0 { Ok(()) } else { self.round(has_news, is_stopping) },
                );
            let outcome = catch_unwind(round).unwrap_or_else(|_| Err(anyhow!("the sink panicked")));
            drop(turn);
            let pause = match &outcome {
                // Under load, changes then gather into fewer and cheaper deliveries.
                Ok(()) if self.post.progress().asked > asked => start.elapsed().min(Duration::from_secs(5)),
                Ok(()) => Duration::ZERO,
                Err(_) => Duration::from_millis(250 << failures.min(8)).min(self.options.check_every),
            };
            not_before = Instant::now() + pause;
            if outcome.is_err() && self.is_store {
                // The failure may have cost the store its content.
                (self.check_due, self.flush_due) = (Instant::now(), None);
            }
            if !is_stopping || failures == 0 {
                failures = if outcome.is_ok() { 0 } else { failures + 1 };
                self.record(outcome.err().map(|error| format!("{error:#}")), asked, pause);
            }
            if has_news {
                announce();
            }
            if is_stopping {
                return;
            }
        }
    }

    fn wait(&self, not_before: Instant, is_failing: bool) -> Progress {
        let mut progress = self.post.progress();
        loop {
            let timer = self.flush_due.unwrap_or(self.check_due);
            let due = if is_failing || progress.asked > progress.answered { not_before } else { timer };
            let Some(left) = due.checked_duration_since(Instant::now()).filter(|_| !progress.is_stopping) else {
                return progress.clone();
            };
            progress = self.post.news.wait_timeout(progress, left).unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    fn record(&self, failure: Option<String>, asked: u64, pause: Duration) {
        let mut progress = self.post.progress();
        match &failure {
            _ if failure == progress.failure || self.post.is_cancelled.load(Ordering::Relaxed) => {}
            Some(reason) => tracing::error!(sink = %self.label, "cannot write the sink, so its changes wait: {reason}"),
            None => tracing::info!(sink = %self.label, "the sink works again"),
        }
        progress.next_attempt = failure.is_some().then(|| now() + pause.as_secs() as i64);
        (progress.failure, progress.answered, progress.applied) = (failure, asked, self.applied);
    }

    fn round(&mut self, has_news: bool, is_last: bool) -> anyhow::Result<()> {
        let waiting = self.counted_deliveries()?;
        let checks = self.flush_due.is_none() && (self.options.is_local || self.check_due <= Instant::now());
        if checks {
            self.check(waiting.is_empty())?;
        }
        if self.options.rewrites_all {
            return if has_news || self.needs_refill { self.rewrite() } else { Ok(()) };
        }
        waiting.iter().try_for_each(|delivery| self.apply(*delivery))?;
        if checks && !waiting.is_empty() {
            self.check(true)?;
        }
        if self.needs_refill {
            self.refill()?;
        }
        if has_news && self.seal()? {
            self.counted_deliveries()?.into_iter().try_for_each(|delivery| self.apply(delivery))?;
        }
        if self.flush_due.is_some_and(|due| is_last || due <= Instant::now()) {
            self.flush()?;
        }
        Ok(())
    }

    fn counted_deliveries(&self) -> xcerptd_ledger::Result<Vec<Delivery>> {
        let ledger = &self.state.ledger;
        ledger.count_support(self.id, self.applied, self.sink.stored_form(), &|| {
            self.post.is_cancelled.load(Ordering::Relaxed)
        })?;
        ledger.deliveries(self.id, self.applied)
    }

    /// Tells whether the gate is open.
    fn seal(&mut self) -> xcerptd_ledger::Result<bool> {
        let is_open = self.post.is_open.lock().unwrap_or_else(PoisonError::into_inner);
        if *is_open {
            self.since = self.since.or(self.post.progress().since.take());
            self.state.ledger.seal(self.id)?;
        }
        Ok(*is_open)
    }

    /// A sample says something only of a sink that has taken all sealed deliveries.
    fn check(&mut self, with_sample: bool) -> anyhow::Result<()> {
        let sample = if with_sample { self.state.ledger.sample(self.id)? } else { Vec::new() };
        if !self.sink.is_intact(&self.note, &sample)? && !self.needs_refill {
            if !self.note.is_empty() {
                tracing::info!(sink = %self.label, "the sink is not as it was left, and is filled again from the ledger");
            }
            self.needs_refill = true;
            self.state.ledger.set_needs_refill(self.id, true)?;
        }
        self.check_due = Instant::now() + self.options.check_every;
        Ok(())
    }

    fn hand_over(&mut self, delivery: Delivery, is_refill: bool) -> io::Result<()> {
        self.sink.apply(&Parcel {
            ledger: &self.state.ledger,
            delivery,
            is_refill,
            is_cancelled: &self.post.is_cancelled,
        })
    }

    fn apply(&mut self, delivery: Delivery) -> anyhow::Result<()> {
        if delivery.added + delivery.removed > 0 {
            self.hand_over(delivery, false)?;
        }
        self.count(delivery);
        if self.options.flush_after.is_zero() { self.flush() } else { Ok(()) }
    }

    fn count(&mut self, Delivery { number, added, removed, .. }: Delivery) {
        self.applied = number;
        self.flush_due.get_or_insert(Instant::now() + self.options.flush_after);
        let mut progress = self.post.progress();
        (progress.added, progress.removed) = (progress.added + added, progress.removed + removed);
        progress.last_success = Some(now());
        if let Some(since) = self.since.take() {
            progress.delay.add(since.elapsed());
        }
        drop(progress);
        if added + removed > 0 {
            self.post.progress().recent.note_sink(&self.label, added, removed);
            tracing::info!(sink = %self.label, added, removed, "sink updated");
        }
    }

    fn refill(&mut self) -> anyhow::Result<()> {
        let ledger = &self.state.ledger;
        let added = ledger.targets()?.iter().find(|target| target.id == self.id).map_or(0, |target| target.results);
        let number = ledger.set_needs_refill(self.id, true)?;
        self.hand_over(Delivery { target: self.id, number, added, removed: 0 }, true)?;
        self.post.progress().last_success = Some(now());
        self.flush()?;
        self.state.ledger.set_needs_refill(self.id, false)?;
        self.needs_refill = false;
        Ok(())
    }

    /// For a sink that is written whole. After a failure it is filled again, so that deliveries do not pile up, and a
    /// result that it cannot write blocks it only for as long as that result exists.
    fn rewrite(&mut self) -> anyhow::Result<()> {
        if !self.seal()? {
            return Ok(());
        }
        let deliveries = self.counted_deliveries()?;
        let written = match deliveries.iter().rfind(|delivery| delivery.added + delivery.removed > 0) {
            _ if self.needs_refill => self.refill(),
            Some(last) => self.hand_over(*last, false).map_err(Into::into),
            None => Ok(()),
        };
        let Some(last) = deliveries.last().copied() else { return written };
        if written.is_err() {
            self.needs_refill = true;
            self.state.ledger.set_needs_refill(self.id, true)?;
            self.state.ledger.acknowledge(self.id, last.number, &self.note, None)?;
            return written;
        }
        deliveries.into_iter().for_each(|delivery| self.count(delivery));
        self.flush()
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        self.note = self.sink.flush()?;
        let last_success = self.post.progress().last_success;
        self.state.ledger.acknowledge(self.id, self.applied, &self.note, last_success)?;
        self.flush_due = None;
        Ok(())
    }
}

/// A delivery as a sink sees it.
struct Parcel<'a> {
    ledger: &'a Ledger,
    delivery: Delivery,
    is_refill: bool,
    is_cancelled: &'a AtomicBool,
}

impl Parcel<'_> {
    fn lines<'a>(&'a self, chunks: impl Iterator<Item = xcerptd_ledger::Result<Vec<u8>>> + Send + 'a) -> Lines<'a> {
        Box::new(chunks.map(|chunk| match self.is_cancelled.load(Ordering::Relaxed) {
            true => Err(io::Error::other("the daemon is stopping")),
            false => chunk.map_err(io::Error::other),
        }))
    }
}

impl xcerptd_sinks::Delivery for Parcel<'_> {
    fn number(&self) -> u64 {
        self.delivery.number
    }

    fn removed_count(&self) -> u64 {
        self.delivery.removed
    }

    fn added_count(&self) -> u64 {
        self.delivery.added
    }

    fn removed(&self) -> Lines<'_> {
        self.lines(self.ledger.delivered_lines(self.delivery, false))
    }

    fn added(&self) -> Lines<'_> {
        if self.is_refill { self.all() } else { self.lines(self.ledger.delivered_lines(self.delivery, true)) }
    }

    fn all(&self) -> Lines<'_> {
        self.lines(self.ledger.placed_lines(self.delivery.target))
    }

    fn is_refill(&self) -> bool {
        self.is_refill
    }
}
