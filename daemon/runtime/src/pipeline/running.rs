//! The matches under way, so that a slow one can be given up when its document changes or goes.

use std::collections::HashMap;
use std::time::{Duration, Instant};
use tokio::sync::oneshot;
use xcerpt_common::CancelToken;
use xcerptd_ledger::DocumentId;

/// How long the match of an outdated version may go on. It doubles each time, so that a large document that changes
/// often still gets through.
const FIRST_GRACE: Duration = Duration::from_secs(2);

struct RunningMatch {
    cancel: CancelToken,
    /// Dropping it withdraws the job of a worker.
    _withdraw: Option<oneshot::Sender<()>>,
}

#[derive(Default)]
pub struct RunningMatches {
    matches: HashMap<DocumentId, RunningMatch>,
    deadlines: HashMap<DocumentId, Instant>,
    /// How often in a row the match of a document was given up.
    abandoned: HashMap<DocumentId, u32>,
}

impl RunningMatches {
    pub fn start(&mut self, document: DocumentId, cancel: CancelToken, withdraw: Option<oneshot::Sender<()>>) {
        self.matches.insert(document, RunningMatch { cancel, _withdraw: withdraw });
    }

    /// Tells whether it had been given up.
    pub fn end(&mut self, document: DocumentId) -> bool {
        self.deadlines.remove(&document);
        self.matches.remove(&document).inspect(|_| _ = self.abandoned.remove(&document)).is_none()
    }

    pub fn note_change(&mut self, document: DocumentId, now: Instant) {
        if self.matches.contains_key(&document) {
            let grace = FIRST_GRACE * (1 << self.abandoned.get(&document).map_or(0, |&times| times.min(20)));
            self.deadlines.entry(document).or_insert(now + grace);
        }
    }

    pub fn note_removal(&mut self, document: DocumentId) {
        self.matches.remove(&document).iter().for_each(|running| running.cancel.cancel());
        self.deadlines.remove(&document);
        self.abandoned.remove(&document);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadlines.values().min().copied()
    }

    pub fn abandon_overdue(&mut self, now: Instant) {
        for (document, _) in self.deadlines.extract_if(|_, deadline| *deadline <= now) {
            self.matches.remove(&document).iter().for_each(|running| running.cancel.cancel());
            *self.abandoned.entry(document).or_default() += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_document_that_changes_faster_than_it_is_matched_gets_through() {
        let (mut running, now) = (RunningMatches::default(), Instant::now());
        let mut is_abandoned = || {
            let cancel = CancelToken::default();
            running.start(1, cancel.clone(), None);
            running.note_change(1, now);
            running.abandon_overdue(now + 5 * FIRST_GRACE);
            assert_eq!(running.end(1), cancel.is_cancelled());
            cancel.is_cancelled()
        };
        assert_eq!([(); 5].map(|()| is_abandoned()), [true, true, true, false, true]);
    }
}
