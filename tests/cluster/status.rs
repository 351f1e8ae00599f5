//! What is shown of workers and queues, and who may join.

use super::*;
use crate::harness::repository;
use futures_util::StreamExt;
use serde_json::{Value, json};

#[test]
fn the_status_and_the_metrics_show_the_queues_and_the_workers() {
    let nats = Nats::start();
    let (project, machine) = (project(&nats, "", FILES), Machine::new(&nats));
    project.write("in/a.xml", "<title>a</title>").write("in/b.xml", "<title>b</title>");
    let daemon = daemon(&project);
    daemon.wait_for_log("jobs are waiting, and there is no worker");
    let waiting = project.run(&["status"]).stdout;
    assert_contains(&waiting, &format!("cluster xcerptd ({}): 0 workers\n  error: jobs are waiting", nats.url()));
    assert_contains(&waiting, "queue match: 2 waiting, 0 running, 0 done");
    assert_contains(&daemon.get("/metrics").body, "xcerptd_cluster_up 0\n");
    assert_contains(&daemon.get("/metrics").body, "xcerptd_queue_waiting{queue=\"match\"} 2\n");

    daemon.signal("HUP");
    daemon.wait_for_log("reloaded");

    let worker = machine.worker(&["--machine", "one", "--cores", "3"]);
    let name = format!("one:{}", worker.id());
    wait_for(|| daemon.status()["cluster"]["workers"][&name]["done"].clone(), 2);
    assert_contains(&project.run(&["status"]).success(), &format!("worker {name} (3 cores): 0 running, 2 done"));
    let metrics = daemon.get("/metrics").body;
    for line in ["cluster_up 1", "cluster_workers 1", "queue_done_total{queue=\"match\"} 2"] {
        assert_contains(&metrics, &format!("\nxcerptd_{line}\n"));
    }
    assert_contains(&metrics, &format!("xcerptd_worker_done_total{{worker=\"{name}\"}} 2\n"));
    worker.kill();
    wait_for(|| daemon.status()["cluster"]["workers"].clone(), json!({}));
}

#[test]
fn the_web_page_shows_the_queues_and_the_workers() {
    let nats = Nats::start();
    let (project, machine) = (project(&nats, "", FILES), Machine::new(&nats));
    project.write("in/a.xml", "<title>a</title>");
    let (_worker, daemon) = (machine.worker(&["--machine", "<img src=x onerror=alert(1)>"]), project.start());
    let mut python = std::process::Command::new("python3");
    python.arg(repository().join("tests/web/browser.py")).arg("ClusterPage");
    python.env("XCERPTD_URL", format!("http://{}/", daemon.address())).env("XCERPTD_PROJECT", project.path(""));
    crate::harness::Output::from(python.output().unwrap()).success();
}

#[test]
fn a_worker_takes_no_jobs_from_a_daemon_of_another_version_until_one_of_its_own_comes() {
    let nats = Nats::start();
    let machine = Machine::new(&nats);
    let worker = nats.visit(async |client| {
        let mut hellos = client.subscribe("xcerptd.xcerptd.hello").await.unwrap();
        let mut requests = client.subscribe("$JS.API.CONSUMER.>").await.unwrap();
        let worker = machine.worker(&[]);
        for _ in 0..2 {
            let welcome = json!({ "version": "99.0.0", "run": "run", "timeout_ms": 1000, "new": true }).to_string();
            client.publish(hellos.next().await.unwrap().reply.unwrap(), welcome.into()).await.unwrap();
        }
        requests.unsubscribe().await.unwrap();
        assert_eq!(requests.count().await, 0);
        worker
    });
    worker.wait_for_log(concat!("the daemon has version 99.0.0 and this worker has ", env!("CARGO_PKG_VERSION")));
    let project = project(&nats, "", FILES);
    project.write("in/a.xml", "<title>a</title>").run(&["run", "--once"]).success();
    assert_eq!(titles(&project), "a");
}

#[test]
fn the_daemon_shows_a_worker_of_another_version() {
    let nats = Nats::start();
    let project = project(&nats, ", timeout: 1h", FILES);
    let daemon = daemon(project.write("in/a.xml", "<title>a</title>"));
    daemon.wait_for_log("there is no worker");
    let hello = json!({ "id": "1", "name": "old:\u{1b}1", "version": "0.0.1", "new": true }).to_string();
    let welcome = nats.visit(async |client| client.request("xcerptd.xcerptd.hello", hello.into()).await.unwrap());
    let welcome: Value = serde_json::from_slice(&welcome.payload).unwrap();
    let mismatch = format!(
        "it has version 0.0.1 and the daemon has {}, so it takes no jobs",
        welcome["version"].as_str().unwrap()
    );
    assert_contains(&project.run(&["status"]).stdout, &format!("no worker can work; old: 1: {mismatch}"));
    assert_contains(&daemon.log(), &mismatch);
}

#[test]
fn daemons_share_a_server_only_under_names_of_their_own() {
    let nats = Nats::start();
    let [first, rival, other] = ["", "", ", name: other"].map(|name| project(&nats, name, FILES));
    let machine = Machine::new(&nats);
    let (_workers, daemon) = ([machine.worker(&[]), machine.worker(&["--cluster", "other"])], first.start());
    daemon.wait_for_log("are open");
    assert_contains(&rival.run(&["run", "--once"]).failure(1), "give each daemon a `cluster.name` of its own");
    other.write("in/a.xml", "<title>other</title>").run(&["run", "--once"]).success();
    first.write("in/a.xml", "<title>first</title>").run(&["run", "--once", "--dry-run"]).success();
    wait_for(|| [titles(&first), titles(&other)], ["first", "other"]);

    first.write("xcerptd.yaml", alone(FILES));
    assert_contains(&first.run(&["reload"]).stderr, "`cluster` has changed, which takes a restart");
}

#[test]
fn a_state_goes_from_one_machine_to_workers_and_back_without_reading_anything_again() {
    let nats = Nats::start();
    let (project, machine) = (project(&nats, "", FILES), Machine::new(&nats));
    let (_worker, configs) = (machine.worker(&[]), [alone(FILES), project.read("xcerptd.yaml"), alone(FILES)]);
    for (number, config) in configs.iter().enumerate() {
        let daemon =
            project.write("xcerptd.yaml", config).write(&format!("in/{number}.xml"), "<title>x</title>").start();
        let status = daemon.status();
        assert_eq!((&status["sources"]["pages"]["documents_read"], daemon.triples().len()), (&json!(1), number + 1));
        assert_eq!(status["cluster"].is_null(), number != 1);
        daemon.stop();
    }
}
