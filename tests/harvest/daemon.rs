//! Fetched pages and followed links in the daemon.

use super::{CRAWLER, literals, page, site};
use crate::harness::site::{Answer, Fault, Site};
use crate::harness::{Daemon, Project, assert_contains, wait_for, wait_until};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

const TITLES: &str = r#"GOAL var Page { <urn:title> -> var Title } FROM in { resource { "start", url var Page }, desc title [ text var Title ] } END"#;
const QUICK: &str = "fetch: { delay: 0, backoff: 5ms, retries: 1 }";

/// `source` holds the settings of the source `start`.
fn project(rules: &str, source: &str, more: &str) -> Project {
    let project = Project::new();
    project.write("rules.xcerpt", rules);
    configure(&project, source, more);
    project
}

fn configure(project: &Project, source: &str, more: &str) {
    let rest = "pipelines: { main: { rules: rules.xcerpt, sinks: [graph, dump] } }\nsinks: { graph: { store: {} }, dump: { file: { path: out.nt } } }";
    project.write("xcerptd.yaml", format!("listen: 127.0.0.1:0\nsources: {{ start: {{ {source} }} }}\n{rest}\n{more}"));
}

fn start_page(site: &Site, more: &str) -> String {
    format!("http: {{ urls: '{}', {more} }}", site.url("/start"))
}

fn once(project: &Project) -> String {
    project.run(&["run", "--once"]).success();
    literals(project.read("out.nt").lines())
}

#[track_caller]
fn wait_for_titles(project: &Project, daemon: &Daemon, expected: &str) {
    wait_for(|| literals(daemon.triples()), expected);
    wait_for(|| literals(project.read("out.nt").lines()), expected);
}

fn modified(project: &Project) -> std::time::SystemTime {
    project.path("out.nt").metadata().unwrap().modified().unwrap()
}

#[test]
fn a_changed_page_shows_in_the_store_and_the_file_and_an_outage_removes_nothing() {
    let site = site(&[("start", "")]);
    let project = project(TITLES, &start_page(&site, "every: 50ms"), QUICK);
    let daemon = project.start();
    wait_for_titles(&project, &daemon, "start");
    site.set("/start", page("changed", ""));
    wait_for_titles(&project, &daemon, "changed");
    for (outage, logged) in [(Answer::status(502), "502 Bad Gateway"), (Answer::html(""), "empty document")] {
        site.set("/start", outage);
        daemon.wait_for_log(logged);
        assert_eq!(literals(daemon.triples()), "changed");
    }
    site.set("/start", Answer::status(410));
    wait_for_titles(&project, &daemon, "");
}

#[test]
fn validators_that_always_change_cost_no_write() {
    let (site, version) = (Site::start(), AtomicUsize::new(0));
    site.handle(move |_| {
        Some(
            Answer::ok("text/html", "<title>same</title>")
                .header("ETag", &format!("\"{}\"", version.fetch_add(1, SeqCst))),
        )
    });
    let project = project(TITLES, &start_page(&site, ""), QUICK);
    assert_eq!(once(&project), "same");
    let written = modified(&project);
    assert_eq!((once(&project), modified(&project)), ("same".into(), written));
    assert_eq!(site.take_summary(), ["200 /start", "200 /start"]);
}

#[test]
fn a_url_in_a_rule_is_a_source_and_its_links_may_be_followed() {
    let site = site(&[("start", "a"), ("a", "")]);
    let project = project(
        &CRAWLER.replace("\"start\"", &format!("{:?}", site.url("/start"))),
        "files: { path: rules.xcerpt }",
        QUICK,
    );
    assert_eq!(once(&project), "a");
}

#[test]
fn pages_that_only_link_to_each_other_go_with_their_results() {
    let site = site(&[("start", "a x"), ("a", "b"), ("b", "a c"), ("c", ""), ("x", "c")]);
    let project = project(CRAWLER, &start_page(&site, "every: 50ms"), &format!("{QUICK}\ncrawl: {{ every: 200ms }}"));
    let daemon = project.start();
    assert_eq!(literals(daemon.triples()), "a b c x");
    site.set("/start", page("start", "x"));
    wait_for_titles(&project, &daemon, "c x");
    site.set("/c", page("new", "")).take_log();
    wait_for_titles(&project, &daemon, "new x");
    site.take_log();
    wait_until("the pages have been refreshed twice", || site.count("/x") >= 2);
    assert_eq!(site.count("/a") + site.count("/b"), 0);
    site.remove("/x");
    wait_for_titles(&project, &daemon, "");
}

