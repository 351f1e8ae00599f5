//! The open jobs, the workers, and who has which. A job takes one answer, and all later ones are refused.

use crate::protocol::{self, Hello, JobId, Lane, Payload, Reply};
use crate::spec::{JobSpec, Resource};
use crate::status::{QueueStatus, WorkerStatus};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use xcerptd_config::cluster::Cluster;
use xcerptd_fetch::relay::Signal;

/// What a worker may ask for about a job.
#[derive(Default)]
pub struct JobScope {
    pub wire: Option<Arc<Resource>>,
    pub spec: Option<Arc<JobSpec>>,
    /// Within which the document may refer to other files.
    pub folder: Option<PathBuf>,
    pub signal: Option<Signal>,
    /// Only a worker on this machine would reach the right server.
    pub is_loopback: bool,
}

#[derive(Debug)]
pub enum JobEvent {
    Answer(Payload),
    /// It is no longer on a queue.
    Lost,
    /// So many workers have died with it.
    SetAside(u32),
    MustBeLocal,
    Refused(xcerptd_fetch::Error),
}

struct Job {
    lane: Lane,
    scope: Arc<JobScope>,
    events: UnboundedSender<JobEvent>,
    is_open: bool,
    /// Its number in the stream, and when that was known.
    queued: Option<(u64, Instant)>,
    /// The worker that was last allowed to start it, and when.
    holder: Option<(String, Instant)>,
    deaths: u32,
}

struct Worker {
    hello: Hello,
    heard: Instant,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    /// As the server last counted them.
    delivered: u64,
    done: u64,
    set_aside: u64,
}

pub struct JobTable {
    timeout: Duration,
    tries: u32,
    place: String,
    next_id: JobId,
    jobs: BTreeMap<JobId, Job>,
    workers: HashMap<String, Worker>,
    tallies: [Counts; 2],
    /// While the daemon is cut off, a worker's silence means nothing.
    listens_since: Option<Instant>,
}

impl JobTable {
    pub fn new(settings: &Cluster, place: String) -> JobTable {
        JobTable {
            timeout: settings.timeout,
            tries: settings.tries,
            place,
            next_id: 0,
            jobs: BTreeMap::new(),
            workers: HashMap::new(),
            tallies: Default::default(),
            listens_since: None,
        }
    }

    pub fn add(&mut self, lane: Lane, scope: JobScope) -> (JobId, UnboundedReceiver<JobEvent>) {
        let ((events, receiver), id) = (unbounded_channel(), self.next_id);
        let scope = Arc::new(scope);
        self.jobs.insert(id, Job { lane, scope, events, is_open: true, queued: None, holder: None, deaths: 0 });
        self.next_id += 1;
        (id, receiver)
    }

    pub fn remove(&mut self, id: JobId) {
        self.jobs.remove(&id);
    }

    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub fn next_id(&self) -> JobId {
        self.next_id
    }

    pub fn has_jobs_before(&self, id: JobId) -> bool {
        self.jobs.range(..id).next().is_some()
    }

    fn open(&mut self, id: JobId) -> Option<&mut Job> {
        self.jobs.get_mut(&id).filter(|job| job.is_open)
    }

    pub fn scope(&mut self, id: JobId) -> Option<Arc<JobScope>> {
        Some(self.open(id)?.scope.clone())
    }

    /// For a job whose answer could not be had after all.
    pub fn reopen(&mut self, id: JobId) {
        self.jobs.get_mut(&id).into_iter().for_each(|job| job.is_open = true);
    }

    pub fn note_queued(&mut self, id: JobId, sequence: u64) {
        self.open(id).into_iter().for_each(|job| job.queued = Some((sequence, Instant::now())));
    }

    pub fn tell(&mut self, id: JobId, events: JobEvent) -> Reply {
        let Some(job) = self.open(id) else { return Reply::Unwanted };
        let lane = job.lane;
        (job.is_open, job.queued) = (matches!(events, JobEvent::Lost), None);
        let (is_done, is_set_aside) = (matches!(events, JobEvent::Answer(_)), matches!(events, JobEvent::SetAside(_)));
        job.holder.take_if(|_| is_done);
        let _ = job.events.send(events);
        let counts = &mut self.tallies[lane as usize];
        (counts.done, counts.set_aside) =
            (counts.done + u64::from(is_done), counts.set_aside + u64::from(is_set_aside));
        if is_done { Reply::Yes } else { Reply::Unwanted }
    }

    /// The queues are new, or gone for good.
    pub fn disown_queues(&mut self) {
        for id in self.jobs.keys().copied().collect::<Vec<_>>() {
            self.tell(id, JobEvent::Lost);
        }
    }

    /// A job leaves its queue only after its answer, so an open one outside `held`, as seen at `asked`, is lost.
    pub fn check_queue(&mut self, lane: Lane, asked: Instant, held: RangeInclusive<u64>, delivered: u64) {
        self.tallies[lane as usize].delivered = delivered;
        let is_lost = |job: &Job| job.queued.is_some_and(|(number, time)| time < asked && !held.contains(&number));
        let lost = self.jobs.iter().filter(|(_, job)| job.lane == lane && is_lost(job)).map(|(id, _)| *id);
        for id in lost.collect::<Vec<_>>() {
            self.tell(id, JobEvent::Lost);
        }
    }

    /// After a gap, each worker has the whole timeout to be heard again.
    pub fn set_listening(&mut self, since: Option<Instant>) {
        self.listens_since = since;
    }

