//! One source as one pipeline sees it: the work on its documents, and what waits behind that.

use super::availability::Availability;
use super::config::MatchConfig;
use crate::queue::WorkQueue;
use crate::update::{Shortcut, SourceFacts, Update};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Instant;
use xcerptd_ledger::{DocumentId, MatchCounts};

/// Stands for a message. The pipeline has dealt with that once no work holds its receipt any more.
pub type Receipt = Arc<()>;

/// Brings a document's results in line with the ledger.
#[derive(Default)]
pub struct Work {
    pub order: Option<Order>,
    pub shortcut: Option<Arc<Shortcut>>,
    /// When the change was noticed.
    pub since: Option<Instant>,
    /// How often it has failed in a row for a reason that may pass.
    pub failures: u32,
    /// It is part of catching up after the worker's start.
    pub is_stale: bool,
    pub receipt: Receipt,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Accept,
    Retry,
    /// It is removed.
    Forget,
}

/// What a worker starts from, for each source.
pub struct InputStart {
    pub facts: SourceFacts,
    /// Its first pass is waited for, since one large step costs the rules and the store less than many small ones.
    pub is_loaded_whole: bool,
    pub documents_read: Arc<AtomicU64>,
}

pub struct SourceInput {
    pub config: Arc<MatchConfig>,
    pub queue: WorkQueue<DocumentId, Work, (Update, Receipt)>,
    /// What is yet to be put on the queue, so that fresh changes do not wait behind all of it.
    pub stale: Vec<DocumentId>,
    pub stale_under_way: usize,
    pub being_matched: usize,
    /// As of the last barrier, but for the passes that have started.
    pub facts: SourceFacts,
    pub counts: MatchCounts,
    pub availability: Availability,
    pub is_loaded_whole: bool,
    pub documents_read: Arc<AtomicU64>,
}

impl SourceInput {
    pub fn new(
        config: Arc<MatchConfig>,
        start: InputStart,
        stale: Vec<DocumentId>,
        counts: MatchCounts,
    ) -> SourceInput {
        let InputStart { facts, is_loaded_whole, documents_read } = start;
        SourceInput {
            config,
            queue: WorkQueue::default(),
            stale: stale.into_iter().rev().collect(),
            stale_under_way: 0,
            being_matched: 0,
            facts,
            counts,
            availability: Availability::default(),
            is_loaded_whole,
            documents_read,
        }
    }

    pub fn submit(&mut self, document: DocumentId, work: Work) {
        // Work reads the ledger when it starts, so one piece does for all changes before that.
        self.queue.push(document, work, |earlier, later| {
            if later.order.is_some() || later.is_stale || later.failures > 0 {
                return Some(later);
            }
            earlier.shortcut = later.shortcut;
            // An older message's receipt stands for the later ones too.
            if earlier.since.is_none() && earlier.order.is_none() {
                (earlier.receipt, earlier.since) = (later.receipt, later.since);
            }
            None
        });
    }

    pub fn receive(&mut self, update: Update, receipt: &Receipt) {
        if let Update::Facts(facts) = update {
            self.facts.passes_started = facts.passes_started;
        }
        match update {
            Update::Changed { document, shortcut, since } => self
                .submit(document, Work { shortcut, since: Some(since), receipt: receipt.clone(), ..Work::default() }),
            // So a removal waits for the documents before it, one of which may be the same under a new address.
            other => self.queue.add_barrier((other, receipt.clone())),
        }
    }

    pub fn holds_back_rules(&self) -> bool {
        !self.stale.is_empty() || self.stale_under_way > 0 || (self.is_loaded_whole && !self.facts.has_looked)
    }

    pub fn backlog(&self) -> usize {
        self.queue.backlog() + self.stale.len()
    }
}
