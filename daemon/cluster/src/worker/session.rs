//! A worker's time with one run of a daemon: it takes jobs from the queues, and tells JetStream how they stand.

use super::Worker;
use super::cache::WorkerCache;
use super::job::{JobError, Task};
use crate::lock;
use crate::payloads::PayloadStore;
use crate::protocol::{Job, JobId, Lane, decode};
use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{AckKind, Message};
use futures_util::StreamExt;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore, oneshot, watch};
use tokio::time::{Instant, sleep, sleep_until};

/// How long a request for jobs stays with the server.
const PULL_LASTS: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Phase {
    Working,
    /// It takes no more jobs.
    Finishing,
    /// Its jobs go back to the queue.
    Over,
}

pub struct WorkerSession {
    pub(super) worker: Arc<Worker>,
    pub run: String,
    pub timeout: Duration,
    pub cache: WorkerCache,
    payloads: OnceCell<PayloadStore>,
    phase: watch::Sender<Phase>,
    /// When the last hello was sent that the daemon answered.
    heard: watch::Sender<Instant>,
    /// Taking the sender tells a job that it is unwanted.
    running: Mutex<HashMap<JobId, Option<oneshot::Sender<()>>>>,
    /// Each job holds a receiver of this.
    presence: watch::Sender<()>,
}

impl WorkerSession {
    pub(super) fn start(worker: Arc<Worker>, run: String, timeout: Duration) -> Arc<WorkerSession> {
        let session = Arc::new(WorkerSession {
            worker,
            run,
            timeout,
            cache: WorkerCache::default(),
            payloads: OnceCell::new(),
            phase: watch::Sender::new(Phase::Working),
            heard: watch::Sender::new(Instant::now()),
            running: Mutex::default(),
            presence: watch::Sender::new(()),
        });
        for (lane, session) in Lane::ALL.map(|lane| (lane, session.clone())) {
            tokio::spawn(async move {
                tokio::select! { () = session.pull(lane) => {}, () = session.reaches(Phase::Finishing) => {} }
            });
        }
        // A match may take hours, so it outlasts an outage, unless the daemon seems gone for good.
        let own = session.clone();
        tokio::spawn(async move {
            tokio::select! { () = own.silence_of(20 * timeout) => own.end(), () = own.reaches(Phase::Over) => {} }
        });
        session
    }

    pub fn end(&self) {
        self.phase.send_replace(Phase::Over);
    }

    /// Ends when no job is left.
    pub async fn wind_down(&self, phase: Phase) {
        self.phase.send_if_modified(|now| *now < phase && std::mem::replace(now, phase) != phase);
        self.presence.closed().await;
    }

    pub async fn reaches(&self, phase: Phase) {
        let _ = self.phase.subscribe().wait_for(|now| *now >= phase).await;
    }

    pub fn is_over(&self) -> bool {
        *self.phase.borrow() == Phase::Over
    }

    /// The daemon has answered a hello that was sent at `sent`.
    pub fn renew(&self, sent: Instant, unwanted: &[JobId]) {
        self.heard.send_replace(sent);
        let mut running = lock(&self.running);
        unwanted.iter().for_each(|id| drop(running.get_mut(id).and_then(Option::take)));
    }

    /// After this much silence, the daemon may give this worker's turns at a host to others.
    fn lease(&self) -> Duration {
        self.timeout * 3 / 4
    }

    pub fn is_in_touch(&self) -> bool {
        self.heard.borrow().elapsed() < self.lease()
    }

    async fn silence_of(&self, length: Duration) {
        let end = || *self.heard.borrow() + length;
        while end() > Instant::now() {
            sleep_until(end()).await;
        }
    }

    pub fn running(&self) -> Vec<JobId> {
        lock(&self.running).keys().copied().collect()
    }

    pub async fn payloads(&self) -> std::io::Result<&PayloadStore> {
        self.payloads
            .get_or_try_init(|| PayloadStore::open(&self.worker.nats, self.worker.options.scratch.clone()))
            .await
    }

