//! Workers, the server and the daemon die, stall and forget.

use super::*;

const CRAWL: &str = r#"
CONSTRUCT page [ var Page ] FROM in { resource { "pages", url var Page }, desc title {{ }} } END

CONSTRUCT link [ var Page, iri(var Link, var Base) ]
FROM and { page [ var Page ], in { resource { var Page, base var Base }, desc a ((href = var Link)) } }
END

CONSTRUCT page [ var Page ] FROM link [ var _From, var Page ] END

GOAL var Page { <x:title> -> var Title }
FROM and { page [ var Page ], in { resource { var Page }, desc title [ text var Title ] } }
END

GOAL var Page { <x:linksTo> -> var Other } FROM link [ var Page, var Other ] END

GOAL var File { <x:item> -> var Item } FROM in { resource { "files", url var File }, desc item [ text var Item ] } END

GOAL var Page { <x:listedIn> -> var File }
FROM and {
  in { resource { "files", url var File }, desc title [ text var Title ] },
  page [ var Page ], in { resource { var Page }, desc title [ text var Title ] }
}
END
"#;

#[test]
fn three_workers_give_the_result_of_one_machine_while_workers_the_server_and_the_daemon_are_killed() {
    const PAGES: usize = 400;
    let (nats, site, mut random) = (Nats::with("max_payload: 65536"), Site::start(), fastrand::Rng::with_seed(11));
    for number in 0..PAGES {
        let targets = (5 * number + 1..=5 * number + 5).filter(|it| *it < PAGES).chain([random.usize(..PAGES + 5)]);
        let links: String = targets.map(|target| format!("<a href='/{target}'>more</a>")).collect();
        site.set(&format!("/{number}"), Answer::html(format!("<title>page {number}</title>{links}")));
    }
    let turnstile = Turnstile::at(&site);
    let sources = http_source(&site, 1).replace("pages:", "files: { files: { path: in } }, pages:");
    let project =
        project(&nats, ", match_within: 100ms", &format!("{sources}\nfetch: {{ delay: 0, concurrency: 12 }}"));
    project.write("rules.xcerpt", CRAWL);
    let machine = Machine::new(&nats);
    let flags = ["--fetches", "4", "--cores", "1"];
    let (mut workers, mut daemon) = (machine.workers(3, &flags), daemon(&project));

    for (stage, victim) in ["worker", "server", "daemon", "worker", "server and storage", "all"].into_iter().enumerate()
    {
        // Each of the twelve places is taken by a fetch, so every worker is in the middle of some.
        let allowed = turnstile.came() + 40;
        turnstile.allow(allowed);
        turnstile.wait_for(allowed + 12);
        let done = queue(&daemon, "match", "done");
        for number in 0..30 {
            let count = if number % 10 == 9 { 8000 } else { 20 };
            let items: String = (0..count).map(|_| format!("<item>{:x}</item>", random.u128(..))).collect();
            let content = format!("<r><title>page {}</title>{items}</r>", random.usize(..PAGES));
            project.write(&format!("in/{}.xml", stage * 10 + number), content);
        }
        wait_until("files are being matched", || queue(&daemon, "match", "done") > done);
        if matches!(victim, "worker" | "all") {
            workers.remove(0).kill();
            workers.push(machine.worker(&flags));
        }
        if victim.contains("server") || victim == "all" {
            nats.kill();
            turnstile.allow(turnstile.came());
            workers[0].wait_for_log("is lost");
            victim.contains("storage").then(|| nats.lose_storage());
            nats.revive();
        }
        if matches!(victim, "daemon" | "all") {
            daemon.kill();
            daemon = super::daemon(&project);
        }
    }
    assert!(titles(&project).matches("page").count() < PAGES);
    turnstile.allow(usize::MAX);
    let expected = from_scratch(&project);
    assert_eq!(expected.iter().filter(|line| line.contains("<x:title>")).count(), PAGES);
    assert_eq!(expected.iter().filter(|line| line.contains("<x:listedIn>")).count(), 80);
    wait_until("the file is as from one machine", || lines(&project.read("out.nt")) == expected);
    daemon.wait_until_idle();
    assert!(daemon.triples() == expected);
    let status = daemon.status();
    assert!(status["sources"].as_object().unwrap().values().all(|source| source["failing"] == 0), "{status}");
    wait_for(|| nats.streams().into_values().map(|(held, _)| held).collect::<Vec<_>>(), [0, 0, 0]);
    assert_eq!(machine.0.path("").read_dir().unwrap().count(), 3, "the folders of dead workers are removed");
}

/// As the kernel would, when a machine's memory runs out.
fn has_outgrown_its_memory(worker: &Daemon) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{}/status", worker.id())).unwrap();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next()?.parse().ok());
    kilobytes.is_some_and(|kilobytes: u64| kilobytes > 200_000)
}

