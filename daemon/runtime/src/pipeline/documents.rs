//! Takes each document of a pipeline from the ledger, through its revision, to an update that waits for a commit.

use super::input::{Order, Work};
use super::matching::{Blocks, Interruption, MatchJob, MatchResult, are_current};
use super::revision::{Policy, Revision};
use super::worker::{Message, Worker};
use crate::Mode;
use crate::queue::Ticket;
use crate::retry::back_off;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;
use xcerpt_common::one_line;
use xcerptd_ledger::{DocumentId, MatchRecord, MatchUpdate, Result};

/// A document that is being dealt with.
pub struct Task {
    /// The position of its source among the worker's inputs.
    pub input: usize,
    pub ticket: Ticket<DocumentId>,
    pub work: Work,
    pub address: Arc<str>,
    pub update: MatchUpdate,
    warnings: Vec<String>,
    was_parsed: bool,
}

impl Worker {
    pub(super) fn start_work(&mut self, input: usize, ticket: Ticket<DocumentId>, work: Work) -> Result<()> {
        let (ledger, document, source) = (self.context.ledger(), ticket.key, &self.inputs[input]);
        let before = ledger.match_record(self.config.id, document)?;
        let kept = if work.order == Some(Order::Forget) { None } else { ledger.versions(document)? };
        let (address, versions) = kept.unwrap_or_default();
        let hold = source.config.hold;
        let may_hold = hold.enabled && !source.facts.accepts_removals && work.order != Some(Order::Accept);
        let policy = Policy {
            stamp: source.config.stamp,
            holds_from: may_hold.then_some(hold.results),
            has_new_dependencies: !before.as_ref().and_then(|it| it.dependencies.as_deref()).is_none_or(are_current),
            // After a passing error, the record still has that as its error.
            is_forced: work.order.is_some() || work.failures > 0,
        };
        let (after, has_old_versions) = (before.clone(), versions.len() > 1);
        let update =
            MatchUpdate { document, source: source.config.source, before, after, blocks: None, has_old_versions };
        let mut task =
            Task { input, ticket, work, address: address.into(), update, warnings: Vec::new(), was_parsed: false };
        if task.work.order == Some(Order::Forget) {
            (task.update.after, task.update.blocks) = (None, task.update.before.as_ref().map(|_| Blocks::new()));
        }
        match versions.is_empty() {
            // If it is removed, word of that is on its way.
            true => self.finish(task),
            false => {
                let revision = Revision::new(task.update.before.as_ref(), versions, policy);
                self.go_on(Box::new((task, revision)))
            }
        }
        Ok(())
    }

    fn go_on(&mut self, state: Box<(Task, Revision<Blocks>)>) {
        let (task, revision) = &*state;
        let Some(version) = revision.next().cloned() else {
            let (mut task, revision) = *state;
            let (after, blocks) = revision.finish();
            (task.update.after, task.update.blocks) = (Some(after), blocks);
            return self.finish(task);
        };
        let input = &mut self.inputs[task.input];
        input.being_matched += 1;
        let job = MatchJob {
            context: self.context.clone(),
            pipeline: self.config.clone(),
            config: input.config.clone(),
            activities: self.monitor.activities.clone(),
            document: task.ticket.key,
            address: task.address.clone(),
            version,
            cancel: self.config.cancel().child(),
            shortcut: task.work.shortcut.clone(),
        };
        let messages = self.messages.clone();
        let answer = move |result| _ = messages.send(Message::Matched(state, result));
        let remote = self.context.remote.as_ref().filter(|_| job.ready_matches().is_none());
        let (withdraw, withdrawn) = remote.map(|_| tokio::sync::oneshot::channel()).unzip();
        self.running.start(job.document, job.cancel.clone(), withdraw);
        match remote.zip(withdrawn) {
            Some((remote, withdrawn)) => {
                let matching = Arc::new(job).run_on_worker(remote.dispatcher.clone(), self.pool.clone());
                while self.remote_jobs.try_join_next().is_some() {}
                let outcome = async {
                    tokio::select! { result = matching => result, _ = withdrawn => Err(Interruption::Superseded) }
                };
                self.remote_jobs.spawn_on(async { answer(outcome.await) }, &self.context.runtime);
            }
            None => self.pool.spawn(move || {
                let run = || job.ready_matches().map_or_else(|| job.run(), |matches| job.take_matches(matches));
                let panicked = |_| Err(Interruption::Transient("an internal error; please report it".into()));
                answer(catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(panicked))
            }),
        }
    }

