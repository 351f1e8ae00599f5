//! robots.txt, delays, pauses and concurrency. Only lower bounds on time are asserted, which load cannot break.

use crate::client::Caller;
use crate::rig::{assert_contains, wait_until};
use crate::site::{Answer, Asked, Site};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use xcerptd_fetch::{Error, FetchQueue, Request};

fn batch(caller: &Caller, urls: impl IntoIterator<Item = String>) -> FetchQueue<String> {
    let mut batch = FetchQueue::new(caller.client.clone());
    urls.into_iter().for_each(|url| batch.push(Request::get(url.parse().unwrap()), url));
    batch
}

fn fetch_pages(caller: &Caller, site: &Site, count: usize) {
    let mut batch = batch(caller, (0..count).map(|page| site.url(&format!("/{page}"))));
    while caller.web.block_on(batch.next()).is_some() {}
}

fn least_gap(log: &[Asked]) -> Duration {
    log.windows(2).map(|pair| pair[1].time - pair[0].time).min().unwrap()
}

#[test]
fn robots_txt_is_fetched_once_and_holds_after_a_redirect() {
    let site = Site::start();
    site.set("/robots.txt", Answer::redirect("/rules"))
        .set("/rules", Answer::ok("text/plain", "User-agent: xcerptd\nDisallow: /private"));
    site.set("/private", Answer::html("private")).set("/door", Answer::redirect("/private"));
    let caller = Caller::new("contact: 'mailto:me@site.test'", &site, "");
    fetch_pages(&caller, &site, 10);
    for target in ["/private", "/door"] {
        assert!(matches!(caller.get(&site.url(target)), Err(Error::Disallowed(_))));
    }
    assert_eq!((site.count("/robots.txt"), site.count("/private")), (1, 0));
    assert_eq!(
        site.log()[0].header("User-Agent").unwrap(),
        format!("xcerptd/{} (+mailto:me@site.test)", env!("CARGO_PKG_VERSION"))
    );
    assert_eq!(Caller::new("robots: false", &site, "").text(&site.url("/private")), "private");
}

#[test]
fn a_missing_robots_txt_allows_all_and_an_unreachable_one_nothing() {
    for (status, allows) in [(404, true), (401, true), (403, true), (429, false), (500, false), (503, false)] {
        let site = Site::start();
        site.set("/robots.txt", Answer::status(status)).set("/", Answer::html("page"));
        let caller = Caller::new("", &site, "");
        let fetched = caller.get(&site.url("/"));
        assert_eq!((fetched.is_ok(), site.count("/")), (allows, usize::from(allows)), "{status}");
        assert!(fetched.err().is_none_or(|error| error.is_transient() && !error.is_gone()));
        site.remove("/robots.txt");
        wait_until(|| caller.get(&site.url("/")).is_ok());
    }
}

#[test]
fn a_huge_robots_txt_is_read_up_to_its_limit() {
    let site = Site::start();
    let padding = "# padding\n".repeat(51_000);
    site.set(
        "/robots.txt",
        Answer::ok("text/plain", format!("User-agent: *\n{padding}Disallow: /early\n{padding}Disallow: /late")),
    );
    site.set("/late", Answer::html("late"));
    let caller = Caller::new("", &site, "");
    assert!(matches!(caller.get(&site.url("/early")), Err(Error::Disallowed(_))));
    assert_eq!(caller.text(&site.url("/late")), "late");
}

#[test]
fn the_delay_or_a_longer_crawl_delay_lies_between_any_two_requests() {
    for (settings, robots) in [("delay: 100ms", "Crawl-delay: 0.01"), ("delay: 10ms", "Crawl-delay: 0.1")] {
        let site = Site::start();
        site.set("/robots.txt", Answer::ok("text/plain", format!("User-agent: *\n{robots}")));
        fetch_pages(&Caller::new(&format!("{settings}, concurrency: 1"), &site, ""), &site, 4);
        assert_eq!(site.log().len(), 5);
        assert!(least_gap(&site.log()) >= Duration::from_millis(100), "{settings}");
    }
}

#[test]
fn retry_after_makes_the_whole_host_wait() {
    let busy = |status, wait| {
        Answer::status(status).header("Date", "Sun, 06 Nov 1994 08:49:00 GMT").header("Retry-After", wait)
    };
    for answer in [busy(429, "1"), busy(503, "Sun, 06 Nov 1994 08:49:01 GMT")] {
        let site = Site::start();
        site.set("/busy", answer).set("/other", Answer::html("other"));
        let caller = Caller::new("", &site, "");
        assert!(caller.get(&site.url("/busy")).unwrap_err().is_transient());
        assert_eq!(caller.text(&site.url("/other")), "other");
        assert!(least_gap(&site.take_log()) >= Duration::from_secs(1));
    }
}

#[test]
fn a_long_retry_after_fails_requests_at_once_without_sending_them() {
    let site = Site::start();
    site.set("/busy", Answer::status(503).header("Retry-After", "99999999999999999999999"));
    let caller = Caller::new("retries: 3", &site, "");
    for target in ["/busy", "/other"] {
        assert_contains(&caller.get(&site.url(target)).unwrap_err().to_string(), "asked to be left alone");
    }
    assert_eq!(site.take_summary(), ["503 /busy"]);
}

#[test]
fn a_slow_host_gets_only_its_share_and_holds_up_no_other() {
    let (slow, quick) = (Site::start(), Site::start());
    let (waiting, released) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
    let (count, gate) = (waiting.clone(), released.clone());
    slow.handle(move |_| {
        count.fetch_add(1, SeqCst);
        wait_until(|| gate.load(SeqCst));
        None
    });
    let caller = Caller::new("robots: false, concurrency: 3, allow: 127.0.0.1", &slow, "");
    let pages = |site: &Site, count| (0..count).map(|page| site.url(&format!("/{page}"))).collect::<Vec<_>>();
    let mut batch = batch(&caller, [pages(&slow, 2000), pages(&quick, 50)].concat());
    for _ in 0..50 {
        assert!(caller.web.block_on(batch.next()).unwrap().0.starts_with(&quick.url("/")));
    }
    wait_until(|| waiting.load(SeqCst) >= 3);
    assert_eq!(waiting.load(SeqCst), 3);
    released.store(true, SeqCst);
}
