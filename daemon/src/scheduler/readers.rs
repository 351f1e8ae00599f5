//! The threads that keep documents and have them matched. Nothing here knows of other documents.

use super::Event;
use super::intake::{Change, Outcome, Ticket};
use super::reading::{Content, Matched, Reader, are_current};
use super::recipe::Recipe;
use crate::state::now;
use crossbeam_channel::Sender;
use futures_executor::ThreadPool;
use std::io;
use std::sync::Arc;
use xcerptd_ledger::{self as ledger, Presence, Result, Role, Update, Version};
use xcerptd_sources::{ReportedBody, ReportedDocument, files};

pub(super) struct Job {
    pub ticket: Ticket,
    pub recipe: Arc<Recipe>,
    pub before: Option<ledger::Document>,
    /// Without it, the kept bytes are matched.
    pub incoming: Option<ReportedDocument>,
    /// Whether a version that suddenly gives nothing may be held.
    pub may_hold: bool,
    /// Whether to match the latest version even if nothing has changed.
    pub is_forced: bool,
}

/// A job holds its thread while it computes or writes, and lets go only while it waits for a worker.
pub(super) struct Readers {
    threads: ThreadPool,
    reader: Arc<Reader>,
    events: Sender<Event>,
    unanswered: usize,
}

impl Readers {
    pub fn start(reader: Reader, events: &Sender<Event>) -> io::Result<Readers> {
        // One more than there are cores, so that large documents do not keep a small one waiting.
        let count = 1 + std::thread::available_parallelism().map_or(1, usize::from);
        let threads = ThreadPool::builder()
            .pool_size(count)
            .name_prefix("reader-")
            .stack_size(xcerptd_lift::STACK_SIZE)
            .create()?;
        Ok(Readers { threads, reader: Arc::new(reader), events: events.clone(), unanswered: 0 })
    }

    pub fn send(&mut self, job: Job) {
        self.unanswered += 1;
        let (reader, events, job) = (self.reader.clone(), self.events.clone(), Box::new(job));
        self.threads.spawn_ok(async move {
            // The future is large, so it is made only when its turn has come.
            let outcome = Box::pin(reader.work(*job)).await;
            let _ = events.send(Event::Read(Box::new(outcome)));
        });
    }

    pub fn count_answer(&mut self) {
        self.unanswered -= 1;
    }

    pub fn is_busy(&self) -> bool {
        self.unanswered > 0
    }
}

impl Reader {
    async fn work(&self, job: Job) -> Result<Outcome> {
        let _room = match self.remote.as_ref().filter(|_| job.incoming.as_ref().is_none_or(|it| it.annex.is_none())) {
            Some(remote) => remote.dispatcher.room().await,
            None => None,
        };
        self.patience.check()?;
        let Job { ticket, recipe, before, incoming, may_hold, is_forced } = job;
        let blank = ledger::Document { source: ticket.source, address: ticket.address.clone(), ..Default::default() };
        let mut update = Update::of(before.clone().unwrap_or(blank));
        let mut outcome = Outcome::of(ticket, before, Change::None);
        let mut fresh = None;
        if let Some(ReportedDocument { base, media_type, body, validators, annex, .. }) = incoming {
            let file = if let ReportedBody::File(path) = &body { Some(path.clone()) } else { None };
            let kept = self.keep(body, annex, &recipe)?;
            // A watched file that has changed since it was reported may be half written, and is reported again.
            let has_moved_on = file.is_some_and(|path| !files::is_as_reported(&path, &validators));
            let document = &mut update.document;
            match kept {
                _ if has_moved_on && (self.patience.waits() || kept.is_err()) => {
                    return Ok(Outcome { is_missed: true, ..outcome });
                }
                Ok(content) => {
                    (document.validators, document.presence, document.fetch_error) =
                        (validators, Presence::Present, None);
                    fresh = Some((Version { hash: content.hash, base, media_type, fetched: now() }, content));
                }
                Err(error) => {
                    (document.validators, document.presence, document.fetch_error) =
                        (String::new(), Presence::Present, Some(error.to_string()));
                    outcome.is_missed = true;
                }
            }
        }
        let mut revision = Revision { reader: self, recipe: &recipe, update: &mut update, outcome: &mut outcome };
        revision.revise(fresh, may_hold, is_forced).await?;
        let is_same =
            outcome.before.as_ref().map_or(update.document.error().is_none(), |before| *before == update.document);
        if !is_same || update.results.is_some() || update.refused_bytes.is_some() {
            outcome.change = Change::Save(Box::new(update));
        }
        Ok(outcome)
    }
}

