//! The thread that takes sources' reports, has documents read, runs the dataflows, and commits to the ledger.
//!
//! A report becomes a piece of [`intake::Work`]. What needs reading goes to the [`readers`]. Finished work gathers in a
//! batch, which is fed to the dataflows and committed as one transaction. Then the couriers are woken.

mod commit;
mod configure;
mod flow;
mod following;
mod intake;
mod passes;
mod patience;
mod readers;
mod reading;
mod recipe;
mod remote;
mod running;
mod sinks;

pub use patience::Patience;

use crate::deployment::Deployment;
use crate::state::State;
use crate::status::{Board, PipelineStatus, SourceStatus, Time};
use commit::Batch;
use crossbeam_channel::{Receiver, Sender};
use flow::Flow;
use following::Crawl;
use intake::{Intake, Outcome, Work};
use readers::Readers;
use reading::Reader;
use remote::Remote;
use sinks::Carrier;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use xcerptd_cluster::SET_ASIDE;
use xcerptd_ledger::{Document, Result, SourceId};
use xcerptd_sources::{Command, Report, Shared};

/// How long finished documents wait for others that are being read, to share their transaction.
const LINGER: Duration = Duration::from_millis(25);

/// How long a stopping daemon goes on with what it has already received.
const GRACE: Duration = Duration::from_secs(3);

/// How often the files that documents depend on are looked at.
const DEPENDENCY_CHECKS: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Daemon,
    Once,
    /// As `Once`, with all changes left in the outbox.
    DryRun,
}

pub type Reply = oneshot::Sender<Result<String, String>>;

pub enum Order {
    /// Of one source, or of all.
    Refresh(Option<String>, Reply),
    Accept(Option<String>, Reply),
    Reload(Arc<Deployment>, Reply),
    Stop,
}

enum Event {
    Order(Order),
    /// From a run of a source. The permit is given back once the report has taken effect.
    Report {
        run: u64,
        report: Report,
        permit: OwnedSemaphorePermit,
        since: Instant,
    },
    SourceEnded {
        run: u64,
        has_panicked: bool,
    },
    Read(Box<Result<Outcome>>),
    Delivered,
}

#[derive(Clone)]
pub struct Orders(Sender<Event>);

impl Orders {
    pub fn send(&self, order: Order) {
        // A scheduler that has ended drops the order's reply, which tells whoever waits.
        let _ = self.0.send(Event::Order(order));
    }

    pub async fn ask(&self, order: impl FnOnce(Reply) -> Order) -> Result<String, String> {
        let (reply, answer) = oneshot::channel();
        self.send(order(reply));
        answer.await.unwrap_or_else(|_| Err("the daemon is stopping".into()))
    }
}

/// What a scheduler starts from. Unlike the scheduler, it can be sent to a thread.
pub struct Launch {
    pub mode: Mode,
    pub accepts_removals: bool,
    pub retries: bool,
    pub state: Arc<State>,
    pub board: Arc<Board>,
    pub patience: Patience,
    /// Called once, when the sinks have caught up.
    pub on_ready: Box<dyn FnOnce() + Send>,
}

pub struct Inbox(Sender<Event>, Receiver<Event>);

pub fn channel() -> (Orders, Inbox) {
    let (sender, receiver) = crossbeam_channel::unbounded();
    (Orders(sender.clone()), Inbox(sender, receiver))
}

struct Scheduler {
    mode: Mode,
    state: Arc<State>,
    board: Arc<Board>,
    patience: Patience,
    events: Sender<Event>,
    readers: Readers,
    remote: Option<Arc<Remote>>,
    shared: Option<Shared>,
    runs: u64,
    intakes: BTreeMap<SourceId, Intake>,
    flows: Vec<Flow>,
    crawl: Option<Crawl>,
    carriers: Vec<Carrier>,
    batch: Batch,
    /// The distinct dependencies of documents.
    dependencies: HashSet<String>,
    /// A reload that waits for the work under way, and the events that wait for it in turn.
    reload: Option<(Arc<Deployment>, Reply)>,
    deferred: Vec<Event>,
    on_ready: Option<Box<dyn FnOnce() + Send>>,
    started: Instant,
    stopping: Option<Instant>,
}

