//! A pipeline that fails, is slow or has a hanging sink leaves the others alone.

use super::*;
use crate::harness::site::{Answer, Fault, Site};
use crate::harness::{assert_contains, wait_until};

/// On a thousand triples, this does not end.
const ENDLESS: &str = r#"sparql("SELECT (COUNT(*) AS ?N) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }")"#;

const HARMLESS: &str = r#"GOAL <x:a> { <x:n> -> "fixed" } FROM in { resource { "graphs" }, var _ {{ }} } END"#;

/// Adds the pipeline `other`, with a sink of its own and the source `graphs`.
fn add_pipeline(project: &Project, rules: &str, file: &str) {
    project.write("other.xcerpt", rules).write("graphs/.keep", "");
    let config = project
        .read("xcerptd.yaml")
        .replace("\nsources:\n", "\nsources:\n  graphs: { files: { path: graphs } }\n")
        .replace("\npipelines:\n", "\npipelines:\n  other: { rules: [other.xcerpt], sinks: [other] }\n");
    project.write("xcerptd.yaml", format!("{config}  other: {{ file: {{ path: {file} }} }}\n"));
}

fn large_graph() -> String {
    (0..1000).map(|number| format!("<x:s{number}> <x:p> <x:o> .\n")).collect()
}

/// What a pipeline or a sink is busy with.
fn busy(daemon: &Daemon, kind: &str, name: &str) -> Vec<String> {
    let status = daemon.status();
    status[kind][name]["busy"].as_array().unwrap().iter().map(|it| it["what"].as_str().unwrap().into()).collect()
}

fn wait_until_busy(daemon: &Daemon, part: &str) {
    wait_until(part, || busy(daemon, "pipelines", "other").iter().any(|what| what.contains(part)));
}

#[test]
fn a_pipeline_that_cannot_read_a_source_takes_no_results_from_another() {
    let project = project();
    project.write("in/a.xml", people(&["ann"]));
    once(&project);
    let rules = r#"GOAL var S { <x:p> -> var O } FROM in { resource { "people" }, var S {{ <x:p> -> var O }} } END"#;
    add_pipeline(&project, rules, "other.nt");
    let daemon = project.start();
    expect(&project, &daemon, &["ann"]);
    project.write("in/a.xml", people(&["bob"]));
    expect(&project, &daemon, &["bob"]);
    let failing =
        |status: serde_json::Value| ["names", "other"].map(|name| status["pipelines"][name]["failing"].clone());
    wait_for(|| failing(daemon.status()), [0, 1]);
    assert_eq!(daemon.status()["sources"]["people"]["failing_documents"][0]["pipeline"], "other");
    assert_contains(&project.run(&["status"]).success(), "in pipeline other");
}

