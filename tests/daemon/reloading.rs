//! Changed rules, sources, pipelines and sinks.

use super::*;
use crate::harness::{assert_contains, wait_until};

#[test]
fn an_edit_of_an_imported_file_takes_effect_as_one_change() {
    let project = project();
    let rule = r#"CONSTRUCT known [ var Id ] FROM in { resource { "people" }, desc person ((id = var Id)) } END"#;
    project.write("lib/known.xcerpt", rule).write("in/a.xml", people(&["ann"])).write("in/b.xml", people(&["bob"]));
    let daemon = project.start();
    // The same triples, now from the dataflow.
    project.write("names.xcerpt", "import \"lib/known.xcerpt\"\nGOAL iri(concat(\"x:\", var Id)) { <x:name> -> var Id } FROM known [ var Id ] END");
    daemon.wait_for_log("reloaded");
    edit(&project, "lib/known.xcerpt", "END", "where var Id != \"ann\" END");
    expect(&project, &daemon, &["bob"]);
    let sink = &daemon.status()["sinks"]["graph"];
    assert_eq!([&sink["added"], &sink["removed"]], [2, 1]);
}

#[test]
fn a_broken_edit_is_reported_and_the_old_version_runs_on() {
    let project = project();
    let daemon = project.start();
    edit(&project, "names.xcerpt", "-> var Name", "-> var Nmae");
    daemon.wait_for_log("the old version keeps running");
    wait_until("the status says so", || {
        daemon.status()["reload_error"].as_str().is_some_and(|error| error.contains("names.xcerpt:2"))
    });
    project.write("names.xcerpt", NAMES);
    edit(&project, "xcerptd.yaml", "pipelines", "pipelins");
    assert_contains(&project.run(&["reload"]).failure(2), "did you mean `pipelines`?");
    project.write("xcerptd.yaml", format!("{CONFIG}state_dir: elsewhere"));
    daemon.wait_for_log("takes a restart");
    project.write("xcerptd.yaml", "");
    daemon.wait_for_log("the config is empty");
    project.write("in/a.xml", people(&["ann"]));
    expect(&project, &daemon, &["ann"]);
    project.write("xcerptd.yaml", CONFIG);
    wait_until("the error is gone", || daemon.status()["reload_error"].is_null());
}

#[test]
fn sighup_reloads_and_only_what_changed_does_work() {
    let project = project();
    project.write("in/a.xml", people(&["ann"])).write("others/b.xml", people(&["bob"]));
    let daemon = project.start();
    daemon.signal("HUP");
    daemon.wait_for_log("reloaded");
    project.write("more.xcerpt", NAMES.replace("\"people\"", "\"others\""));
    let with_more = CONFIG.replace(
        "pipelines:\n",
        "  others: { files: { path: others } }\npipelines:\n  more: { rules: more.xcerpt, sinks: [graph, dump] }\n",
    );
    project.write("xcerptd.yaml", with_more);
    expect(&project, &daemon, &["ann", "bob"]);
    project.write("xcerptd.yaml", CONFIG);
    expect(&project, &daemon, &["ann"]);
    let status = daemon.status();
    assert_eq!([&status["sources"]["people"]["documents_read"], &status["sinks"]["graph"]["added"]], [1, 2]);
}

#[test]
fn a_new_changed_or_removed_sink_converges_without_reading_anything() {
    let project = project();
    project.write("in/a.xml", people(&["ann"]));
    let daemon = project.start();
    let graphs = || daemon.select("SELECT ?g { GRAPH ?g { ?s ?p ?o } }");
    for graph in ["x:first", "x:second"] {
        project.write(
            "xcerptd.yaml",
            CONFIG.replace("store:", &format!("store: {{ graph: '{graph}' }}")).replace("names.nt", "new.ttl"),
        );
        wait_for(graphs, [graph]);
    }
    wait_until("the new file is written", || project.read("out/new.ttl").contains("\"ann\""));
    wait_for(|| daemon.select("SELECT ?g { GRAPH ?g {} }"), ["x:second"]);
    project.write("xcerptd.yaml", CONFIG.replace("  graph:\n    store:\n", "").replace("graph, ", ""));
    wait_for(|| daemon.triples(), triples(&[]));
    assert_eq!(daemon.status()["sources"]["people"]["documents_read"], 1);
}

#[test]
fn a_removed_pipeline_takes_its_results_along_and_gets_them_back() {
    let project = project();
    project.write("in/a.xml", people(&["ann"]));
    once(&project);
    edit(&project, "xcerptd.yaml", "  names:\n    rules: [names.xcerpt]\n    sinks: [graph, dump]\n", "");
    once(&project);
    assert_eq!((stored(&project), project.read("out/names.nt")), (triples(&[]), String::new()));
    project.write("xcerptd.yaml", CONFIG).rename("in", "away");
    project.run(&["run", "--once"]).failure(1);
    assert_eq!(stored(&project), triples(&["ann"]));
}

#[test]
fn listen_moves_and_stays_if_the_new_address_is_taken() {
    let project = project();
    let daemon = project.start();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    edit(&project, "xcerptd.yaml", "127.0.0.1:0", &address);
    assert_contains(&project.run(&["reload"]).failure(2), "cannot listen on");
    assert!(daemon.log().matches("listening on").count() > 1);
    drop(taken);
    project.run(&["reload"]).success();
    assert_eq!(crate::harness::request(&address, "GET", "/health", &[], "").unwrap().status, 200);
}
