//! Stores and files that xcerptd keeps up to date.
//!
//! Each sink runs on a thread of its own, where `tokio::runtime::Handle::current().block_on` works. The daemon counts
//! support, so a sink is told only of results that really come or go. It repeats a delivery that failed, with a
//! back-off, and after a crash it repeats, in order, all deliveries since the last [`Sink::flush`].

mod directory;
mod file;
mod patch;
mod replace;
mod sort;
mod sparql;
mod stored_form;
mod tree_line;

pub use directory::DirectorySink;
pub use file::FileSink;
pub use patch::PatchSink;
pub use sparql::SparqlSink;
pub use stored_form::stored_form;
pub use tree_line::{TreeLine, tree_line};

use std::borrow::Cow;
use std::io;
use std::time::Duration;

/// Chunks of whole lines. For a graph, they are canonical N-Quads, with the sink's `graph` filled in.
pub type Lines<'a> = Box<dyn Iterator<Item = io::Result<Vec<u8>>> + Send + 'a>;

/// One change of a sink's content. No result is both removed and added.
pub trait Delivery: Sync {
    /// Counts up from 1. A delivery that is repeated has the same number and the same content.
    fn number(&self) -> u64;

    fn removed_count(&self) -> u64;

    fn added_count(&self) -> u64;

    fn removed(&self) -> Lines<'_>;

    fn added(&self) -> Lines<'_>;

    /// All that the sink should hold, in no order, and with repeats.
    fn all(&self) -> Lines<'_>;

    /// The sink has lost its content, and [`Delivery::added`] is all of it, with repeats.
    fn is_refill(&self) -> bool;
}

pub trait Sink: Send {
    /// Must be idempotent.
    fn apply(&mut self, delivery: &dyn Delivery) -> io::Result<()>;

    /// Makes all that was applied durable. Gives a note that the ledger keeps for [`Sink::is_intact`].
    fn flush(&mut self) -> io::Result<String> {
        Ok(String::new())
    }

    /// Whether the sink still has what it was given. If not, it is filled again. Asked at the start, and now and then.
    ///
    /// `note` is from the last flush. `sample` is a few of the lines that the sink should hold, if it should hold any.
    fn is_intact(&mut self, note: &str, sample: &[u8]) -> io::Result<bool>;

    /// The function that gives equal bytes for lines that the sink stores as one. Support is counted for that form.
    fn stored_form(&self) -> fn(&[u8]) -> Cow<'_, [u8]> {
        |line| line.into()
    }

    fn options(&self) -> SinkOptions {
        SinkOptions::default()
    }
}

/// How a sink wants to be driven.
#[derive(Clone, Copy, Debug)]
pub struct SinkOptions {
    /// How long applied deliveries may wait for a flush.
    pub flush_after: Duration,
    /// How often to ask whether it is intact.
    pub check_every: Duration,
    /// Asking is so cheap that it is also done before each delivery.
    pub is_local: bool,
    /// It uses only [`Delivery::all`], so the latest delivery stands for all before it.
    pub rewrites_all: bool,
}

impl SinkOptions {
    const LOCAL: SinkOptions = SinkOptions {
        flush_after: Duration::ZERO,
        check_every: Duration::from_secs(5),
        is_local: true,
        rewrites_all: false,
    };
}

impl Default for SinkOptions {
    fn default() -> SinkOptions {
        SinkOptions { check_every: Duration::from_secs(60), is_local: false, ..SinkOptions::LOCAL }
    }
}
