//! The work on one source's documents. Work on one address is done in order, and on different ones side by side.

use super::Scheduler;
use super::passes::Barrier;
use super::readers::Job;
use super::recipe::Recipe;
use super::running::Run;
use crate::deployment::Origin;
use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;
use std::time::{Instant, SystemTime};
use tokio::sync::OwnedSemaphorePermit;
use xcerpt_common::one_line;
use xcerptd_ledger::{self as ledger, Presence, Result, SourceId, Update};
use xcerptd_sources::{Report, ReportedBody, ReportedDocument};

/// How many stale documents of a source are handed out at a time, so that fresh changes do not wait behind all of them.
const STALE_AT_ONCE: usize = 1024;

pub(super) struct Intake {
    pub record: ledger::Source,
    pub origin: Origin,
    /// A hash of `origin`.
    pub settings: String,
    pub recipe: Arc<Recipe>,
    pub is_used: bool,
    pub run: Option<Run>,
    /// Removals are not held until the end of the next good pass, and those that are held are then accepted.
    pub accepts_removals: bool,
    pub is_in_pass: bool,
    /// It was unavailable when this pass began, and stays so until the pass has brought all of its documents.
    pub is_recovering: bool,
    /// Whether a pass has ended, and taken effect, since the start.
    pub has_looked: bool,
    /// Its first pass is waited for, since one large step costs the dataflows and the store less than many small ones.
    pub is_loaded_whole: bool,
    pub has_ended: bool,
    pub next_run: Option<i64>,
    pub notice: Option<String>,
    pub documents_read: u64,
    /// Documents that are yet to be matched with changed rules, and how many of those are under way.
    pub stale: Vec<String>,
    pub stale_under_way: usize,
    pub queue: Queue,
}

#[derive(Default)]
pub(super) struct Queue {
    last_number: u64,
    /// The numbers of the work that is not committed.
    open: BTreeSet<u64>,
    /// The addresses with work under way, each with the work that waits behind that.
    busy: HashMap<String, VecDeque<(Ticket, Work)>>,
    barriers: VecDeque<(u64, Barrier, Option<OwnedSemaphorePermit>)>,
}

pub(super) enum Work {
    Take(ReportedDocument),
    /// Match the kept bytes again, if the rules, the settings or the dependencies have changed.
    Match,
    /// As `Match`, for a document of [`Intake::stale`].
    MatchStale,
    /// Let the held version that gives nothing take effect.
    AcceptEmptied,
    /// Match the version that was set aside.
    Retry,
    Confirm {
        validators: Option<String>,
    },
    Fail {
        reason: String,
    },
    MarkMissing,
    HoldMissing,
    RemoveMissing,
    Remove,
}

/// Goes with a piece of work until it is committed.
pub(super) struct Ticket {
    pub source: SourceId,
    pub address: String,
    pub since: Instant,
    pub is_stale: bool,
    _permit: Option<OwnedSemaphorePermit>,
    number: u64,
}

pub(super) enum Change {
    None,
    Save(Box<Update>),
    Delete,
}

pub(super) struct Outcome {
    pub ticket: Ticket,
    pub before: Option<ledger::Document>,
    pub change: Change,
    pub was_parsed: bool,
    pub warnings: Vec<String>,
    /// The reported version could not be had, so the source should report it again.
    pub is_missed: bool,
}

impl Outcome {
    pub fn of(ticket: Ticket, before: Option<ledger::Document>, change: Change) -> Outcome {
        Outcome { ticket, before, change, was_parsed: false, warnings: Vec::new(), is_missed: false }
    }

    pub fn after(&self) -> Option<&ledger::Document> {
        match &self.change {
            Change::None => self.before.as_ref(),
            Change::Save(update) => Some(&update.document),
            Change::Delete => None,
        }
    }
}

impl Queue {
    /// It takes effect after all the work that is there now.
    pub fn add_barrier(&mut self, barrier: Barrier, permit: Option<OwnedSemaphorePermit>) {
        self.barriers.push_back((self.last_number, barrier, permit));
    }

