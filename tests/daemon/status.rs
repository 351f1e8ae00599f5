//! The status, the metrics and the log.

use super::*;
use crate::harness::assert_contains;

#[test]
fn the_status_is_the_same_by_http_by_command_and_from_the_ledger() {
    let project = project();
    project.write("in/a.xml", people(&["ann", "bob"])).write("in/bad.xml", "<a><b></a>");
    let daemon = project.start();
    let by_command =
        || serde_json::from_str::<serde_json::Value>(&project.run(&["status", "--json"]).success()).unwrap();
    let (by_http, running, text) = (daemon.status(), by_command(), project.run(&["status"]).success());
    assert!(
        by_http["sources"]["people"]["next_run"].is_string()
            && by_http["pipelines"]["names"]["last_success"].is_string()
    );
    daemon.stop();
    for (status, is_running) in [(by_http, true), (running, true), (by_command(), false)] {
        let (source, sink) = (&status["sources"]["people"], &status["sinks"]["dump"]);
        assert_eq!(status["running"], is_running);
        assert_eq!(
            [&source["documents"], &source["failing"], &source["backlog"], &sink["results"], &sink["backlog"]],
            [2, 1, 0, 2, 0]
        );
        assert!(source["last_success"].is_string() && sink["last_success"].is_string());
        assert_eq!(status["pipelines"]["names"]["sinks"][1], "dump");
    }
    for part in [
        "source people (files): 2 documents",
        "bad.xml: line 1",
        "pipeline names: people -> graph, dump",
        "sink graph (store): 2 results",
    ] {
        assert_contains(&text, part);
    }
}

#[test]
fn prometheus_reads_the_metrics() {
    let project = project();
    // A source whose name needs escaping.
    project.write("names.xcerpt", NAMES.replace("\"people\"", "'a\"b/'")).write("a\"b/.keep", "");
    let daemon = project.start();
    project.write("a\"b/a.xml", people(&["ann"]));
    wait_for(|| daemon.status()["sinks"]["graph"]["delay"]["count"].clone(), 1);
    project.write("metrics.txt", daemon.get("/metrics").body);
    let script = "from prometheus_client.parser import text_string_to_metric_families as parse\n\
                  for family in parse(open('metrics.txt').read()):\n  for it in family.samples: print(it.name, *it.labels.values(), int(it.value))";
    let samples = project.tool("python3", &["-c", script]).success();
    for sample in [
        "ready 1",
        "source_documents file:a\"b 1",
        "pipeline_up names 1",
        "sink_added_total graph 1",
        "sink_delay_seconds_bucket graph +Inf 1",
    ] {
        assert_contains(&samples, &format!("xcerptd_{sample}\n"));
    }
}

#[test]
fn the_log_has_one_line_for_each_change_and_none_while_idle() {
    let project = project();
    edit(
        &project,
        "xcerptd.yaml",
        "path: in }",
        "path: in, rescan: 20ms }\n  unused: { files: { path: in } }\nlog: { format: json }",
    );
    let daemon = project.start();
    daemon.wait_for_log("\"ready\"");
    let start = daemon.log().len();
    project.write("in/a.xml", people(&["ann"]));
    expect(&project, &daemon, &["ann"]);
    // Many passes go by before the next run is due in another second.
    let next_run = || daemon.status()["sources"]["people"]["next_run"].clone();
    for _ in 0..2 {
        let before = next_run();
        crate::harness::wait_until("another pass", || next_run() != before);
    }
    let events =
        |log: &str| log.lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<serde_json::Value>>();
    assert_contains(events(&daemon.log())[0]["details"].as_str().unwrap(), "no rule reads the source `unused`");
    let events = events(&daemon.log()[start..]);
    assert_eq!(
        events.iter().map(|event| &event["message"]).collect::<Vec<_>>(),
        ["document added", "sink updated", "sink updated"]
    );
    assert_eq!((&events[0]["source"], &events[1]["added"]), (&"people".into(), &1.into()));
}