/// Decides which version of a document counts: the latest, unless that cannot be read or is held.
struct Revision<'a> {
    reader: &'a Reader,
    recipe: &'a Recipe,
    update: &'a mut Update,
    outcome: &'a mut Outcome,
}

impl Revision<'_> {
    async fn revise(&mut self, fresh: Option<(Version, Content)>, may_hold: bool, is_forced: bool) -> Result<()> {
        let document = &mut self.update.document;
        let is_stale = document.stamp != self.recipe.stamp || !document.dependencies.as_deref().is_none_or(are_current);
        let is_known = |known: &Option<Version>| {
            known.as_ref().zip(fresh.as_ref()).is_some_and(|(known, (fresh, _))| known.is_same(fresh))
        };
        let (is_good, is_refused) = (is_known(&document.good), is_known(&document.refused));
        if is_good && document.refused.take().is_some() {
            (document.read_error, document.emptied, self.update.refused_bytes) = (None, false, Some(Vec::new()));
        }
        let latest = match (fresh.filter(|_| !is_good && !is_refused), document.refused.clone()) {
            (Some(fresh), _) => Some(fresh),
            (None, Some(version)) if is_stale || is_forced => {
                Some((version, self.reader.kept(document, Role::Refused)?))
            }
            (None, _) if (is_stale || is_forced) && document.good.is_some() => None,
            (None, _) => return Ok(()),
        };
        let old_dependencies = document.dependencies.take().filter(|_| !is_stale);
        let are_rules_new = std::mem::replace(&mut document.stamp, self.recipe.stamp) != self.recipe.stamp;
        let Some((version, content)) = latest else { return self.match_good(are_rules_new).await };
        let matched = self.matched(&version, &content).await?;
        if is_stale && matched.as_ref().map_or(true, |matched| matched.count == 0) {
            self.match_good(are_rules_new).await?;
        }
        let (document, hold) = (&mut self.update.document, self.recipe.hold);
        let gave_many = may_hold && hold.enabled && document.good.is_some() && document.results >= hold.results.max(1);
        match matched {
            Ok(matched) if matched.count > 0 || !gave_many => {
                self.update.refused_bytes = document.refused.take().map(|_| Vec::new());
                (document.good, document.read_error, document.emptied) = (Some(version), None, false);
                (document.results, self.update.results, self.update.good_bytes) =
                    (matched.count, Some(matched.blocks), Some(content.blocks));
            }
            refused => {
                (document.emptied, document.read_error) = (refused.is_ok(), refused.err());
                (document.refused, self.update.refused_bytes) = (Some(version), Some(content.blocks));
                self.depend_on(old_dependencies.unwrap_or_default());
            }
        }
        Ok(())
    }

    /// A version that new rules cannot read gives nothing, as in a run from scratch. If only its DTD has broken, its
    /// results stay.
    async fn match_good(&mut self, are_rules_new: bool) -> Result<()> {
        let Some(version) = self.update.document.good.clone() else { return Ok(()) };
        let content = self.reader.kept(&self.update.document, Role::Good)?;
        let (matched, error) = self
            .matched(&version, &content)
            .await?
            .map_or_else(|error| (Matched::default(), Some(error)), |matched| (matched, None));
        if error.is_none() || are_rules_new {
            (self.update.document.results, self.update.results) = (matched.count, Some(matched.blocks));
        }
        self.update.document.read_error = error;
        Ok(())
    }

    async fn matched(&mut self, version: &Version, content: &Content) -> Result<Result<Matched, String>> {
        let reading = self.reader.read(self.recipe, &self.outcome.ticket.address, version, content).await?;
        self.outcome.was_parsed |= self.recipe.has_rules();
        self.outcome.warnings.extend(reading.warnings);
        self.depend_on(reading.dependencies);
        Ok(reading.matched)
    }

    fn depend_on(&mut self, more: String) {
        let known = self.update.document.dependencies.take().unwrap_or_default();
        let lines: std::collections::BTreeSet<_> = known.lines().chain(more.lines()).collect();
        self.update.document.dependencies = (!lines.is_empty()).then(|| Vec::from_iter(lines).join("\n"));
    }
}
