//! The ways in which files come, change and go.

use super::*;
use crate::harness::{assert_contains, wait_until};
use std::io::Write;
use std::os::unix::fs::symlink;

#[test]
fn a_save_by_rename_or_by_deleting_and_writing_is_one_change() {
    let project = project();
    project.write("in/a.xml", people(&["ann", "bob"]));
    let daemon = project.start();
    project
        .write("in/.a.xml.swp", "junk")
        .write("in/a.xml.tmp", people(&["ann", "cy"]))
        .rename("in/a.xml.tmp", "in/a.xml");
    expect(&project, &daemon, &["ann", "cy"]);
    project.rename("in/a.xml", "in/a.xml~");
    project.write("in/a.xml", people(&["ann", "di"]));
    expect(&project, &daemon, &["ann", "di"]);
    let status = daemon.status();
    assert_eq!([&status["sinks"]["graph"]["removed"], &status["sources"]["people"]["documents"]], [2, 1]);
}

#[test]
fn folders_that_come_full_are_renamed_and_go_are_followed() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: in/**/*.xml, exclude: drafts");
    let daemon = project.start();
    project.write("new/deep/a.xml", people(&["ann"])).write("new/deep/other.txt", "no XML").rename("new", "in/one");
    project.write("in/two/deep/b.xml", people(&["bob"])).write("in/drafts/c.xml", people(&["cy"]));
    expect(&project, &daemon, &["ann", "bob"]);
    project.rename("in/one", "in/three");
    project.write("in/three/deep/a.xml", people(&["abe"]));
    expect(&project, &daemon, &["abe", "bob"]);
    project.remove("in/two");
    project.write("in/two/deep/d.xml", people(&["di"]));
    expect(&project, &daemon, &["abe", "di"]);
    // Both folders must still be watched.
    project.write("in/three/deep/e.xml", people(&["ed"])).write("in/two/deep/f.xml", people(&["flo"]));
    expect(&project, &daemon, &["abe", "di", "ed", "flo"]);
    project.rename("in/three", "away");
    expect(&project, &daemon, &["di", "flo"]);
}

#[test]
fn a_swapped_link_is_followed_at_above_and_below_the_root() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: current/in, poll: 100ms");
    let point = |link: &str, to: &str| {
        symlink(to, project.path("link.tmp")).unwrap();
        project.rename("link.tmp", link);
    };
    project.write("v1/in/a.xml", people(&["ann"])).write("v2/in/b.xml", people(&["bob"]));
    project.write("x.xml", people(&["xi"])).write("y.xml", people(&["yo"]));
    point("current", "v1");
    let daemon = project.start();
    point("current", "v2");
    expect(&project, &daemon, &["bob"]);
    point("v2/in/linked.xml", "../../x.xml");
    point("v2/in/circle", ".");
    expect(&project, &daemon, &["bob", "xi"]);
    point("v2/in/linked.xml", "../../y.xml");
    expect(&project, &daemon, &["bob", "yo"]);
    project.write("y.xml", people(&["yan"]));
    expect(&project, &daemon, &["bob", "yan"]);
    assert_eq!(daemon.status()["sources"]["people"]["documents"], 2);
}

#[test]
fn half_of_a_slow_copy_is_not_read() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: in, settle: 1h");
    let daemon = project.start();
    let mut file = std::fs::File::create(project.path("in/slow.html")).unwrap();
    file.write_all(b"<person id=ann><name>an").unwrap();
    // Once a later file is through, the daemon has had its chance.
    project.write("in/b.xml", people(&["bob"]));
    expect(&project, &daemon, &["bob"]);
    project.run(&["refresh"]).success();
    project.write("in/b.xml", people(&["bo"]));
    expect(&project, &daemon, &["bo"]);
    file.write_all(b"n</name></person>").unwrap();
    drop(file);
    expect(&project, &daemon, &["ann", "bo"]);
    assert_eq!(daemon.status()["sinks"]["graph"]["added"], 3);
}

#[test]
fn a_file_that_is_never_closed_is_read_once_it_is_steady() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: in, settle: 200ms");
    let daemon = project.start();
    let mut file = std::fs::File::create(project.path("in/open.xml")).unwrap();
    file.write_all(people(&["ann"]).as_bytes()).unwrap();
    expect(&project, &daemon, &["ann"]);
}

