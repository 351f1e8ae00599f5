//! The main job, and the life of the process.

use super::*;
use crate::harness::{assert_contains, wait_until};

#[test]
fn an_added_edited_or_removed_document_changes_the_sinks_by_its_effect() {
    let project = project();
    project.write("in/a.xml", people(&["ann", "bob"]));
    let daemon = project.start();
    assert_eq!(daemon.triples(), triples(&["ann", "bob"]));
    assert_eq!(lines(&project.read("out/names.nt")), triples(&["ann", "bob"]));
    project.write("in/b.xml", people(&["bob", "cy"]));
    expect(&project, &daemon, &["ann", "bob", "cy"]);
    project.write("in/a.xml", people(&["di"]));
    expect(&project, &daemon, &["bob", "cy", "di"]);
    project.remove("in/b.xml");
    expect(&project, &daemon, &["di"]);
    let sink = &daemon.status()["sinks"]["graph"];
    assert_eq!([&sink["added"], &sink["removed"], &sink["results"]], [4, 3, 1]);
}

#[test]
fn a_restart_parses_nothing_and_writes_nothing() {
    let project = project();
    let join = r#"GOAL iri(concat("x:", var A)) { <x:peer> -> var B } FROM and {
        in { resource { "people" }, desc person ((id = var A)) }, in { resource { "people" }, desc person ((id = var B)) } } END"#;
    project
        .write("names.xcerpt", format!("{NAMES}{join}"))
        .write("in/a.xml", people(&["ann"]))
        .write("in/b.xml", people(&["bob"]));
    project.start().stop();
    let (before, daemon) = (signature(&project, "out/names.nt"), project.start());
    let status = daemon.status();
    assert_eq!([&status["sources"]["people"]["documents_read"], &status["sinks"]["graph"]["added"]], [0, 0]);
    assert_eq!((daemon.triples().len(), signature(&project, "out/names.nt")), (6, before));
    project.remove("in/b.xml");
    wait_for(|| daemon.triples().len(), 2);
}

#[test]
fn changes_made_while_the_daemon_was_down_are_caught_up() {
    let project = project();
    project.write("in/a.xml", people(&["ann"])).write("in/b.xml", people(&["bob"]));
    once(&project);
    project.write("in/a.xml", people(&["abe"])).write("in/c.xml", people(&["cy"])).remove("in/b.xml");
    assert_eq!(project.start().triples(), triples(&["abe", "cy"]));
}

#[test]
fn a_broken_document_is_reported_and_keeps_its_last_good_results() {
    let project = project();
    project.write("in/a.xml", people(&["ann"]));
    let daemon = project.start();
    project
        .write("in/a.xml", "<people>\n  <person id='new'><name>new</name></person>\n  <b></people>")
        .write("in/b.xml", people(&["bob"]));
    daemon.wait_for_log("line 3, column");
    expect(&project, &daemon, &["ann", "bob"]);
    let failing = &daemon.status()["sources"]["people"]["failing_documents"][0];
    assert_contains(failing["address"].as_str().unwrap(), "in/a.xml");
    assert_contains(failing["reason"].as_str().unwrap(), "line 3, column");
    daemon.stop();

    // The error outlives the run, and new rules apply to the kept bytes.
    edit(&project, "names.xcerpt", "<x:name>", "<x:label>");
    assert_contains(&project.run(&["run", "--once"]).failure(1), "in/a.xml: line 3, column");
    assert_eq!(stored(&project), lines("<x:ann> <x:label> \"ann\" .\n<x:bob> <x:label> \"bob\" ."));
    project.write("in/a.xml", people(&["ann"]));
    once(&project);
}

#[test]
fn a_large_document_that_fails_at_its_end_adds_nothing() {
    let project = project();
    let many = people(&numbered(0..25_000));
    project.write("in/a.xml", &many[..many.len() - 5]).write("in/b.xml", people(&["bob"]));
    project.run(&["run", "--once"]).failure(1);
    assert_eq!(stored(&project), triples(&["bob"]));
}

#[test]
fn one_changed_record_of_a_large_document_writes_only_its_triples() {
    let project = project();
    project.write("in/a.xml", people(&numbered(0..25_000)));
    assert_contains(&once(&project), "added=25000 removed=0");
    edit(&project, "in/a.xml", "<name>p12345<", "<name>renamed<");
    assert_contains(&once(&project), "sink=graph added=1 removed=1");
    // Now from the kept bytes, which are several blocks.
    edit(&project, "names.xcerpt", "END", "where var Name = \"renamed\" END");
    once(&project);
    assert_eq!(stored(&project), lines("<x:p12345> <x:name> \"renamed\" ."));
}