    /// As `add_barrier`, but ahead of the other barriers.
    pub fn add_first_barrier(&mut self, barrier: Barrier) {
        self.barriers.push_front((self.last_number, barrier, None));
    }

    pub fn next_barrier(&mut self) -> Option<Barrier> {
        let oldest = self.open.first();
        self.barriers
            .pop_front_if(|(after, ..)| oldest.is_none_or(|oldest| oldest > after))
            .map(|(_, barrier, _)| barrier)
    }
}

impl Intake {
    pub fn is_followed(&self) -> bool {
        matches!(self.origin, Origin::Followed(_))
    }

    pub fn is_drained(&self) -> bool {
        self.queue.open.is_empty() && self.queue.barriers.is_empty()
    }

    pub fn holds_back_dataflows(&self) -> bool {
        !self.stale.is_empty() || self.stale_under_way > 0 || (self.is_loaded_whole && !self.has_looked)
    }

    pub fn backlog(&self) -> usize {
        self.queue.open.len() + self.stale.len()
    }

    /// Whether a rule could wrongly conclude that the source has no such document.
    pub fn is_unavailable(&self) -> bool {
        let ledger::Source { last_success, failure, counts, .. } = &self.record;
        let is_in_first_pass = last_success.is_none() && failure.is_none();
        !self.is_followed()
            && (is_in_first_pass
                || self.is_recovering
                || (counts.good == 0 && (failure.is_some() || counts.failing > 0)))
    }
}

impl Scheduler {
    pub(super) fn receive(
        &mut self,
        source: SourceId,
        report: Report,
        permit: OwnedSemaphorePermit,
        since: Instant,
    ) -> Result<()> {
        let intake = self.intake(source);
        let (address, work) = match report {
            Report::Document(document) => (document.address.clone(), Work::Take(document)),
            Report::Unchanged { address, validators } => (address, Work::Confirm { validators }),
            Report::Failed { address, reason } => (address, Work::Fail { reason: one_line(&reason) }),
            Report::Gone { address } => (address, Work::MarkMissing),
            Report::Dropped { address } => (address, Work::Remove),
            other => {
                intake.note(other, permit);
                return Ok(());
            }
        };
        let needs_judging = matches!(work, Work::MarkMissing) && !intake.is_in_pass;
        self.submit(source, address, work, Some((permit, since)))?;
        if needs_judging {
            self.intake(source).queue.add_barrier(Barrier::Judge, None);
        }
        Ok(())
    }

    pub(super) fn feed_stale_documents(&mut self) -> Result<()> {
        let mut fed = Vec::new();
        for intake in self.intakes.values_mut() {
            let count = intake.stale.len().min(STALE_AT_ONCE - intake.stale_under_way);
            intake.stale_under_way += count;
            fed.extend(
                intake
                    .stale
                    .split_off(intake.stale.len() - count)
                    .into_iter()
                    .map(|address| (intake.record.id, address)),
            );
        }
        fed.into_iter().try_for_each(|(source, address)| self.submit(source, address, Work::MatchStale, None))
    }

    pub(super) fn submit(
        &mut self,
        source: SourceId,
        address: String,
        work: Work,
        report: Option<(OwnedSemaphorePermit, Instant)>,
    ) -> Result<()> {
        let queue = &mut self.intake(source).queue;
        queue.last_number += 1;
        queue.open.insert(queue.last_number);
        let (permit, since) = report.unzip();
        let (since, is_stale, number) =
            (since.unwrap_or_else(Instant::now), matches!(work, Work::MatchStale), queue.last_number);
        let ticket = Ticket { source, address: address.clone(), since, is_stale, _permit: permit, number };
        let waiting = match queue.busy.entry(address) {
            Entry::Occupied(waiting) => waiting.into_mut(),
            Entry::Vacant(free) => {
                free.insert(VecDeque::new());
                return self.start(ticket, work);
            }
        };
        // A file is read as it is by then, so of two reports in a row only the later counts.
        let is_file = |work: &Work| matches!(work, Work::Take(ReportedDocument { body: ReportedBody::File(_), .. }));
        match waiting.back_mut().filter(|(_, earlier)| is_file(earlier) && is_file(&work)) {
            Some((_, earlier)) => {
                *earlier = work;
                queue.open.remove(&number);
            }
            None => waiting.push_back((ticket, work)),
        }
        Ok(())
    }

