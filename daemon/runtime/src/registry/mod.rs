//! Where the running parts post what only they know. Reading it never waits for any of them.

mod activity;
mod measures;
mod recent;

pub use activity::{Activities, Busy};
pub use measures::{BOUNDS, Histogram, Time};
pub use recent::{Recent, Recents};

use crate::deployment::Deployment;
use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard};
use xcerpt_common::lock;
use xcerptd_cluster::Dispatcher;

pub struct StatusRegistry {
    /// Nothing on one machine.
    pub dispatcher: Option<Dispatcher>,
    pub started: Time,
    deployment: Mutex<Arc<Deployment>>,
    live: Mutex<Live>,
}

#[derive(Clone, Default)]
pub struct Live {
    pub ready: bool,
    pub idle: bool,
    pub reloading: bool,
    pub error: Option<String>,
    pub reload_error: Option<String>,
    pub sources: HashMap<String, LiveSource>,
    pub pipelines: HashMap<String, Arc<Monitor<LivePipeline>>>,
    /// By the name of the target.
    pub sinks: HashMap<String, Arc<Monitor<LiveSink>>>,
    /// Of documents.
    pub recent: Recents,
}

#[derive(Clone, Default)]
pub struct LiveSource {
    pub last_success: Option<i64>,
    pub next_run: Option<i64>,
    pub notice: Option<String>,
    /// The pipelines count it.
    pub documents_read: Arc<AtomicU64>,
    /// Documents that are yet to be stored.
    pub backlog: u64,
}

#[derive(Clone, Default)]
pub struct LivePipeline {
    pub last_success: Option<i64>,
    pub error: Option<String>,
    /// By the name of the source: the documents that are yet to be matched.
    pub backlog: HashMap<String, u64>,
}

#[derive(Clone, Default)]
pub struct LiveSink {
    /// How often its writer was woken, and how many of those calls it has tried to answer.
    pub asked: u64,
    pub answered: u64,
    /// The number of the last delivery.
    pub applied: u64,
    pub failure: Option<String>,
    pub last_success: Option<i64>,
    pub next_attempt: Option<i64>,
    pub added: u64,
    pub removed: u64,
    pub delay: Histogram,
    pub recent: Recents,
}

/// The state of a part that has a thread of its own.
#[derive(Default)]
pub struct Monitor<T> {
    state: Mutex<T>,
    pub activities: Activities,
}

impl<T> Monitor<T> {
    pub fn state(&self) -> MutexGuard<'_, T> {
        lock(&self.state)
    }
}

impl StatusRegistry {
    pub fn new(deployment: Arc<Deployment>, dispatcher: Option<Dispatcher>) -> StatusRegistry {
        StatusRegistry {
            dispatcher,
            started: Time(crate::now()),
            deployment: deployment.into(),
            live: Mutex::default(),
        }
    }

    pub fn live(&self) -> MutexGuard<'_, Live> {
        lock(&self.live)
    }

    pub fn deployment(&self) -> Arc<Deployment> {
        lock(&self.deployment).clone()
    }

    pub(crate) fn set_deployment(&self, deployment: Arc<Deployment>) {
        *lock(&self.deployment) = deployment;
    }

    /// Logs what has happened to documents of a source: each an address, a word such as "added", and its results.
    pub(crate) fn log_changes(&self, source: &str, pipeline: Option<&str>, changes: &[(&str, &str, Option<u64>)]) {
        /// With more, the log has their sum, and each one only at the level `debug`.
        const MOST_LOGGED: usize = 20;
        let mut sums = std::collections::BTreeMap::<&str, usize>::new();
        for &(address, what, results) in changes {
            if changes.len() <= MOST_LOGGED {
                let shown = xcerpt_common::one_line(address);
                tracing::info!(%source, pipeline = pipeline.map(tracing::field::display), address = %shown, results, "document {what}");
                self.live().recent.note_source(source, Some(address), what.into());
            } else {
                tracing::debug!(%source, pipeline, address = %xcerpt_common::one_line(address), results, "document {what}");
                *sums.entry(what).or_default() += 1;
            }
        }
        for (what, count) in sums {
            tracing::info!(%source, pipeline = pipeline.map(tracing::field::display), "{count} documents {what}");
            self.live().recent.note_source(source, None, format!("{count} documents {what}"));
        }
    }
}
