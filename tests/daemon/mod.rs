//! The daemon: `run`, and the commands around it.

mod access;
mod config;
mod crashes;
mod exactness;
mod holds;
mod isolation;
mod reloading;
mod running;
mod sinks;
mod sparql;
mod state;
mod status;
mod systemd;
mod watching;

use crate::harness::{Daemon, Project, lines, wait_for};
use std::collections::BTreeSet;

const NAMES: &str = r#"
GOAL iri(concat("x:", var Id)) { <x:name> -> var Name }
FROM in { resource { "people" }, desc person ((id = var Id)) {{ name [ text var Name ] }} }
END
"#;

const CONFIG: &str = "
listen: 127.0.0.1:0
sources:
  people:
    files: { path: in }
pipelines:
  names:
    rules: [names.xcerpt]
    sinks: [graph, dump]
sinks:
  graph:
    store:
  dump:
    file: { path: out/names.nt }
";

/// People in `in/`, whose names go to the store and to `out/names.nt`.
fn project() -> Project {
    let project = Project::new();
    project.write("xcerptd.yaml", CONFIG).write("names.xcerpt", NAMES);
    std::fs::create_dir(project.path("in")).unwrap();
    project
}

fn edit(project: &Project, name: &str, old: &str, new: &str) {
    let text = project.read(name);
    assert!(text.contains(old), "{old:?} is not in {name}");
    project.write(name, text.replace(old, new));
}

/// A document with a person for each name.
fn people(names: &[&str]) -> String {
    let people: String =
        names.iter().map(|name| format!("<person id=\"{name}\"><name>{name}</name></person>\n")).collect();
    format!("<people>\n{people}</people>\n")
}

fn triples(names: &[&str]) -> BTreeSet<String> {
    names.iter().map(|name| format!("<x:{name}> <x:name> \"{name}\" .")).collect()
}

fn numbered(range: std::ops::Range<usize>) -> Vec<&'static str> {
    range.map(|number| &*format!("p{number}").leak()).collect()
}

/// Waits until both sinks hold just these people.
#[track_caller]
fn expect(project: &Project, daemon: &Daemon, names: &[&str]) {
    wait_for(|| daemon.triples(), triples(names));
    wait_for(|| lines(&project.read("out/names.nt")), triples(names));
}

fn once(project: &Project) -> String {
    let output = project.run(&["run", "--once"]);
    assert_eq!(output.status, Some(0), "{}", output.stderr);
    output.stderr
}

/// Through the `sparql` command.
fn stored(project: &Project) -> BTreeSet<String> {
    lines(&project.run(&["sparql", "CONSTRUCT WHERE { ?s ?p ?o }", "--to", "ntriples"]).success())
}

/// Differs once a file is written or replaced.
fn signature(project: &Project, name: &str) -> impl PartialEq + std::fmt::Debug + use<> {
    let metadata = project.path(name).metadata().unwrap();
    (std::os::unix::fs::MetadataExt::ino(&metadata), metadata.modified().unwrap())
}

/// The daemon in namespaces of its own, after a shell command that changes them.
/// A test that needs this is marked `ignore`, and its name starts with `confined_`.
fn start_confined(project: &Project, preparation: &str) -> Daemon {
    let mut command = std::process::Command::new("unshare");
    command.args(["--user", "--map-root-user", "--mount", "sh", "-c", &format!("{preparation} && exec \"$0\" run")]);
    command.arg(env!("CARGO_BIN_EXE_xcerptd")).current_dir(project.path(""));
    let daemon = Daemon::spawn(command);
    daemon.wait_until_ready();
    daemon
}