    /// Asks for no more jobs than it has room for, so that none waits here while another worker is idle.
    async fn pull(self: &Arc<Self>, lane: Lane) {
        let Worker { nats, options, .. } = &*self.worker;
        let room = Arc::new(Semaphore::new(if lane == Lane::Fetch { options.fetches } else { options.cores }));
        let mut consumer = None;
        loop {
            let Ok(mut places) = room.clone().acquire_owned().await else { return };
            room.clone()
                .try_acquire_many_owned(room.available_permits() as u32)
                .into_iter()
                .for_each(|it| places.merge(it));
            let _ = self.heard.subscribe().wait_for(|heard| heard.elapsed() < self.lease()).await;
            nats.up().await;
            let batch = async {
                let consumer: &PullConsumer = match &mut consumer {
                    Some(consumer) => consumer,
                    none => {
                        none.insert(nats.jetstream.get_consumer_from_stream(&self.run, nats.names.stream(lane)).await?)
                    }
                };
                let mut batch =
                    consumer.batch().max_messages(places.num_permits()).expires(PULL_LASTS).messages().await?;
                while let Some((message, place)) = batch.next().await.transpose()?.zip(places.split(1)) {
                    tokio::spawn(self.clone().handle(lane, message, place, self.presence.subscribe()));
                }
                Ok::<_, async_nats::Error>(())
            };
            tokio::select! {
                outcome = batch => if let Err(error) = outcome {
                    tracing::debug!("cannot take jobs: {error}");
                    sleep(Duration::from_millis(500)).await;
                },
                () = nats.next_change() => {}
            }
        }
    }

    async fn handle(
        self: Arc<Self>,
        lane: Lane,
        message: Message,
        _place: OwnedSemaphorePermit,
        presence: watch::Receiver<()>,
    ) {
        let pause = self.timeout / 6;
        let outcome = match decode::<Job>(&message.payload) {
            Ok(job) => self.hold(lane, job, &message).await,
            Err(_) => Err(JobError::Unwanted),
        };
        let verdict = match &outcome {
            Ok(()) => {
                self.worker.note_success();
                AckKind::Ack
            }
            Err(JobError::Unwanted) => AckKind::Ack,
            Err(JobError::Leaving) => AckKind::Nak(None),
            Err(JobError::Taken | JobError::Fault(_)) => AckKind::Nak(Some(pause)),
        };
        // If this is lost, the job comes again, and the daemon says that it is unwanted.
        let _ = message.ack_with(verdict).await;
        drop(presence);
        // A worker that fails quickly would else take most of the jobs.
        if let Err(JobError::Fault(fault)) = outcome {
            self.worker.back_off(fault, pause).await;
        }
    }

    /// Does a job, and meanwhile keeps JetStream from giving it to another worker.
    async fn hold(self: &Arc<Self>, lane: Lane, job: Job, message: &Message) -> Result<(), JobError> {
        let (id, (wanted, unwanted)) = (job.id, oneshot::channel());
        match lock(&self.running).entry(id) {
            Entry::Occupied(_) => return Err(JobError::Taken),
            Entry::Vacant(free) => free.insert(Some(wanted)),
        };
        let is_suspect = message.info().is_ok_and(|info| info.delivered > 1);
        let task = Task { session: self.clone(), id, is_suspect };
        let show_progress = async {
            loop {
                sleep(self.timeout / 4).await;
                self.worker.nats.up().await;
                let _ = message.ack_with(AckKind::Progress).await;
            }
        };
        let outcome = tokio::select! {
            biased;
            () = self.reaches(Phase::Over) => Err(JobError::Leaving),
            () = self.silence_of(self.lease()), if lane == Lane::Fetch => Err(JobError::Leaving),
            outcome = task.run(lane, job.payload) => outcome,
            _ = unwanted => Err(JobError::Unwanted),
            never = show_progress => never,
        };
        lock(&self.running).remove(&id);
        outcome
    }
}
