//! The `http` source, and the schedule that all sources share.

use crate::rig::{Rig, assert_contains, wait_until};
use crate::site::{Answer, Fault, Site};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, SystemTime};
use xcerptd_sources::Command;

pub fn http(site: &Site, targets: &[&str], more: &str) -> String {
    format!("http: {{ urls: {:?}, {more} }}", targets.iter().map(|target| site.url(target)).collect::<Vec<_>>())
}

#[test]
fn a_second_pass_is_conditional_and_sees_a_change() {
    let site = Site::start();
    let dated = |text, day| Answer::ok("text/plain", text).header("Last-Modified", day);
    site.set("/dated", dated("old", "Sun, 06 Nov 1994 08:49:00 GMT")).set("/moved", Answer::redirect("/tagged"));
    site.set("/tagged", Answer::html("one"));
    let mut rig = Rig::new(http(&site, &["/dated", "/moved"], "accept: text/turtle"));
    let moved = &rig.once().assert_healthy().documents[&site.url("/moved")];
    assert_eq!(
        (moved.base.clone(), moved.media_type.as_deref()),
        (Some(site.url("/tagged")), Some("text/html; charset=utf-8"))
    );
    assert_eq!(site.take_log()[0].header("Accept"), Some("text/turtle"));
    rig.once();
    assert_eq!(site.take_summary(), ["302 /moved", "304 /dated", "304 /tagged"]);
    site.set("/dated", dated("new", "Mon, 07 Nov 1994 08:49:00 GMT")).set("/tagged", Answer::html("two"));
    assert_eq!(rig.once().contents(), ["new", "two"]);
}

#[test]
fn validators_are_not_sent_to_where_a_redirect_leads_now() {
    let site = Site::start();
    let page = |text| Answer::ok("text/plain", text).header("ETag", "\"1\"");
    site.set("/latest", Answer::redirect("/a")).set("/a", page("a")).set("/b", page("b"));
    let mut rig = Rig::new(http(&site, &["/latest"], ""));
    rig.once();
    site.set("/latest", Answer::redirect("/b"));
    assert_eq!(rig.once().contents(), ["b"]);
}

#[test]
fn a_full_fetch_catches_validators_that_never_change() {
    let site = Site::start();
    let page = |text| Answer::ok("text/plain", text).header("ETag", "\"always\"");
    site.set("/", page("one"));
    let mut rig = Rig::new(http(&site, &["/"], ""));
    rig.once();
    site.set("/", page("two"));
    assert_eq!(rig.once().contents(), ["one"]);
    rig.source = http(&site, &["/"], "every: 20ms, full_every: 200ms");
    rig.start(false);
    rig.until(|seen| seen.contents() == ["two"]);
}

#[test]
fn an_outage_removes_nothing_and_is_tried_again_before_the_next_round() {
    let site = Site::start();
    site.set("/page", Answer::html("good")).set("/other", Answer::html("other"));
    let mut rig = Rig::new(http(&site, &["/page", "/other"], "every: 1w"));
    rig.once();
    let cut = Answer::html("a new version").with_fault(Fault::Cut);
    for outage in [Answer::status(500), Answer::status(403), Answer::html(""), Answer::status(204), cut] {
        site.set("/page", outage);
        let seen = rig.once();
        assert_eq!((seen.contents(), seen.failing.len()), (vec!["other", "good"], 1));
    }
    site.take_log();
    rig.start(false);
    rig.until_idle();
    site.set("/page", Answer::html("back"));
    rig.until(|seen| seen.contents() == ["other", "back"] && seen.failing.is_empty());
    assert_eq!(site.count("/other"), 0);
}

#[test]
fn a_page_that_is_gone_is_removed_and_one_that_never_was_is_an_error() {
    for status in [404, 410] {
        let site = Site::start();
        site.set("/page", Answer::html("page"));
        let mut rig = Rig::new(http(&site, &["/page"], ""));
        rig.once();
        site.set("/page", Answer::status(status));
        rig.once();
        let seen = rig.once().assert_healthy();
        assert!(seen.documents.is_empty() && seen.gone.contains(&site.url("/page")));
        assert_contains(seen.notice.as_ref().unwrap(), "no longer exists");
        rig.source = http(&site, &["/typo"], "");
        assert_contains(&rig.once().failing[&site.url("/typo")], "404");
        assert_eq!(rig.seen.state.len(), 1);
    }
}

