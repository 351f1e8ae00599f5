//! Commits finished work, with what it changes across documents, as one transaction.

use super::Scheduler;
use super::intake::{Change, Outcome};
use crate::state::now;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;
use xcerpt_common::one_line;
use xcerptd_ledger::{Presence, Result, SourceId};

/// A batch this large does not wait for more.
const FULL: usize = 2000;

/// With more changes of one source in a batch, the log has their sum, and each one only at the level `debug`.
const MOST_LOGGED: usize = 20;

#[derive(Default)]
pub(super) struct Batch {
    outcomes: Vec<Outcome>,
    states: Vec<(SourceId, String, Option<String>)>,
    /// Those whose record is to be saved.
    sources: BTreeSet<SourceId>,
    opened: Option<Instant>,
    pub is_urgent: bool,
}

impl Batch {
    pub fn is_empty(&self) -> bool {
        self.opened.is_none()
    }

    pub fn due(&self, is_more_coming: bool) -> Option<Instant> {
        self.opened.map(|opened| {
            if is_more_coming && !self.is_urgent && self.outcomes.len() < FULL {
                opened + super::LINGER
            } else {
                opened
            }
        })
    }

    pub fn touch(&mut self, source: SourceId) {
        self.opened.get_or_insert_with(Instant::now);
        self.sources.insert(source);
    }

    pub fn set_state(&mut self, source: SourceId, key: String, value: Option<String>) {
        self.touch(source);
        self.states.push((source, key, value));
    }
}

impl Scheduler {
    pub(super) fn finish(&mut self, outcome: Outcome) {
        self.batch.opened.get_or_insert_with(Instant::now);
        self.batch.outcomes.push(outcome);
    }

    /// Dataflows that wait to be built are built from the ledger, so that comes before the batch.
    pub(super) fn commit(&mut self, rebuilds: bool) -> Result<()> {
        if rebuilds {
            self.rebuild_flows()?;
        }
        let outcomes = std::mem::take(&mut self.batch.outcomes);
        for outcome in &outcomes {
            self.account(outcome)?;
        }
        let derived = self.advance_flows()?;
        let Batch { states, sources, .. } = std::mem::take(&mut self.batch);
        let write = |writer: &mut xcerptd_ledger::Writer| {
            for outcome in &outcomes {
                match (&outcome.change, outcome.before.as_ref().and_then(|before| before.id)) {
                    (Change::Save(update), _) => writer.save_document(update)?,
                    (Change::Delete, Some(id)) => writer.remove_document(id)?,
                    (Change::Delete | Change::None, _) => {}
                }
            }
            derived.iter().try_for_each(|results| results.write(writer))?;
            states
                .iter()
                .try_for_each(|(source, key, value)| writer.set_source_state(*source, key, value.as_deref()))?;
            sources.iter().try_for_each(|source| writer.save_source(&self.intakes[source].record))?;
            Ok(writer.touched_targets())
        };
        let targets = self.patience.persist(|| self.state.ledger.write(write))?;
        let changed = outcomes.iter().filter(|outcome| !matches!(outcome.change, Change::None));
        let since = changed.map(|outcome| outcome.ticket.since).min();
        self.log(&outcomes);
        // The status must not say "idle" between this and the next posting.
        self.board.live().idle = false;
        self.carriers
            .iter()
            .filter(|carrier| targets.contains(&carrier.id))
            .for_each(|carrier| carrier.post.wake(since));
        outcomes.into_iter().try_for_each(|outcome| self.release(outcome.ticket))
    }

    /// Brings what is in memory up to an outcome.
    fn account(&mut self, outcome: &Outcome) -> Result<()> {
        let source = outcome.ticket.source;
        let intake = self.intake(source);
        intake.documents_read += u64::from(outcome.was_parsed);
        if let Some(run) = intake.run.as_ref().filter(|_| outcome.is_missed) {
            run.reporter.distrust(&outcome.ticket.address);
        }
        self.settle(outcome);
        let new = match &outcome.change {
            Change::None => return Ok(()),
            Change::Save(update) => update.results.as_deref(),
            Change::Delete => Some(&[][..]),
        };
        self.batch.touch(source);
        let counts = &mut self.intake(source).record.counts;
        outcome.before.iter().for_each(|before| counts.count(before, -1));
        outcome.after().into_iter().for_each(|after| counts.count(after, 1));
        self.dependencies.extend(outcome.after().and_then(|after| after.dependencies.clone()));
        let Some(new) = new else { return Ok(()) };
        let (ledger, mut old) = (&self.state.ledger, None);
        for flow in self.flows.iter_mut().filter(|flow| flow.sources.contains(&source)) {
            if flow.takes_answers() {
                if old.is_none() {
                    old = outcome.before.as_ref().map(|before| ledger.results(before)).transpose()?;
                }
                flow.exchange(ledger, old.as_deref().unwrap_or_default(), new)?;
            } else if flow.failure.is_none() {
                flow.last_success = Some(now());
            }
        }
        Ok(())
    }

    fn log(&self, outcomes: &[Outcome]) {
        let mut changes: BTreeMap<&str, Vec<(&str, &Outcome)>> = BTreeMap::new();
        for outcome in outcomes {
            let (source, address) =
                (self.intakes[&outcome.ticket.source].record.name.as_str(), || one_line(&outcome.ticket.address));
            let (before, after) = (outcome.before.as_ref(), outcome.after());
            for warning in &outcome.warnings {
                tracing::warn!(%source, address = %address(), "{}", one_line(warning));
            }
            let (old_error, error) = (before.and_then(|it| it.error()), after.and_then(|it| it.error()));
            if let Some(error) = error.filter(|_| outcome.was_parsed || error != old_error) {
                let stays =
                    if after.is_some_and(|after| after.good.is_some()) { "; its last good results stay" } else { "" };
                tracing::error!(%source, address = %address(), "cannot read the document: {error}{stays}");
            }
            if let Some(after) = after.filter(|after| after.emptied && before.is_none_or(|before| !before.emptied)) {
                let until = "Their removal is held until it gives results again, or until `xcerptd accept`";
                tracing::warn!(%source, address = %address(), "the document gave {} results, and now gives none. {until}", after.results);
            }
            let (old, new) = (before.and_then(|it| it.good.as_ref()), after.and_then(|it| it.good.as_ref()));
            let what = match (old, new) {
                (None, Some(_)) => "added",
                (Some(_), None) => "removed",
                (Some(old), Some(new)) if !old.is_same(new) => "changed",
                _ if before.zip(after).is_some_and(|(before, after)| {
                    (before.presence, after.presence) == (Presence::Held, Presence::Present)
                }) =>
                {
                    "back"
                }
                _ if old_error.is_some() && error.is_none() && after.is_some() => "readable again",
                _ => continue,
            };
            changes.entry(source).or_default().push((what, outcome));
        }
        for (source, changes) in changes {
            let mut sums: BTreeMap<&str, usize> = BTreeMap::new();
            for (what, outcome) in &changes {
                let (address, results) = (&outcome.ticket.address, outcome.after().map_or(0, |after| after.results));
                if changes.len() <= MOST_LOGGED {
                    tracing::info!(%source, address = %one_line(address), results, "document {what}");
                    self.board.live().recent.note_source(source, Some(address), what.to_string());
                } else {
                    tracing::debug!(%source, address = %one_line(address), results, "document {what}");
                    *sums.entry(what).or_default() += 1;
                }
            }
            for (what, count) in sums {
                tracing::info!(%source, "{count} documents {what}");
                self.board.live().recent.note_source(source, None, format!("{count} documents {what}"));
            }
        }
    }
}
