//! Takes a source's reports about documents into the ledger.

use super::keep::{Kept, keep};
use super::rules::Transition;
use super::{Committed, SourceEvent, SourceState};
use crate::context::Mode;
use crate::now;
use crate::queue::Ticket;
use crate::retry::back_off;
use crate::update::{Shortcut, ShortcutContent, Update};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;
use tokio::sync::OwnedSemaphorePermit;
use xcerpt_common::one_line;
use xcerptd_fetch::SpooledBody;
use xcerptd_formats::is_transient;
use xcerptd_ledger::{Block, DocumentRecord, Presence, Result, Version};
use xcerptd_sources::{ReportedBody, ReportedDocument};

/// The kilobytes that the shortcuts of one source may hold.
pub const SHORTCUT_ROOM: usize = 64 << 10;

pub struct Work {
    pub action: Action,
    pub since: Instant,
    /// It is given back once the report has taken effect.
    pub _permit: Option<OwnedSemaphorePermit>,
}

pub enum Action {
    /// With the number of its failures so far.
    Keep(Box<ReportedDocument>, u32),
    Apply(Transition),
}

pub struct KeepOutcome {
    ticket: Ticket<String>,
    work: Work,
    before: Option<DocumentRecord>,
    kept: Result<Kept>,
}

/// Finished work that waits for its commit.
pub struct DocumentChange {
    ticket: Ticket<String>,
    work: Work,
    before: Option<DocumentRecord>,
    after: Option<DocumentRecord>,
    /// Of a new version.
    bytes: Option<Vec<Block>>,
    shortcut: Option<ShortcutContent>,
}

/// What goes into the ledger in one transaction.
#[derive(Default)]
pub struct PendingCommit {
    pub opened: Option<Instant>,
    pub changes: Vec<DocumentChange>,
    pub states: Vec<(String, Option<String>)>,
    /// Whether the source's own record has changed.
    pub saves_record: bool,
}

impl PendingCommit {
    pub fn open(&mut self) -> &mut PendingCommit {
        self.opened.get_or_insert_with(Instant::now);
        self
    }
}

impl SourceState {
    pub(super) fn submit(&mut self, address: String, work: Work) {
        // A file is read as it is by then, so of two reports in a row only the later counts.
        let is_file =
            |work: &Work| matches!(&work.action, Action::Keep(it, _) if matches!(it.body, ReportedBody::File(_)));
        self.retries.remove(&address);
        self.queue.push(address, work, |earlier, later| {
            if !is_file(earlier) || !is_file(&later) {
                return Some(later);
            }
            earlier.action = later.action;
            None
        });
    }

    pub(super) fn start_work(&mut self, ticket: Ticket<String>, mut work: Work) -> Result<()> {
        let before = self.context.ledger().document(self.record.id, &ticket.key)?;
        let transition = match std::mem::replace(&mut work.action, Action::Apply(Transition::Hold)) {
            Action::Apply(transition) => transition,
            Action::Keep(mut document, failures) => {
                let (context, cancel, notify) = (self.context.clone(), self.cancel.0.clone(), self.notify.clone());
                let limits = self.settings.reading.limits;
                self.being_kept += 1;
                self.pool.spawn(move || {
                    let kept = catch_unwind(AssertUnwindSafe(|| keep(&context, &cancel, &limits, &mut document)));
                    let kept =
                        kept.unwrap_or_else(|_| Ok(Kept::Unreadable(std::io::Error::other("an internal error"))));
                    work.action = Action::Keep(document, failures);
                    notify(SourceEvent::Kept(Box::new(KeepOutcome { ticket, work, before, kept })));
                });
                return Ok(());
            }
        };
        let stored = before.as_ref().filter(|it| it.latest.is_some() && matches!(transition, Transition::Vanish));
        let is_unreadable =
            stored.and_then(|it| it.id).map_or(Ok(true), |id| self.context.ledger().is_unreadable(id))?;
        let after = transition.apply(before.clone().unwrap_or_else(|| self.blank(&ticket.key)), !is_unreadable);
        self.pending.open().changes.push(DocumentChange { ticket, work, before, after, bytes: None, shortcut: None });
        Ok(())
    }

    fn blank(&self, address: &str) -> DocumentRecord {
        DocumentRecord { source: self.record.id, address: address.into(), ..DocumentRecord::default() }
    }