    pub fn is_listening(&self) -> bool {
        self.listens_since.is_some()
    }

    fn silence(&self, worker: &str, now: Instant) -> Duration {
        let Some(since) = self.listens_since else { return Duration::ZERO };
        now.saturating_duration_since(self.workers.get(worker).map_or(since, |worker| worker.heard.max(since)))
    }

    pub fn claim(&mut self, id: JobId, worker: String, now: Instant) -> Reply {
        let Some(place) = self.workers.get(&worker).map(|it| &it.hello.place) else { return Reply::Taken };
        let (is_here, tries) = (*place == self.place, self.tries);
        let other = self.open(id).and_then(|job| job.holder.clone()).filter(|(holder, _)| *holder != worker);
        // A worker that is cut off gives its requests up after three quarters of the timeout.
        let is_alive = |worker: &str| self.silence(worker, now) <= self.timeout * 3 / 4;
        let has_died = other.map(|(holder, _)| !is_alive(&holder));
        // After an outage, JetStream repeats a match that its first worker, which made no claim, is still at.
        let is_at_it = |it: &Worker| it.hello.id != worker && it.hello.running.contains(&id) && is_alive(&it.hello.id);
        let is_shared = self.workers.values().any(is_at_it);
        let Some(job) = self.open(id) else { return Reply::Unwanted };
        match has_died {
            None if is_shared && job.lane == Lane::Match => return Reply::Taken,
            Some(false) => return Reply::Taken,
            Some(true) => (job.holder, job.deaths) = (None, job.deaths + 1),
            None => {}
        }
        // A fetch runs beside other jobs, so it is less likely to be the cause.
        let deaths = job.deaths;
        if deaths >= if job.lane == Lane::Fetch { 3 * tries } else { tries } {
            return self.tell(id, JobEvent::SetAside(deaths));
        }
        if job.scope.is_loopback && !is_here {
            return self.tell(id, JobEvent::MustBeLocal);
        }
        match job.scope.signal.as_ref().map_or(Ok(None), Signal::ask) {
            Ok(None) => job.holder = Some((worker, now)),
            Ok(Some(wait)) => return Reply::Wait(wait),
            Err(error) => return self.tell(id, JobEvent::Refused(error)),
        }
        Reply::Yes
    }

    /// Gives those of the worker's jobs that are not open.
    pub fn greet(&mut self, hello: Hello, now: Instant) -> Vec<JobId> {
        let (before, running) = (self.workers.remove(&hello.id), HashSet::<_>::from_iter(&hello.running));
        // A claim may overtake the hello that was written just before it.
        let has_let_go = |id: &JobId, since: Instant| {
            hello.is_leaving || (!running.contains(id) && before.as_ref().is_some_and(|before| since < before.heard))
        };
        for (id, job) in &mut self.jobs {
            job.holder.take_if(|(holder, since)| *holder == hello.id && has_let_go(id, *since));
        }
        let unwanted = hello.running.iter().copied().filter(|id| self.open(*id).is_none()).collect();
        match (hello.is_leaving, before, mismatch(&hello)) {
            (true, ..) => tracing::info!(worker = %hello.name, "a worker has left"),
            (_, None, Some(mismatch)) => tracing::warn!(worker = %hello.name, "a worker has come, but {mismatch}"),
            (_, None, None) => tracing::info!(worker = %hello.name, "a worker has come"),
            _ => {}
        }
        if !hello.is_leaving {
            self.workers.insert(hello.id.clone(), Worker { hello, heard: now });
        }
        unwanted
    }

    pub fn forget_silent_workers(&mut self, now: Instant) {
        let silent: Vec<_> = self.workers.keys().filter(|id| self.silence(id, now) > self.timeout).cloned().collect();
        for worker in silent.iter().filter_map(|id| self.workers.remove(id)) {
            tracing::warn!(worker = %worker.hello.name, "a worker has fallen silent, and its jobs go to others");
        }
    }

    pub fn status(&self) -> (BTreeMap<String, QueueStatus>, BTreeMap<String, WorkerStatus>) {
        let queue = |lane: Lane| {
            let Counts { delivered, done, set_aside } = self.tallies[lane as usize];
            let open = self.jobs.values().filter(|job| job.lane == lane).count() as u64;
            let running = delivered.min(open);
            (lane.word().into(), QueueStatus { waiting: open - running, running, done, set_aside })
        };
        let mut known: Vec<_> = self.workers.values().map(|worker| &worker.hello).collect();
        known.sort_by_key(|hello| &hello.id);
        let mut workers = BTreeMap::new();
        for hello in known {
            let status = WorkerStatus {
                version: hello.version.clone(),
                fetches: hello.fetches as u64,
                cores: hello.cores as u64,
                running: hello.running.len() as u64,
                done: hello.done,
                error: mismatch(hello).or(hello.error.clone()),
            };
            // Containers may have both the same host name and the same process number.
            let suffix = if workers.contains_key(&hello.name) { format!(":{}", hello.id) } else { String::new() };
            workers.insert(hello.name.clone() + &suffix, status);
        }
        (Lane::ALL.map(queue).into(), workers)
    }
}

fn mismatch(hello: &Hello) -> Option<String> {
    let (theirs, ours) = (&hello.version, protocol::version());
    (theirs != ours).then(|| format!("it has version {theirs} and the daemon has {ours}, so it takes no jobs"))
}

#[cfg(test)]
mod tests;