#[test]
fn a_document_is_matched_again_when_its_dtd_arrives_or_changes() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: in/*.xml");
    project.write("in/a.xml", "<!DOCTYPE person SYSTEM 'names.dtd'><person id='ann'><name>&who;</name></person>");
    let daemon = project.start();
    project.write("in/names.dtd", "<!ENTITY who 'ann'>");
    expect(&project, &daemon, &["ann"]);
    daemon.stop();
    project.write("in/names.dtd", "<!ENTITY who 'Anne'>");
    once(&project);
    let anne = lines("<x:ann> <x:name> \"Anne\" .");
    assert_eq!(stored(&project), anne);
    project.remove("in/names.dtd");
    once(&project);
    project.write("in/names.dtd", "<!ENTITY who 'An");
    project.run(&["run", "--once"]).failure(1);
    assert_eq!(stored(&project), anne);
}

#[test]
fn a_triple_stays_until_no_pipeline_supports_it() {
    let project = project();
    edit(
        &project,
        "xcerptd.yaml",
        "pipelines:\n",
        "pipelines:\n  more: { rules: more.xcerpt, sinks: [second, dump] }\n",
    );
    edit(&project, "xcerptd.yaml", "\nsinks:\n", "\nsinks:\n  second: { store: {} }\n");
    project.write("more.xcerpt", NAMES.replace("\"people\"", "\"others/*.xml\""));
    project.write("in/a.xml", people(&["ann", "bob"])).write("others/a.xml", people(&["ann", "cy"]));
    let daemon = project.start();
    expect(&project, &daemon, &["ann", "bob", "cy"]);
    project.remove("in/a.xml");
    expect(&project, &daemon, &["ann", "cy"]);
    project.remove("others/a.xml");
    expect(&project, &daemon, &[]);
}

#[test]
fn a_pipeline_that_grows_without_end_stops_no_other_and_recovers() {
    let project = project();
    let endless = r#"CONSTRUCT n [ var N ] FROM in { resource { "people" }, desc start [ var N ] } END
        CONSTRUCT n [ var N + 1 ] FROM n [ var N ] END
        GOAL <x:count> { <x:has> -> var N } FROM n [ var N ] END"#;
    edit(
        &project,
        "xcerptd.yaml",
        "pipelines:\n",
        "limits: { growth_rounds: 50 }\npipelines:\n  endless: { rules: endless.xcerpt, sinks: graph }\n",
    );
    project
        .write("endless.xcerpt", endless)
        .write("in/a.xml", people(&["ann"]))
        .write("in/start.xml", "<start>1</start>");
    let daemon = project.start();
    assert_contains(daemon.status()["pipelines"]["endless"]["error"].as_str().unwrap(), "endless.xcerpt:2:");
    project.write("in/b.xml", people(&["bob"]));
    expect(&project, &daemon, &["ann", "bob"]);
    project.remove("in/start.xml");
    wait_until("it works again", || daemon.status()["pipelines"]["endless"]["error"].is_null());
}

#[test]
fn a_negated_source_that_cannot_be_read_gives_nothing() {
    let project = project();
    let rule = r#"GOAL iri(concat("x:", var Id)) { <x:name> -> var Id } FROM and {
        in { resource { "people" }, desc person ((id = var Id)) }, not in { resource { "banned/" }, desc person ((id = var Id)) } } END"#;
    project.write("names.xcerpt", rule).write("in/a.xml", people(&["ann", "bob"]));
    let daemon = project.start();
    assert_eq!(daemon.triples(), triples(&[]));
    project.write("new/list.xml", people(&["bob"])).rename("new", "banned");
    expect(&project, &daemon, &["ann"]);
    assert_eq!(daemon.status()["sinks"]["graph"]["added"], 1);
}

#[test]
fn a_second_daemon_is_refused_and_ctrl_c_stops_the_first_cleanly() {
    let project = project();
    // Too long for the path of a socket.
    edit(&project, "xcerptd.yaml", "listen:", &format!("state_dir: {}\nlisten:", "long".repeat(40)));
    project.write("in/a.xml", people(&["ann"]));
    let daemon = project.start();
    assert_contains(&project.run(&["run"]).failure(1), "another xcerptd is already running");
    assert_eq!(stored(&project), triples(&["ann"]));
    assert_eq!(daemon.get("/health").status, 200);
    daemon.signal("INT");
    assert_eq!(daemon.wait(), Some(0));
    assert_eq!(stored(&project), triples(&["ann"]));
}

#[test]
fn a_dry_run_shows_the_change_and_makes_none() {
    let project = project();
    project.write("in/a.xml", people(&["ann", "bob"]));
    let dry_run = || project.run(&["run", "--once", "--dry-run"]).success();
    assert_contains(&dry_run(), "# graph would gain 2 and lose 0\n");
    assert!(!project.path("state").exists() && !project.path("out").exists());
    once(&project);
    project.write("in/a.xml", people(&["bob", "cy"]));
    let ledger = std::fs::read(project.path("state/ledger.db")).unwrap();
    let change = "would gain 1 and lose 1\n- <x:ann> <x:name> \"ann\" .\n+ <x:cy> <x:name> \"cy\" .\n";
    assert_eq!(dry_run(), format!("# graph {change}# dump {change}"));
    assert!(ledger == std::fs::read(project.path("state/ledger.db")).unwrap());
    assert_eq!(
        (stored(&project), lines(&project.read("out/names.nt"))),
        (triples(&["ann", "bob"]), triples(&["ann", "bob"]))
    );

    // Beside a running daemon, it tells what other rules would do.
    let _daemon = project.start();
    project
        .write("other.xcerpt", NAMES.replace("END", "where var Id = \"cy\" END"))
        .write("other.yaml", CONFIG.replace("names.xcerpt", "other.xcerpt"));
    assert_contains(
        &project.run(&["run", "--once", "--dry-run", "-c", "other.yaml"]).success(),
        "# graph would gain 0 and lose 1\n- <x:bob>",
    );
}

#[test]
fn refresh_makes_a_source_look_now() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: in, watch: false, poll: 1h, settle: 10ms");
    assert_contains(&project.run(&["refresh", "people"]).failure(1), "no state");
    let daemon = project.start();
    project.write("in/a.xml", people(&["ann"]));
    assert_contains(&project.run(&["refresh", "poeple"]).failure(2), "the sources are `people`");
    project.run(&["refresh", "people"]).success();
    expect(&project, &daemon, &["ann"]);
    daemon.stop();
    assert_contains(&project.run(&["refresh", "people"]).failure(1), "no daemon is running");
}
