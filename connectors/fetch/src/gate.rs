//! Whose turn it is at each host.

use crate::{Error, lock};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, sleep_until};
use url::Url;
use xcerpt_frontier::host_of;

/// Requests in flight to all hosts together. It leaves room under the usual limit of 1,024 open files.
pub(crate) const CONNECTIONS: usize = 256;
/// A request fails at once rather than wait longer than this for a `Retry-After` to pass.
const LONGEST_WAIT: Duration = Duration::from_secs(300);
const LONGEST_PAUSE: Duration = Duration::from_secs(24 * 3600);
/// After so many failures in a row a host counts as down, and requests to it are not retried.
const FAILURES_WHEN_DOWN: u32 = 32;

#[derive(Clone, Copy)]
pub(crate) struct Pace {
    pub delay: Duration,
    pub concurrency: usize,
}

pub(crate) struct Gate {
    /// With the size at which idle hosts are next swept out.
    hosts: Mutex<(HashMap<String, Arc<Host>>, usize)>,
    connections: Arc<Semaphore>,
    pub capacity: usize,
}

struct Host {
    slots: Arc<Semaphore>,
    /// Held by the request that is next in line.
    line: tokio::sync::Mutex<()>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// When a turn last began or ended.
    last: Option<Instant>,
    /// When a [`Signal`] last let a request go, or a turn ended.
    last_sent: Option<Instant>,
    delay: Duration,
    paused_until: Option<Instant>,
    failures: u32,
}

impl State {
    fn opens(&self) -> Option<Instant> {
        self.opens_after(self.last)
    }

    fn opens_after(&self, last: Option<Instant>) -> Option<Instant> {
        last.map(|last| last + self.delay).max(self.paused_until).filter(|time| *time > Instant::now())
    }

    fn check_pause(&self) -> Result<(), Error> {
        let pause = self.paused_until.map(|until| until.saturating_duration_since(Instant::now()));
        pause.filter(|pause| *pause > LONGEST_WAIT).map_or(Ok(()), |pause| Err(Error::Paused(pause)))
    }
}

/// The right to make one request.
pub(crate) struct Turn {
    host: Arc<Host>,
    _permits: [OwnedSemaphorePermit; 2],
}

impl Gate {
    pub fn new(capacity: usize) -> Gate {
        Gate { hosts: Mutex::default(), connections: Arc::new(Semaphore::new(capacity)), capacity }
    }

    /// Waits, first come first served, until the host may be asked.
    pub async fn enter(&self, url: &Url, pace: Pace) -> Result<Turn, Error> {
        let host = self.host(url, pace.concurrency);
        let slot = host.slots.clone().acquire_owned().await.expect("the semaphore is never closed");
        let _first_in_line = host.line.lock().await;
        loop {
            let connection = self.connections.clone().acquire_owned().await.expect("the semaphore is never closed");
            let opens = {
                let mut state = lock(&host.state);
                state.delay = pace.delay;
                state.check_pause()?;
                let Some(opens) = state.opens() else {
                    state.last = Some(Instant::now());
                    return Ok(Turn { host: host.clone(), _permits: [slot, connection] });
                };
                opens
            };
            drop(connection);
            sleep_until(opens).await;
        }
    }

    fn host(&self, url: &Url, concurrency: usize) -> Arc<Host> {
        let (hosts, sweep_at) = &mut *lock(&self.hosts);
        if hosts.len() >= *sweep_at {
            hosts.retain(|_, host| Arc::strong_count(host) > 1 || lock(&host.state).opens().is_some());
            *sweep_at = hosts.len() * 2 + 256;
        }
        let slots = || Arc::new(Semaphore::new(concurrency.clamp(1, self.capacity)));
        let new = || Arc::new(Host { slots: slots(), line: Default::default(), state: Mutex::default() });
        hosts.entry(host_of(url)).or_insert_with(new).clone()
    }
}

/// Keeps a host's pace for requests that wait in a queue after their turn has come, and might else leave it together.
#[derive(Clone)]
pub struct Signal(Arc<Host>);

impl Signal {
    /// How long to wait before asking again. With nothing, the request counts as sent now.
    pub fn ask(&self) -> Result<Option<Duration>, Error> {
        let mut state = lock(&self.0.state);
        state.check_pause()?;
        let opens = state.opens_after(state.last_sent);
        if opens.is_none() {
            (state.last, state.last_sent) = (Some(Instant::now()), Some(Instant::now()));
        }
        Ok(opens.map(|opens| opens.saturating_duration_since(Instant::now())))
    }

    pub(crate) async fn wait(&self) -> Result<(), Error> {
        while let Some(wait) = self.ask()? {
            tokio::time::sleep(wait).await;
        }
        Ok(())
    }
}

impl Turn {
    pub fn signal(&self) -> Signal {
        Signal(self.host.clone())
    }

    /// Makes every request to this host wait.
    pub fn pause(&self, pause: Duration) {
        let mut state = lock(&self.host.state);
        state.paused_until = state.paused_until.max(Some(Instant::now() + pause.min(LONGEST_PAUSE)));
    }

    /// Ends the turn, and tells whether the host still counts as up.
    pub fn finish(self, answered: bool) -> bool {
        let mut state = lock(&self.host.state);
        (state.last, state.last_sent) = (Some(Instant::now()), Some(Instant::now()));
        state.failures = if answered { 0 } else { state.failures.saturating_add(1) };
        state.failures < FAILURES_WHEN_DOWN
    }
}