    /// After its work is committed.
    pub(super) fn release(&mut self, ticket: Ticket) -> Result<()> {
        let intake = self.intake(ticket.source);
        intake.stale_under_way -= usize::from(ticket.is_stale);
        intake.queue.open.remove(&ticket.number);
        match intake.queue.busy.get_mut(&ticket.address).and_then(VecDeque::pop_front) {
            Some((ticket, work)) => self.start(ticket, work),
            None => {
                intake.queue.busy.remove(&ticket.address);
                Ok(())
            }
        }
    }

    fn start(&mut self, ticket: Ticket, work: Work) -> Result<()> {
        let before = self.state.ledger.document(ticket.source, &ticket.address)?;
        let mut after = before.clone().unwrap_or_else(|| ledger::Document {
            source: ticket.source,
            address: ticket.address.clone(),
            ..Default::default()
        });
        let intake = self.intake(ticket.source);
        let is_missing = after.presence != Presence::Present;
        let mut is_removed = false;
        match work {
            Work::Fail { reason } => after.fetch_error = Some(reason),
            Work::Take(_) | Work::Match | Work::MatchStale | Work::AcceptEmptied | Work::Retry => {
                let may_hold = !intake.accepts_removals && !matches!(work, Work::AcceptEmptied);
                let (recipe, is_forced) = (intake.recipe.clone(), matches!(work, Work::AcceptEmptied | Work::Retry));
                let incoming = if let Work::Take(document) = work { Some(document) } else { None };
                self.readers.send(Job { ticket, recipe, before, incoming, may_hold, is_forced });
                return Ok(());
            }
            _ if before.is_none() => {}
            Work::Confirm { validators } => {
                (after.presence, after.fetch_error) = (Presence::Present, None);
                after.validators = validators.unwrap_or(after.validators);
            }
            // One that never gave results has nothing to hold.
            Work::MarkMissing if after.good.is_none() => is_removed = true,
            Work::MarkMissing if !is_missing => after.presence = Presence::Missing,
            Work::HoldMissing if is_missing => after.presence = Presence::Held,
            Work::MarkMissing | Work::HoldMissing => {}
            Work::RemoveMissing => is_removed = is_missing,
            Work::Remove => is_removed = true,
        }
        let is_changed = before.as_ref().map_or(after.fetch_error.is_some(), |before| *before != after);
        let change = match (is_removed, is_changed) {
            (true, _) => Change::Delete,
            (false, true) => Change::Save(Box::new(Update::of(after))),
            (false, false) => Change::None,
        };
        self.finish(Outcome::of(ticket, before, change));
        Ok(())
    }
}

impl Intake {
    /// Takes a report that is about no document.
    fn note(&mut self, report: Report, permit: OwnedSemaphorePermit) {
        match report {
            Report::PassStarted => (self.is_in_pass, self.is_recovering) = (true, self.is_unavailable()),
            Report::PassEnded { failure } => {
                self.is_in_pass = false;
                self.queue.add_barrier(Barrier::PassEnded { failure: failure.as_deref().map(one_line) }, Some(permit));
            }
            Report::State { key, value } => self.queue.add_barrier(Barrier::State { key, value }, Some(permit)),
            Report::CaughtUp(batches) => self.queue.add_barrier(Barrier::CaughtUp(batches), Some(permit)),
            Report::NextRun(time) => {
                self.next_run = time.duration_since(SystemTime::UNIX_EPOCH).ok().map(|time| time.as_secs() as i64)
            }
            Report::Notice(notice) => self.notice = notice,
            Report::Document(_)
            | Report::Unchanged { .. }
            | Report::Failed { .. }
            | Report::Gone { .. }
            | Report::Dropped { .. } => {}
        }
    }
}