/// Runs until it is stopped or, unless the mode is `Daemon`, until all is done. Needs a tokio runtime to be entered.
pub fn run(launch: Launch, Inbox(events, inbox): Inbox) -> anyhow::Result<()> {
    let Launch { mode, accepts_removals, retries, state, board, patience, on_ready } = launch;
    let remote = board.dispatcher.clone().map(|dispatcher| Remote::new(dispatcher, &state)).transpose()?.map(Arc::new);
    let reader = Reader { state: state.clone(), patience: patience.clone(), remote: remote.clone() };
    let mut scheduler = Scheduler {
        readers: Readers::start(reader, &events)?,
        remote,
        dependencies: state.ledger.dependencies()?.into_iter().collect(),
        mode,
        state,
        board,
        patience,
        events,
        shared: None,
        runs: 0,
        intakes: BTreeMap::new(),
        flows: Vec::new(),
        crawl: None,
        carriers: Vec::new(),
        batch: Batch::default(),
        reload: None,
        deferred: Vec::new(),
        on_ready: Some(on_ready),
        started: Instant::now(),
        stopping: None,
    };
    let prepared = scheduler.prepare(scheduler.board.deployment())?;
    let outcome = scheduler.configure(prepared, accepts_removals).and_then(|()| {
        if retries {
            scheduler.retry(None)?;
        }
        scheduler.work(&inbox)
    });
    // What was cut short on purpose is no failure.
    let outcome = if scheduler.patience.is_cancelled() { Ok(()) } else { outcome };
    scheduler.patience.cancel();
    scheduler.intakes.values_mut().for_each(|intake| intake.run = None);
    sinks::stop(std::mem::take(&mut scheduler.carriers));
    outcome.map_err(|error| crate::state::refusal(&scheduler.state.folder, error))
}

impl Scheduler {
    fn work(&mut self, inbox: &Receiver<Event>) -> Result<()> {
        let mut next_check = Instant::now();
        loop {
            if next_check <= Instant::now() && self.reload.is_none() {
                self.check_dependencies()?;
                next_check = Instant::now() + DEPENDENCY_CHECKS;
            }
            self.advance()?;
            if self.publish() {
                return Ok(());
            }
            let deadline =
                self.batch.due(self.is_more_coming()).into_iter().chain(self.stopping).fold(next_check, Instant::min);
            let first = inbox.recv_deadline(deadline.max(Instant::now() + Duration::from_millis(1))).ok();
            for event in first.into_iter().chain(inbox.try_iter().take(1000)) {
                self.handle(event)?;
            }
        }
    }

    fn is_more_coming(&self) -> bool {
        self.readers.is_busy() || self.remote.as_ref().is_some_and(|remote| remote.dispatcher.has_jobs())
    }

    /// Does all that can be done without another event.
    fn advance(&mut self) -> Result<()> {
        loop {
            if self.reload.is_none() && self.stopping.is_none() {
                self.feed_stale_documents()?;
            }
            self.pass_barriers()?;
            let can_rebuild = self.stopping.is_none()
                && self.reload.is_none()
                && self.flows.iter().any(|flow| flow.can_rebuild(&self.intakes));
            if can_rebuild || self.batch.due(self.is_more_coming()).is_some_and(|due| due <= Instant::now()) {
                self.commit(can_rebuild)?;
            } else if let Some((deployment, reply)) =
                self.reload.take_if(|_| self.batch.is_empty() && self.intakes.values().all(Intake::is_drained))
            {
                self.reconfigure(deployment, reply)?;
            } else {
                return self.send_wants();
            }
        }
    }

