//! The thread that starts and stops sources, pipelines and sink writers, and passes messages between them.
//!
//! It commits what sources report. It runs no rule, and waits for no other thread.

mod configure;
mod crawl;
mod gates;
mod orders;

pub use orders::{Order, Reply};

use crate::context::{Context, Mode};
use crate::pipeline::Progress;
use crate::registry::StatusRegistry;
use crate::remote::Remote;
use crate::retry::{RetryPolicy, check};
use crate::sink::{self, OpenSink, SinkControl, SinkHandle};
use crate::source::{Phase, SourceEvent, SourceState};
use crate::state::{State, refusal};
use crate::update::Update;
use crawl::Crawl;
use crossbeam_channel::{Receiver, Sender};
use gates::RunningPipeline;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use xcerpt_common::CancelToken;
use xcerptd_ledger::{PipelineId, Result, SourceId, TargetId};
use xcerptd_sources::Shared;

/// How long a stopping daemon goes on with what it has already received. The next start does the rest.
pub const GRACE: Duration = Duration::from_secs(2);

/// The longest sleep, so that time limits on the gates end.
const TICK: Duration = Duration::from_secs(5);

enum Event {
    Order(Order),
    Source(SourceId, SourceEvent),
    /// From the worker that a pipeline got in this generation.
    Pipeline((PipelineId, u64), Result<Progress>),
    Delivered,
}

#[derive(Clone)]
pub struct Orders(Sender<Event>);

pub struct Inbox(Sender<Event>, Receiver<Event>);

pub fn channel() -> (Orders, Inbox) {
    let (sender, receiver) = crossbeam_channel::unbounded();
    (Orders(sender.clone()), Inbox(sender, receiver))
}

/// What a coordinator starts from.
pub struct Launch {
    pub mode: Mode,
    pub accepts_removals: bool,
    /// What was set aside is tried again.
    pub retries: bool,
    pub state: Arc<State>,
    pub registry: Arc<StatusRegistry>,
    pub open_store: Box<OpenSink>,
    /// Ends all waiting, reading and evaluation soon.
    pub cancel: CancelToken,
    /// Called once, when the sinks have caught up.
    pub on_ready: Box<dyn FnOnce() + Send>,
}

struct Coordinator {
    context: Arc<Context>,
    cancel: CancelToken,
    events: Sender<Event>,
    open_store: Box<OpenSink>,
    shared: Shared,
    sources: BTreeMap<SourceId, SourceState>,
    crawl: Option<Crawl>,
    pipelines: Vec<RunningPipeline>,
    /// How many deployments it has taken on.
    generation: u64,
    sinks: Vec<SinkHandle>,
    /// Those that a reload has cancelled, until their threads have ended.
    retired_sinks: Vec<SinkHandle>,
    /// By which workers wake the writers.
    controls: Arc<Mutex<HashMap<TargetId, Arc<SinkControl>>>>,
    on_ready: Option<Box<dyn FnOnce() + Send>>,
    started: Instant,
    stopping: Option<Instant>,
}

/// Runs until it is stopped or, unless the mode is `Daemon`, until all is done. Needs a tokio runtime to be entered.
pub fn run(launch: Launch, Inbox(events, inbox): Inbox) -> anyhow::Result<()> {
    let Launch { mode, accepts_removals, retries, state, registry, open_store, cancel, on_ready } = launch;
    let remote =
        registry.dispatcher.clone().map(|dispatcher| Remote::new(dispatcher, &state)).transpose()?.map(Arc::new);
    let (deployment, retry) =
        (registry.deployment(), RetryPolicy { registry: registry.clone(), waits: mode == Mode::Daemon });
    let mut coordinator = Coordinator {
        shared: Shared::new(&deployment.config, state.scratch()).map_err(anyhow::Error::msg)?,
        context: Arc::new(Context { mode, state, registry, retry, remote, runtime: tokio::runtime::Handle::current() }),
        cancel,
        events,
        open_store,
        sources: BTreeMap::new(),
        crawl: None,
        pipelines: Vec::new(),
        generation: 0,
        sinks: Vec::new(),
        retired_sinks: Vec::new(),
        controls: Arc::default(),
        on_ready: Some(on_ready),
        started: Instant::now(),
        stopping: None,
    };
    let prepared = coordinator.prepare(deployment)?;
    let outcome = coordinator.configure(prepared, accepts_removals).and_then(|()| {
        for source in Vec::from_iter(coordinator.sources.keys().copied().filter(|_| retries)) {
            coordinator.tell_pipelines(source, vec![Update::Retry]);
        }
        coordinator.work(&inbox)
    });
    // What was cut short on purpose is no failure.
    let outcome = if coordinator.cancel.is_cancelled() { Ok(()) } else { outcome };
    coordinator.cancel.cancel();
    coordinator.sources.clear();
    coordinator.pipelines.clear();
    coordinator.sinks.append(&mut coordinator.retired_sinks);
    sink::stop(&coordinator.sinks);
    outcome.map_err(|error| refusal(&coordinator.context.state.folder, error))
}

