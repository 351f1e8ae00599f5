//! Waiting out a full disk, and other errors that may pass.

use crate::registry::StatusRegistry;
use std::sync::Arc;
use std::time::Duration;
use xcerpt_common::CancelToken;
use xcerptd_ledger::{Error, Result};

pub struct RetryPolicy {
    pub registry: Arc<StatusRegistry>,
    /// A single run fails instead.
    pub waits: bool,
}

pub fn check(cancel: &CancelToken) -> Result<()> {
    if cancel.is_cancelled() { Err(Error::Unavailable("the work was cancelled".into())) } else { Ok(()) }
}

/// The wait before a document is tried again, after so many failures in a row.
pub fn back_off(failures: u32) -> Duration {
    Duration::from_millis(250 << failures.min(8))
}

impl RetryPolicy {
    /// Repeats a use of the ledger until it works. Nothing is dropped meanwhile: bounded queues make the sources wait.
    pub fn retry<T>(&self, cancel: &CancelToken, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        let mut has_failed = false;
        loop {
            match check(cancel).and_then(|()| attempt()) {
                Err(error @ Error::Unavailable(_)) if self.waits && !cancel.is_cancelled() => {
                    has_failed = true;
                    if self.registry.live().error.replace(error.to_string()).is_none() {
                        tracing::error!("{error}; nothing is lost, and the daemon waits until it can");
                    }
                    std::thread::sleep(Duration::from_millis(500));
                }
                outcome => {
                    if has_failed && self.registry.live().error.take().is_some() && outcome.is_ok() {
                        tracing::info!("the ledger can be written again");
                    }
                    return outcome;
                }
            }
        }
    }
}
