//! What other threads tell the writer of a sink.

use crate::registry::{LiveSink, Monitor};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;
use xcerpt_common::{CancelToken, lock};
use xcerptd_ledger::PipelineId;

/// Whose changes may be delivered. The others gather in the outbox, and later reach the sink as one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Gate {
    #[default]
    Closed,
    Open {
        except: Vec<PipelineId>,
    },
}

#[derive(Default)]
pub struct SinkControl {
    pub monitor: Arc<Monitor<LiveSink>>,
    /// Gives up the delivery under way. The next writer repeats it.
    pub cancel: CancelToken,
    /// It stays locked while the outbox is sealed.
    pub(super) gate: Mutex<Gate>,
    signals: Mutex<Signals>,
    signalled: Condvar,
}

#[derive(Default)]
struct Signals {
    /// When the oldest change that is still in the outbox was noticed.
    since: Option<Instant>,
    is_stopping: bool,
}

impl SinkControl {
    /// `since` is when the change was noticed, if it is a document's.
    pub fn wake(&self, since: Option<Instant>) {
        let mut signals = lock(&self.signals);
        signals.since = signals.since.or(since);
        self.monitor.state().asked += 1;
        self.signalled.notify_all();
    }

    /// Asks for a last delivery.
    pub fn stop(&self) {
        lock(&self.signals).is_stopping = true;
        self.signalled.notify_all();
    }

    pub(super) fn take_since(&self) -> Option<Instant> {
        lock(&self.signals).since.take()
    }

    /// Waits until `timer`, or only until `not_before` if there is a call. Gives how many calls were made and
    /// answered, and whether to stop.
    pub(super) fn wait(&self, not_before: Instant, timer: Instant) -> (u64, u64, bool) {
        let mut signals = lock(&self.signals);
        loop {
            let LiveSink { asked, answered, .. } = *self.monitor.state();
            let due = if asked > answered { not_before } else { timer };
            let Some(left) = due.checked_duration_since(Instant::now()).filter(|_| !signals.is_stopping) else {
                return (asked, answered, signals.is_stopping);
            };
            signals = self.signalled.wait_timeout(signals, left).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}
