//! The thread that takes a target's deliveries from the ledger to its sink.

use super::change_set::ChangeSet;
use super::control::{Gate, SinkControl};
use crate::deployment::Target;
use crate::now;
use crate::state::State;
use anyhow::anyhow;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};
use xcerpt_common::lock;
use xcerptd_ledger::{Delivery, TargetId};
use xcerptd_sinks::{Sink, SinkOptions};

pub struct SinkWriter {
    id: TargetId,
    label: String,
    is_store: bool,
    sink: Box<dyn Sink>,
    options: SinkOptions,
    state: Arc<State>,
    control: Arc<SinkControl>,
    note: String,
    needs_refill: bool,
    applied: u64,
    /// When the deliveries that are applied, and not yet durable, are to be flushed.
    flush_due: Option<Instant>,
    check_due: Instant,
    /// When the oldest change that is sealed, and not yet applied, was noticed.
    since: Option<Instant>,
}

impl SinkWriter {
    pub fn new(
        id: TargetId,
        target: &Target,
        sink: Box<dyn Sink>,
        state: Arc<State>,
        control: Arc<SinkControl>,
    ) -> xcerptd_ledger::Result<SinkWriter> {
        let stored = state.ledger.targets()?.into_iter().find(|stored| stored.id == id);
        let (note, needs_refill, last_success) =
            stored.map(|it| (it.note, it.needs_refill, it.last_success)).unwrap_or_default();
        control.monitor.state().last_success = last_success;
        let (label, is_store, options) = (target.label(), target.is_store(), sink.options());
        let (flush_due, check_due, since) = (None, Instant::now(), None);
        Ok(SinkWriter {
            id,
            label,
            is_store,
            sink,
            options,
            state,
            control,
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
            let timer = if failures > 0 { not_before } else { self.flush_due.unwrap_or(self.check_due) };
            let (asked, answered, is_stopping) = self.control.wait(not_before, timer);
            if self.control.cancel.is_cancelled() {
                return;
            }
            let activity = self.control.monitor.activities.begin(|| "delivering".into());
            let (start, state) = (Instant::now(), self.state.clone());
            let turn = self.is_store.then(|| state.store_turn());
            let has_news = asked > answered || failures > 0;
            let round =
                AssertUnwindSafe(
                    || if is_stopping && failures > 0 { Ok(()) } else { self.round(has_news, is_stopping) },
                );
            let outcome = catch_unwind(round).unwrap_or_else(|_| Err(anyhow!("the sink panicked")));
            drop((turn, activity));
            let pause = match &outcome {
                // Under load, changes then gather into fewer and cheaper deliveries.
                Ok(()) if self.control.monitor.state().asked > asked => start.elapsed().min(Duration::from_secs(5)),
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

    fn record(&self, failure: Option<String>, asked: u64, pause: Duration) {
        let mut progress = self.control.monitor.state();
        match &failure {
            _ if failure == progress.failure || self.control.cancel.is_cancelled() => {}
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
        ledger.count_support(self.id, self.applied, self.sink.stored_form(), &|| self.control.cancel.is_cancelled())?;
        ledger.deliveries(self.id, self.applied)
    }

    /// Tells whether the gate is open.
    fn seal(&mut self) -> xcerptd_ledger::Result<bool> {
        let gate = lock(&self.control.gate);
        let Gate::Open { except } = &*gate else { return Ok(false) };
        self.since = self.since.or(self.control.take_since());
        self.state.ledger.seal(self.id, except).map(|()| true)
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
        self.sink.apply(&ChangeSet { ledger: &self.state.ledger, delivery, is_refill, cancel: &self.control.cancel })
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
        let mut progress = self.control.monitor.state();
        (progress.added, progress.removed) = (progress.added + added, progress.removed + removed);
        progress.last_success = Some(now());
        if let Some(since) = self.since.take() {
            progress.delay.add(since.elapsed());
        }
        drop(progress);
        if added + removed > 0 {
            self.control.monitor.state().recent.note_sink(&self.label, added, removed);
            tracing::info!(sink = %self.label, added, removed, "sink updated");
        }
    }

    fn refill(&mut self) -> anyhow::Result<()> {
        let ledger = &self.state.ledger;
        let added = ledger.targets()?.iter().find(|target| target.id == self.id).map_or(0, |target| target.results);
        let number = ledger.set_needs_refill(self.id, true)?;
        self.hand_over(Delivery { target: self.id, number, added, removed: 0 }, true)?;
        self.control.monitor.state().last_success = Some(now());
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
        let last_success = self.control.monitor.state().last_success;
        self.state.ledger.acknowledge(self.id, self.applied, &self.note, last_success)?;
        self.flush_due = None;
        Ok(())
    }
}
