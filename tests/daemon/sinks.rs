//! What each local sink promises.

use super::*;
use crate::harness::{assert_contains, wait_until};
use oxigraph::model::{GraphName, NamedNode, Quad};
use std::sync::atomic::{AtomicBool, Ordering};

fn with_sink(settings: &str, rules: &str) -> Project {
    let project = project();
    edit(&project, "xcerptd.yaml", "file: { path: out/names.nt }", settings);
    project.write("names.xcerpt", rules);
    project
}

#[test]
fn literals_that_the_store_takes_for_one_support_each_other() {
    let project = project();
    project.write(
        "names.xcerpt",
        "GOAL <x:s> { <x:p> -> var N ^^ xsd:integer } FROM in { resource { \"people\" }, n [ var N ] } END",
    );
    project.write("in/a.xml", "<n>01</n>").write("in/b.xml", "<n>1</n>");
    once(&project);
    for (step, left) in [("a", 1), ("b", 0)] {
        project.remove(&format!("in/{step}.xml"));
        once(&project);
        assert_eq!(stored(&project).len(), left);
    }
}

#[test]
fn triples_that_others_put_in_the_graph_are_left_alone() {
    let project = project();
    project.write("in/a.xml", people(&["ann"]));
    once(&project);
    let name = |name| NamedNode::new(name).unwrap();
    let store = oxigraph::store::Store::open(project.path("state/store")).unwrap();
    store.insert(&Quad::new(name("x:ann"), name("x:likes"), name("x:tea"), GraphName::DefaultGraph)).unwrap();
    drop(store);
    project.remove("in/a.xml");
    once(&project);
    project.run(&["compact"]).success();
    assert_eq!(stored(&project), lines("<x:ann> <x:likes> <x:tea> ."));
}

#[test]
fn a_deleted_emptied_or_edited_sink_is_filled_from_the_ledger() {
    let project = project();
    project.write("in/a.xml", people(&["ann"]));
    once(&project);
    let empty_the_store = || oxigraph::store::Store::open(project.path("state/store")).unwrap().clear().unwrap();
    for damage in [&empty_the_store as &dyn Fn(), &|| project.remove("state/store"), &|| project.remove("out")] {
        damage();
        assert_contains(&once(&project), "filled again from the ledger");
        assert_eq!((stored(&project), lines(&project.read("out/names.nt"))), (triples(&["ann"]), triples(&["ann"])));
    }
    let daemon = project.start();
    project.write("out/names.nt", "");
    expect(&project, &daemon, &["ann"]);
    assert_eq!(daemon.status()["sources"]["people"]["documents_read"], 0);
}

/// The larger size is past what one transaction takes.
#[test]
fn a_query_never_sees_half_of_an_edit() {
    for (size, edits) in [(300, 10), (26_000, 1)] {
        let project = project();
        edit(&project, "xcerptd.yaml", "listen:", "queries: { timeout: 5m }\nlisten:");
        let version = |number: usize| people(&numbered(number * size..(number + 1) * size));
        project.write("in/a.xml", version(0));
        let (daemon, is_done) = (project.start(), AtomicBool::new(false));
        let (address, path) = (
            daemon.address(),
            format!("/sparql?query={}", crate::harness::encode("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")),
        );
        std::thread::scope(|scope| {
            let asking = scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    let reply = crate::harness::request(address, "GET", &path, &[("Accept", "text/csv")], "").unwrap();
                    assert_eq!(reply.body, format!("n\r\n{size}\r\n"));
                }
            });
            for number in 1..=edits {
                project.write("in/a.xml", version(number));
                wait_until("the edit is in", || {
                    asking.is_finished() || daemon.status()["sinks"]["graph"]["removed"] == number * size
                });
            }
            is_done.store(true, Ordering::Relaxed);
        });
    }
}

#[test]
fn a_sink_that_cannot_be_written_holds_up_no_other_and_catches_up() {
    let project = project();
    project.write("in/a.xml", people(&["ann"])).write("out", "a file in the way");
    assert_contains(&project.run(&["run", "--once"]).failure(1), "sink dump:");
    let daemon = project.start();
    project.write("in/a.xml", people(&["bob"]));
    wait_for(|| daemon.triples(), triples(&["bob"]));
    let sink = daemon.status()["sinks"]["dump"].clone();
    assert!(sink["error"].is_string() && sink["backlog"] != 0 && sink["next_run"].is_string(), "{sink}");
    project.remove("out");
    expect(&project, &daemon, &["bob"]);
}

