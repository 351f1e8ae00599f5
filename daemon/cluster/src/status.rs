//! The workers and the queues, as the daemon's status shows them. Fields are only ever added.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ClusterStatus {
    pub name: String,
    pub server: String,
    pub connected: bool,
    /// Why jobs do not get done.
    pub error: Option<String>,
    /// `fetch` and `match`.
    pub queues: BTreeMap<String, QueueStatus>,
    pub workers: BTreeMap<String, WorkerStatus>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct QueueStatus {
    /// Jobs that no worker has.
    pub waiting: u64,
    pub running: u64,
    /// Since the start.
    pub done: u64,
    pub set_aside: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct WorkerStatus {
    pub version: String,
    /// How many fetches it takes at once, and how many documents it matches at once.
    pub fetches: u64,
    pub cores: u64,
    pub running: u64,
    /// Since the worker started.
    pub done: u64,
    /// Why it takes no jobs, or has just failed at one.
    pub error: Option<String>,
}
