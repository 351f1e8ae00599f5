//! Followed links. A page's text is a list of links, and the test stands in for the rules.

use crate::rig::{Rig, assert_contains};
use crate::site::{Answer, Fault, Site};
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Mutex;
use std::time::Duration;
use xcerptd_sources::{Command, Want};

struct Crawl {
    rig: Rig,
    seeds: Vec<String>,
    wanted: BTreeSet<(String, u32)>,
    batches: u64,
}

impl Crawl {
    fn start(config: &str, seed: String) -> Crawl {
        let mut crawl = Crawl { rig: Rig::new(""), seeds: vec![seed], wanted: BTreeSet::new(), batches: 0 };
        crawl.rig.config =
            if config.contains("fetch:") { config.into() } else { format!("{}\n{config}", crawl.rig.config) };
        crawl.restart();
        crawl
    }

    fn restart(&mut self) {
        self.rig.follow(&self.seeds[..1]);
        (self.wanted, self.batches) = (BTreeSet::new(), 0);
        self.settle();
    }

    fn refresh(&mut self) {
        self.rig.send(Command::Refresh);
        self.batches += 1;
        self.rig.send(Command::Want(Vec::new()));
        self.settle();
    }

    /// Tells the source what is wanted after each of its reports, until it has caught up.
    fn settle(&mut self) {
        loop {
            let (mut depths, mut waiting) =
                (BTreeMap::new(), self.seeds.iter().map(|seed| (seed.clone(), 1)).collect::<VecDeque<_>>());
            while let Some((address, depth)) = waiting.pop_front() {
                if let Entry::Vacant(unseen) = depths.entry(address.clone()) {
                    let links =
                        self.rig.seen.documents.get(&address).map_or("", |page| &page.content).split_whitespace();
                    let base = url::Url::parse(&address).unwrap();
                    waiting.extend(
                        links.filter(|link| *link != ".").map(|link| (base.join(link).unwrap().into(), depth + 1)),
                    );
                    unseen.insert(depth);
                }
            }
            let wanted: BTreeSet<_> = depths.into_iter().collect();
            let want = |item: &(String, u32)| Want {
                address: item.0.as_str().into(),
                depth: item.1,
                change: if wanted.contains(item) { 1 } else { -1 },
            };
            let wants: Vec<_> = wanted.symmetric_difference(&self.wanted).map(want).collect();
            if !wants.is_empty() {
                (self.wanted, self.batches) = (wanted, self.batches + 1);
                self.rig.send(Command::Want(wants));
            } else if self.rig.seen.caught_up == self.batches {
                return;
            }
            assert!(self.rig.step());
        }
    }

    fn names(&self) -> String {
        self.rig.seen.names().join(" ")
    }
}

fn site(pages: &[(&str, &str)]) -> Site {
    let site = Site::start();
    for (name, links) in pages {
        site.set(&format!("/{name}"), Answer::html(links));
    }
    site
}

#[test]
fn pages_are_fetched_once_refreshed_and_dropped_when_nothing_reaches_them() {
    let site = site(&[("a", "b broken"), ("b", "c a"), ("c", "b"), ("d", ".")]);
    let mut crawl = Crawl::start("", site.url("/a"));
    assert_eq!(crawl.rig.seen.assert_healthy().names(), ["a", "b", "c"]);
    assert_eq!(site.take_summary(), ["200 /a", "200 /b", "200 /c", "404 /broken"]);
    crawl.restart();
    assert_eq!(site.take_summary(), ["404 /broken"]);
    crawl.refresh();
    assert_eq!(site.take_summary(), ["304 /a", "304 /b", "304 /c", "404 /broken"]);
    site.set("/a", Answer::html("d"));
    crawl.refresh();
    assert_eq!(crawl.names(), "a d");
    crawl.seeds = vec![site.url("/d")];
    crawl.restart();
    assert_eq!(crawl.names(), "d");
    assert_eq!(crawl.rig.seen.gone, [site.url("/broken")].into());
}

#[test]
fn the_schedule_refreshes_pages_and_a_failure_keeps_the_last_version() {
    let site = site(&[("a", "b"), ("b", ".")]);
    let mut crawl = Crawl::start("crawl: { every: 200ms }", site.url("/a"));
    site.set("/b", Answer::status(500));
    crawl.rig.until(|seen| !seen.failing.is_empty());
    assert_eq!(crawl.names(), "a b");
    site.set("/b", Answer::html(". ."));
    crawl.rig.until(|seen| seen.failing.is_empty() && seen.contents() == ["b", ". ."]);
    site.remove("/b");
    crawl.rig.until(|seen| seen.gone.contains(&site.url("/b")));
}

