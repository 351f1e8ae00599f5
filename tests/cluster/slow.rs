//! A document that takes long to match holds up nothing else, and is not begun again without need.

use super::*;

/// Takes longer than any test for a document from [`endless`], in little memory.
const SLOW: &str = r#"
GOAL <x:slow> { <x:found> -> var A }
FROM in { resource { "pages" },
  r {{ var A as xpath("item[following-sibling::item[preceding-sibling::item[position() = last() + 1]]]") }} }
END
"#;

fn endless() -> String {
    format!("<r>{}</r>", "<item/>".repeat(60_000))
}

fn slow_project(nats: &Nats, settings: &str) -> Project {
    let project = project(nats, ", match_within: 100ms", settings);
    project.write("rules.xcerpt", TITLES.to_owned() + SLOW);
    project
}

fn talkative_worker(machine: &Machine) -> Daemon {
    let mut command = machine.0.command(&["worker", "--cores", "1"]);
    command.env("XCERPTD_LOG", "debug");
    Daemon::spawn(command)
}

#[test]
fn neither_its_host_nor_other_documents_wait_for_it() {
    let (nats, site) = (Nats::start(), Site::start());
    site.handle(|asked| Some(if asked.target == "/0" { Answer::xml(endless()) } else { page(&asked.target) }));
    let fetch = "fetch: { delay: 0, concurrency: 1, robots: false }";
    let project = slow_project(&nats, &format!("{}\n{fetch}", http_source(&site, 9)));
    let machine = Machine::new(&nats);
    let (_workers, daemon) = (machine.workers(2, &["--cores", "1"]), daemon(&project));
    let counts = |status: serde_json::Value| {
        ["documents", "documents_read", "backlog"].map(|count| status["sources"]["pages"][count].clone())
    };
    wait_for(|| counts(daemon.status()), [9, 8, 1]);
    assert_eq!(site.log().len(), 9);
}

#[test]
fn it_outlasts_an_outage_and_ends_with_the_daemon() {
    let nats = Nats::start();
    let (project, machine) = (slow_project(&nats, FILES), Machine::new(&nats));
    let (first, daemon) = (talkative_worker(&machine), project.start());
    project.write("in/endless.xml", endless());
    first.wait_for_log("endless.xml");
    let second = talkative_worker(&machine);
    nats.kill();
    std::thread::sleep(std::time::Duration::from_secs(4));
    nats.revive();
    project.write("in/small.xml", "<title>small</title>");
    wait_for(|| titles(&project), "small");
    assert_eq!((first.log() + &second.log()).matches("endless.xml").count(), 1);
    wait_for(|| daemon.status()["sources"]["pages"]["backlog"].clone(), 1);

    daemon.stop();
    second.stop();
    project.remove("in/endless.xml");
    project.write("in/small.xml", "<title>next</title>").run(&["run", "--once"]).success();
    assert_eq!(titles(&project), "next");
}
