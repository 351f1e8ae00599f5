//! Whose turn it is at each host.

use crate::{Error, lock};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, sleep_until};
use url::Url;

/// Requests in flight to all hosts together. It leaves room under the usual limit of 1,024 open files.
const CONNECTIONS: usize = 256;
/// A request fails at once rather than wait longer than this for a `Retry-After` to pass.
const PATIENCE: Duration = Duration::from_secs(300);
const LONGEST_PAUSE: Duration = Duration::from_secs(24 * 3600);
/// After so many failures in a row a host counts as down, and requests to it are not retried.
const FAILURES_WHEN_DOWN: u32 = 32;

/// A host's name with any port but the default, so `http` and `https` share their turns.
pub(crate) fn host_of(url: &Url) -> String {
    let name = url.host_str().unwrap_or_default().trim_end_matches('.');
    url.port().map_or_else(|| name.into(), |port| format!("{name}:{port}"))
}

#[derive(Clone, Copy)]
pub(crate) struct Pace {
    pub delay: Duration,
    pub concurrency: usize,
}

pub(crate) struct Gate {
    /// With the size at which idle hosts are next swept out.
    hosts: Mutex<(HashMap<String, Arc<Host>>, usize)>,
    connections: Arc<Semaphore>,
}

struct Host {
    slots: Arc<Semaphore>,
    /// Held by the request that is next in line.
    line: tokio::sync::Mutex<()>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// When a request last began or ended.
    last: Option<Instant>,
    delay: Duration,
    paused_until: Option<Instant>,
    failures: u32,
}

impl State {
    fn opens(&self) -> Option<Instant> {
        self.last.map(|last| last + self.delay).max(self.paused_until).filter(|time| *time > Instant::now())
    }
}

/// The right to make one request.
pub(crate) struct Turn {
    host: Arc<Host>,
    _permits: [OwnedSemaphorePermit; 2],
}

impl Gate {
    pub fn new() -> Gate {
        Gate { hosts: Mutex::default(), connections: Arc::new(Semaphore::new(CONNECTIONS)) }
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
                let pause = state.paused_until.map(|until| until.saturating_duration_since(Instant::now()));
                if let Some(pause) = pause.filter(|pause| *pause > PATIENCE) {
                    return Err(Error::Paused(pause));
                }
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
        let slots = || Arc::new(Semaphore::new(concurrency.clamp(1, CONNECTIONS)));
        let new = || Arc::new(Host { slots: slots(), line: Default::default(), state: Mutex::default() });
        hosts.entry(host_of(url)).or_insert_with(new).clone()
    }
}

impl Turn {
    /// Makes every request to this host wait.
    pub fn pause(&self, pause: Duration) {
        let mut state = lock(&self.host.state);
        state.paused_until = state.paused_until.max(Some(Instant::now() + pause.min(LONGEST_PAUSE)));
    }

    /// Ends the turn, and tells whether the host still counts as up.
    pub fn finish(self, answered: bool) -> bool {
        let mut state = lock(&self.host.state);
        state.last = Some(Instant::now());
        state.failures = if answered { 0 } else { state.failures.saturating_add(1) };
        state.failures < FAILURES_WHEN_DOWN
    }
}
