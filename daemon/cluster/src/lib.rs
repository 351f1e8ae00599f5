//! Spreads fetching and matching over workers, through NATS JetStream.
//!
//! The daemon's side is a [`Dispatcher`], and the other a [`worker`]. A job is one HTTP request or one document to match.
//! It stays on a work queue until the daemon has its answer, so JetStream gives it to another worker if one dies.
//! Nothing on the server has to last: the daemon knows its open jobs, and its ledger knows what is done.

// Without NATS, only the types that the daemon names are left.
#![cfg_attr(not(feature = "nats"), allow(dead_code))]

#[cfg(feature = "nats")]
mod connection;
#[cfg_attr(not(feature = "nats"), path = "no_nats.rs")]
mod dispatch;
mod frames;
mod matches;
#[cfg(feature = "nats")]
mod payloads;
mod protocol;
mod spec;
mod status;
#[cfg(feature = "nats")]
pub mod worker;

pub use dispatch::{Dispatcher, MatchJob};
pub use matches::{Conclusion, SET_ASIDE, unpack_matches};
pub use spec::JobSpec;
pub use status::{ClusterStatus, QueueStatus, WorkerStatus};

use std::sync::Arc;
use xcerpt_common::hash::Hash;
#[cfg(feature = "nats")]
use xcerpt_common::lock;

/// Gives, for the address of a source's document, the current spec and the hash of the version that the daemon has.
pub type Known = Box<dyn Fn(&str) -> (Arc<JobSpec>, Option<Hash>) + Send + Sync>;

pub enum Unanswered {
    /// With the document's error.
    SetAside(String),
    Closed,
}

#[cfg(feature = "nats")]
fn random_name() -> String {
    format!("{:016x}", fastrand::u64(..))
}
