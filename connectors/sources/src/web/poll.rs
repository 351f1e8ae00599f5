//! When a source makes its passes.
//!
//! The schedule starts a *round*, in which every document is looked at once. A round takes more than one pass if the
//! process dies, if something fails, or if the settings change; the later passes skip what is done.

use super::memo::{self, Millis};
use crate::{Command, Link, Reporter};
use serde::{Deserialize, Serialize};
use std::time::{Duration, SystemTime};
use xcerptd_config::schedule::Schedule;
use xcerptd_fetch::{Client, Error};

pub const HOUR: Duration = Duration::from_secs(3600);
pub const DAY: Duration = Duration::from_secs(24 * 3600);
const STATE_KEY: &str = "round";

pub trait Poll {
    fn pass(&mut self, round: Millis) -> impl Future<Output = Outcome> + Send;
}

/// How a pass went.
#[derive(Default)]
pub struct Outcome {
    /// Why the source could not look.
    failure: Option<String>,
    unfinished: bool,
    may_pass: bool,
    pub notice: Option<String>,
}

/// Why a source or a document could not be read.
#[derive(Debug)]
pub struct Failure {
    pub reason: String,
    /// It is worth trying again before the next round.
    pub may_pass: bool,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure { reason: error.to_string(), may_pass: error.is_transient() }
    }
}

/// A reply that makes no sense is often a maintenance page, or was cut short.
impl From<String> for Failure {
    fn from(reason: String) -> Failure {
        Failure { reason, may_pass: true }
    }
}

impl Outcome {
    pub async fn fail_document(&mut self, reporter: &Reporter, address: &str, failure: Failure) {
        (self.unfinished, self.may_pass) = (true, self.may_pass || failure.may_pass);
        reporter.failed(address, failure.reason).await;
    }

    pub fn fail_source(&mut self, url: impl std::fmt::Display, failure: Failure) {
        (self.unfinished, self.may_pass) = (true, self.may_pass || failure.may_pass);
        self.failure.get_or_insert_with(|| format!("{url}: {}", failure.reason));
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Stored {
    started: Option<Millis>,
    /// The fingerprint of the settings under which the round was finished, if it was.
    finished: Option<String>,
}

pub struct Rounds {
    stored: Stored,
    schedule: Schedule,
    usual: Duration,
    /// Well above the waits between the tries of one request.
    first_retry: Duration,
    retries: u32,
}

impl Rounds {
    /// `usual` is the interval if the schedule names none.
    pub fn new(link: &Link, schedule: &Schedule, usual: Duration, client: &Client) -> Rounds {
        let stored = link.state.get(STATE_KEY).and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
        let first_retry = client.settings().backoff.saturating_mul(40).max(Duration::from_millis(100));
        Rounds { stored, schedule: schedule.clone(), usual, first_retry, retries: 0 }
    }

    pub fn current(&self) -> Millis {
        self.stored.started.unwrap_or_default()
    }

    /// However many rounds were missed, one is due.
    pub fn due(&self) -> SystemTime {
        // A start in the future shows that the clock was set back.
        let started = self.stored.started.filter(|started| *started <= memo::now() + 1000);
        started.map_or(SystemTime::UNIX_EPOCH, |started| self.schedule.after(memo::time(started), self.usual))
    }

    pub fn is_due(&self) -> bool {
        self.due() <= SystemTime::now()
    }

    pub async fn start(&mut self, reporter: &Reporter) {
        let now = memo::now();
        self.stored = Stored { started: Some(if now == self.current() { now + 1 } else { now }), finished: None };
        self.store(reporter).await;
    }

    /// When to try again what has failed. Each wait is four times the last.
    pub fn retry(&mut self) -> SystemTime {
        let wait = self.first_retry.saturating_mul(4_u32.saturating_pow(self.retries)).min(DAY);
        self.retries = self.retries.saturating_add(1);
        SystemTime::now() + wait.mul_f64(0.75 + fastrand::f64() / 2.0)
    }

    pub fn recovered(&mut self) {
        self.retries = 0;
    }

    async fn store(&self, reporter: &Reporter) {
        reporter.set_state(STATE_KEY, serde_json::to_string(&self.stored).ok()).await;
    }

    /// Runs a source's passes, one at a time. `settings` is their fingerprint.
    pub async fn run(mut self, mut source: impl Poll, settings: String, mut link: Link) {
        // A state of version 1 has a shorter hash, which cannot be worked out again. An upgrade is no reason to fetch.
        if self.stored.finished.as_ref().is_some_and(|hash| hash.len() != settings.len()) {
            self.stored.finished = Some(settings.clone());
            self.store(&link.reporter).await;
        }
        let (reporter, mut forced, mut notice) = (link.reporter.clone(), link.once, None);
        loop {
            while let Ok(command) = link.commands.try_recv() {
                forced |= command == Command::Refresh;
            }
            reporter.begin_pass().await;
            if forced || self.is_due() {
                self.start(&reporter).await;
            }
            let is_finished = self.stored.finished.as_ref() == Some(&settings);
            let outcome = if is_finished { Outcome::default() } else { source.pass(self.current()).await };
            if outcome.notice != notice {
                notice = outcome.notice;
                reporter.notice(notice.clone()).await;
            }
            match outcome.failure {
                Some(reason) => reporter.fail_pass(reason).await,
                None => reporter.end_pass().await,
            }
            if !is_finished {
                self.stored.finished = (!outcome.unfinished).then(|| settings.clone());
                self.store(&reporter).await;
            }
            if link.once {
                return;
            }
            let next = if outcome.may_pass {
                self.retry().min(self.due())
            } else {
                self.recovered();
                self.due()
            };
            reporter.next_run(next.max(SystemTime::now())).await;
            forced = tokio::select! {
                () = sleep_until(next) => false,
                Some(Command::Refresh) = link.commands.recv() => true,
            };
        }
    }
}

/// Goes by the wall clock, which runs on while the machine sleeps, and may be set.
pub async fn sleep_until(time: SystemTime) {
    while let Ok(left) = time.duration_since(SystemTime::now()) {
        tokio::time::sleep(left.clamp(Duration::from_millis(1), Duration::from_secs(60))).await;
    }
}
