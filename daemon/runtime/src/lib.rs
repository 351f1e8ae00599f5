//! Keeps sinks in step with sources.
//!
//! A source commits each new version of a document to the ledger. Each pipeline hears of it, matches it, and
//! commits the results on a thread of its own. Each sink has a writer that delivers them. The ledger is the queue
//! between them, so none waits for another. The [`coordinator`] starts and stops them, and passes messages on.

mod blocks;
mod context;
pub mod coordinator;
pub mod deployment;
mod pipeline;
mod queue;
pub mod registry;
mod remote;
mod retry;
mod sink;
mod source;
pub mod state;
mod update;

pub use context::Mode;
pub use sink::{OpenSink, open_sink};

/// Seconds since 1970.
pub fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}