#[test]
fn a_touch_or_a_save_without_effect_writes_no_sink() {
    let project = project();
    project.write("in/a.xml", people(&["ann"]));
    let daemon = project.start();
    let before = signature(&project, "out/names.nt");
    project.tool("touch", &["in/a.xml"]).success();
    project.write("in/a.xml", people(&["ann"])).write("in/b.xml", people(&["ann"]) + "<!-- the same -->");
    wait_for(|| daemon.status()["sources"]["people"]["documents"].clone(), 2);
    daemon.wait_until_idle();
    let status = daemon.status();
    assert_eq!([&status["sources"]["people"]["documents_read"], &status["sinks"]["graph"]["added"]], [2, 1]);
    assert_eq!(signature(&project, "out/names.nt"), before);
}

#[test]
fn a_single_file_can_come_late_and_go() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: in/später 100%.xml");
    let daemon = project.start();
    assert_contains(daemon.status()["sources"]["people"]["error"].as_str().unwrap(), "No such file");
    project.write("in/other.xml", people(&["bob"])).write("in/später 100%.xml", people(&["ann"]));
    expect(&project, &daemon, &["ann"]);
    daemon.wait_for_log("the source works again");
    project.remove("in/später 100%.xml");
    expect(&project, &daemon, &[]);
}

#[test]
fn what_the_daemon_writes_inside_a_source_is_no_document() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: ., exclude: ['*.yaml', '*.xcerpt']");
    project.write("in/a.xml", people(&["ann"]));
    once(&project);
    assert_eq!(project.start().status()["sources"]["people"]["documents"], 1);
}

#[test]
fn a_zip_archive_is_a_folder() {
    let project = project();
    let pack = |names: &[&str]| {
        names.iter().for_each(|name| _ = project.write(&format!("part/{name}.xml"), people(&[name])));
        project.tool("python3", &["-m", "zipfile", "-c", "new.zip", "part"]).success();
        project.remove("part");
        project.rename("new.zip", "in/dump.zip");
    };
    pack(&["ann", "bob"]);
    let daemon = project.start();
    expect(&project, &daemon, &["ann", "bob"]);
    pack(&["bob", "cy"]);
    expect(&project, &daemon, &["bob", "cy"]);
    assert_eq!(daemon.status()["sources"]["people"]["documents_read"], 3);
    let whole = std::fs::read(project.path("in/dump.zip")).unwrap();
    project.write("in/dump.zip", &whole[..100]);
    daemon.wait_for_log("damaged or incomplete");
    assert_eq!(daemon.triples(), triples(&["bob", "cy"]));
    daemon.stop();
    project.write("in/dump.zip", whole);
    edit(&project, "xcerptd.yaml", "path: in", "path: in/dump.zip/part/c*.xml");
    once(&project);
    assert_eq!(stored(&project), triples(&["cy"]));
}

#[test]
#[ignore = "needs user namespaces; see scripts/test"]
fn confined_without_inotify_watches_it_polls_and_says_so() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: in, poll: 100ms, settle: 100ms");
    numbered(0..8).iter().for_each(|name| _ = project.write(&format!("in/{name}/a.xml"), people(&["ann"])));
    let daemon = start_confined(&project, "echo 4 > /proc/sys/user/max_inotify_watches");
    daemon.wait_for_log("no inotify watches left");
    assert_contains(daemon.status()["sources"]["people"]["notice"].as_str().unwrap(), "polling every 100ms");
    project.write("in/p7/b.xml", people(&["bob"]));
    expect(&project, &daemon, &["ann", "bob"]);
    project.remove("in/p7");
    expect(&project, &daemon, &["ann"]);
}

#[test]
#[ignore = "needs user namespaces; see scripts/test"]
fn confined_an_unmounted_folder_removes_nothing() {
    let project = project();
    edit(&project, "xcerptd.yaml", "path: in", "path: in, poll: 100ms");
    project.write("a.xml", people(&["ann"]));
    let daemon = start_confined(&project, "mount -t tmpfs none in && cp a.xml in");
    daemon.stop();
    // The mount has ended with its namespace.
    assert_contains(&project.run(&["run", "--once"]).failure(1), "is it mounted?");
    assert_eq!(stored(&project), triples(&["ann"]));
    let daemon = project.start();
    project.write("in/b.xml", people(&["bob"]));
    wait_until("the source works", || daemon.status()["sources"]["people"]["error"].is_null());
    expect(&project, &daemon, &["bob"]);
}