    pub(super) fn take_kept(&mut self, KeepOutcome { ticket, mut work, before, kept }: KeepOutcome) -> Result<()> {
        self.being_kept -= 1;
        let action = std::mem::replace(&mut work.action, Action::Apply(Transition::Hold));
        let Action::Keep(document, failures) = action else { unreachable!("only documents are kept") };
        let mut after = before.clone().unwrap_or_else(|| self.blank(&ticket.key));
        let (kept, mut change) =
            (kept?, DocumentChange { ticket, work, after: before.clone(), before, bytes: None, shortcut: None });
        if !matches!(kept, Kept::Content { .. }) {
            self.task.iter().for_each(|task| task.reporter.distrust(&after.address));
        }
        after.presence = Presence::Present;
        match kept {
            Kept::Superseded => {}
            Kept::Unreadable(error) => {
                if is_transient(&error) && self.context.mode == Mode::Daemon {
                    let retry = (Instant::now() + back_off(failures), document, failures + 1);
                    self.retries.insert(after.address.clone(), retry);
                }
                change.after =
                    Some(DocumentRecord { validators: String::new(), fetch_error: Some(error.to_string()), ..after });
            }
            Kept::Content { hash, blocks, shortcut } => {
                let ReportedDocument { base, media_type, validators, .. } = *document;
                let number = after.latest.as_ref().map_or(1, |latest| latest.number + 1);
                let version = Version { number, hash, base, media_type, fetched: now() };
                if after.latest.as_ref().is_none_or(|latest| !latest.is_same(&version)) {
                    (after.latest, change.bytes, change.shortcut) = (Some(version), Some(blocks), shortcut);
                }
                change.after = Some(DocumentRecord { validators, fetch_error: None, ..after });
            }
        }
        self.pending.open().changes.push(change);
        Ok(())
    }

    pub(super) fn commit(&mut self, committed: &mut Committed) -> Result<()> {
        let PendingCommit { changes, states, mut saves_record, .. } = std::mem::take(&mut self.pending);
        for DocumentChange { before, after, .. } in changes.iter().filter(|change| change.before != change.after) {
            before.iter().for_each(|before| self.record.counts.count(before, -1));
            after.iter().for_each(|after| self.record.counts.count(after, 1));
            saves_record = true;
        }
        let write = |writer: &mut xcerptd_ledger::Writer| {
            let save = |change: &DocumentChange| match (&change.after, change.before.as_ref().and_then(|it| it.id)) {
                (_, id) if change.before == change.after => Ok(id),
                (Some(after), _) => writer.save_document(after, change.bytes.as_deref()).map(Some),
                (None, id) => id.map_or(Ok(()), |id| writer.remove_document(id)).map(|()| id),
            };
            let ids = changes.iter().map(save).collect::<Result<Vec<_>>>()?;
            states
                .iter()
                .try_for_each(|(key, value)| writer.set_source_state(self.record.id, key, value.as_deref()))?;
            if saves_record { writer.save_source(&self.record).map(|()| ids) } else { Ok(ids) }
        };
        let ids = self.context.retry.retry(&self.cancel.0, || self.context.ledger().write(write))?;
        self.log(&changes);
        for (DocumentChange { ticket, work, after, bytes, shortcut, .. }, id) in changes.into_iter().zip(ids) {
            match (id, &after) {
                (Some(document), Some(after)) if bytes.is_some() => {
                    let shortcut = shortcut.zip(after.latest.as_ref()).and_then(|(it, new)| self.shortcut(it, new));
                    committed.updates.push(Update::Changed { document, shortcut, since: work.since });
                }
                (Some(document), None) => committed.updates.push(Update::Removed { document, since: work.since }),
                _ => {}
            }
            committed.settled.extend(self.settings.is_followed().then(|| (ticket.key.clone(), after.is_some())));
            self.queue.release(ticket);
        }
        Ok(())
    }

    fn shortcut(&self, content: ShortcutContent, version: &Version) -> Option<Arc<Shortcut>> {
        let kilobytes = match &content {
            ShortcutContent::Bytes(bytes) => bytes.len() >> 10,
            ShortcutContent::Matches(annex) => match &annex.content {
                SpooledBody::Memory(bytes) => bytes.len() >> 10,
                SpooledBody::File(_) => SHORTCUT_ROOM / 64,
            },
            ShortcutContent::Spooled(_) => SHORTCUT_ROOM / 64,
            ShortcutContent::File(..) => 0,
        };
        let room = self.shortcut_room.clone().try_acquire_many_owned(u32::try_from(kilobytes + 1).ok()?).ok()?;
        Some(Arc::new(Shortcut { version: version.number, content, _room: room }))
    }

    /// The pipelines log what they make of a new version.
    fn log(&self, changes: &[DocumentChange]) {
        let (source, mut logged) = (&self.record.name, Vec::new());
        for DocumentChange { ticket, before, after, .. } in changes {
            let [old_error, error] = [before, after].map(|it| it.as_ref().and_then(|it| it.fetch_error.as_ref()));
            let had_version = before.as_ref().is_some_and(|before| before.latest.is_some());
            if let Some(error) = error.filter(|_| error != old_error) {
                let stays = if had_version { "; its last good results stay" } else { "" };
                tracing::error!(%source, address = %one_line(&ticket.key), "cannot read the document: {error}{stays}");
            }
            let what = match (before, after) {
                _ if !had_version => continue,
                (_, None) => "removed",
                (Some(before), Some(after)) if before.latest != after.latest => continue,
                (Some(before), Some(after))
                    if (before.presence, after.presence) == (Presence::Held, Presence::Present) =>
                {
                    "back"
                }
                _ if old_error.is_some() && error.is_none() => "readable again",
                _ => continue,
            };
            logged.push((ticket.key.as_str(), what, None));
        }
        self.context.registry.log_changes(source, None, &logged);
    }
}
