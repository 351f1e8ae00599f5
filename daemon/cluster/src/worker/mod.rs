//! The worker's side: it greets the daemon, and takes jobs for as long as that answers.

mod cache;
mod job;
mod session;

use crate::connection::{self, NatsConnection};
use crate::protocol::{self, Hello, Welcome};
use futures_util::StreamExt;
use session::{Phase, WorkerSession};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::{Semaphore, mpsc};
use tokio::time::{Instant, sleep, sleep_until};
use xcerptd_config::cluster::Connection;

/// How long a stopping worker goes on with the jobs that it has.
const GRACE: Duration = Duration::from_secs(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How long the daemon's status shows a fault that does not come again.
const FAULT_LASTS: Duration = Duration::from_secs(15);

pub struct Options {
    pub connection: Connection,
    /// Replaces the host name.
    pub machine: Option<String>,
    pub fetches: usize,
    pub cores: usize,
    /// A folder for large bodies and answers.
    pub scratch: PathBuf,
}

/// What outlasts a session.
struct Worker {
    options: Options,
    nats: NatsConnection,
    machine: String,
    /// Those parts of a hello that never change.
    identity: Hello,
    /// A match takes one, or all if it must run alone.
    cores: Arc<Semaphore>,
    done: AtomicU64,
    fault: Mutex<Option<(String, Instant)>>,
}

/// Works until `stops` gives something. It then finishes its jobs, unless that gives more or they take long.
///
/// The runtime's threads need [`xcerpt::STACK_SIZE`]. `report` is told each change of what the worker is doing.
pub async fn work(options: Options, mut stops: mpsc::Receiver<()>, report: impl Fn(&str)) -> Result<(), String> {
    let machine = options.machine.clone().unwrap_or_else(protocol::host_name);
    let identity = Hello {
        id: crate::random_name(),
        name: format!("{machine}:{}", std::process::id()),
        version: protocol::version().into(),
        place: protocol::place(&machine),
        fetches: options.fetches,
        cores: options.cores,
        ..Hello::default()
    };
    let mut voice = Voice { report, said: String::new() };
    let nats = tokio::select! {
        nats = connect(&options.connection, &identity.name, &mut voice) => nats?,
        _ = stops.recv() => return Ok(()),
    };
    let cores = Arc::new(Semaphore::new(options.cores));
    let worker = Arc::new(Worker { options, nats, machine, identity, cores, done: 0.into(), fault: Mutex::default() });
    let session = Mutex::new(None);
    let current = || -> Option<Arc<WorkerSession>> { crate::lock(&session).clone() };
    let finish = async {
        stops.recv().await;
        tracing::info!("stopping");
        let Some(session) = current() else { return };
        tokio::select! {
            () = session.wind_down(Phase::Finishing) => {}
            () = sleep(GRACE) => {}
            _ = stops.recv() => {}
        }
    };
    tokio::select! {
        error = worker.attend(&session, &mut voice) => return Err(error),
        () = finish => {}
    }
    let leave = async {
        if let Some(session) = current() {
            session.wind_down(Phase::Over).await;
        }
        worker.greet(None, true).await
    };
    let _ = tokio::time::timeout(Duration::from_secs(1), leave).await;
    Ok(())
}

/// Logs each state once.
struct Voice<F> {
    report: F,
    said: String,
}

impl<F: Fn(&str)> Voice<F> {
    fn say(&mut self, state: Result<String, String>) {
        let (Ok(text) | Err(text)) = &state;
        if *text != self.said {
            match state.is_ok() {
                true => tracing::info!("{text}"),
                false => tracing::error!("{text}"),
            }
            (self.report)(text);
            self.said.clone_from(text);
        }
    }
}

async fn connect(
    settings: &Connection,
    name: &str,
    voice: &mut Voice<impl Fn(&str)>,
) -> Result<NatsConnection, String> {
    loop {
        match NatsConnection::connect(settings, &format!("xcerptd worker {name}")).await {
            Ok(nats) => return Ok(nats),
            Err(refusal) if refusal.is_final => return Err(refusal.message),
            Err(refusal) => voice.say(Err(format!("{}; trying again", refusal.message))),
        }
        sleep(Duration::from_secs(1)).await;
    }
}

impl Worker {
    /// Greets the daemon again and again, and keeps `current` in step with its answers.
    async fn attend(
        self: &Arc<Self>,
        current: &Mutex<Option<Arc<WorkerSession>>>,
        voice: &mut Voice<impl Fn(&str)>,
    ) -> String {
        let mut calls = match self.nats.client.subscribe(self.nats.names.roll_call()).await {
            Ok(calls) => calls,
            Err(error) => return format!("cannot listen for the daemon: {error}"),
        };
        let switch =
            |next: Option<Arc<WorkerSession>>| std::mem::replace(&mut *crate::lock(current), next).map(|it| it.end());
        let cluster = format!("`{}` at {}", self.nats.names.0, connection::servers(&self.options.connection));
        loop {
            let (session, sent, change) = (crate::lock(current).clone(), Instant::now(), self.nats.next_change());
            let pause = session.as_ref().map_or(LONGEST_PAUSE, |session| (session.timeout / 6).min(LONGEST_PAUSE));
            match self.greet(session.as_deref(), false).await {
                Some(Welcome { version: theirs, .. }) if theirs != self.identity.version => {
                    let (theirs, ours) = (theirs.escape_debug(), &self.identity.version);
                    voice.say(Err(format!(
                        "the daemon has version {theirs} and this worker has {ours}, so it takes no jobs"
                    )));
                    switch(None);
                }
                Some(Welcome { run, timeout_ms, unwanted, .. }) => {
                    voice.say(Ok(format!("working for the daemon {cluster}")));
                    let Some(session) = session.filter(|session| session.run == run && !session.is_over()) else {
                        let timeout = Duration::from_millis(timeout_ms.clamp(1000, 3_600_000));
                        switch(Some(WorkerSession::start(self.clone(), run, timeout)));
                        continue;
                    };
                    session.renew(sent, &unwanted);
                }
                None => match self.nats.error() {
                    Some(error) => voice.say(Err(error)),
                    None if session.is_some_and(|session| session.is_in_touch()) => {}
                    None => voice.say(Ok(format!("waiting for a daemon named {cluster}"))),
                },
            }
            tokio::select! {
                () = sleep_until(sent + pause) => {}
                Some(call) = calls.next() => {
                    crate::lock(current).take_if(|session| session.run.as_bytes() == call.payload).inspect(|session| session.end());
                }
                () = change => {}
            }
        }
    }

    async fn greet(&self, session: Option<&WorkerSession>, is_leaving: bool) -> Option<Welcome> {
        if self.nats.error().is_some() {
            return None;
        }
        let fault = crate::lock(&self.fault).clone().filter(|(_, time)| time.elapsed() < FAULT_LASTS);
        let hello = Hello {
            run: session.map(|session| session.run.clone()).unwrap_or_default(),
            running: session.map(WorkerSession::running).unwrap_or_default(),
            done: self.done.load(Ordering::Relaxed),
            error: fault.map(|(fault, _)| fault),
            is_leaving,
            ..self.identity.clone()
        };
        let request = async_nats::Request::new().payload(serde_json::to_vec(&hello).ok()?.into());
        let reply = tokio::select! {
            reply = self.nats.client.send_request(self.nats.names.hello(), request) => reply.ok()?,
            () = self.nats.next_change() => return None,
        };
        serde_json::from_slice(&reply.payload).ok()
    }

    /// Notes a fault that may pass, and waits.
    async fn back_off(&self, fault: String, pause: Duration) {
        let fault = self.nats.with_complaint(fault);
        let before = crate::lock(&self.fault).replace((fault.clone(), Instant::now() + pause));
        if before.is_none_or(|(before, time)| before != fault || time.elapsed() > FAULT_LASTS) {
            tracing::error!("cannot finish a job: {fault}");
        }
        sleep(pause).await;
    }

    fn note_success(&self) {
        self.done.fetch_add(1, Ordering::Relaxed);
        *crate::lock(&self.fault) = None;
    }
}
