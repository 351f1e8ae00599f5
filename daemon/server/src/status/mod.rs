//! What `status`, `/api/status` and `/metrics` tell. Fields are only ever added.

mod metrics;
mod reporter;
mod text;

pub use metrics::metrics;
pub use reporter::{Reporter, stored_status};
pub use text::text;
use xcerpt_common::one_line;
pub use xcerptd_runtime::registry::{Busy, Histogram, Recent, Time};

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use xcerptd_cluster::ClusterStatus;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub version: String,
    pub running: bool,
    pub ready: bool,
    /// Nothing is waiting to be read, matched or delivered.
    pub idle: bool,
    /// Changed rules have yet to be applied to some documents.
    pub reloading: bool,
    pub started: Option<Time>,
    /// Why the ledger cannot be written.
    pub error: Option<String>,
    /// Why the config or the rules on disk are not the ones that run.
    pub reload_error: Option<String>,
    pub sources: BTreeMap<String, SourceStatus>,
    pub pipelines: BTreeMap<String, PipelineStatus>,
    pub sinks: BTreeMap<String, SinkStatus>,
    /// The latest changes since the start, the newest first.
    pub recent: Vec<Recent>,
    /// Of a running daemon that has workers.
    pub cluster: Option<ClusterStatus>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SourceStatus {
    pub kind: String,
    pub last_success: Option<Time>,
    pub next_run: Option<Time>,
    /// Why it could not look.
    pub error: Option<String>,
    pub notice: Option<String>,
    pub documents: u64,
    /// Documents that were parsed since the start.
    pub documents_read: u64,
    /// Documents that wait to be read or matched.
    pub backlog: u64,
    pub failing: u64,
    /// The first of them.
    pub failing_documents: Vec<Trouble>,
    pub held_removals: u64,
    /// The first of them.
    pub held_documents: Vec<Trouble>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trouble {
    pub address: String,
    /// Where several read the source: the first that has this trouble. Nothing if it is the source's own.
    pub pipeline: Option<String>,
    pub reason: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PipelineStatus {
    pub sources: Vec<String>,
    pub sinks: Vec<String>,
    /// When its results last took in a change.
    pub last_success: Option<Time>,
    pub next_run: Option<Time>,
    /// Why its results across documents are not up to date.
    pub error: Option<String>,
    pub documents: u64,
    pub backlog: u64,
    /// Documents that it cannot read or match, or that cannot be fetched.
    pub failing: u64,
    pub held_removals: u64,
    /// What it is working on, the oldest first.
    pub busy: Vec<Busy>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SinkStatus {
    pub kind: String,
    pub last_success: Option<Time>,
    /// When a sink that fails is tried again.
    pub next_run: Option<Time>,
    pub error: Option<String>,
    /// Triples or trees. Sinks that share a store show the same figures.
    pub results: u64,
    /// Since the start.
    pub added: u64,
    pub removed: u64,
    /// Blocks of results that wait to be delivered.
    pub backlog: u64,
    /// From noticing a change to having applied it.
    pub delay: Histogram,
    pub busy: Vec<Busy>,
}

impl std::fmt::Display for Trouble {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}: {}", one_line(&self.address), one_line(&self.reason))?;
        self.pipeline.iter().try_for_each(|name| write!(formatter, " (in pipeline {name})"))
    }
}

impl Status {
    /// Whether something needs a person's attention.
    pub fn has_trouble(&self) -> bool {
        self.error.is_some()
            || self.reload_error.is_some()
            || self.cluster.as_ref().is_some_and(|cluster| cluster.error.is_some())
            || self.sources.values().any(|source| source.error.is_some() || source.failing + source.held_removals > 0)
            || self.pipelines.values().any(|pipeline| pipeline.error.is_some())
            || self.sinks.values().any(|sink| sink.error.is_some())
    }

    /// One line, for systemd.
    pub fn summary(&self) -> String {
        let total = |count: fn(&SourceStatus) -> u64| self.sources.values().map(count).sum::<u64>();
        let broken = self.sources.values().map(|it| &it.error).chain(self.pipelines.values().map(|it| &it.error));
        let broken = broken.chain(self.cluster.iter().map(|it| &it.error));
        let broken =
            broken.chain(self.sinks.values().map(|it| &it.error)).chain([&self.error]).flatten().count() as u64;
        let mut parts = vec![format!("{} documents", total(|source| source.documents))];
        parts.extend(self.cluster.iter().map(|cluster| format!("{} workers", cluster.workers.len())));
        let counts = [
            (total(|source| source.backlog), "waiting"),
            (total(|source| source.failing), "failing"),
            (total(|source| source.held_removals), "removals held"),
            (broken, "parts in error"),
        ];
        parts.extend(counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")));
        parts.extend(self.reload_error.is_some().then(|| "the last edit of the config or rules is broken".into()));
        format!("{}: {}", if self.ready { "Ready" } else { "Catching up" }, parts.join(", "))
    }
}
