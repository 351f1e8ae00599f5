//! The daemon's side: it puts jobs on the queues, and waits for their answers.

mod job_table;
mod jobs;
mod queues;
mod rpc;

pub use jobs::MatchJob;

use crate::connection::{self, NatsConnection};
use crate::status::ClusterStatus;
use crate::{lock, protocol};
use job_table::JobTable;
use queues::Queues;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use xcerptd_config::cluster::Cluster;

const TICK: Duration = Duration::from_secs(1);

/// How long the status shows a fault that does not come again.
const FAULT_LASTS: Duration = Duration::from_secs(10);

/// Cheap to clone.
#[derive(Clone)]
pub struct Dispatcher(Arc<Shared>);

struct Shared {
    settings: Cluster,
    run: String,
    scratch: PathBuf,
    runtime: tokio::runtime::Handle,
    jobs: Mutex<JobTable>,
    phase: watch::Sender<Phase>,
    /// With the time of the next try.
    fault: Mutex<Option<(String, Instant)>>,
    /// Since when jobs do not get done, and why.
    stall: watch::Sender<Option<(Instant, String)>>,
    /// For documents to match, and for the megabytes of the large ones.
    room: Arc<Semaphore>,
    volume: Arc<Semaphore>,
    tasks: Mutex<JoinSet<()>>,
}

#[derive(Clone)]
enum Phase {
    Starting,
    Failing(String),
    Open(Arc<Queues>),
    Closed,
}

impl Dispatcher {
    /// Connects in the background, and goes on trying. Needs a runtime. Large payloads are kept in `scratch`.
    pub fn start(settings: &Cluster, scratch: PathBuf) -> Result<Dispatcher, String> {
        let shared = Arc::new(Shared {
            jobs: JobTable::new(settings, protocol::place(&protocol::host_name())).into(),
            settings: settings.clone(),
            run: crate::random_name(),
            scratch,
            runtime: tokio::runtime::Handle::current(),
            phase: watch::Sender::new(Phase::Starting),
            fault: Mutex::default(),
            stall: watch::Sender::new(None),
            room: Arc::new(Semaphore::new(settings.jobs)),
            volume: Arc::new(Semaphore::new(jobs::VOLUME)),
            tasks: Mutex::default(),
        });
        lock(&shared.tasks).spawn(shared.clone().serve());
        lock(&shared.tasks).spawn(shared.clone().watch_for_stalls());
        Ok(Dispatcher(shared))
    }

    /// How the first attempt to open the queues went.
    pub async fn opened(&self) -> Result<(), String> {
        match self.0.phase.subscribe().wait_for(|phase| !matches!(phase, Phase::Starting)).await.as_deref() {
            Ok(Phase::Failing(error)) => Err(error.clone()),
            _ => Ok(()),
        }
    }

    /// Gives the cause, once no job could be done for ten times the timeout.
    pub async fn stalled(&self) -> String {
        let is_long = |stall: &(Instant, String)| stall.0.elapsed() >= 10 * self.0.settings.timeout;
        let mut stalls = self.0.stall.subscribe();
        let stall = stalls.wait_for(|stall| stall.as_ref().is_some_and(is_long)).await;
        stall.ok().and_then(|stall| stall.clone()).map(|(_, cause)| cause).unwrap_or_default()
    }

    pub fn has_jobs(&self) -> bool {
        !self.0.jobs().is_empty()
    }

    pub fn status(&self) -> ClusterStatus {
        self.0.status()
    }

    /// Ends all jobs, and removes from the server what this daemon put there.
    pub async fn close(&self) {
        let mut tasks = std::mem::take(&mut *lock(&self.0.tasks));
        tasks.shutdown().await;
        let before = self.0.phase.send_replace(Phase::Closed);
        self.0.jobs().disown_queues();
        if let Phase::Open(queues) = before {
            let _ = tokio::time::timeout(Duration::from_secs(2), queues.remove()).await;
        }
    }
}

