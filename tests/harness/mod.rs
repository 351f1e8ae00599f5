//! What the tests share: a project in a temporary folder, the binary run in it, and waiting for a condition.

// Each helper is used by some of the tests only.
#![allow(dead_code, unused_imports)]

mod daemon;
mod http;
pub mod nats;
pub mod site;

pub use daemon::Daemon;
pub use http::{Reply, encode, request};

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const DEADLINE: Duration = Duration::from_secs(90);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A folder of the public suites. A test that needs one is marked `ignore`.
pub fn suite(name: &str) -> PathBuf {
    let path = repository().join("../shared/suites").join(name);
    path.canonicalize().unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < DEADLINE, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Waits until `actual` gives `expected`, and shows both if it never does.
#[track_caller]
pub fn wait_for<A: PartialEq<E> + Debug, E: Debug>(mut actual: impl FnMut() -> A, expected: E) {
    let start = Instant::now();
    loop {
        let actual = actual();
        if actual == expected {
            return;
        }
        assert!(start.elapsed() < DEADLINE, "waited in vain\n  actual: {actual:?}\nexpected: {expected:?}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The distinct lines that are not blank.
pub fn lines(text: &str) -> BTreeSet<String> {
    text.lines().map(str::trim).filter(|line| !line.is_empty()).map(String::from).collect()
}

/// A temporary folder, in which commands run.
pub struct Project {
    folder: tempfile::TempDir,
    environment: Vec<(String, String)>,
}

impl Project {
    pub fn new() -> Project {
        Project { folder: tempfile::Builder::new().prefix("xcerptd").tempdir().unwrap(), environment: Vec::new() }
    }

    /// Sets a variable for all commands.
    pub fn env(&mut self, name: &str, value: &str) -> &mut Project {
        self.environment.push((name.into(), value.into()));
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Project {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    /// Empty for a file that does not exist.
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// Removes a file or a folder.
    pub fn remove(&self, name: &str) {
        let path = self.path(name);
        if path.is_dir() { std::fs::remove_dir_all(path) } else { std::fs::remove_file(path) }.unwrap();
    }

    pub fn rename(&self, from: &str, to: &str) {
        std::fs::rename(self.path(from), self.path(to)).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_xcerptd"));
        command.args(arguments).current_dir(self.folder.path()).stdin(Stdio::null());
        for name in ["NOTIFY_SOCKET", "JOURNAL_STREAM", "XCERPTD_LOG"] {
            command.env_remove(name);
        }
        // A worker would take these for its own.
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"NATS_")) {
            command.env_remove(name);
        }
        command.env("NO_PROXY", "127.0.0.1,localhost,::1").envs(self.environment.iter().cloned());
        command
    }

    /// Another program, in the same folder.
    pub fn tool(&self, program: &str, arguments: &[&str]) -> Output {
        let mut command = Command::new(program);
        command
            .args(arguments)
            .current_dir(self.folder.path())
            .env("NO_PROXY", "127.0.0.1")
            .env("no_proxy", "127.0.0.1");
        command
            .output()
            .unwrap_or_else(|error| panic!("cannot run {program}: {error}; scripts/test installs it"))
            .into()
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        self.command(arguments).output().unwrap().into()
    }

    pub fn run_with_input(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
        let mut command = self.command(arguments);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap().into()
        })
    }

    /// Starts `xcerptd run`, and waits until it is ready. The config needs `listen: 127.0.0.1:0`.
    pub fn start(&self) -> Daemon {
        let daemon = Daemon::spawn(self.command(&["run"]));
        daemon.wait_until_ready();
        daemon
    }
}

#[derive(Debug)]
pub struct Output {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Output {
    fn from(output: std::process::Output) -> Output {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Output { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Output {
    /// Asserts status 0, and gives standard output.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// Asserts the status, and gives standard error.
    #[track_caller]
    pub fn failure(self, status: i32) -> String {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
