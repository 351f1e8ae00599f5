//! A daemon with workers, and a real NATS server between them.

mod failures;
mod politeness;
mod results;
mod security;
mod slow;
mod status;

use crate::harness::nats::Nats;
use crate::harness::site::{Answer, Site};
use crate::harness::{Daemon, Project, assert_contains, lines, wait_for, wait_until};
use std::collections::BTreeSet;
use std::sync::{Arc, Condvar, Mutex};

const TITLES: &str = r#"
GOAL var Page { <x:title> -> var Title }
FROM in { resource { "pages", url var Page }, desc title [ text var Title ] }
END
"#;

const FILES: &str = "sources: { pages: { files: { path: in } } }";

/// A daemon's config without `cluster`, for the rules in `rules.xcerpt`.
fn alone(settings: &str) -> String {
    format!(
        "listen: 127.0.0.1:0
pipelines: {{ all: {{ rules: rules.xcerpt, sinks: [graph, dump] }} }}
sinks: {{ graph: {{ store: {{}} }}, dump: {{ file: {{ path: out.nt }} }} }}
{settings}
"
    )
}

/// `cluster` holds more keys of that section, each after a comma.
fn project(nats: &Nats, cluster: &str, settings: &str) -> Project {
    let project = Project::new();
    let timeout = if cluster.contains("timeout") { "" } else { ", timeout: 3s" };
    // So that it does not depend on the test machine's speed where a page is matched.
    let limit = if cluster.contains("match_within") { "" } else { ", match_within: 1h" };
    let cluster = format!("cluster: {{ nats: '{}'{timeout}{limit}{cluster} }}", nats.url());
    project.write("xcerptd.yaml", alone(settings) + &cluster).write("rules.xcerpt", TITLES);
    std::fs::create_dir(project.path("in")).unwrap();
    project
}

/// What the project gives from scratch, on one machine.
fn from_scratch(project: &Project) -> BTreeSet<String> {
    let config = project.read("xcerptd.yaml");
    let config = config[..config.rfind("cluster:").unwrap()].replace("out.nt", "alone.nt");
    project.write("alone.yaml", config + "state_dir: alone");
    project.run(&["run", "--once", "-c", "alone.yaml"]);
    project.remove("alone");
    lines(&project.read("alone.nt"))
}

fn http_source(site: &Site, count: usize) -> String {
    let urls: Vec<_> = (0..count).map(|number| site.url(&format!("/{number}"))).collect();
    format!("sources: {{ pages: {{ http: {{ urls: {urls:?} }} }} }}")
}

fn page(title: &str) -> Answer {
    Answer::html(format!("<!doctype html><title>{title}</title>"))
}

/// Titles that do not compress.
fn many_titles(count: usize, seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut title = || format!("<title>{}</title>", (0..200).map(|_| random.alphanumeric()).collect::<String>());
    format!("<r>{}</r>", (0..count).map(|_| title()).collect::<String>())
}

/// The literals in the project's output, sorted.
fn titles(project: &Project) -> String {
    let output = project.read("out.nt");
    let titles: BTreeSet<_> = output.lines().filter_map(|line| line.split('"').nth(1)).collect();
    Vec::from_iter(titles).join(" ")
}

/// Does not wait until it is ready.
fn daemon(project: &Project) -> Daemon {
    Daemon::spawn(project.command(&["run"]))
}

/// An empty folder to start workers in, which is also their place for temporary files.
struct Machine(Project);

impl Machine {
    fn new(nats: &Nats) -> Machine {
        let mut folder = Project::new();
        let path = folder.path("").display().to_string();
        folder.env("TMPDIR", &path).env("NATS_URL", &nats.url());
        Machine(folder)
    }

    fn worker(&self, flags: &[&str]) -> Daemon {
        Daemon::spawn(self.0.command(&[&["worker"], flags].concat()))
    }

    /// They are connected, and may still be waiting for a daemon.
    fn workers(&self, count: usize, flags: &[&str]) -> Vec<Daemon> {
        let workers: Vec<_> = (0..count).map(|_| self.worker(flags)).collect();
        workers.iter().for_each(|worker| worker.wait_for_log("daemon"));
        workers
    }
}

fn queue(daemon: &Daemon, name: &str, figure: &str) -> u64 {
    daemon.status()["cluster"]["queues"][name][figure].as_u64().unwrap()
}

/// Lets a site answer only so many requests, and keeps the others waiting.
#[derive(Clone, Default)]
struct Turnstile(Arc<(Mutex<Passes>, Condvar)>);

#[derive(Default)]
struct Passes {
    came: usize,
    allowed: usize,
}

impl Turnstile {
    fn at(site: &Site) -> Turnstile {
        let turnstile = Turnstile::default();
        let own = turnstile.clone();
        site.handle(move |asked| {
            if asked.target != "/robots.txt" {
                own.pass();
            }
            None
        });
        turnstile
    }

    fn pass(&self) {
        let mut passes = self.0.0.lock().unwrap();
        passes.came += 1;
        let number = passes.came;
        drop(self.0.1.wait_while(passes, |passes| passes.allowed < number));
    }

    fn allow(&self, total: usize) {
        self.0.0.lock().unwrap().allowed = total;
        self.0.1.notify_all();
    }

    fn came(&self) -> usize {
        self.0.0.lock().unwrap().came
    }

    fn wait_for(&self, total: usize) {
        wait_until(&format!("the site has had {total} requests"), || self.came() >= total);
    }
}