impl Shared {
    fn jobs(&self) -> MutexGuard<'_, JobTable> {
        lock(&self.jobs)
    }

    /// Nothing once the dispatcher is closed.
    async fn queues(&self) -> Option<Arc<Queues>> {
        let mut phases = self.phase.subscribe();
        match &*phases.wait_for(|phase| matches!(phase, Phase::Open(_) | Phase::Closed)).await.ok()? {
            Phase::Open(queues) => Some(queues.clone()),
            _ => None,
        }
    }

    /// Notes a fault that may pass, and waits.
    async fn back_off(&self, fault: impl std::fmt::Display, pause: Duration) {
        *lock(&self.fault) = Some((fault.to_string(), Instant::now() + pause));
        tokio::time::sleep(pause).await;
    }

    async fn serve(self: Arc<Self>) {
        let fail = async |error: String| {
            self.phase.send_replace(Phase::Failing(error));
            tokio::time::sleep(TICK).await;
        };
        let nats = loop {
            match NatsConnection::connect(&self.settings.connection, "xcerptd daemon").await {
                Ok(nats) => break nats,
                Err(refusal) => fail(refusal.message).await,
            }
        };
        loop {
            let Err(error) = self.serve_queues(&nats).await;
            fail(nats.error().unwrap_or_else(|| nats.with_complaint(error.to_string()))).await;
        }
    }

    /// Ends if the queues cannot be made, or have vanished.
    async fn serve_queues(self: &Arc<Self>, nats: &NatsConnection) -> std::io::Result<std::convert::Infallible> {
        nats.up().await;
        let queues = Arc::new(Queues::make(nats, self).await?);
        let server = rpc::open(self, &queues).await?;
        self.jobs().disown_queues();
        self.jobs().set_listening(None);
        self.phase.send_replace(Phase::Open(queues.clone()));
        tracing::info!("the queues for workers are open at {}", connection::servers(&self.settings.connection));
        Err(tokio::select! {
            error = server => error,
            error = queues.watch(self) => error,
        })
    }

    fn status(&self) -> ClusterStatus {
        let (connected, error) = match &*self.phase.borrow() {
            Phase::Open(queues) => (queues.nats.error().is_none(), queues.nats.error()),
            Phase::Failing(error) => (false, Some(error.clone())),
            Phase::Starting | Phase::Closed => (false, None),
        };
        let fault = lock(&self.fault).clone().filter(|(_, time)| time.elapsed() < FAULT_LASTS).map(|(fault, _)| fault);
        let (queues, workers) = self.jobs().status();
        let jobs: u64 = queues.values().map(|queue| queue.waiting + queue.running).sum();
        let lack = (connected && jobs > 0 && workers.values().all(|worker| worker.error.is_some())).then(|| {
            match workers.iter().next() {
                Some((name, worker)) => {
                    format!("no worker can work; {name}: {}", worker.error.as_deref().unwrap_or(""))
                }
                None => format!(
                    "jobs are waiting, and there is no worker; start one with `xcerptd worker --nats {} --cluster {}`",
                    connection::servers(&self.settings.connection).replace(' ', ""),
                    self.settings.connection.name
                ),
            }
        });
        ClusterStatus {
            name: self.settings.connection.name.clone(),
            server: connection::servers(&self.settings.connection),
            connected,
            error: error.or(fault.filter(|_| jobs > 0)).or(lack),
            queues,
            workers,
        }
    }

    /// Logs what holds jobs up for more than a moment.
    async fn watch_for_stalls(self: Arc<Self>) {
        let (mut logged, mut done) = (None, 0);
        loop {
            let asleep = Instant::now();
            tokio::time::sleep(TICK).await;
            // This process was stopped, or its machine was.
            if asleep.elapsed() > 2 * TICK && self.jobs().is_listening() {
                self.jobs().set_listening(Some(Instant::now()));
            }
            self.jobs().forget_silent_workers(Instant::now());
            let status = self.status();
            let done_before = std::mem::replace(&mut done, status.queues.values().map(|queue| queue.done).sum());
            let since = self.stall.borrow().as_ref().map(|(since, _)| *since);
            match &status.error {
                Some(error) if since.is_some() && logged != status.error => {
                    tracing::error!("{error}");
                    logged = status.error.clone();
                }
                None if logged.take().is_some() => tracing::info!("the cluster works again"),
                _ => {}
            }
            let since = since.filter(|_| done == done_before).unwrap_or_else(Instant::now);
            self.stall.send_replace(status.error.map(|error| (since, error)));
        }
    }
}