impl Coordinator {
    fn work(&mut self, inbox: &Receiver<Event>) -> Result<()> {
        loop {
            check(&self.cancel)?;
            Vec::from_iter(self.sources.keys().copied())
                .into_iter()
                .try_for_each(|source| self.advance_source(source))?;
            if self.publish() {
                return Ok(());
            }
            let of_sources = self.sources.values().filter_map(SourceState::deadline);
            let deadlines =
                of_sources.chain(self.pipelines.iter().filter_map(RunningPipeline::deadline)).chain(self.stopping);
            let first = inbox.recv_deadline(deadlines.fold(Instant::now() + TICK, Instant::min)).ok();
            first.into_iter().chain(inbox.try_iter().take(1000)).try_for_each(|event| self.handle(event))?;
        }
    }

    fn advance_source(&mut self, id: SourceId) -> Result<()> {
        let Some(source) = self.sources.get_mut(&id) else { return Ok(()) };
        let (mut committed, may_start) = (source.advance()?, self.stopping.is_none());
        match self.crawl.as_mut().filter(|crawl| crawl.source == id) {
            Some(crawl) => {
                crawl.take_committed(source, &mut committed);
                if may_start {
                    crawl.send_wants(source, &self.shared, &mut committed)?;
                }
            }
            None if may_start && source.can_start() => source.start(&self.shared)?,
            None => {}
        }
        self.tell_pipelines(id, committed.updates);
        Ok(())
    }

    fn tell_pipelines(&mut self, source: SourceId, updates: Vec<Update>) {
        if !updates.is_empty() {
            self.context.registry.live().idle = false;
            let readers = self.pipelines.iter_mut().filter(|it| it.handle.config.reads(source).is_some());
            readers.for_each(|pipeline| pipeline.handle.send(source, updates.clone()));
        }
    }

    fn handle(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Order(order) => self.obey(order)?,
            Event::Source(id, event) => self.sources.get_mut(&id).map_or(Ok(()), |source| source.handle(event))?,
            Event::Pipeline(worker, progress) => {
                let sender = self.pipelines.iter_mut().find(|it| (it.handle.config.id, it.generation) == worker);
                let Some(pipeline) = sender else { return Ok(()) };
                pipeline.handle.progress = progress?;
                if let Some(crawl) = &mut self.crawl {
                    pipeline
                        .handle
                        .progress
                        .wants
                        .drain(..)
                        .for_each(|(wants, are_all)| crawl.take_wants(worker.0, wants, are_all));
                }
            }
            Event::Delivered => {}
        }
        Ok(())
    }

    /// Opens and closes the gates, posts the status, and tells whether the run is over.
    fn publish(&mut self) -> bool {
        let has_caught_up = self.update_gates();
        let mut live = self.context.registry.live();
        live.ready |= has_caught_up;
        live.reloading = self.pipelines.iter().any(|pipeline| pipeline.generation > 1 && !pipeline.is_open());
        live.idle = self.is_idle();
        live.sources = self.sources.values().map(|source| (source.record.name.clone(), source.live())).collect();
        drop(live);
        if let Some(on_ready) = self.on_ready.take_if(|_| has_caught_up && self.stopping.is_none()) {
            on_ready();
        }
        let has_stopped =
            |it: &SourceState| it.is_drained() && !matches!(it.phase, Phase::InPass | Phase::BetweenPasses);
        match self.stopping {
            Some(deadline) => {
                deadline <= Instant::now()
                    || (self.sources.values().all(has_stopped) && self.pipelines.iter().all(|it| it.handle.is_idle()))
            }
            None => has_caught_up && self.context.mode != Mode::Daemon,
        }
    }
}
