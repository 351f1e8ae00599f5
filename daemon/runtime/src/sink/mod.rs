//! Each target has a writer on a thread of its own.

mod change_set;
mod control;
mod writer;

pub use control::{Gate, SinkControl};

use crate::context::Context;
use crate::deployment::Target;
use crate::state::State;
use crossbeam_channel::{Receiver, TryRecvError};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};
use writer::SinkWriter;
use xcerpt_common::hash::hash;
use xcerpt_common::{CancelToken, lock};
use xcerptd_config::{Config, SinkKind};
use xcerptd_ledger::{Result, TargetId};
use xcerptd_sinks::{DirectorySink, FileSink, PatchSink, Sink, SparqlSink};

/// How long a stopping writer may go on, and how long it then has to give up.
const GRACE: Duration = Duration::from_secs(5);

/// The same for a remote store, which may hang.
const REMOTE_GRACE: Duration = Duration::from_secs(2);

/// Opens the embedded store as a sink, and creates it if need be. This crate does not link it.
pub type OpenSink = dyn Fn() -> anyhow::Result<Box<dyn Sink>> + Send;

/// Writes nothing yet, but for creating the store.
pub fn open_sink(
    target: &Target,
    config: &Config,
    state: &State,
    open_store: &OpenSink,
    cancel: &CancelToken,
) -> anyhow::Result<Box<dyn Sink>> {
    Ok(match &target.settings {
        SinkKind::Store(_) => open_store()?,
        SinkKind::File(file) => Box::new(FileSink::new(file, target.prefixes.clone(), state.scratch())),
        SinkKind::Directory(directory) => Box::new(DirectorySink::new(directory, state.scratch())),
        SinkKind::Patch(patch) => {
            let identity = state.ledger.identity() ^ u128::from_le_bytes(hash(target.name.as_bytes()));
            Box::new(PatchSink::new(patch.path.clone(), state.scratch(), identity))
        }
        SinkKind::Sparql(remote) => Box::new(SparqlSink::new(remote, config, cancel.clone())?),
    })
}

/// The coordinator's end of a writer.
pub struct SinkHandle {
    pub id: TargetId,
    pub target: Target,
    pub control: Arc<SinkControl>,
    pub rewrites_all: bool,
    /// The call whose answer makes the daemon ready.
    pub awaited: Option<u64>,
    /// As in `control`, whose lock may be held for a while.
    gate: Gate,
    /// It is disconnected when the thread ends.
    running: Receiver<Infallible>,
}

impl SinkHandle {
    /// Two writers must never serve one place, so this one first waits for those among `retired` that served it.
    pub fn start(
        context: &Arc<Context>,
        (id, target): (TargetId, Target),
        (sink, control): (Box<dyn Sink>, Arc<SinkControl>),
        retired: &[SinkHandle],
        announce: impl Fn() + Send + 'static,
    ) -> Result<SinkHandle> {
        let path = target.settings.path();
        let serves_it = |old: &&SinkHandle| {
            old.target.name == target.name || (path.is_some() && old.target.settings.path() == path)
        };
        let predecessors: Vec<_> = retired.iter().filter(serves_it).map(|old| old.running.clone()).collect();
        let ((is_running, running), rewrites_all) = (crossbeam_channel::bounded(0), sink.options().rewrites_all);
        control.wake(None);
        let (context, own, own_control) = (context.clone(), target.clone(), control.clone());
        std::thread::Builder::new().name("sink".into()).stack_size(xcerpt::STACK_SIZE).spawn(move || {
            let (_is_running, _entered) = (is_running, context.runtime.enter());
            predecessors.iter().for_each(|running| _ = running.recv());
            match SinkWriter::new(id, &own, sink, context.state.clone(), own_control.clone()) {
                Ok(writer) => writer.run(announce),
                Err(error) => {
                    let mut state = own_control.monitor.state();
                    (state.failure, state.answered) = (Some(error.to_string()), u64::MAX);
                    announce();
                }
            }
        })?;
        Ok(SinkHandle { id, target, control, rewrites_all, awaited: None, gate: Gate::Closed, running })
    }

    /// No delivery that is sealed from now on has anything that the gate keeps back.
    pub fn set_gate(&mut self, gate: Gate) {
        if self.gate != gate {
            lock(&self.control.gate).clone_from(&gate);
            self.gate = gate;
            if self.gate != Gate::Closed {
                self.control.wake(None);
            }
        }
    }

    /// Does not wait for it.
    pub fn cancel(&self) {
        self.control.cancel.cancel();
        self.control.stop();
    }

    pub fn is_running(&self) -> bool {
        self.running.try_recv() == Err(TryRecvError::Empty)
    }
}

/// Lets each writer make a last delivery. One that is cut short loses nothing, since the next start repeats it.
pub fn stop(sinks: &[SinkHandle]) {
    sinks.iter().for_each(|sink| sink.control.stop());
    let start = Instant::now();
    while start.elapsed() < 2 * GRACE && sinks.iter().any(SinkHandle::is_running) {
        let grace =
            |sink: &SinkHandle| if matches!(sink.target.settings, SinkKind::Sparql(_)) { REMOTE_GRACE } else { GRACE };
        sinks.iter().filter(|sink| start.elapsed() >= grace(sink)).for_each(SinkHandle::cancel);
        std::thread::sleep(Duration::from_millis(2));
    }
}
