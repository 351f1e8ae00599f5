//! What holds for a host on one machine holds across all workers.

use super::*;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

#[test]
fn a_host_gets_no_more_requests_at_once_than_it_should_and_its_robots_file_is_read_once() {
    let (nats, site) = (Nats::start(), Site::start());
    let counts = Arc::new([AtomicUsize::new(0), AtomicUsize::new(0)]);
    let own = counts.clone();
    site.handle(move |asked| {
        let [now, most] = &*own;
        most.fetch_max(now.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
        std::thread::sleep(Duration::from_millis(50));
        now.fetch_sub(1, Ordering::SeqCst);
        Some(if asked.target == "/robots.txt" {
            Answer::ok("text/plain", "User-agent: *\nDisallow: /7")
        } else {
            page("x")
        })
    });
    let fetch = "fetch: { delay: 0, concurrency: 2, contact: me@example.org }";
    let project = project(&nats, "", &format!("{}\n{fetch}", http_source(&site, 40)));
    let machine = Machine::new(&nats);
    let (_workers, daemon) = (machine.workers(3, &[]), project.start());
    assert_eq!((counts[1].load(Ordering::SeqCst), site.count("/robots.txt"), site.count("/7")), (2, 1, 0));
    assert!(site.log().iter().all(|asked| asked.header("User-Agent").unwrap().contains("me@example.org")));
    assert_eq!((daemon.triples().len(), queue(&daemon, "fetch", "done")), (39, 40));
    let workers = || daemon.status()["cluster"]["workers"].as_object().unwrap().clone();
    wait_for(|| workers().values().filter(|worker| worker["done"] != 0).count(), 3);
}

#[test]
fn requests_that_have_waited_in_the_queue_together_still_keep_the_delay() {
    let (nats, site) = (Nats::start(), Site::start());
    site.handle(|_| Some(page("x")));
    let fetch = "fetch: { delay: 600ms, concurrency: 4, robots: false }";
    let project = project(&nats, "", &format!("{}\n{fetch}", http_source(&site, 4)));
    let (machine, daemon) = (Machine::new(&nats), daemon(&project));
    wait_for(|| queue(&daemon, "fetch", "waiting"), 4);
    let start = std::time::Instant::now();
    let _workers = machine.workers(3, &[]);
    daemon.wait_until_ready();
    // A request may be slow to arrive, but none can be early.
    for (number, asked) in site.log().iter().enumerate() {
        assert!(asked.time - start >= Duration::from_millis(600) * number as u32, "request {number} came early");
    }
    assert_eq!(site.log().len(), 4);
}

#[test]
fn a_pause_that_one_worker_is_told_of_holds_for_jobs_that_are_already_queued() {
    let (nats, site) = (Nats::start(), Site::start());
    let asked = AtomicUsize::new(0);
    site.handle(move |_| match asked.fetch_add(1, Ordering::SeqCst) {
        0 => Some(Answer::status(429).header("Retry-After", "2")),
        _ => Some(page("x")),
    });
    let fetch = "fetch: { delay: 0, concurrency: 4, robots: false }";
    let project = project(&nats, "", &format!("{}\n{fetch}", http_source(&site, 4)));
    let (machine, daemon) = (Machine::new(&nats), daemon(&project));
    wait_for(|| queue(&daemon, "fetch", "waiting"), 4);
    let _worker = machine.worker(&["--fetches", "1"]);
    daemon.wait_until_ready();
    let log = site.log();
    assert!(log[1].time - log[0].time >= Duration::from_secs(2));
    assert_eq!(daemon.triples().len(), 4);
}

#[test]
fn a_worker_checks_where_a_name_from_data_leads() {
    let (nats, site, private) = (Nats::start(), Site::start(), Site::start());
    private.set("/inner", page("inner"));
    site.set("/0", Answer::redirect(&format!("http://localhost:{}/inner", private.port)));
    let project = project(&nats, "", &format!("{}\nfetch: {{ delay: 0, robots: false }}", http_source(&site, 1)));
    let machine = Machine::new(&nats);
    let (_workers, daemon) = (machine.workers(1, &[]), project.start());
    assert_contains(&daemon.status()["sources"]["pages"]["failing_documents"].to_string(), "not a public address");
    assert_eq!((private.log().len(), queue(&daemon, "fetch", "done")), (0, 2));

    project.write(
        "xcerptd.yaml",
        project.read("xcerptd.yaml").replace("delay: 0", "delay: 0, allow: [127.0.0.0/8, '::1']"),
    );
    project.run(&["reload"]).success();
    project.run(&["refresh"]).success();
    wait_for(|| titles(&project), "inner");
}

#[test]
fn loopback_means_the_machine_of_the_daemon() {
    let (nats, site) = (Nats::start(), Site::start());
    site.set("/0", page("here"));
    let project = project(&nats, "", &format!("{}\nfetch: {{ delay: 0 }}", http_source(&site, 1)));
    let machine = Machine::new(&nats);
    let (_workers, daemon) = (machine.workers(1, &["--machine", "elsewhere"]), project.start());
    assert_eq!(titles(&project), "here");
    assert_eq!((queue(&daemon, "fetch", "done"), queue(&daemon, "match", "done")), (0, 1));
}
