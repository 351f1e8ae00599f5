//! `kill -9` and a full disk lose nothing.

use super::exactness::{World, setting};
use super::*;
use crate::harness::{assert_contains, wait_until};
use std::time::{Duration, Instant};

/// Each round kills the daemon at a random moment: while it starts, recovers, or works through a stream of changes.
#[test]
fn after_kills_under_load_the_next_start_converges() {
    let mut world = World::new(setting("XCERPTD_TEST_SEED", 7));
    let start = Instant::now();
    once(&world.project);
    let (span, kills) = (start.elapsed().min(Duration::from_secs(2)), setting("XCERPTD_TEST_KILLS", 8));
    for kill in 1..=kills {
        if world.random.u8(..3) == 0 {
            let program = world.random.usize(..3);
            world.change_rules(program);
        }
        let daemon = Daemon::spawn(world.project.command(&["run"]));
        if world.random.bool() {
            daemon.wait_until_ready();
        }
        let end = Instant::now() + span.mul_f64(world.random.f64());
        while Instant::now() < end {
            [World::edit, World::edit, World::remove, World::rename][world.random.usize(..4)](&mut world);
            std::thread::sleep(Duration::from_millis(world.random.u64(..8)));
        }
        daemon.kill();
        // Without the check, the next kill can hit the recovery from this one.
        if kill == kills || world.random.bool() {
            once(&world.project);
            assert_eq!(world.actual(stored(&world.project)), world.expected(), "after kill {kill}");
        }
    }
}

#[test]
fn a_kill_in_the_middle_of_a_large_change_shows_no_half_and_converges() {
    let project = project();
    project.write("in/a.xml", people(&numbered(0..26_000)));
    once(&project);
    project.write("in/a.xml", people(&numbered(26_000..52_000)));
    let daemon = Daemon::spawn(project.command(&["run"]));
    wait_until("the store is being changed", || project.path("state/store/CHANGING").exists());
    daemon.kill();
    if project.path("state/store/CHANGING").exists() {
        assert_contains(&project.run(&["sparql", "ASK {}"]).failure(1), "not finished");
    }
    once(&project);
    assert!(stored(&project) == triples(&numbered(26_000..52_000)));
}

#[test]
#[ignore = "needs user namespaces; see scripts/test"]
fn confined_a_full_disk_is_waited_out() {
    let project = project();
    project.write("in/a.xml", people(&["ann"])).write("state/.keep", "");
    let daemon = start_confined(&project, "mount -t tmpfs -o size=200m none state");
    // The daemon's own view of the folder.
    let filler = format!("/proc/{}/cwd/state/filler", daemon.id());
    let mut file = std::fs::File::create(&filler).unwrap();
    std::io::copy(&mut std::io::repeat(0), &mut file).unwrap_err();
    drop(file);
    let names = numbered(0..5000);
    project.write("in/a.xml", people(&names));
    daemon.wait_for_log("nothing is lost");
    assert_eq!((daemon.get("/health").status, daemon.triples()), (503, triples(&["ann"])));
    std::fs::remove_file(&filler).unwrap();
    expect(&project, &daemon, &names);
    assert_eq!(daemon.get("/health").status, 200);
}

/// A limit on the size of files makes the ledger, the store or the output fail, depending on how high it is.
#[test]
fn a_run_that_runs_out_of_space_fails_and_the_next_converges() {
    let project = project();
    once(&project);
    for (round, kilobytes) in [40, 150, 400, 700].into_iter().enumerate() {
        let names = numbered(round * 4000..round * 4000 + 5000);
        project.write("in/a.xml", people(&names));
        let limited = project.tool(
            "sh",
            &[
                "-c",
                &format!("trap '' XFSZ; ulimit -f {}; exec \"$0\" run --once", 2 * kilobytes),
                env!("CARGO_BIN_EXE_xcerptd"),
            ],
        );
        limited.failure(1);
        once(&project);
        assert!(stored(&project) == triples(&names) && lines(&project.read("out/names.nt")) == triples(&names));
    }
}
