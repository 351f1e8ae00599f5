//! A running source's connection to the daemon.

use crate::{Report, ReportedDocument};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::SystemTime;
use tokio::sync::mpsc;
use xcerpt_common::lock;
pub use xcerpt_frontier::Want;

/// What the daemon asks of a source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    /// Look now, whatever the schedule says.
    Refresh,
    /// Followed links only: how the addresses that rules ask for have changed. The first batch after a start holds all
    /// of them. Any report about an address means that its fetch has ended, or that there will be none.
    Want(Vec<Want>),
    /// Followed links only: whether pages that nothing wants stay, because a pipeline has yet to say what it wants.
    KeepPages(bool),
}

/// What a source starts from.
#[derive(Debug, Default)]
pub struct Start {
    pub name: String,
    pub once: bool,
    pub scratch: PathBuf,
    /// Files and folders that the daemon writes itself, and that are therefore no documents.
    pub own_paths: Vec<PathBuf>,
    pub reading: xcerptd_formats::Settings,
    /// The validators of each known document, by address.
    pub documents: HashMap<String, String>,
    pub state: HashMap<String, String>,
}

pub struct Link {
    pub name: String,
    /// Make one pass now, whatever the schedule says, and return.
    pub once: bool,
    /// A folder for spooled bodies.
    pub scratch: PathBuf,
    pub own_paths: Vec<PathBuf>,
    /// For a source that cuts documents out of what it fetches.
    pub reading: xcerptd_formats::Settings,
    /// The values of [`Reporter::set_state`], as they were at the start. They outlive a change of the settings.
    pub state: HashMap<String, String>,
    pub reporter: Reporter,
    pub commands: mpsc::UnboundedReceiver<Command>,
}

impl Link {
    /// Also gives the daemon's ends.
    pub fn new(start: Start) -> (Link, mpsc::Receiver<Report>, mpsc::UnboundedSender<Command>) {
        let Start { name, once, scratch, own_paths, reading, documents, state } = start;
        let (reports, received) = mpsc::channel(64);
        let (command, commands) = mpsc::unbounded_channel();
        let documents = documents.into_iter().map(|(address, validators)| (address, Entry { validators, pass: 0 }));
        let known = Arc::new(Mutex::new(Known { documents: documents.collect(), pass: 0 }));
        (
            Link { name, once, scratch, own_paths, reading, state, reporter: Reporter { reports, known }, commands },
            received,
            command,
        )
    }
}

struct Known {
    documents: HashMap<String, Entry>,
    pass: u64,
}

struct Entry {
    validators: String,
    /// The last pass that mentioned it.
    pass: u64,
}

/// Sends reports, and keeps track of the source's documents. Sending waits while the daemon is behind.
#[derive(Clone)]
pub struct Reporter {
    reports: mpsc::Sender<Report>,
    known: Arc<Mutex<Known>>,
}

impl Reporter {
    /// Empty for a document that has only ever failed, and nothing for an unknown one.
    pub fn validators(&self, address: &str) -> Option<String> {
        self.known().documents.get(address).map(|entry| entry.validators.clone())
    }

    /// All documents that are not gone, with their validators.
    pub fn documents(&self) -> Vec<(String, String)> {
        self.known().documents.iter().map(|(address, entry)| (address.clone(), entry.validators.clone())).collect()
    }

    /// For the daemon, when it could not take a reported version after all: the source should report it again.
    pub fn distrust(&self, address: &str) {
        if let Some(entry) = self.known().documents.get_mut(address) {
            entry.validators.clear();
        }
    }

    pub async fn document(&self, document: ReportedDocument) {
        self.mention(&document.address, Some(&document.validators));
        self.send(Report::Document(document)).await;
    }

    /// Also clears an earlier `failed`.
    pub async fn unchanged(&self, address: &str, validators: Option<String>) {
        self.mention(address, validators.as_deref());
        self.send(Report::Unchanged { address: address.into(), validators }).await;
    }

    /// Counts a known document as part of this pass without having looked at it. The daemon is not told.
    pub fn keep(&self, address: &str) {
        let known = &mut *self.known();
        if let Some(entry) = known.documents.get_mut(address) {
            entry.pass = known.pass;
        }
    }

    pub async fn gone(&self, address: &str) {
        self.known().documents.remove(address);
        self.send(Report::Gone { address: address.into() }).await;
    }

    pub async fn dropped(&self, address: &str) {
        self.known().documents.remove(address);
        self.send(Report::Dropped { address: address.into() }).await;
    }

    pub async fn failed(&self, address: &str, reason: impl Into<String>) {
        self.mention(address, None);
        self.send(Report::Failed { address: address.into(), reason: reason.into() }).await;
    }

    pub async fn set_state(&self, key: &str, value: Option<String>) {
        self.send(Report::State { key: key.into(), value }).await;
    }

    pub async fn next_run(&self, time: SystemTime) {
        self.send(Report::NextRun(time)).await;
    }

    pub async fn notice(&self, notice: Option<String>) {
        self.send(Report::Notice(notice)).await;
    }

    pub async fn caught_up(&self, batches: u64) {
        self.send(Report::CaughtUp(batches)).await;
    }

    pub async fn begin_pass(&self) {
        self.known().pass += 1;
        self.send(Report::PassStarted).await;
    }

    /// Ends a pass that listed every document, so those that it did not mention are gone.
    pub async fn end_complete_pass(&self) {
        let unmentioned: Vec<_> = {
            let known = self.known();
            let stale = known.documents.iter().filter(|(_, entry)| entry.pass != known.pass);
            stale.map(|(address, _)| address.clone()).collect()
        };
        for address in unmentioned {
            self.gone(&address).await;
        }
        self.end_pass().await;
    }

    /// Ends a pass that says nothing about the documents that it did not mention.
    pub async fn end_pass(&self) {
        self.send(Report::PassEnded { failure: None }).await;
    }

    /// Ends a pass because the source could not look.
    pub async fn fail_pass(&self, reason: impl Into<String>) {
        self.send(Report::PassEnded { failure: Some(reason.into()) }).await;
    }

    fn mention(&self, address: &str, validators: Option<&str>) {
        let known = &mut *self.known();
        let entry = known.documents.entry(address.into()).or_insert(Entry { validators: String::new(), pass: 0 });
        entry.pass = known.pass;
        if let Some(validators) = validators {
            validators.clone_into(&mut entry.validators);
        }
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        lock(&self.known)
    }

    async fn send(&self, report: Report) {
        // With no receiver, the daemon is stopping this source.
        let _ = self.reports.send(report).await;
    }
}
