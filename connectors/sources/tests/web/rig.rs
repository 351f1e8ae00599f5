//! Stands in for the daemon: runs a source, and keeps what it reports from one run to the next.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use xcerptd_config::{Config, from_yaml};
use xcerptd_sources::{Command, Following, Link, Report, ReportedBody, Shared, Start};

const DEADLINE: Duration = Duration::from_secs(90);

pub fn suite(name: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/suites").join(name);
    path.canonicalize().unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

#[track_caller]
pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < DEADLINE, "waited in vain");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in {text:?}");
}

#[derive(Debug, Default)]
pub struct Kept {
    pub content: String,
    pub base: Option<String>,
    pub media_type: Option<String>,
    pub was_spooled: bool,
}

#[derive(Debug, Default)]
pub struct Seen {
    pub documents: BTreeMap<String, Kept>,
    pub validators: HashMap<String, String>,
    pub state: HashMap<String, String>,
    pub failing: BTreeMap<String, String>,
    /// All that was reported gone, and so could have been held.
    pub gone: BTreeSet<String>,
    /// Of the last pass.
    pub failure: Option<String>,
    pub notice: Option<String>,
    pub next_run: Option<SystemTime>,
    pub passes: usize,
    pub caught_up: u64,
    /// How many reports each address has had.
    pub reports: HashMap<String, usize>,
}

struct Running {
    reports: mpsc::Receiver<Report>,
    commands: mpsc::UnboundedSender<Command>,
    task: tokio::task::JoinHandle<()>,
}

pub struct Rig {
    /// The settings of the source `it`, or nothing for the followed links.
    pub source: String,
    /// More top-level settings.
    pub config: String,
    pub seen: Seen,
    running: Option<Running>,
    runtime: Runtime,
    scratch: tempfile::TempDir,
}

impl Rig {
    pub fn new(source: impl Into<String>) -> Rig {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let config = "fetch: { delay: 0, backoff: 1ms, retries: 1 }".into();
        Rig {
            source: source.into(),
            config,
            seen: Seen::default(),
            running: None,
            runtime,
            scratch: tempfile::tempdir().unwrap(),
        }
    }

    pub fn start(&mut self, once: bool) {
        self.launch(once, None);
    }

    /// Starts the followed links, for rules that name these URLs.
    pub fn follow(&mut self, named: &[String]) {
        self.launch(false, Some(named));
    }

    fn launch(&mut self, once: bool, named: Option<&[String]>) {
        self.kill();
        let sources = if self.source.is_empty() { String::new() } else { format!("it: {{ {} }}", self.source) };
        let config: Config = from_yaml(&format!("{}\nsources: {{ {sources} }}", self.config)).unwrap();
        let (scratch, documents, state) =
            (self.scratch.path().to_owned(), self.seen.validators.clone(), self.seen.state.clone());
        let shared = Shared::new(&config, scratch.clone()).unwrap();
        let (link, reports, commands) =
            Link::new(Start { name: "it".into(), once, scratch, documents, state, ..Start::default() });
        let task = match named {
            Some(named) => {
                let following = Following::new(&config, named.iter().map(|url| url.parse().unwrap()));
                self.runtime.spawn(xcerptd_sources::follow(following, shared, link))
            }
            None => self.runtime.spawn(xcerptd_sources::run(config.sources["it"].kind.clone(), shared, link)),
        };
        (self.running, self.seen.caught_up, self.seen.notice) = (Some(Running { reports, commands, task }), 0, None);
    }

    /// As a crash: what has not been taken in is lost.
    pub fn kill(&mut self) {
        if let Some(running) = self.running.take() {
            running.task.abort();
        }
    }

    /// As `run --once`.
    pub fn once(&mut self) -> &Seen {
        self.start(true);
        while self.step() {}
        self.runtime.block_on(self.running.take().unwrap().task).unwrap();
        &self.seen
    }

    pub fn send(&self, command: Command) {
        self.running.as_ref().unwrap().commands.send(command).unwrap();
    }

    /// Takes in reports until the condition holds.
    #[track_caller]
    pub fn until(&mut self, holds: impl Fn(&Seen) -> bool) {
        let start = Instant::now();
        while !holds(&self.seen) {
            assert!(start.elapsed() < DEADLINE && self.step(), "waited in vain: {:#?}", self.seen);
        }
    }

    /// Takes in reports until the source has said when it will look next.
    pub fn until_idle(&mut self) {
        self.seen.next_run = None;
        self.until(|seen| seen.next_run.is_some());
    }

    pub fn refresh(&mut self) -> &Seen {
        self.send(Command::Refresh);
        self.until_idle();
        &self.seen
    }

    /// Takes in one report, unless the source has ended.
    pub fn step(&mut self) -> bool {
        let reports = &mut self.running.as_mut().unwrap().reports;
        let report = self.runtime.block_on(async { tokio::time::timeout(DEADLINE, reports.recv()).await });
        report
            .unwrap_or_else(|_| panic!("the source is silent: {:#?}", self.seen))
            .map(|report| self.seen.take(report))
            .is_some()
    }
}

impl Seen {
    /// The addresses of the documents, each from its last `/` or `#` on.
    pub fn names(&self) -> Vec<&str> {
        self.documents.keys().map(|address| address.rsplit(['/', '#']).next().unwrap()).collect()
    }

    pub fn contents(&self) -> Vec<&str> {
        self.documents.values().map(|kept| &*kept.content).collect()
    }

    #[track_caller]
    pub fn assert_healthy(&self) -> &Seen {
        assert!(self.failure.is_none() && self.failing.is_empty(), "{:?} {:?}", self.failure, self.failing);
        self
    }

    fn take(&mut self, report: Report) {
        if let Report::Gone { address } = &report {
            self.gone.insert(address.clone());
        }
        match report {
            Report::Document(document) => {
                let (bytes, was_spooled) = match document.body {
                    ReportedBody::Bytes(bytes) => (bytes, false),
                    ReportedBody::Spooled(path) => (std::fs::read(path).unwrap(), true),
                    ReportedBody::File(path) => panic!("{} is no fetched document", path.display()),
                };
                let content = String::from_utf8_lossy(&bytes).into();
                self.answer(&document.address);
                self.validators.insert(document.address.clone(), document.validators);
                self.documents.insert(
                    document.address,
                    Kept { content, base: document.base, media_type: document.media_type, was_spooled },
                );
            }
            Report::Unchanged { address, validators } => {
                assert!(self.documents.contains_key(&address), "{address} is unknown, yet unchanged");
                self.answer(&address);
                self.validators.extend(validators.map(|validators| (address, validators)));
            }
            Report::Gone { address } | Report::Dropped { address } => {
                self.answer(&address);
                self.documents.remove(&address);
                self.validators.remove(&address);
            }
            Report::Failed { address, reason } => {
                self.answer(&address);
                self.validators.entry(address.clone()).or_default();
                self.failing.insert(address, reason);
            }
            Report::State { key, value: Some(value) } => drop(self.state.insert(key, value)),
            Report::State { key, value: None } => drop(self.state.remove(&key)),
            Report::PassEnded { failure } => (self.failure, self.passes) = (failure, self.passes + 1),
            Report::Notice(notice) => self.notice = notice,
            Report::NextRun(time) => self.next_run = Some(time),
            Report::CaughtUp(batches) => self.caught_up = batches,
            _ => {}
        }
    }

    fn answer(&mut self, address: &str) {
        self.failing.remove(address);
        *self.reports.entry(address.into()).or_default() += 1;
    }
}
