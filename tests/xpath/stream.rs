//! The `stream` source.

use crate::harness::{Daemon, Project, assert_contains, wait_for};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};

const RULES: &str = r#"GOAL <http://e/s> { <http://e/p> -> var V } FROM in { resource { "events" }, e [ var V ] } END"#;

fn project(settings: &str) -> Project {
    let project = Project::new();
    let rest = "pipelines: { all: { rules: [r.xcerpt], sinks: [out] } }\nsinks: { out: { file: { path: out.nt } } }";
    let config = format!(
        "listen: 127.0.0.1:0\nfetch: {{ delay: 0s }}\nsources: {{ events: {{ stream: {{ {settings} }} }} }}\n{rest}\n"
    );
    project.write("xcerptd.yaml", config).write("r.xcerpt", RULES);
    project
}

fn values(project: &Project) -> String {
    let triples = project.read("out.nt");
    let mut values: Vec<_> = triples.lines().filter_map(|line| line.split('"').nth(1)).collect();
    values.sort();
    values.join(" ")
}

fn with_pipe(settings: &str) -> Project {
    let project = project(&format!("path: pipe, {settings}"));
    assert!(Command::new("mkfifo").arg(project.path("pipe")).status().unwrap().success());
    project
}

fn writer(project: &Project) -> File {
    File::options().write(true).open(project.path("pipe")).unwrap()
}

#[test]
fn records_of_a_pipe_replace_each_other_and_only_the_latest_stay() {
    let project = with_pipe("records: e, key: '@id', keep: 3");
    let daemon = project.start();
    let mut pipe = writer(&project);
    write!(pipe, "<log><e id='1'>a</e><e id='2'>b</e><e id='1'>c</e><e id='3'>unfini").unwrap();
    wait_for(|| values(&project), "b c");
    drop(pipe);
    daemon.wait_for_log("ends early");
    // The next writer sends one document after another.
    write!(writer(&project), "<?xml version='1.0'?><e id='3'>d</e>\n<?xml version='1.0'?><e id='4'>e</e>").unwrap();
    wait_for(|| values(&project), "c d e");
    daemon.stop();

    let daemon = project.start();
    write!(writer(&project), "<e>f</e>").unwrap();
    wait_for(|| values(&project), "d e f");
    daemon.stop();
}

#[test]
fn records_expire_while_nothing_comes() {
    let project = with_pipe("records: e, keep: 1d");
    let daemon = project.start();
    write!(writer(&project), "<e>a</e>").unwrap();
    wait_for(|| values(&project), "a");
    daemon.stop();
    project.write("xcerptd.yaml", project.read("xcerptd.yaml").replace("1d", "3s"));
    let daemon = project.start();
    wait_for(|| values(&project), "");
    daemon.stop();
}

#[test]
fn standard_input_is_read_as_it_comes_or_to_its_end() {
    let project = project("stdin: true, records: \"/log/e[@level > 1]\", keep: forever");
    project.run_with_input(&["run", "--once"], "<log><e level='2'>a</e><e level='1'>b</e></log>").success();
    assert_eq!(values(&project), "a");
    assert_contains(
        &project.run_with_input(&["run", "--once"], "<log><e level='2'>c</e><e></log>").failure(1),
        "line 1",
    );
    assert_eq!(values(&project), "a c");

    let mut command = project.command(&["run"]);
    command.stdin(Stdio::piped());
    let daemon = Daemon::spawn(command);
    let mut input = daemon.stdin();
    write!(input, "<log><e level='3'>d</e>").unwrap();
    wait_for(|| values(&project), "a c d");
    daemon.stop();
}

/// Takes the next request, and starts a reply without a length.
fn reply(listener: &TcpListener, status: &str, body: &[u8]) -> TcpStream {
    let (mut connection, _) = listener.accept().unwrap();
    let lines = BufReader::new(&connection).lines().map(Result::unwrap);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).map(|line| line.to_lowercase()).collect();
    assert!(head.contains(&"authorization: bearer t".into()), "{head:?}");
    write!(connection, "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Type: text/xml; charset=latin1\r\n\r\n")
        .unwrap();
    connection.write_all(body).unwrap();
    connection
}

#[test]
fn a_reply_is_asked_for_again_after_a_break_a_refusal_a_fault_and_silence() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/events", listener.local_addr().unwrap());
    let project = project(&format!(
        "url: '{url}', robots: false, auth: {{ bearer: t }}, silence: 2s, records: e, key: '@id', keep: 1h"
    ));
    let server = std::thread::spawn(move || {
        drop(reply(&listener, "200 OK", b"<log><e id='1'>old</e><e id='2'>b</e><e id='9'>cut"));
        drop(reply(&listener, "404 Not Found", b""));
        let _faulty = reply(&listener, "200 OK", b"<log><e id='1'>a</e><e id='9'></x>");
        let _silent = reply(&listener, "200 OK", b"<log><e id='3'>c</e>");
        reply(&listener, "200 OK", b"<log><e id='4'>\xe9</e>")
    });
    let daemon = project.start();
    wait_for(|| values(&project), "a b c é");
    server.join().unwrap();
    assert_contains(&daemon.stop(), "404");
}

#[test]
fn wrong_settings_are_named() {
    for (settings, message) in [
        ("stdin: true, records: 'e[', keep: 1", "at character 3 of the XPath"),
        ("stdin: true, records: '//e/@id', keep: 1", "selects no elements"),
        ("stdin: true, records: '//e[@r = //@id]', keep: 1", "needs the end of the stream"),
        ("stdin: true, records: e, key: 'dc:id', keep: 1", "add it to `namespaces`"),
        ("stdin: true, records: e, key: '../@id', keep: 1", "within its record"),
        ("stdin: true, records: e", "keep"),
    ] {
        assert_contains(&project(settings).run(&["check"]).failure(2), message);
    }
    assert_contains(
        &project("path: r.xcerpt, records: e, keep: 1").run(&["run", "--once"]).failure(1),
        "no named pipe",
    );
}