#[test]
fn a_document_that_kills_workers_is_set_aside_and_those_beside_it_are_not() {
    let (nats, site) = (Nats::start(), Site::start());
    let entities: String =
        (1..8).map(|it| format!("<!ENTITY e{it} '{}'>", format!("&e{};", it - 1).repeat(10))).collect();
    let deadly = format!("<!DOCTYPE title [<!ENTITY e0 '{}'>{entities}]><title>&e7;</title>", "x".repeat(1000));
    let settings = "fetch: { delay: 0, concurrency: 9 }\nreading: { max_expansion: 1000000, max_size: 2GB }";
    let project = project(&nats, ", tries: 2", &format!("{}\n{settings}", http_source(&site, 9)));
    let set_pages =
        |edition: &str| (1..9).for_each(|it| _ = site.set(&format!("/{it}"), page(&format!("{edition}{it}"))));
    set_pages("old");
    site.set("/0", page("good"));
    let machine = Machine::new(&nats);
    let (mut worker, daemon) = (machine.worker(&["--cores", "1"]), project.start());
    let mut deaths_until = |count: u64| {
        let mut deaths = 0;
        wait_until("the document is set aside", || {
            if has_outgrown_its_memory(&worker) {
                (worker, deaths) = (machine.worker(&["--cores", "1"]), deaths + 1);
            }
            let status = daemon.status();
            status["cluster"]["queues"]["match"]["set_aside"] == count && status["idle"] == true
        });
        deaths
    };
    set_pages("new");
    site.set("/0", Answer::xml(deadly));
    project.run(&["refresh"]).success();
    // One where it was fetched, one on its first delivery as a job of its own, and two with nothing beside it.
    assert_eq!(deaths_until(1), 4);
    assert_eq!(titles(&project), "good new1 new2 new3 new4 new5 new6 new7 new8");
    let report = project.run(&["status"]);
    assert_contains(
        &report.stdout,
        &format!("1 failing:\n    {}: it is set aside, because 2 workers died", site.url("/0")),
    );
    assert_contains(&daemon.log(), "its last good results stay");

    project.run(&["refresh"]).success();
    assert_eq!(deaths_until(2), 3);
    site.set("/0", page("mended"));
    let _ = project.run(&["refresh"]);
    wait_until("the mended document is read", || {
        if has_outgrown_its_memory(&worker) {
            worker = machine.worker(&[]);
        }
        titles(&project).starts_with("mended")
    });
}

#[test]
fn a_stalled_worker_loses_its_job_and_its_late_answer_changes_nothing() {
    let (nats, site) = (Nats::start(), Site::start());
    let turnstile = Turnstile::at(site.set("/0", page("old")));
    let project = project(&nats, "", &format!("{}\nfetch: {{ delay: 0 }}", http_source(&site, 1)));
    let machine = Machine::new(&nats);
    let (stalled, daemon) = (machine.worker(&[]), daemon(&project));
    turnstile.wait_for(1);
    stalled.signal("STOP");
    turnstile.allow(usize::MAX);
    wait_until("the old page is on its way", || site.log().iter().any(|it| it.target == "/0" && it.status == 200));
    site.set("/0", page("new"));
    let other = machine.worker(&[]);
    wait_for(|| titles(&project), "new");
    daemon.wait_for_log("has fallen silent");
    other.stop();
    stalled.signal("CONT");
    site.set("/0", page("newest"));
    project.run(&["refresh"]).success();
    wait_until("the worker works again", || {
        assert_ne!(titles(&project), "old");
        titles(&project) == "newest"
    });
}

#[test]
fn a_job_that_outlasts_the_timeout_stays_with_its_worker_even_when_that_is_asked_to_stop() {
    let (nats, site) = (Nats::start(), Site::start());
    let turnstile = Turnstile::at(site.set("/0", page("slow")));
    let project = project(&nats, "", &format!("{}\nfetch: {{ delay: 0 }}", http_source(&site, 1)));
    let machine = Machine::new(&nats);
    let (first, daemon) = (machine.worker(&[]), daemon(&project));
    turnstile.wait_for(1);
    let _second = machine.workers(1, &[]);
    std::thread::sleep(std::time::Duration::from_secs(4));
    first.signal("TERM");
    first.wait_for_log("stopping");
    turnstile.allow(usize::MAX);
    assert_eq!(first.wait(), Some(0));
    wait_for(|| titles(&project), "slow");
    assert_eq!(site.count("/0"), 1);
    daemon.wait_for_log("a worker has left");
}

#[test]
fn a_worker_that_must_stop_at_once_hands_its_jobs_back() {
    let (nats, site) = (Nats::start(), Site::start());
    let turnstile = Turnstile::at(site.set("/0", page("handed")));
    let project = project(&nats, ", timeout: 1h", &format!("{}\nfetch: {{ delay: 0 }}", http_source(&site, 1)));
    let machine = Machine::new(&nats);
    let (first, _daemon) = (machine.worker(&[]), daemon(&project));
    turnstile.wait_for(1);
    let _second = machine.workers(1, &[]);
    first.signal("TERM");
    first.wait_for_log("stopping");
    first.stop();
    turnstile.allow(usize::MAX);
    wait_for(|| titles(&project), "handed");
}

