//! The state folder: its format, backups and compaction.

use super::*;
use crate::harness::{assert_contains, repository};

fn checksums(project: &Project) -> String {
    project.tool("sh", &["-c", "find state -type f -not -name '*-shm' -size +0 -exec cksum {} + | sort"]).success()
}

#[test]
fn a_newer_or_damaged_state_is_refused_and_left_untouched() {
    let project = project();
    project.write("in/a.xml", people(&numbered(0..2000)));
    once(&project);
    let whole = std::fs::read(project.path("state/ledger.db")).unwrap();
    let overwritten = |at: usize, bytes: &[u8]| [&whole[..at], bytes, &whole[at + bytes.len()..]].concat();
    for (bytes, message) in [
        (overwritten(60, &99_u32.to_be_bytes()), "has format 99"),
        (overwritten(0, b"something else"), "damaged"),
        (overwritten(3 * 4096, &[0x55; 5 * 4096]), "damaged"),
        (whole[..whole.len() / 2].to_vec(), "damaged"),
        (Vec::new(), "damaged"),
    ] {
        project.write("state/ledger.db", bytes);
        let before = checksums(&project);
        for command in [&["run", "--once"][..], &["run"], &["compact"]] {
            assert_contains(&project.run(command).failure(1), message);
        }
        assert_eq!(checksums(&project), before);
    }
    project.remove("state/ledger.db");
    assert_contains(&project.run(&["run", "--once"]).failure(1), "ledger.db is missing");
}

#[test]
fn a_store_that_cannot_be_opened_is_filled_again_from_the_ledger() {
    let project = project();
    project.write("in/a.xml", people(&numbered(0..2000)));
    once(&project);
    project.rename("in", "away");
    // A table file ends with its format's version, and eight bytes of magic.
    let of_a_later_format = "for file in *.sst; do \
        printf '\\143' | dd of=$file bs=1 seek=$(($(stat -c %s $file) - 12)) conv=notrunc; done";
    for damage in ["echo nonsense >CURRENT", "rm CURRENT", "rm *.sst", "rm MANIFEST*", of_a_later_format] {
        project.tool("sh", &["-c", &format!("cd state/store && {damage}")]).success();
        assert_contains(&project.run(&["run", "--once"]).failure(1), "filled again from the ledger");
        assert_eq!(stored(&project).len(), 2000, "{damage}");
        project.remove("state/store.unreadable");
    }
}

/// The fixture must never be made again. A later format gets a fixture of its own.
#[test]
fn a_state_of_version_1_opens_and_is_carried_on() {
    let project = Project::new();
    project.tool("cp", &["-r", &format!("{}/tests/fixtures/state-1/.", repository().display()), "."]).success();
    let both = |ann: &str| {
        lines(&format!("<x:ann> <x:name> \"{ann}\" .\n<x:bob> <x:name> \"Bob\" .\n<x:bob> <x:knowsOne> \"{ann}\" ."))
    };
    assert_eq!(stored(&project), both("Ann"));

    // The documents are not part of the fixture, so these results can come only from the kept bytes.
    edit(&project, "rules.xcerpt", "<x:name> -> var Name", "<x:name> -> str(var Name)");
    assert_contains(&project.run(&["run", "--once"]).failure(1), "source people");
    assert_eq!((stored(&project), lines(&project.read("out/all.nt"))), (both("Ann"), both("Ann")));
    assert_eq!(lines(&project.read("out/all.xml")), lines("<card>Ann</card>\n<card>Bob</card>"));

    project.write("in/ann.xml", "<person id='ann'><name>Anne</name></person>");
    project.write("in/bob.xml", "<person id='bob'><name>Bob</name><knows>ann</knows></person>");
    once(&project);
    assert_eq!(stored(&project), both("Anne"));
}

