//! Waiting out a full disk.

use crate::status::Board;
use std::sync::Arc;
use std::time::Duration;
use xcerpt_common::CancelToken;
use xcerptd_ledger::{Error, Result};

#[derive(Clone)]
pub struct Patience {
    board: Arc<Board>,
    /// A single run fails instead.
    waits: bool,
    pub(super) is_cancelled: CancelToken,
}

impl Patience {
    pub fn new(board: Arc<Board>, waits: bool) -> Patience {
        Patience { board, waits, is_cancelled: CancelToken::default() }
    }

    /// Ends all waiting, reading and evaluation soon.
    pub fn cancel(&self) {
        self.is_cancelled.cancel();
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.is_cancelled.is_cancelled()
    }

    pub(super) fn waits(&self) -> bool {
        self.waits
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Unavailable("the daemon is stopping".into())) } else { Ok(()) }
    }

    /// Repeats a write until it works. Nothing is dropped meanwhile: the bounded queues make the sources wait.
    pub(super) fn persist<T>(&self, mut write: impl FnMut() -> Result<T>) -> Result<T> {
        let mut has_failed = false;
        loop {
            match write() {
                Err(error @ Error::Unavailable(_)) if self.waits && !self.is_cancelled() => {
                    has_failed = true;
                    if self.board.live().error.replace(error.to_string()).is_none() {
                        tracing::error!("{error}; nothing is lost, and the daemon waits until it can");
                    }
                    std::thread::sleep(Duration::from_millis(500));
                }
                outcome => {
                    if has_failed && outcome.is_ok() && self.board.live().error.take().is_some() {
                        tracing::info!("the ledger can be written again");
                    }
                    return outcome;
                }
            }
        }
    }
}