    fn handle(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Read(outcome) => {
                self.readers.count_answer();
                self.finish((*outcome)?);
            }
            Event::Delivered => {}
            Event::Order(Order::Stop) => {
                self.stopping.get_or_insert(Instant::now() + GRACE);
                self.reload = None;
                self.intakes.values().filter_map(|intake| intake.run.as_ref()).for_each(running::Run::stop);
                return self.handle_deferred();
            }
            event if self.reload.is_some() => self.deferred.push(event),
            Event::Order(Order::Reload(deployment, reply)) => {
                self.reload = self.stopping.is_none().then_some((deployment, reply))
            }
            Event::Order(Order::Refresh(name, reply)) => {
                self.retry(name.as_deref())?;
                let _ = reply.send(self.refresh(name.as_deref()));
            }
            Event::Order(Order::Accept(name, reply)) => {
                let answer = match self.named_sources(name.as_deref()) {
                    Ok(sources) => Ok(sources.into_iter().map(|source| self.accept(source)).sum::<Result<usize>>()?),
                    Err(unknown) => Err(unknown),
                };
                let _ = reply.send(answer.map(|count| format!("accepted {count} held removals\n")));
            }
            Event::Report { run, report, permit, since } => {
                if let Some(source) = self.source_of_run(run) {
                    self.receive(source, report, permit, since)?;
                }
            }
            Event::SourceEnded { run, has_panicked } => {
                self.source_of_run(run).into_iter().for_each(|source| self.end_run(source, has_panicked))
            }
        }
        Ok(())
    }

    fn handle_deferred(&mut self) -> Result<()> {
        std::mem::take(&mut self.deferred).into_iter().try_for_each(|event| self.handle(event))
    }

    fn source_of_run(&self, number: u64) -> Option<SourceId> {
        let is_it = |intake: &&Intake| intake.run.as_ref().is_some_and(|run| run.number == number);
        self.intakes.values().find(is_it).map(|intake| intake.record.id)
    }

    fn intake(&mut self, source: SourceId) -> &mut Intake {
        self.intakes.get_mut(&source).expect("a source is removed only when no work is under way")
    }

    fn named_sources(&self, name: Option<&str>) -> Result<Vec<SourceId>, String> {
        let used = || self.intakes.values().filter(|intake| intake.is_used).map(|intake| &intake.record);
        let named: Vec<_> =
            used().filter(|source| name.is_none_or(|name| source.name == name)).map(|source| source.id).collect();
        match name.filter(|_| named.is_empty()) {
            Some(name) => {
                let names: Vec<_> = used().map(|source| format!("`{}`", source.name)).collect();
                Err(format!("no source named `{name}` is running; the sources are {}", names.join(", ")))
            }
            None => Ok(named),
        }
    }

    fn refresh(&mut self, name: Option<&str>) -> Result<String, String> {
        let sources = self.named_sources(name)?.into_iter().map(|source| &self.intakes[&source]);
        let refresh = |intake: &Intake| match intake.run.as_ref().is_some_and(|run| run.command(Command::Refresh)) {
            true => format!("refreshing {}\n", intake.record.name),
            false => format!("{} is not running\n", intake.record.name),
        };
        Ok(sources.map(refresh).collect())
    }

    /// Gives the documents that were set aside another chance, in one source or in all.
    fn retry(&mut self, name: Option<&str>) -> Result<()> {
        let is_set_aside =
            |document: &Document| document.read_error.as_ref().is_some_and(|it| it.starts_with(SET_ASIDE));
        for source in self.named_sources(name).unwrap_or_default() {
            for document in self.state.ledger.troubled(source, usize::MAX, is_set_aside)? {
                self.submit(source, document.address, Work::Retry, None)?;
            }
        }
        Ok(())
    }

    /// Has the documents matched again whose DTD or context has changed, come or gone.
    fn check_dependencies(&mut self) -> Result<()> {
        let changed: Vec<_> = self.dependencies.extract_if(|recorded| !reading::are_current(recorded)).collect();
        for recorded in changed {
            for (source, address) in self.state.ledger.dependents(&recorded)? {
                self.submit(source, address, Work::Match, None)?;
            }
        }
        Ok(())
    }

    /// Posts the status, opens and closes the gates, and tells whether the run is over.
    fn publish(&mut self) -> bool {
        let is_settled = self.reload.is_none() && self.flows.iter().all(|flow| !flow.is_waiting());
        let has_crawled = self.crawl.as_ref().is_none_or(Crawl::is_done);
        let is_drained = self.batch.is_empty() && self.intakes.values().all(Intake::is_drained);
        let mut sources = self.intakes.values().filter(|intake| intake.is_used && !intake.is_followed());
        let has_looked = match self.mode {
            Mode::Daemon => sources.all(|intake| intake.has_looked),
            Mode::Once | Mode::DryRun => {
                is_drained && self.stopping.is_none() && sources.all(|intake| intake.has_ended)
            }
        };
        let has_caught_up = self.carriers_have_caught_up(is_settled && has_crawled && has_looked);
        let mut live = self.board.live();
        live.ready |= has_caught_up;
        live.reloading = self.reload.is_some();
        live.idle = is_settled && has_crawled && is_drained && self.intakes.values().all(|intake| !intake.is_in_pass);
        live.sources = self.intakes.values().map(|intake| (intake.record.name.clone(), intake.status())).collect();
        live.pipelines = self.flows.iter().map(|flow| (flow.name.clone(), flow.status())).collect();
        drop(live);
        if let Some(on_ready) = self.on_ready.take_if(|_| has_caught_up) {
            on_ready();
        }
        match self.stopping {
            Some(deadline) => {
                deadline <= Instant::now()
                    || (is_drained && self.intakes.values().all(|it| it.has_ended || it.run.is_none()))
            }
            None => has_caught_up && self.mode != Mode::Daemon,
        }
    }
}

impl Intake {
    fn status(&self) -> SourceStatus {
        SourceStatus {
            last_success: self.record.last_success.map(Time),
            next_run: self.next_run.map(Time),
            notice: self.notice.clone(),
            documents_read: self.documents_read,
            backlog: self.backlog() as u64,
            ..SourceStatus::default()
        }
    }
}

impl Flow {
    fn status(&self) -> PipelineStatus {
        PipelineStatus {
            last_success: self.last_success.map(Time),
            error: self.failure.clone(),
            ..PipelineStatus::default()
        }
    }
}