/// As above. The documents are gone, so all comes from the ledger, and the patch log shows each change that is delivered.
#[test]
fn earlier_states_keep_their_blank_nodes_and_their_troubles_and_deliver_nothing() {
    for fixture in ["state-1-pipelines", "state-2"] {
        let project = Project::new();
        project.tool("cp", &["-r", &format!("{}/tests/fixtures/{fixture}/.", repository().display()), "."]).success();
        let (log, all) = (project.read("out/log.rdfp"), project.read("out/all.nt"));
        assert!(all.contains("_:") && all.contains("\"Bob\""), "{all}");
        let troubles = || {
            let status: serde_json::Value =
                serde_json::from_str(&project.run(&["status", "--json"]).success()).unwrap();
            ["documents", "failing", "held_removals"].map(|count| status["sources"]["people"][count].clone())
        };
        assert_eq!(troubles(), [3, 1, 1], "{fixture}");
        // The second time, a new goal that gives nothing has the kept documents matched again.
        for goal in ["", "GOAL <x:a> { <x:b> -> var B } FROM in { resource { \"people\" }, absent [ var B ] } END"] {
            project.write("names.xcerpt", project.read("names.xcerpt") + goal);
            assert_contains(&project.run(&["run", "--once"]).failure(1), "source people");
            assert_eq!(
                (project.read("out/log.rdfp"), project.read("out/all.nt")),
                (log.clone(), all.clone()),
                "{fixture}"
            );
            assert_eq!((stored(&project), troubles()), (lines(&all), [3, 1, 1].map(Into::into)), "{fixture}");
        }
    }
}

#[test]
fn a_backup_under_load_restores_to_a_state_that_converges() {
    let project = project();
    let names = numbered(0..60);
    let write = |names: &[&str]| {
        names.iter().for_each(|name| _ = project.write(&format!("in/{}.xml", name.len()), people(&[name])))
    };
    project.write("in/a.xml", people(&["ann"]));
    let daemon = project.start();
    std::thread::scope(|scope| {
        let backups = scope
            .spawn(|| (0..3).for_each(|number| drop(project.run(&["backup", &format!("backup{number}")]).success())));
        while !backups.is_finished() {
            write(&names);
        }
    });
    assert_contains(&project.run(&["backup", "backup0"]).failure(2), "not an empty folder");
    daemon.stop();
    project.run(&["backup", "backup3"]).success();
    project.write("in/a.xml", "<broken");
    for number in 0..4 {
        project.remove("state");
        project.rename(&format!("backup{number}"), "state");
        assert!(stored(&project).is_superset(&triples(&["ann"])));
        project.run(&["run", "--once"]).failure(1);
        let expected = triples(&["ann", "p9", "p59"]);
        assert_eq!((stored(&project), lines(&project.read("out/names.nt"))), (expected.clone(), expected));
    }
}

#[test]
fn compact_gives_back_the_space_of_deleted_triples_while_the_daemon_runs() {
    let project = project();
    let mut random = fastrand::Rng::with_seed(1);
    let noise: Vec<String> = (0..300).map(|_| (0..5000).map(|_| random.alphanumeric()).collect()).collect();
    project.write("in/a.xml", people(&noise.iter().map(String::as_str).collect::<Vec<_>>()));
    once(&project);
    project.write("in/a.xml", people(&["ann"]));
    once(&project);
    let bytes = |pattern: &str| {
        project.tool("sh", &["-c", &format!("cat {pattern} | wc -c")]).success().trim().parse::<u64>().unwrap()
    };
    let sizes = || [bytes("state/store/*.sst"), bytes("state/ledger.db")];
    assert!(sizes().iter().all(|size| *size > 1_000_000), "{:?}", sizes());
    let daemon = project.start();
    project.run(&["compact"]).success();
    assert!(sizes().iter().all(|size| *size < 200_000), "{:?}", sizes());
    project.write("in/b.xml", people(&["bob"]));
    expect(&project, &daemon, &["ann", "bob"]);
}