#[test]
fn jobs_and_parcels_that_the_server_loses_are_sent_again() {
    let nats = Nats::with("max_payload: 4096");
    let (project, machine) = (project(&nats, "", FILES), Machine::new(&nats));
    let daemon = project.start();
    let noise: String = (0..1000).map(|seed| format!("{:x}", fastrand::Rng::with_seed(seed).u64(..))).collect();
    for (stream, title) in [("xcerptd_xcerptd_match", "job"), ("OBJ_xcerptd_xcerptd", "payload")] {
        project.write("in/a.xml", format!("<r><title>{title}</title>{noise}</r>"));
        wait_until("the job is queued", || nats.streams()["xcerptd_xcerptd_match"].0 == 1);
        nats.visit(async |client| client.request(format!("$JS.API.STREAM.PURGE.{stream}"), "".into()).await.unwrap());
        let worker = machine.worker(&[]);
        wait_for(|| titles(&project), title);
        worker.stop();
    }
    daemon.stop();
}

#[test]
fn all_three_may_start_in_any_order() {
    let nats = Nats::start();
    nats.kill();
    let (project, machine) = (project(&nats, "", FILES), Machine::new(&nats));
    project.write("in/a.xml", "<title>late</title>");
    let (worker, daemon) = (machine.worker(&[]), daemon(&project));
    [&worker, &daemon].iter().for_each(|process| process.wait_for_log("cannot connect to nats://127.0.0.1"));
    assert_contains(daemon.status()["cluster"]["error"].as_str().unwrap(), "cannot connect");
    daemon.stop();
    let daemon = super::daemon(&project);
    daemon.wait_for_log("cannot connect");
    nats.revive();
    wait_for(|| titles(&project), "late");
    daemon.wait_for_log("the cluster works again");
}

#[test]
fn a_single_run_says_what_it_lacks_and_ends() {
    let nats = Nats::start();
    let once = |nats: &Nats| {
        let project = project(nats, ", timeout: 1s", FILES);
        project.write("in/a.xml", "<title>a</title>").run(&["run", "--once"]).failure(1)
    };
    assert_contains(
        &once(&nats),
        &format!(
            "start one with `xcerptd worker --nats {} --cluster xcerptd`. The next run goes on from here",
            nats.url()
        ),
    );
    nats.kill();
    assert_contains(&once(&nats), &format!("cannot connect to {}", nats.url()));
    assert_contains(&once(&Nats::bare("")), "is JetStream turned on");
}

#[test]
fn what_does_not_fit_on_the_server_is_set_aside_until_it_is_tried_again() {
    let (small, site) = (Nats::bare("jetstream { store_dir: store, max_file_store: 2MB }"), Site::start());
    site.set("/0", Answer::xml(many_titles(16_000, 3)));
    let sources = http_source(&site, 1).replace("pages:", "files: { files: { path: in } }, pages:");
    let project = project(&small, "", &format!("{sources}\nfetch: {{ delay: 0 }}"));
    project.write("rules.xcerpt", TITLES.to_owned() + &TITLES.replace("pages", "files"));
    // The second fits, and so does its answer, but not both at once.
    project.write("in/huge.xml", many_titles(16_000, 1)).write("in/large.xml", many_titles(8000, 2));
    let machine = Machine::new(&small);
    let _worker = machine.worker(&[]);
    let log = project.run(&["run", "--once"]).failure(1);
    assert_contains(&log, "huge.xml: it is set aside, because the NATS server has no room for 3 MB of it");
    assert_contains(&log, "/0: the NATS server has no room for");
    assert_eq!((project.read("out.nt").lines().count(), small.storage()), (8000, 0));

    let large = Nats::start();
    let _worker = machine.worker(&["--nats", &large.url()]);
    project.write("xcerptd.yaml", project.read("xcerptd.yaml").replace(&small.url(), &large.url()));
    assert_contains(&project.run(&["run", "--once"]).failure(1), "huge.xml: it is set aside");
    project.run(&["run", "--once", "--retry"]).success();
    assert_eq!(project.read("out.nt").lines().count(), 40_000);
}

#[test]
fn a_worker_that_cannot_write_says_so_and_no_document_is_blamed() {
    let nats = Nats::start();
    let (project, machine) = (project(&nats, ", tries: 1", FILES), Machine::new(&nats));
    let (_broken, daemon) = (machine.workers(1, &[]), project.start());
    let scratch = machine.0.path("").read_dir().unwrap().next().unwrap().unwrap().path();
    std::fs::remove_dir_all(&scratch).and_then(|()| std::fs::write(&scratch, "no folder")).unwrap();
    project.write("in/large.xml", many_titles(2000, 1));
    daemon.wait_for_log("no worker can work");
    assert_contains(&daemon.status()["cluster"]["workers"].to_string(), &scratch.display().to_string());
    let _sound = machine.worker(&[]);
    wait_for(|| project.read("out.nt").lines().count(), 2000);
}
