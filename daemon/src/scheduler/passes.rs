//! What takes effect only after the work before it: a source's state, the end of a pass, and the verdict on removals.

use super::Scheduler;
use super::intake::Work;
use crate::state::now;
use xcerptd_ledger::{Document, Presence, Result, SourceId};

/// A pass that changes nothing is recorded at most this often, in seconds, so that an idle daemon leaves the disk alone.
const RECORD_EVERY: i64 = 600;

pub(super) enum Barrier {
    State {
        key: String,
        value: Option<String>,
    },
    PassEnded {
        failure: Option<String>,
    },
    /// The removals of that pass are committed.
    PassDone {
        failure: Option<String>,
    },
    /// For a document that is gone outside a pass.
    Judge,
    CaughtUp(u64),
    /// The source has returned, perhaps without ever ending a pass.
    Ended,
}

impl Scheduler {
    pub(super) fn pass_barriers(&mut self) -> Result<()> {
        while let Some((source, barrier)) =
            self.intakes.iter_mut().find_map(|(id, intake)| Some((*id, intake.queue.next_barrier()?)))
        {
            match barrier {
                Barrier::State { key, value } => self.batch.set_state(source, key, value),
                Barrier::Ended => self.intake(source).has_looked = true,
                Barrier::Judge => self.judge(source, false)?,
                Barrier::PassEnded { failure } => {
                    let intake = self.intake(source);
                    let accepts = failure.is_none()
                        && (std::mem::take(&mut intake.accepts_removals) || !intake.recipe.hold.enabled);
                    // What changed settings leave out is removed on purpose.
                    let is_changed = failure.is_none() && intake.record.settings != intake.settings;
                    if accepts {
                        self.accept(source)?;
                    }
                    self.judge(source, accepts || is_changed)?;
                    self.intake(source).queue.add_first_barrier(Barrier::PassDone { failure });
                }
                Barrier::PassDone { failure } => self.record_pass(source, failure),
                Barrier::CaughtUp(batches) => self.crawl.iter_mut().for_each(|crawl| crawl.caught_up = batches),
            }
        }
        Ok(())
    }

    /// Removes the missing documents, or holds them if there are so many that it looks like an outage.
    fn judge(&mut self, source: SourceId, is_meant: bool) -> Result<()> {
        let intake = &self.intakes[&source];
        let (counts, hold) = (intake.record.counts, intake.recipe.hold);
        if counts.missing == 0 {
            return Ok(());
        }
        let absent = counts.missing + counts.held;
        let is_outage = counts.good as u64 >= hold.documents && absent as f64 > hold.share * counts.good as f64;
        let holds = is_outage && hold.enabled && !is_meant;
        if holds {
            tracing::warn!(
                source = %intake.record.name,
                "{absent} of {} documents have vanished, which looks like an outage. Their removal is held until they come back, or until `xcerptd accept`",
                counts.good
            );
        }
        for document in
            self.state.ledger.troubled(source, usize::MAX, |document| document.presence == Presence::Missing)?
        {
            self.submit(source, document.address, if holds { Work::HoldMissing } else { Work::RemoveMissing }, None)?;
        }
        Ok(())
    }

    /// Lets the held removals take effect, and tells how many there were.
    pub(super) fn accept(&mut self, source: SourceId) -> Result<usize> {
        let is_held = |document: &Document| {
            document.presence == Presence::Held || (document.emptied && document.presence == Presence::Present)
        };
        let counts = self.intakes[&source].record.counts;
        let held = self.state.ledger.troubled(source, (counts.held + counts.emptied) as usize, is_held)?;
        let count = held.len();
        if count > 0 {
            tracing::info!(source = %self.intakes[&source].record.name, "accepted {count} held removals");
        }
        for document in held {
            let work = if document.presence == Presence::Held { Work::RemoveMissing } else { Work::AcceptEmptied };
            self.submit(source, document.address, work, None)?;
        }
        Ok(count)
    }

    fn record_pass(&mut self, source: SourceId, failure: Option<String>) {
        let intake = self.intake(source);
        let (before, is_first) = (intake.record.clone(), !std::mem::replace(&mut intake.has_looked, true));
        let has_recovered = std::mem::take(&mut intake.is_recovering) && !intake.is_unavailable();
        let record = &mut intake.record;
        match &failure {
            Some(reason) if is_first || failure != before.failure => {
                tracing::error!(source = %record.name, "cannot look at the source, so its documents stay as they were: {reason}");
            }
            None if before.failure.is_some() => tracing::info!(source = %record.name, "the source works again"),
            _ => {}
        }
        if failure.is_none() {
            record.last_success = Some(now());
            record.settings.clone_from(&intake.settings);
        }
        record.failure = failure;
        let period = |time: Option<i64>| time.map(|time| time / RECORD_EVERY);
        if is_first
            || has_recovered
            || (&record.failure, &record.settings, period(record.last_success))
                != (&before.failure, &before.settings, period(before.last_success))
        {
            self.batch.touch(source);
            // The daemon must not count as ready before this has taken effect.
            self.batch.is_urgent |= is_first;
        }
    }

    pub(super) fn end_run(&mut self, source: SourceId, has_panicked: bool) {
        let is_stopping = self.stopping.is_some();
        let intake = self.intake(source);
        (intake.has_ended, intake.is_in_pass, intake.next_run) = (true, false, None);
        if !is_stopping {
            intake.queue.add_barrier(Barrier::Ended, None);
        }
        if has_panicked {
            let failure =
                Some("the source stopped on an internal error; restart the daemon, and please report this".into());
            intake.queue.add_barrier(Barrier::PassDone { failure }, None);
            self.crawl.iter_mut().filter(|crawl| crawl.source == source).for_each(|crawl| crawl.has_failed = true);
        }
    }
}