#[test]
fn a_failed_page_is_tried_again_before_the_next_round() {
    let site = site(&[("a", "b")]);
    site.set("/b", Answer::status(502));
    let mut crawl = Crawl::start("", site.url("/a"));
    site.set("/b", Answer::html("."));
    crawl.rig.until(|seen| seen.documents.len() == 2);
    assert_eq!(site.count("/a"), 1);
}

#[test]
fn the_limits_give_the_same_pages_whichever_answers_first() {
    for slow in ["/b", "/c"] {
        // `e` is three links away by `b`, and four by `c`.
        let site = site(&[
            ("a", "b c"),
            ("b", "e x"),
            ("c", "d y"),
            ("d", "e"),
            ("e", "f"),
            ("f", "g"),
            ("g", "."),
            ("x", "."),
            ("y", "."),
        ]);
        site.handle(move |asked| {
            std::thread::sleep(Duration::from_millis(if asked.target == slow { 200 } else { 0 }));
            None
        });
        for (limit, expected, setting) in
            [("max_depth: 4", "a b c d e f x y", "max_depth"), ("max_documents: 5", "a b c d e", "max_documents")]
        {
            let crawl = Crawl::start(&format!("crawl: {{ {limit} }}"), site.url("/a"));
            assert_eq!(crawl.names(), expected);
            assert_contains(crawl.rig.seen.assert_healthy().notice.as_ref().unwrap(), setting);
        }
    }
}

#[test]
fn a_crawl_stays_on_its_hosts_and_off_private_addresses_and_disallowed_pages() {
    let other = site(&[("o", ".")]);
    let home = site(&[("a", &format!("{} secret away", other.url("/o"))), ("secret", ".")]);
    home.set("/robots.txt", Answer::ok("text/plain", "User-agent: *\nDisallow: /secret"))
        .set("/away", Answer::redirect(&other.url("/o")));
    let only_home = format!("fetch: {{ delay: 0, allow: 127.0.0.1 }}\ncrawl: {{ hosts: '{}' }}", home.url(""));
    for (config, reason) in
        [("", "other hosts"), ("crawl: { hosts: '*' }", "private addresses"), (&only_home, "other hosts")]
    {
        let crawl = Crawl::start(config, home.url("/a"));
        assert_eq!(crawl.rig.seen.assert_healthy().names(), ["a"]);
        assert_contains(crawl.rig.seen.notice.as_ref().unwrap(), reason);
        assert_contains(crawl.rig.seen.notice.as_ref().unwrap(), "robots.txt");
        assert!(crawl.wanted.iter().all(|(address, _)| crawl.rig.seen.reports.contains_key(address)));
    }
    assert!(other.log().is_empty() && home.count("/secret") == 0);
    let crawl = Crawl::start("fetch: { delay: 0, allow: 127.0.0.1 }\ncrawl: { hosts: '*' }", home.url("/a"));
    assert_eq!(crawl.rig.seen.documents.len(), 3);
}

#[test]
fn a_second_asker_gets_an_answer_without_a_second_fetch() {
    let site = site(&[("a", ".")]);
    let mut crawl = Crawl::start("", site.url("/a"));
    for (batch, change) in [(2, 1), (3, -1)] {
        crawl.rig.send(Command::Want(vec![Want { address: site.url("/a").into(), depth: 1, change }]));
        crawl.rig.until(|seen| seen.caught_up == batch);
    }
    assert_eq!((crawl.rig.seen.reports[&site.url("/a")], site.count("/a"), crawl.names()), (2, 1, "a".into()));
}

#[test]
fn a_fifth_of_the_replies_failing_changes_nothing() {
    const PAGES: usize = 120;
    let links = |page: usize| format!("{} {} {}", (2 * page + 1) % PAGES, (2 * page + 2) % PAGES, page / 2);
    let (site, random) = (Site::start(), Mutex::new(fastrand::Rng::with_seed(1)));
    site.handle(move |asked| {
        let page = Answer::html(links(asked.target[1..].parse().ok()?));
        Some(match random.lock().unwrap().u8(0..20) {
            0 => page.with_fault(Fault::Reset),
            1 => page.with_fault(Fault::Stall),
            2 => page.with_fault(Fault::Cut),
            3 => Answer::status(500),
            _ => page,
        })
    });
    let crawl =
        Crawl::start("fetch: { delay: 0, backoff: 1ms, retries: 20, timeout: 500ms, concurrency: 8 }", site.url("/0"));
    assert!(
        (0..PAGES).all(
            |page| crawl.rig.seen.assert_healthy().documents[&site.url(&format!("/{page}"))].content == links(page)
        )
    );
    assert!(site.log().len() > PAGES + 10);
}