#[test]
fn a_second_pass_gets_only_304s_and_a_restart_with_new_rules_fetches_nothing() {
    let site = site(&[("start", "a"), ("a", "b"), ("b", "a")]);
    let project = project(CRAWLER, &start_page(&site, ""), QUICK);
    assert_eq!(once(&project), "a b");
    let written = modified(&project);
    site.take_log();
    assert_eq!((once(&project), modified(&project)), ("a b".into(), written));
    assert_eq!(site.take_summary(), ["304 /a", "304 /b", "304 /start"]);
    project.write("rules.xcerpt", CRAWLER.replace("-> var Title", "-> ucase(var Title)"));
    let daemon = project.start();
    wait_for_titles(&project, &daemon, "A B");
    daemon.stop();
    assert!(site.log().is_empty(), "{:?}", site.log());
}

#[test]
fn changed_limits_converge() {
    let site = site(&[("start", "a"), ("a", "b"), ("b", "c"), ("c", "")]);
    let project = project(CRAWLER, "", "");
    for (limit, expected) in [("max_depth: 2", "a b"), ("max_depth: 9", "a b c"), ("max_documents: 1", "a")] {
        configure(&project, &start_page(&site, ""), &format!("{QUICK}\ncrawl: {{ {limit} }}"));
        assert_eq!(once(&project), expected);
    }
}

#[test]
fn a_crawl_that_is_killed_goes_on_from_where_it_was() {
    let site = site(&[("start", "a"), ("a", "b"), ("b", "c")]);
    site.set("/c", page("c", "").with_fault(Fault::Stall));
    let project = project(CRAWLER, &start_page(&site, ""), QUICK);
    let daemon = Daemon::spawn(project.command(&["run"]));
    wait_until("the last page is asked for", || site.count("/c") > 0);
    wait_for(|| literals(daemon.triples()), "a b");
    daemon.kill();
    site.set("/c", page("c", "")).take_log();
    assert_eq!(literals(project.start().triples()), "a b c");
    assert_eq!(site.take_summary(), ["200 /c"]);
}

#[test]
fn with_a_fifth_of_the_replies_failing_the_result_is_the_same() {
    const PAGES: usize = 100;
    let (site, random) = (site(&[("start", "0")]), Mutex::new(fastrand::Rng::with_seed(3)));
    site.handle(move |asked| {
        let number: usize = asked.target[1..].parse().ok()?;
        let page = page(
            &format!("{number:03}"),
            &format!("{} {} {}", (2 * number + 1) % PAGES, (2 * number + 2) % PAGES, number / 2),
        );
        let failures = [Fault::Reset, Fault::Stall, Fault::Cut].map(|fault| page.clone().with_fault(fault));
        Some(failures.into_iter().chain([Answer::status(500)]).nth(random.lock().unwrap().usize(0..20)).unwrap_or(page))
    });
    let project = project(
        CRAWLER,
        &start_page(&site, ""),
        "fetch: { delay: 0, backoff: 1ms, retries: 20, timeout: 1s, concurrency: 8 }",
    );
    assert_eq!(once(&project), (0..PAGES).map(|number| format!("{number:03}")).collect::<Vec<_>>().join(" "));
}

fn holds(path: &Path, secret: &[u8]) -> bool {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flatten().any(|entry| holds(&entry.path(), secret)),
        Err(_) => std::fs::read(path).unwrap_or_default().windows(secret.len()).any(|window| window == secret),
    }
}

#[test]
fn credentials_from_the_environment_and_a_file_reach_neither_the_log_nor_the_state() {
    let site = Site::start();
    site.handle(|asked| {
        let is_known = asked.header("Authorization") == Some("Bearer s3cret-token")
            && asked.parameter("key").as_deref() == Some("s3cret-key");
        Some(if is_known && asked.path() == "/start" {
            page("members", "")
        } else {
            page("", "").with_fault(Fault::Reset)
        })
    });
    let urls = format!("['{}', '{}']", site.url("/start"), site.url("/broken"));
    let source = format!(
        "http: {{ urls: {urls}, robots: false, auth: {{ bearer: {{ file: token }} }}, parameters: {{ key: '${{KEY}}' }} }}"
    );
    let mut project = project(TITLES, &source, QUICK);
    project.env("KEY", "s3cret-key").env("XCERPTD_LOG", "debug").write("token", "s3cret-token\r\n");
    let daemon = project.start();
    wait_for_titles(&project, &daemon, "members");
    let said = daemon.status().to_string() + &daemon.stop();
    assert_contains(&said, "/broken");
    assert!(!said.contains("s3cret"), "{said}");
    assert!(holds(&project.path("state"), b"/broken") && !holds(&project.path("state"), b"s3cret"));
}
