//! What takes effect only after the work before it: a source's state, the end of a pass, and the verdict on removals.

use super::documents::{Action, Work};
use super::rules::{PassEnd, Removals, Transition, is_outage};
use super::{Committed, SourceState};
use crate::now;
use crate::update::Update;
use std::time::Instant;
use xcerptd_ledger::{Presence, ProblemKind, Result};

/// A pass that changes nothing is recorded at most this often, in seconds, so that an idle daemon leaves the disk alone.
const RECORD_EVERY: i64 = 600;

pub enum Barrier {
    State {
        key: String,
        value: Option<String>,
    },
    PassEnded(Pass),
    /// The removals of that pass are committed.
    PassDone(Pass),
    /// For a document that is gone outside a pass.
    Judge,
    CaughtUp(u64),
    /// The source has returned, perhaps without ever ending a pass.
    Ended,
}

pub struct Pass {
    pub number: u64,
    pub failure: Option<String>,
    /// As it was during the pass, since a reload may come before the barrier.
    pub selection: String,
}

impl SourceState {
    pub(super) fn pass_barrier(&mut self, barrier: Barrier, committed: &mut Committed) -> Result<()> {
        match barrier {
            Barrier::State { key, value } => self.set_state(key, value),
            Barrier::Ended => (self.facts.has_looked, self.facts.passes_done) = (true, self.facts.passes_started),
            Barrier::Judge => self.judge(Removals::Guarded)?,
            Barrier::CaughtUp(batches) => committed.caught_up = Some(batches),
            Barrier::PassEnded(pass) => {
                let end = PassEnd {
                    has_failed: pass.failure.is_some(),
                    was_told_to_accept: self.facts.accepts_removals,
                    hold: self.settings.hold,
                    selections: (&self.record.settings, &pass.selection),
                };
                let removals = end.removals();
                if removals == Removals::Accepted {
                    self.facts.accepts_removals = false;
                    self.accept()?;
                    committed.updates.push(Update::Accept);
                }
                self.judge(removals)?;
                self.queue.add_first_barrier((Barrier::PassDone(pass), None));
            }
            Barrier::PassDone(pass) => self.record_pass(pass),
        }
        Ok(())
    }

    /// Removes the missing documents, or holds them if there are so many that it looks like an outage.
    fn judge(&mut self, removals: Removals) -> Result<()> {
        let (counts, hold) = (self.record.counts, self.settings.hold);
        if counts.missing == 0 {
            return Ok(());
        }
        let (absent, mut readable) = (counts.missing + counts.held, counts.kept);
        let may_hold = removals == Removals::Guarded && is_outage(hold, absent, hold.documents as i64);
        if may_hold {
            readable -= self.context.ledger().count_unreadable(self.record.id)?;
        }
        let holds = may_hold && is_outage(hold, absent, readable);
        if holds {
            tracing::warn!(
                source = %self.record.name,
                "{absent} of {readable} documents have vanished, which looks like an outage. \
                  Their removal is held until they come back, or until `xcerptd accept`",
            );
        }
        self.apply_to_all(Presence::Missing, || if holds { Transition::Hold } else { Transition::RemoveIfAbsent })
    }

    /// Removes the documents that are held, and tells how many held removals there were, with those of pipelines.
    pub fn accept(&mut self) -> Result<u64> {
        let count = self.context.ledger().count_problems(self.record.id, ProblemKind::Held, None)?;
        if count > 0 {
            tracing::info!(source = %self.record.name, "accepted {count} held removals");
            self.apply_to_all(Presence::Held, || Transition::RemoveIfAbsent)?;
        }
        Ok(count)
    }

    fn apply_to_all(&mut self, presence: Presence, transition: impl Fn() -> Transition) -> Result<()> {
        for address in self.context.ledger().absent(self.record.id, presence)? {
            self.submit(address, Work { action: Action::Apply(transition()), since: Instant::now(), _permit: None });
        }
        Ok(())
    }

    fn record_pass(&mut self, Pass { number, failure, selection }: Pass) {
        let (before, is_first) = (self.record.clone(), !std::mem::replace(&mut self.facts.has_looked, true));
        self.facts.passes_done = number;
        let record = &mut self.record;
        match &failure {
            Some(reason) if is_first || failure != before.failure => {
                tracing::error!(source = %record.name, "cannot look at the source, so its documents stay as they were: {reason}");
            }
            None if before.failure.is_some() => tracing::info!(source = %record.name, "the source works again"),
            _ => {}
        }
        if failure.is_none() {
            (record.last_success, record.settings) = (Some(now()), selection);
        }
        record.failure = failure;
        let period = |time: Option<i64>| time.map(|time| time / RECORD_EVERY);
        if is_first
            || (&record.failure, &record.settings, period(record.last_success))
                != (&before.failure, &before.settings, period(before.last_success))
        {
            self.pending.open().saves_record = true;
        }
    }
}
