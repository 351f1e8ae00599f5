//! An outage removes nothing.

use super::*;
use crate::harness::assert_contains;

fn thirty() -> Project {
    let project = project();
    numbered(0..30).iter().for_each(|name| _ = project.write(&format!("in/{name}.xml"), people(&[name])));
    project
}

fn remove(project: &Project, range: std::ops::Range<usize>) {
    numbered(range).iter().for_each(|name| project.remove(&format!("in/{name}.xml")));
}

fn held(daemon: &Daemon) -> serde_json::Value {
    daemon.status()["sources"]["people"]["held_removals"].clone()
}

#[test]
fn a_mass_removal_is_held_until_the_documents_return_or_it_is_accepted() {
    let project = thirty();
    let daemon = project.start();
    remove(&project, 0..20);
    daemon.wait_for_log("20 of 30 documents have vanished");
    wait_for(|| held(&daemon), 20);
    assert_contains(&daemon.get("/metrics").body, "xcerptd_source_held_removals{source=\"people\"} 20\n");
    assert_contains(&project.run(&["status"]).success(), "20 removals held");
    project.run(&["status", "--check"]).failure(1);
    daemon.kill();

    let daemon = project.start();
    assert_eq!((held(&daemon), daemon.triples()), (20.into(), triples(&numbered(0..30))));
    numbered(5..20).iter().for_each(|name| _ = project.write(&format!("in/{name}.xml"), people(&[name])));
    wait_for(|| held(&daemon), 5);
    daemon.wait_until_idle();
    assert_eq!(daemon.status()["sinks"]["graph"]["removed"], 0);
    assert_eq!(project.run(&["accept", "people"]).success(), "accepted 5 held removals\n");
    expect(&project, &daemon, &numbered(5..30));
    assert_eq!(held(&daemon), 0);
}

#[test]
fn a_single_run_holds_too_unless_told_to_accept() {
    let project = thirty();
    once(&project);
    remove(&project, 0..30);
    assert_contains(&once(&project), "--accept-removals");
    assert_eq!(stored(&project).len(), 30);
    project.run(&["run", "--once", "--accept-removals"]).success();
    assert_eq!(stored(&project).len(), 0);
}

#[test]
fn half_of_a_source_or_most_of_a_small_one_just_goes() {
    let project = thirty();
    once(&project);
    for (range, left) in [(0..15, 15), (15..30, 0)] {
        remove(&project, range);
        once(&project);
        assert_eq!(stored(&project).len(), left);
    }
}

#[test]
fn the_threshold_is_a_setting() {
    for (setting, left) in [
        ("hold: { share: 0.1 }", 30),
        ("hold: { share: 0.1, documents: 31 }", 26),
        ("hold: { share: 0.1, enabled: false }", 26),
    ] {
        let project = thirty();
        edit(&project, "xcerptd.yaml", "    files:", &format!("    {setting}\n    files:"));
        once(&project);
        remove(&project, 0..4);
        once(&project);
        assert_eq!(stored(&project).len(), left, "{setting}");
    }
}

#[test]
fn a_document_that_suddenly_gives_nothing_is_held() {
    let project = project();
    project.write("in/a.xml", people(&numbered(0..20))).write("in/b.xml", people(&["bob"]));
    let daemon = project.start();
    project.write("in/a.xml", "<error>try later</error>").write("in/b.xml", people(&[]));
    daemon.wait_for_log("gave 20 results, and now gives none");
    expect(&project, &daemon, &numbered(0..20));
    assert_eq!(held(&daemon), 1);
    project.write("in/a.xml", people(&numbered(0..21)));
    expect(&project, &daemon, &numbered(0..21));
    assert_eq!(held(&daemon), 0);

    project.write("in/a.xml", people(&[]));
    wait_for(|| held(&daemon), 1);
    // Changed rules apply to the version that is held.
    edit(&project, "names.xcerpt", "END", "where var Id != \"p0\" END");
    expect(&project, &daemon, &numbered(1..21));
    project.run(&["accept"]).success();
    expect(&project, &daemon, &[]);
}

#[test]
fn rules_that_give_nothing_and_a_changed_path_are_no_outage() {
    let project = thirty();
    project.write("in/many.xml", people(&numbered(0..40))).write("other/a.xml", people(&["ann"]));
    once(&project);
    edit(&project, "names.xcerpt", "desc person", "desc nobody");
    once(&project);
    assert_eq!(stored(&project), triples(&[]));
    project.write("names.xcerpt", NAMES);
    edit(&project, "xcerptd.yaml", "path: in", "path: other");
    once(&project);
    assert_eq!(stored(&project), triples(&["ann"]));
}

#[test]
fn a_folder_that_is_missing_removes_nothing() {
    let project = project();
    project.write("in/a.xml", people(&["ann"]));
    let daemon = project.start();
    project.rename("in", "away");
    daemon.wait_for_log("cannot look at the source");
    daemon.wait_until_idle();
    assert_eq!(daemon.triples(), triples(&["ann"]));
    project.write("away/b.xml", people(&["bob"])).rename("away", "in");
    expect(&project, &daemon, &["ann", "bob"]);
}