    pub(super) fn take_matched(&mut self, mut state: Box<(Task, Revision<Blocks>)>, result: MatchResult) -> Result<()> {
        let (task, revision) = &mut *state;
        self.inputs[task.input].being_matched -= 1;
        let was_abandoned = self.running.end(task.ticket.key);
        match if was_abandoned { Err(Interruption::Superseded) } else { result } {
            Ok(matched) => {
                task.was_parsed = true;
                task.warnings.extend(matched.warnings);
                revision.record(matched.outcome, &matched.dependencies);
                self.go_on(state);
                return Ok(());
            }
            Err(Interruption::Ledger(error)) => return Err(error),
            Err(Interruption::Superseded) => {}
            // The version does not count as seen, so it is tried again, also after a restart.
            Err(Interruption::Transient(cause)) => {
                let error = Some(format!("{}; it will be tried again", one_line(&cause)));
                task.update.after = Some(MatchRecord { error, ..task.update.before.clone().unwrap_or_default() });
                if self.context.mode == Mode::Daemon {
                    let Work { order, failures, .. } = task.work;
                    let work = Work { order, failures: failures + 1, ..Work::default() };
                    self.retries.insert((task.input, task.ticket.key), (Instant::now() + back_off(failures), work));
                }
            }
        }
        self.finish(state.0);
        Ok(())
    }

    fn finish(&mut self, mut task: Task) {
        let (input, MatchUpdate { before, after, .. }) = (&mut self.inputs[task.input], &task.update);
        input.queue.finish(&task.ticket);
        before.iter().for_each(|before| input.counts.count(before, -1));
        after.iter().for_each(|after| input.counts.count(after, 1));
        input.documents_read.fetch_add(task.was_parsed.into(), Ordering::Relaxed);
        self.dependencies.extend(after.as_ref().and_then(|after| after.dependencies.clone()));
        task.work.shortcut = None;
        self.opened.get_or_insert_with(Instant::now);
        self.finished.push(task);
    }

    /// The source logs removals.
    pub(super) fn log(&self, tasks: &[Task]) {
        let (pipeline, none) = (&self.config.name, MatchRecord::default());
        let mut changes = vec![Vec::new(); self.inputs.len()];
        for Task { input, address, update, warnings, was_parsed, .. } in tasks {
            let (before, Some(after)) = (update.before.as_ref().unwrap_or(&none), &update.after) else { continue };
            let (source, shown) = (&self.inputs[*input].config.name, || one_line(address));
            for warning in warnings {
                tracing::warn!(%source, %pipeline, address = %shown(), "{}", one_line(warning));
            }
            if let Some(error) = after.error.as_ref().filter(|_| *was_parsed || after.error != before.error) {
                let stays = if after.good.is_some() { "; its last good results stay" } else { "" };
                tracing::error!(%source, %pipeline, address = %shown(), "cannot read the document: {error}{stays}");
            }
            if after.emptied && !before.emptied {
                let until = "Their removal is held until it gives results again, or until `xcerptd accept`";
                tracing::warn!(%source, %pipeline, address = %shown(), "the document gave {} results, and now gives none. {until}", after.results);
            }
            let what = match (before.good, after.good) {
                (None, Some(_)) => "added",
                (Some(old), Some(new)) if old != new && update.blocks.is_some() => "changed",
                _ if before.error.is_some() && after.error.is_none() => "readable again",
                _ => continue,
            };
            changes[*input].push((&**address, what, Some(after.results)));
        }
        for (input, changes) in self.inputs.iter().zip(changes) {
            self.context.registry.log_changes(&input.config.name, Some(pipeline), &changes);
        }
    }
}
