//! `records`, `key` and `keep`.

use crate::http::http;
use crate::rig::{Rig, assert_contains, suite};
use crate::site::{Answer, Site};

/// Each character is the key of an item.
fn rss(keys: &str) -> Answer {
    let items: String = keys.chars().map(|key| format!("<item><guid> {key} </guid></item>")).collect();
    Answer::xml(format!("<rss><channel><title>{keys}</title>{items}</channel></rss>"))
}

/// Serves each version of a feed in turn, with a restart in between, and gives the keys that are held after each.
fn kept(settings: &str, versions: &[&str]) -> Vec<String> {
    let site = Site::start();
    let mut rig = Rig::new(http(&site, &["/feed"], &format!("records: item, key: guid, {settings}")));
    let step = |keys: &&str| {
        site.set("/feed", rss(keys));
        rig.once().assert_healthy().names().concat()
    };
    versions.iter().map(step).collect()
}

#[test]
fn entries_that_leave_the_feed_stay_as_long_as_keep_says() {
    let versions = ["cba", "dcb", "dcb", "gfe", "", "a"];
    assert_eq!(kept("", &versions), ["abc", "bcd", "bcd", "efg", "", "a"]);
    assert_eq!(kept("keep: forever", &versions), ["abc", "abcd", "abcd", "abcdefg", "abcdefg", "abcdefg"]);
    assert_eq!(kept("keep: 1w", &versions[..4]), ["abc", "abcd", "abcd", "abcdefg"]);
    assert_eq!(kept("keep: 5", &versions), ["abc", "abcd", "abcd", "cdefg", "cdefg", "adefg"]);
    assert_eq!(kept("keep: 2", &versions), ["abc", "bcd", "bcd", "efg", "fg", "ag"]);
}

#[test]
fn an_age_runs_out_although_the_feed_is_unchanged() {
    let site = Site::start();
    site.set("/feed", rss("ba"));
    let mut rig = Rig::new(http(&site, &["/feed"], "records: item, key: guid, keep: 200ms, every: 20ms"));
    rig.once();
    site.set("/feed", rss("b"));
    assert_eq!(rig.once().names(), ["a", "b"]);
    rig.start(false);
    rig.until(|seen| seen.names() == ["b"]);
    assert!(rig.seen.gone.is_empty());
}

#[test]
fn months_of_churn_leave_the_state_level() {
    let site = Site::start();
    let mut rig = Rig::new(http(&site, &["/feed"], "records: item, key: guid, keep: 4"));
    let mut sizes = Vec::new();
    for day in 10..40 {
        site.set(
            "/feed",
            rss(&char::from_u32(0x4e00 + day).unwrap().to_string())
                .header("Link", &format!("</older?{day}>; rel=next")),
        );
        site.set(&format!("/older?{day}"), rss("z"));
        sizes.push((rig.once().assert_healthy().validators.len(), rig.seen.state.len()));
    }
    assert!(sizes[5..].iter().all(|size| *size == (4, 3)), "{sizes:?}");
}

#[test]
fn a_record_stands_alone_with_its_namespaces_language_and_base() {
    let site = Site::start();
    let feed = r#"<feed xmlns="http://www.w3.org/2005/Atom" xmlns:m="urn:m" xml:lang="de" xml:base="blog/">
        <entry id="a b#1"><m:title>Grüße &amp; mehr</m:title></entry><entry id="a b#1">older</entry><entry>no key</entry></feed>"#;
    let latin1: Vec<_> = feed.chars().map(|character| character as u8).collect();
    site.set("/feed", Answer::tagged("application/atom+xml; charset=iso-8859-1", latin1));
    let mut rig = Rig::new(http(&site, &["/feed"], "records: /feed/entry, key: '@id'"));
    assert_eq!(rig.once().assert_healthy().documents.len(), 2);
    let record = &rig.seen.documents[&site.url("/feed#a+b%231")];
    for part in [r#"xmlns="http://www.w3.org/2005/Atom""#, r#"xmlns:m="urn:m""#, r#"xml:lang="de""#, "Grüße &amp; mehr"]
    {
        assert_contains(&record.content, part);
    }
    assert_contains(&record.content, &format!(r#"xml:base="{}""#, site.url("/blog/")));
}

#[test]
fn a_broken_feed_or_a_maintenance_page_removes_nothing() {
    let site = Site::start();
    site.set("/feed", rss("ab"));
    let mut rig = Rig::new(http(&site, &["/feed"], "records: item, key: guid"));
    rig.once();
    let cut_short = Answer::xml("<rss><channel><item><guid>a</guid></item>");
    for outage in [
        cut_short,
        Answer::html("<!DOCTYPE html><p>Back soon"),
        Answer::xml("<error>no database</error>"),
        Answer::status(503),
    ] {
        site.set("/feed", outage);
        assert_eq!((rig.once().names().concat(), rig.seen.failing.len()), ("ab".into(), 1));
    }
    site.set("/feed", rss("ab"));
    assert_eq!(rig.once().assert_healthy().validators.len(), 2);
}

#[test]
fn changed_settings_converge() {
    let site = Site::start();
    site.set("/feed", rss("ab"));
    let mut rig = Rig::new(http(&site, &["/feed"], ""));
    assert_eq!(rig.once().names(), ["feed"]);
    for (settings, expected) in [
        ("records: item, key: guid, keep: forever", &["a", "b"][..]),
        ("records: item, key: 'concat(normalize-space(guid), 2)', keep: forever", &["a2", "b2"]),
        ("", &["feed"]),
    ] {
        rig.source = http(&site, &["/feed"], settings);
        rig.start(false);
        rig.until_idle();
        assert_eq!(rig.seen.assert_healthy().names(), expected);
    }
    assert_eq!(rig.seen.state.len(), 1);
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn real_feeds_are_cut() {
    let folder = suite("feeds/examples");
    let site = Site::start();
    site.set("/atom", Answer::xml(std::fs::read(folder.join("atom10.xml")).unwrap()));
    site.set("/rss", Answer::xml(std::fs::read(folder.join("rss20.xml")).unwrap()));
    let mut rig = Rig::new(http(&site, &["/atom", "/rss"], "records: '//entry | //item', key: 'id | guid'"));
    assert_eq!(
        rig.once().assert_healthy().names(),
        [
            "tag%3Afeedparser.org%2C2005-11-09%3A%2Fdocs%2Fexamples%2Fatom10.xml%3A3",
            "http%3A%2F%2Fexample.org%2Fguid%2F1"
        ]
    );
}
