//! What a source tells the pipelines that read it, once that is in the ledger.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;
use tempfile::TempPath;
use tokio::sync::OwnedSemaphorePermit;
use xcerptd_fetch::relay::Annex;
use xcerptd_ledger::{DocumentId, VersionNumber};

/// They take effect in order, but that changed documents do not wait for what came before them.
#[derive(Clone)]
pub enum Update {
    /// `since` is when the change was noticed.
    Changed {
        document: DocumentId,
        shortcut: Option<Arc<Shortcut>>,
        since: Instant,
    },
    Removed {
        document: DocumentId,
        since: Instant,
    },
    /// Whether the fetch of a followed address has ended.
    Settled(Arc<str>, bool),
    /// Let the versions that are held because they give nothing take effect.
    Accept,
    /// Match the versions that workers have set aside.
    Retry,
    Facts(SourceFacts),
}

/// How a source is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SourceFacts {
    /// Since the start.
    pub passes_started: u64,
    pub passes_done: u64,
    /// Whether a pass has ended, and taken effect, since the start.
    pub has_looked: bool,
    /// No pass has ever ended, well or badly.
    pub is_new: bool,
    /// Its last pass failed, or some of its documents cannot be fetched.
    pub is_failing: bool,
    /// Nothing is held until the end of its next good pass.
    pub accepts_removals: bool,
}

/// A quicker way to a new version than through the ledger.
pub struct Shortcut {
    pub version: VersionNumber,
    pub content: ShortcutContent,
    /// A pipeline that is far behind must not fill the memory with these.
    pub _room: OwnedSemaphorePermit,
}

pub enum ShortcutContent {
    Bytes(Arc<[u8]>),
    Spooled(TempPath),
    /// The user's file, and its signature from before it was read.
    File(PathBuf, String),
    /// What the worker that fetched it found in it.
    Matches(Box<Annex>),
}
