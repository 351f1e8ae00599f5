//! Reads the lines of a delivery from the ledger, as a sink asks for them.

use std::io;
use xcerpt_common::CancelToken;
use xcerptd_ledger::{Delivery, Ledger};
use xcerptd_sinks::Lines;

/// A delivery as a sink sees it.
pub struct ChangeSet<'a> {
    pub ledger: &'a Ledger,
    pub delivery: Delivery,
    pub is_refill: bool,
    pub cancel: &'a CancelToken,
}

impl ChangeSet<'_> {
    fn lines<'a>(&'a self, chunks: impl Iterator<Item = xcerptd_ledger::Result<Vec<u8>>> + Send + 'a) -> Lines<'a> {
        let cancelled = || self.cancel.is_cancelled().then(|| Err(io::Error::other("the delivery was cancelled")));
        // Also at the end: the target may have left the ledger, which then has no lines for it.
        let chunks = chunks.map(move |chunk| cancelled().unwrap_or(chunk.map_err(io::Error::other)));
        Box::new(chunks.chain(std::iter::once_with(cancelled).flatten()))
    }
}

impl xcerptd_sinks::Delivery for ChangeSet<'_> {
    fn number(&self) -> u64 {
        self.delivery.number
    }

    fn removed_count(&self) -> u64 {
        self.delivery.removed
    }

    fn added_count(&self) -> u64 {
        self.delivery.added
    }

    fn removed(&self) -> Lines<'_> {
        self.lines(self.ledger.delivered_lines(self.delivery, false))
    }

    fn added(&self) -> Lines<'_> {
        if self.is_refill { self.all() } else { self.lines(self.ledger.delivered_lines(self.delivery, true)) }
    }

    fn all(&self) -> Lines<'_> {
        self.lines(self.ledger.placed_lines(self.delivery.target))
    }

    fn is_refill(&self) -> bool {
        self.is_refill
    }
}
