//! Puts the status together, from the ledger and from what the running parts have posted.

use super::{PipelineStatus, Recents, SinkStatus, SourceStatus, Status, Time, Trouble};
use crate::courier::Post;
use crate::deployment::{Deployment, Origin};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use xcerptd_cluster::Dispatcher;
use xcerptd_ledger::{Document, Ledger, Presence, Result};

/// How many troubled documents of each source are named.
const NAMED: usize = 100;

/// What only a running daemon knows.
#[derive(Clone, Default)]
pub struct Live {
    pub ready: bool,
    pub idle: bool,
    pub reloading: bool,
    pub error: Option<String>,
    pub reload_error: Option<String>,
    pub sources: HashMap<String, SourceStatus>,
    pub pipelines: HashMap<String, PipelineStatus>,
    /// By the name of the target.
    pub posts: HashMap<String, Arc<Post>>,
    /// Of documents.
    pub recent: Recents,
}

/// Asking it never waits for the scheduler.
pub struct Board {
    /// Nothing on one machine.
    pub dispatcher: Option<Dispatcher>,
    ledger: Ledger,
    started: Time,
    deployment: Mutex<Arc<Deployment>>,
    live: Mutex<Live>,
}

impl Board {
    pub fn new(ledger: Ledger, deployment: Arc<Deployment>, dispatcher: Option<Dispatcher>) -> Board {
        Board {
            dispatcher,
            ledger,
            started: Time(crate::state::now()),
            deployment: deployment.into(),
            live: Mutex::default(),
        }
    }

    pub fn live(&self) -> MutexGuard<'_, Live> {
        self.live.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn deployment(&self) -> Arc<Deployment> {
        self.deployment.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set_deployment(&self, deployment: Arc<Deployment>) {
        *self.deployment.lock().unwrap_or_else(PoisonError::into_inner) = deployment;
    }

    pub fn status(&self) -> Result<Status> {
        let live = self.live().clone();
        let cluster = self.dispatcher.as_ref().map(Dispatcher::status);
        Ok(Status {
            running: true,
            started: Some(self.started),
            cluster,
            ..assemble(&self.ledger, &self.deployment(), live)?
        })
    }
}

/// The status while no daemon runs.
pub fn stored_status(ledger: &Ledger, deployment: &Deployment) -> Result<Status> {
    assemble(ledger, deployment, Live::default())
}

fn assemble(ledger: &Ledger, deployment: &Deployment, mut live: Live) -> Result<Status> {
    let (version, ready, idle) = (env!("CARGO_PKG_VERSION").into(), live.ready, live.idle);
    let mut status =
        Status { version, ready, idle, error: live.error, reload_error: live.reload_error, ..Status::default() };
    status.reloading = live.reloading;
    status.recent = Recents::merge(live.posts.values().map(|post| post.progress().recent.clone()).chain([live.recent]));
    let stored = ledger.sources()?;
    for source in deployment.sources.iter().filter(|source| source.is_used) {
        let mut shown = live.sources.remove(&source.name).unwrap_or_default();
        shown.kind = match &source.origin {
            Origin::Configured(kind) => kind.key().into(),
            Origin::Followed(_) => "followed".into(),
        };
        if let Some(stored) = stored.iter().find(|stored| stored.name == source.name) {
            add_stored(&mut shown, ledger, stored)?;
        }
        status.sources.insert(source.name.clone(), shown);
    }
    for pipeline in &deployment.pipelines {
        let mut shown = live.pipelines.remove(&pipeline.name).unwrap_or_default();
        shown.sinks = deployment.config.pipelines[&pipeline.name].sinks.value.clone();
        for (name, source) in &status.sources {
            if pipeline.sources.iter().any(|&position| deployment.sources[position].name == *name) {
                shown.sources.push(name.clone());
                (shown.documents, shown.backlog) = (shown.documents + source.documents, shown.backlog + source.backlog);
                shown.next_run = shown.next_run.into_iter().chain(source.next_run).min();
            }
        }
        status.pipelines.insert(pipeline.name.clone(), shown);
    }
    let stored = ledger.targets()?;
    for target in &deployment.targets {
        let progress = live.posts.get(&target.name).map(|post| post.progress().clone()).unwrap_or_default();
        let stored = stored.iter().find(|stored| stored.name == target.name);
        let shown = SinkStatus {
            kind: target.settings.key().into(),
            last_success: progress.last_success.or(stored.and_then(|stored| stored.last_success)).map(Time),
            next_run: progress.next_attempt.map(Time),
            results: stored.map_or(0, |stored| stored.results),
            backlog: stored.map_or(Ok(0), |it| {
                Ok::<_, xcerptd_ledger::Error>(ledger.backlog(it.id, progress.applied)? + u64::from(it.needs_refill))
            })?,
            added: progress.added,
            removed: progress.removed,
            delay: progress.delay,
            error: progress.failure,
        };
        status.idle &= shown.backlog == 0 && progress.asked == progress.answered;
        status.sinks.extend(target.sinks.iter().map(|name| (name.clone(), shown.clone())));
    }
    Ok(status)
}

fn add_stored(shown: &mut SourceStatus, ledger: &Ledger, stored: &xcerptd_ledger::Source) -> Result<()> {
    let counts = stored.counts;
    shown.last_success = shown.last_success.or(stored.last_success.map(Time));
    shown.error.clone_from(&stored.failure);
    (shown.documents, shown.failing, shown.held_removals) =
        (counts.documents as u64, counts.failing as u64, (counts.held + counts.emptied) as u64);
    let named = |count: u64, reason: fn(&Document) -> Option<String>| -> Result<Vec<Trouble>> {
        let documents = ledger.troubled(stored.id, NAMED.min(count as usize), |document| reason(document).is_some())?;
        Ok(documents
            .into_iter()
            .filter_map(|document| Some(Trouble { reason: reason(&document)?, address: document.address }))
            .collect())
    };
    shown.failing_documents = named(shown.failing, |document| {
        document.error().filter(|_| document.presence == Presence::Present).map(String::from)
    })?;
    shown.held_documents = named(shown.held_removals, |document| match document.presence {
        Presence::Held => Some("it has vanished".into()),
        Presence::Present if document.emptied => {
            Some(format!("it gave {} results, and now gives none", document.results))
        }
        _ => None,
    })?;
    Ok(())
}
