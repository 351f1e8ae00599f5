//! A running daemon. It is killed when dropped, and its log is shown if the test failed.

use super::{Reply, encode, request, wait_until};
use std::cell::{OnceCell, RefCell};
use std::process::{Child, Command, Stdio};

pub struct Daemon {
    child: RefCell<Child>,
    log: tempfile::NamedTempFile,
    address: OnceCell<String>,
}

impl Daemon {
    /// Does not wait for it.
    pub fn spawn(mut command: Command) -> Daemon {
        let log = tempfile::NamedTempFile::new().unwrap();
        let child = command.stdout(Stdio::null()).stderr(log.reopen().unwrap()).spawn().unwrap();
        Daemon { child: child.into(), log, address: OnceCell::new() }
    }

    pub fn id(&self) -> u32 {
        self.child.borrow().id()
    }

    /// Its standard input, if the command piped that.
    pub fn stdin(&self) -> std::process::ChildStdin {
        self.child.borrow_mut().stdin.take().unwrap()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap()).into_owned()
    }

    #[track_caller]
    pub fn wait_for_log(&self, part: &str) {
        wait_until(&format!("the log says {part:?}"), || {
            let exited = self.child.borrow_mut().try_wait().unwrap();
            let found = self.log().contains(part);
            assert!(found || exited.is_none(), "the daemon exited before it logged {part:?}");
            found
        });
    }

    /// The `host:port` that it listens on.
    pub fn address(&self) -> &str {
        self.address.get_or_init(|| {
            const SAID: &str = "listening on http://";
            self.wait_for_log(SAID);
            self.log().split_once(SAID).unwrap().1.split('/').next().unwrap().replace("0.0.0.0", "127.0.0.1")
        })
    }

    pub fn wait_until_ready(&self) {
        wait_until("the daemon is ready", || self.get("/ready").status == 200);
    }

    /// Idle says nothing of a change that the daemon has yet to notice, so first wait for some effect of that.
    pub fn wait_until_idle(&self) {
        wait_until("the daemon is idle", || self.status()["idle"] == true);
    }

    pub fn get(&self, path: &str) -> Reply {
        self.request("GET", path, &[], "")
    }

    pub fn request(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> Reply {
        request(self.address(), method, path, headers, body).unwrap()
    }

    pub fn status(&self) -> serde_json::Value {
        serde_json::from_str(&self.get("/api/status").body).unwrap()
    }

    fn query(&self, query: &str, media_type: &str) -> String {
        let reply = self.request("GET", &format!("/sparql?query={}", encode(query)), &[("Accept", media_type)], "");
        assert_eq!(reply.status, 200, "{}", reply.body);
        reply.body
    }

    /// The rows of a SELECT, as CSV without the header.
    pub fn select(&self, query: &str) -> Vec<String> {
        self.query(query, "text/csv").lines().skip(1).map(String::from).collect()
    }

    /// All triples in the store, as lines of N-Triples.
    pub fn triples(&self) -> std::collections::BTreeSet<String> {
        super::lines(&self.query("CONSTRUCT WHERE { ?s ?p ?o }", "application/n-triples"))
    }

    /// Sends a signal such as `HUP`.
    pub fn signal(&self, name: &str) {
        assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.id())]).status().unwrap().success());
    }

    /// Waits until it exits, and gives its status.
    pub fn wait(&self) -> Option<i32> {
        wait_until("the daemon exits", || self.child.borrow_mut().try_wait().unwrap().is_some());
        self.child.borrow_mut().wait().unwrap().code()
    }

    /// Stops it with SIGTERM, asserts a clean exit, and gives the log.
    pub fn stop(self) -> String {
        self.signal("TERM");
        assert_eq!(self.wait(), Some(0));
        self.log()
    }

    /// As `kill -9`.
    pub fn kill(self) {}
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.get_mut().kill();
        let _ = self.child.get_mut().wait();
        if std::thread::panicking() {
            eprintln!("the daemon's log:\n{}", self.log());
        }
    }
}
