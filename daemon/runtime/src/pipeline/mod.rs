//! A pipeline: a worker on a thread of its own, with its own share of the pool and its own record of each document.

mod availability;
mod config;
mod documents;
mod evaluation;
mod input;
mod matching;
mod revision;
mod running;
mod worker;

pub use config::{MatchConfig, PipelineConfig};
pub use evaluation::Wants;
pub use input::InputStart;
pub use worker::WakeSinks;

use crate::context::Context;
use crate::registry::{LivePipeline, Monitor};
use crate::update::Update;
use crossbeam_channel::Sender;
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use worker::{Message, Worker};
use xcerptd_ledger::{Result, SourceId};

pub struct WorkerStart {
    pub context: Arc<Context>,
    pub config: Arc<PipelineConfig>,
    /// For each of the config's sources.
    pub inputs: Vec<InputStart>,
    /// The followed addresses whose fetch has ended.
    pub settled: HashSet<Arc<str>>,
    pub wake_sinks: WakeSinks,
}

/// How far a worker has got.
#[derive(Default)]
pub struct Progress {
    /// So many of its messages have taken effect, from the first on.
    pub done: u64,
    /// Its results in the ledger are those of its present rules, or those have failed.
    pub is_current: bool,
    pub is_idle: bool,
    /// The worker has ended on an internal error.
    pub has_crashed: bool,
    /// Changes of the addresses that it wants. With `true`, they replace all earlier ones.
    pub wants: Vec<(Wants, bool)>,
}

impl Progress {
    fn summary(&self) -> (u64, bool, bool) {
        (self.done, self.is_current, self.is_idle)
    }
}

/// The coordinator's end of a worker. Dropping it cancels the worker, and does not wait for it.
pub struct PipelineHandle {
    pub config: Arc<PipelineConfig>,
    pub monitor: Arc<Monitor<LivePipeline>>,
    pub progress: Progress,
    /// How many messages it was sent.
    pub sent: u64,
    messages: Sender<Message>,
}

impl PipelineHandle {
    /// An error that `report` gets is the ledger's, and so ends the daemon.
    pub fn start(start: WorkerStart, report: impl Fn(Result<Progress>) + Send + 'static) -> Result<PipelineHandle> {
        let ((messages, inbox), monitor) = (crossbeam_channel::unbounded(), Arc::<Monitor<LivePipeline>>::default());
        let (config, progress) = (start.config.clone(), Progress::default());
        let handle = PipelineHandle {
            config: config.clone(),
            monitor: monitor.clone(),
            progress,
            sent: 0,
            messages: messages.clone(),
        };
        std::thread::Builder::new().name("pipeline".into()).stack_size(xcerpt::STACK_SIZE).spawn(move || {
            let work = || Worker::new(start, monitor.clone(), messages)?.run(&inbox, &|progress| report(Ok(progress)));
            match catch_unwind(AssertUnwindSafe(work)) {
                _ if config.cancel().is_cancelled() => {}
                Ok(ended) => ended.unwrap_or_else(|error| report(Err(error))),
                Err(_) => {
                    let error = "the pipeline stopped on an internal error; restart the daemon, and please report this";
                    tracing::error!(pipeline = %config.name, "{error}");
                    monitor.state().error = Some(error.into());
                    report(Ok(Progress { has_crashed: true, ..Progress::default() }));
                }
            }
        })?;
        Ok(handle)
    }

    pub fn send(&mut self, source: SourceId, updates: Vec<Update>) {
        self.sent += 1;
        let _ = self.messages.send(Message::Updates(source, updates));
    }

    /// Whether the first so many messages have taken effect under its present rules, or never will.
    pub fn has_done(&self, messages: u64) -> bool {
        self.progress.has_crashed || (self.progress.is_current && self.progress.done >= messages)
    }

    pub fn is_idle(&self) -> bool {
        self.progress.has_crashed || (self.progress.is_idle && self.progress.done >= self.sent)
    }
}

impl Drop for PipelineHandle {
    fn drop(&mut self) {
        self.config.cancel().cancel();
        let _ = self.messages.send(Message::Cancelled);
    }
}