#[test]
fn next_links_are_followed_until_they_end_or_loop() {
    let site = Site::start();
    let page = |text, next: &str| Answer::html(text).header("Link", &format!("<{next}>; rel=\"next\""));
    site.set("/1", page("one", "2")).set("/2", page("two", "3")).set("/3", page("three", "1"));
    let mut rig = Rig::new(http(&site, &["/1"], ""));
    assert_eq!(rig.once().contents(), ["one", "two", "three"]);
    site.take_log();
    site.set("/3", Answer::html("third"));
    assert_eq!(rig.once().contents(), ["one", "two", "third"]);
    assert_eq!(site.take_summary(), ["200 /3", "304 /1", "304 /2"]);
    site.set("/2", Answer::status(500));
    assert_eq!(rig.once().names(), ["1", "2", "3"]);
    site.set("/1", page("uno", "2")).remove("/2");
    assert_eq!((rig.once().names().len(), rig.seen.failing.len()), (3, 1));
    assert_eq!(rig.once().assert_healthy().names(), ["1"]);
    site.handle(|asked| Some(Answer::html("endless").header("Link", &format!("<{}0>; rel=next", asked.target))));
    rig.source = http(&site, &["/1"], "max_pages: 3");
    assert_eq!(rig.once().names(), ["1", "10", "100"]);
    assert_contains(rig.seen.notice.as_ref().unwrap(), "max_pages");
}

#[test]
fn a_restart_or_a_changed_list_fetches_only_what_is_new() {
    let site = Site::start();
    site.set("/a", Answer::html("a")).set("/b", Answer::html("b")).set("/c", Answer::html("x".repeat(300_000)));
    let mut rig = Rig::new(http(&site, &["/a", "/b"], ""));
    rig.once();
    site.take_log();
    rig.start(false);
    rig.until_idle();
    assert!(site.log().is_empty() && rig.seen.next_run.unwrap() > SystemTime::now() + Duration::from_secs(3000));
    rig.source = http(&site, &["/b", "/c"], "");
    rig.start(false);
    rig.until_idle();
    assert_eq!((rig.seen.names(), site.take_summary()), (vec!["b", "c"], vec!["200 /c".to_owned()]));
    assert!(rig.seen.gone.is_empty() && rig.seen.documents[&site.url("/c")].was_spooled);
    rig.refresh();
    assert_eq!(site.take_summary(), ["304 /b", "304 /c"]);
}

#[test]
fn runs_that_were_missed_during_downtime_happen_once() {
    for schedule in ["every: 1h", "cron: '0 0 1 1 *', time_zone: Pacific/Auckland"] {
        let site = Site::start();
        site.set("/", Answer::html("page"));
        let mut rig = Rig::new(http(&site, &["/"], schedule));
        rig.once();
        let mut round: serde_json::Value = serde_json::from_str(&rig.seen.state["round"]).unwrap();
        round["started"] = 1_000_000_000_000_u64.into();
        rig.seen.state.insert("round".into(), round.to_string());
        rig.start(false);
        rig.until_idle();
        assert_eq!(site.take_summary(), ["200 /", "304 /"]);
        assert!(rig.seen.next_run.unwrap() > SystemTime::now() + Duration::from_secs(1));
    }
}

#[test]
fn polls_do_not_overlap_however_slow_the_server_is() {
    let site = Site::start();
    let (busy, overlapped) = (AtomicUsize::new(0), Arc::new(AtomicBool::new(false)));
    let noted = overlapped.clone();
    site.handle(move |_| {
        noted.fetch_or(busy.fetch_add(1, SeqCst) > 0, SeqCst);
        std::thread::sleep(Duration::from_millis(50));
        busy.fetch_sub(1, SeqCst);
        Some(Answer::html("slow"))
    });
    let mut rig = Rig::new(http(&site, &["/"], "every: 1ms"));
    rig.start(false);
    (0..3).for_each(|_| rig.send(Command::Refresh));
    wait_until(|| site.count("/") >= 4);
    assert!(!overlapped.load(SeqCst));
}

#[test]
fn no_credential_reaches_the_state() {
    let site = Site::start();
    site.handle(|asked| {
        let answer = Answer::html("page");
        Some(if asked.parameter("page").is_some() {
            answer
        } else {
            answer.header("Link", "</?page=2&key=s3cret>; rel=next")
        })
    });
    let mut rig = Rig::new(http(&site, &["/"], "auth: { bearer: s3cret }, parameters: { key: s3cret }"));
    assert_eq!(rig.once().names(), ["", "?page=2"]);
    assert!(!format!("{:?}", rig.seen).contains("s3cret"));
    assert_eq!(site.take_summary(), ["200 /?key=s3cret", "200 /?page=2&key=s3cret"]);
}
