//! Spreads fetching and matching over workers, through NATS JetStream.
//!
//! The daemon's side is a [`Dispatcher`], and the other a [`worker`]. A job is one HTTP request or one document to match.
//! It stays on a work queue until the daemon has its answer, so JetStream gives it to another worker if one dies.
//! Nothing on the server has to last: the daemon knows its open jobs, and its ledger knows what is done.

mod connection;
mod dispatch;
mod frames;
mod matches;
mod payloads;
mod protocol;
mod spec;
mod status;
pub mod worker;

pub use dispatch::{Dispatcher, Known, MatchJob, Unanswered};
pub use matches::{Conclusion, SET_ASIDE, unpack_matches};
pub use spec::JobSpec;
pub use status::{ClusterStatus, QueueStatus, WorkerStatus};

use xcerpt_common::lock;

fn random_name() -> String {
    format!("{:016x}", fastrand::u64(..))
}