#[test]
fn a_file_keeps_its_permissions_and_a_link_to_it_stays_a_link() {
    use std::os::unix::fs::PermissionsExt;
    let project = project();
    project.write("in/a.xml", people(&["ann"])).write("real.nt", "").write("out/.keep", "");
    std::fs::set_permissions(project.path("real.nt"), PermissionsExt::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink("../real.nt", project.path("out/names.nt")).unwrap();
    once(&project);
    assert_eq!(lines(&project.read("real.nt")), triples(&["ann"]));
    assert_eq!(project.path("real.nt").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn trees_reach_a_file_in_document_order_and_once() {
    let rule = r#"GOAL row [ name [ var Name ] ] FROM in { resource { "people" }, desc name [ text var Name ] } END"#;
    let project = with_sink("file: { path: out/names.csv }", &format!("{NAMES}{rule}"));
    project.write("in/a.xml", people(&["zoe", "ann"])).write("in/b.xml", people(&["ann", "bob"]));
    once(&project);
    assert_eq!(project.read("out/names.csv").lines().collect::<Vec<_>>(), ["name", "zoe", "ann", "bob"]);
    assert_eq!(stored(&project).len(), 3);
}

fn patches(text: &str) -> Vec<Vec<&str>> {
    let ids: BTreeSet<_> = text.lines().filter(|line| line.starts_with("H id <uuid:")).collect();
    let patches: Vec<Vec<_>> =
        text.split_terminator("TC .\n").map(|patch| patch.split_once("TX .\n").unwrap().1.lines().collect()).collect();
    assert_eq!(ids.len(), patches.len());
    patches
}

#[test]
fn each_change_is_a_patch_in_a_file_or_in_a_folder() {
    for path in ["out/log.rdfp", "out/log"] {
        let project = with_sink(&format!("patch: {{ path: {path}, graph: 'x:g' }}"), NAMES);
        let log = || {
            (1..9).map(|number| project.read(&format!("{path}/{number:012}.rdfp"))).collect::<String>()
                + &project.read(path)
        };
        let (add_ann, drop_ann, add_bob) = (
            "A <x:ann> <x:name> \"ann\" <x:g> .",
            "D <x:ann> <x:name> \"ann\" <x:g> .",
            "A <x:bob> <x:name> \"bob\" <x:g> .",
        );
        for names in [&["ann"][..], &["ann", "ann"], &["bob"]] {
            project.write("in/a.xml", people(names));
            once(&project);
        }
        assert_eq!(patches(&log()), [vec![add_ann], vec![drop_ann, add_bob]]);
        project.remove(path);
        once(&project);
        assert_eq!(patches(&log()), [[add_bob]]);
    }
}

#[test]
fn a_directory_has_a_file_for_each_result_and_no_name_leaves_it() {
    let rule = r#"GOAL out { resource { "dump", path var Id }, card [ var Name ] }
        FROM in { resource { "people" }, desc person ((id = var Id)) {{ name [ text var Name ] }} } END"#;
    let project = with_sink("directory: { path: out/cards }", &format!("{NAMES}{rule}"));
    let outside = project.path("escaped.xml").display().to_string();
    project.write("out/cards/mine.txt", "not the daemon's").write("elsewhere/.keep", "");
    std::os::unix::fs::symlink(project.path("elsewhere"), project.path("out/cards/link")).unwrap();
    project.write(
        "in/a.xml",
        people(&["a.xml", "sub/b.json", "../../escaped.xml", &outside, "link/c.xml", "a.xml/under.xml"]),
    );
    let _daemon = project.start();
    let files =
        || lines(&project.tool("find", &["out", "elsewhere", "-type", "f", "-not", "-name", ".keep"]).success());
    let expected = |names: &[&str]| names.iter().map(|name| format!("out/cards/{name}")).collect::<BTreeSet<_>>();
    assert_eq!(files(), expected(&["mine.txt", "a.xml", "sub/b.json", "%2E./%2E./escaped.xml", &outside[1..]]));
    assert!(!project.path("escaped.xml").exists());
    assert_eq!(project.read("out/cards/a.xml"), "<card>a.xml</card>\n");
    assert!(project.read("out/cards/sub/b.json").contains("\"sub/b.json\""));

    let before = signature(&project, "out/cards/sub/b.json");
    project.write("in/a.xml", people(&["sub/b.json", "a.xml/under.xml", "two.xml"]));
    project.write("in/b.xml", "<person id='two.xml'><name>twin</name></person>");
    wait_for(files, expected(&["mine.txt", "sub/b.json", "a.xml/under.xml", "two.xml"]));
    wait_for(|| lines(&project.read("out/cards/two.xml")), lines("<card>twin</card>\n<card>two.xml</card>"));
    project.remove("in/b.xml");
    wait_for(|| project.read("out/cards/two.xml"), "<card>two.xml</card>\n");
    assert_eq!(signature(&project, "out/cards/sub/b.json"), before);
    assert!(!project.path("out/cards/%2E.").exists());
    project.remove("out");
    wait_for(|| project.read("out/cards/two.xml"), "<card>two.xml</card>\n");
}