#[test]
fn a_rule_that_cannot_stream_does_not_end_streaming_for_others() {
    let (project, names) = (project(), numbered(0..20_000));
    edit(&project, "xcerptd.yaml", "{ path: in }", "{ path: in }\n    reading: { max_size: 500kB }");
    project.write("in/a.xml", people(&names));
    add_pipeline(&project, r#"GOAL copy [ var R ] FROM in { resource { "people" }, var R } END"#, "other.xml");
    assert_contains(&project.run(&["run", "--once"]).failure(1), "max_size");
    assert_eq!(lines(&project.read("out/names.nt")), triples(&names));
}

#[test]
fn an_edit_does_not_wait_for_the_closure_of_another_pipeline() {
    let project = project();
    let rules = r#"
        CONSTRUCT way [ var A, var B ] FROM in { resource { "graphs" }, desc row {{ from [ var A ], to [ var B ] }} } END
        CONSTRUCT way [ var A, var C ]
        FROM and { way [ var A, var B ], in { resource { "graphs" }, desc row {{ from [ var B ], to [ var C ] }} } } END
        GOAL <x:ways> { <x:count> -> count(all var A group by { var B }) } FROM way [ var A, var B ] END"#;
    add_pipeline(&project, rules, "other.nt");
    let daemon = project.start();
    project.write(
        "graphs/chain.csv",
        (0..8000).fold("from,to\n".to_owned(), |rows, n| rows + &format!("{n},{}\n", n + 1)),
    );
    wait_until_busy(&daemon, "applying");
    project.write("in/a.xml", people(&["ann"]));
    expect(&project, &daemon, &["ann"]);
    assert_eq!(busy(&daemon, "pipelines", "other").len(), 1);
    daemon.stop();
}

#[test]
fn an_endless_rule_is_named_and_a_reload_or_a_stop_cancels_it() {
    let project = project();
    let rules = format!(
        "GOAL <x:a> {{ <x:n> -> var N }} FROM {ENDLESS} END\n\
         CONSTRUCT var S {{ <x:p> -> var O }} FROM in {{ resource {{ \"graphs\" }}, var S {{{{ <x:p> -> var O }}}} }} END"
    );
    add_pipeline(&project, &rules, "other.nt");
    let daemon = project.start();
    project.write("graphs/a.nt", large_graph());
    wait_until_busy(&daemon, "other.xcerpt:1:");
    project.write("in/a.xml", people(&["ann"]));
    expect(&project, &daemon, &["ann"]);
    assert_contains(&project.run(&["status"]).success(), "busy for ");

    project.write("other.xcerpt", HARMLESS);
    wait_for(|| project.read("other.nt"), "<x:a> <x:n> \"fixed\" .\n");
    project.write("other.xcerpt", rules);
    wait_until_busy(&daemon, "other.xcerpt:1:");
    daemon.stop();
    assert_eq!(project.read("other.nt"), "<x:a> <x:n> \"fixed\" .\n");
}

#[test]
fn endless_matches_leave_threads_for_other_pipelines_also_through_a_reload() {
    let project = project();
    let rules = format!("GOAL <x:a> {{ <x:n> -> var N }} FROM in {{ resource {{ \"graphs\" }}, {ENDLESS} }} END");
    add_pipeline(&project, &rules, "other.nt");
    let (daemon, cores) = (project.start(), std::thread::available_parallelism().unwrap().get());
    (0..=cores).for_each(|number| _ = project.write(&format!("graphs/{number}.nt"), large_graph()));
    wait_until("each core is taken", || busy(&daemon, "pipelines", "other").len() >= cores.min(10));
    wait_until_busy(&daemon, "matching file:");
    project.write("in/a.xml", people(&["ann"]));
    expect(&project, &daemon, &["ann"]);

    edit(&project, "names.xcerpt", "-> var Name", "-> str(var Name)");
    project.run(&["reload"]).success();
    project.write("in/a.xml", people(&["bob"]));
    expect(&project, &daemon, &["bob"]);
    daemon.stop();
}

#[test]
fn an_endless_match_ends_when_its_document_changes_or_goes_also_across_a_restart() {
    let project = project();
    let rules = format!("GOAL <x:a> {{ <x:n> -> str(var N) }} FROM in {{ resource {{ \"graphs\" }}, {ENDLESS} }} END");
    add_pipeline(&project, &rules, "other.nt");
    let daemon = project.start();
    project.write("graphs/a.nt", large_graph());
    wait_until_busy(&daemon, "a.nt");
    project.write("graphs/a.nt", "<x:s> <x:p> <x:o> .");
    wait_for(|| project.read("other.nt"), "<x:a> <x:n> \"1\" .\n");

    project.write("graphs/b.nt", large_graph());
    wait_until_busy(&daemon, "b.nt");
    daemon.stop();
    project.remove("graphs/b.nt");
    once(&project);
    assert_eq!(project.read("other.nt"), "<x:a> <x:n> \"1\" .\n");
}

#[test]
fn a_hanging_sink_can_be_taken_out_of_the_config() {
    let (project, site) = (project(), Site::start());
    site.handle(|_| Some(Answer::ok("text/plain", "never complete").with_status(500).with_fault(Fault::Stall)));
    let remote =
        format!("  remote: {{ sparql: {{ update_url: '{}' }} }}\nfetch: {{ timeout: 1h }}\n", site.url("/update"));
    project.write("xcerptd.yaml", CONFIG.replace("[graph, dump]", "[graph, dump, remote]") + &remote);
    project.write("in/a.xml", people(&["ann"]));
    let daemon = Daemon::spawn(project.command(&["run"]));
    wait_until("the request hangs", || !site.log().is_empty());
    assert_eq!(busy(&daemon, "sinks", "remote"), ["delivering"]);

    project.write("xcerptd.yaml", CONFIG).run(&["reload"]).success();
    project.write("in/a.xml", people(&["bob"]));
    expect(&project, &daemon, &["bob"]);
    daemon.wait_until_idle();
    daemon.stop();
}
