//! The `sitemap` source.

use crate::rig::{Rig, assert_contains, gzip, suite};
use crate::site::{Answer, Site};

/// A site where every target that starts with `/p` is a page.
fn site() -> Site {
    let site = Site::start();
    site.handle(|asked| asked.target.starts_with("/p").then(|| Answer::html(&asked.target)));
    site
}

fn rig(site: &Site, target: &str, more: &str) -> Rig {
    Rig::new(format!("sitemap: {{ url: '{}', {more} }}", site.url(target)))
}

/// Each entry is a target, with a `lastmod` after a space.
fn list(site: &Site, (root, entry): (&str, &str), entries: &[&str]) -> String {
    let entries = entries.iter().map(|item| match item.split_once(' ') {
        Some((target, lastmod)) => {
            format!("<{entry}><loc>{}</loc><lastmod>{lastmod}</lastmod></{entry}>", site.url(target))
        }
        None => format!("<{entry}><loc>\n  {}\n</loc></{entry}>", site.url(item)),
    });
    format!("<{root} xmlns='http://www.sitemaps.org/schemas/sitemap/0.9'>{}</{root}>", entries.collect::<String>())
}

const PAGES: (&str, &str) = ("urlset", "url");
const INDEX: (&str, &str) = ("sitemapindex", "sitemap");

#[test]
fn gzipped_mislabelled_plain_and_self_listing_sitemaps_are_each_read_once() {
    let site = site();
    site.set("/robots.txt", Answer::ok("text/plain", "Sitemap: /index"));
    site.set(
        "/index",
        Answer::xml(list(&site, INDEX, &["/index", "/a.gz", "/b.xml.gz", "/c.xml", "/inner", "/twice", "/missing"])),
    );
    site.set("/inner", Answer::xml(list(&site, INDEX, &["/index", "/a.gz"])));
    site.set("/a.gz", Answer::ok("text/html", gzip(list(&site, PAGES, &["/p1", "/p2"]))));
    site.set("/b.xml.gz", Answer::ok("application/gzip", format!("\n{}", list(&site, PAGES, &["/p2#part", "/p3"]))));
    site.set("/c.xml", Answer::xml(format!("\u{feff}{}\r\n\r\n{} \r\n", site.url("/p4"), site.url("/p5"))));
    site.set("/twice", Answer::xml(gzip(gzip(site.url("/p6")))).header("Content-Encoding", "gzip"));
    for start in ["/index", "/robots.txt"] {
        assert_eq!(rig(&site, start, "").once().assert_healthy().names(), ["p1", "p2", "p3", "p4", "p5", "p6"]);
        let requests = site.take_summary();
        assert!(requests.len() == 13 && requests.windows(2).all(|pair| pair[0] != pair[1]), "{requests:?}");
    }
}

#[test]
fn a_list_in_any_encoding_names_the_same_page() {
    let site = site();
    let text = site.url("/pü");
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.clone().into_bytes(), utf16, text.chars().map(|character| character as u8).collect()] {
        site.set("/map", Answer::ok("text/plain", bytes));
        assert_eq!(rig(&site, "/map", "").once().assert_healthy().names(), ["p%C3%BC"]);
    }
}

#[test]
fn lastmod_spares_requests_unless_it_could_hide_a_change() {
    let site = site();
    let today = format!("/p4 {}", jiff::Timestamp::now().strftime("%Y-%m-%d"));
    site.set(
        "/map",
        Answer::xml(list(&site, PAGES, &["/p1 2020-01-01", "/p2 2020-01-01T10:00:00+01:00", "/p3", &today])),
    );
    let mut rig = rig(&site, "/map", "");
    rig.start(false);
    rig.until_idle();
    site.take_log();
    rig.refresh();
    assert_eq!(site.take_summary(), ["304 /map", "304 /p3", "304 /p4"]);
    site.set("/map", Answer::xml(list(&site, PAGES, &["/p1 2020-01-02", "/p2 2020-01-01T10:00:00+01:00"])));
    assert_eq!(rig.once().names(), ["p1", "p2"]);
    assert_eq!(site.take_summary(), ["200 /map", "304 /p1"]);
    rig.source = self::rig(&site, "/map", "full_every: 0").source;
    rig.once();
    assert_eq!(site.take_summary(), ["200 /map", "200 /p1", "200 /p2"]);
}

#[test]
fn a_sitemap_that_cannot_be_read_removes_nothing() {
    let site = site();
    site.set("/index", Answer::xml(list(&site, INDEX, &["/a", "/b"])));
    site.set("/a", Answer::xml(list(&site, PAGES, &["/p1"])))
        .set("/b", Answer::xml(list(&site, PAGES, &["/p2", "/gone"])));
    site.set("/gone", Answer::html("not for long"));
    let mut rig = rig(&site, "/index", "");
    assert_eq!(rig.once().names(), ["gone", "p1", "p2"]);
    site.set("/gone", Answer::status(410));
    let whole = list(&site, PAGES, &["/p1"]);
    for outage in [
        Answer::status(500),
        Answer::xml(""),
        Answer::xml(&whole[..whole.len() - 5]),
        Answer::xml(&gzip(&whole)[..40]),
        Answer::html("<html><body>Back soon</body></html>"),
        Answer::ok("text/plain", "Back soon"),
    ] {
        site.set("/a", outage);
        assert_eq!(rig.once().names(), ["p1", "p2"]);
        assert_contains(rig.seen.failure.as_ref().unwrap(), &site.url("/a"));
    }
    site.remove("/index");
    assert_eq!((rig.once().documents.len(), rig.seen.failure.is_some()), (2, true));
}

#[test]
fn only_selected_pages_of_the_site_itself_are_taken_up_to_the_limit() {
    let (site, other) = (site(), site());
    let pages = [site.url("/p/1"), site.url("/p/2.pdf"), site.url("/private"), other.url("/p/3")];
    site.set("/map", Answer::ok("text/plain", pages.join("\n")));
    let mut selective = rig(&site, "/map", "include: '*/p/*', exclude: '*.pdf'");
    assert_eq!(selective.once().assert_healthy().names(), ["1"]);
    assert_contains(selective.seen.notice.as_ref().unwrap(), &pages[3]);
    assert_contains(&rig(&site, "/map", "hosts: '*'").once().failing[&pages[3]], "not a public address");
    assert!(other.log().is_empty());
    assert_contains(rig(&site, "/map", "max_documents: 2").once().failure.as_ref().unwrap(), "more than 2 pages");
}

#[test]
fn a_sitemap_that_unpacks_beyond_the_size_limit_is_refused() {
    let site = site();
    site.set("/map", Answer::xml(gzip(format!("{}\n", site.url("/p")).repeat(10_000))));
    let mut rig = rig(&site, "/map", "");
    rig.config = "fetch: { delay: 0, max_size: 100kB }".into();
    assert_contains(rig.once().failure.as_ref().unwrap(), "max_size");
}

#[test]
fn a_harvest_that_dies_goes_on_from_where_it_was() {
    let site = site();
    site.set(
        "/map",
        Answer::ok("text/plain", (0..300).map(|page| site.url(&format!("/p{page}\n"))).collect::<String>()),
    );
    let mut rig = rig(&site, "/map", "");
    rig.start(false);
    rig.until(|seen| seen.documents.len() == 100);
    rig.kill();
    let done: Vec<_> = rig.seen.names().iter().map(|name| format!("/{name}")).collect();
    rig.start(false);
    rig.until_idle();
    assert_eq!(rig.seen.documents.len(), 300);
    assert!(done.iter().all(|target| site.count(target) == 1));
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn real_sitemaps_list_their_pages() {
    let folder = suite("sitemaps");
    for (file, pages) in [
        ("sitemap.badns.xml", 2),
        ("sitemap.ns.xml", 2),
        ("sitemap-with-bom.txt", 2),
        ("sitemap.txt.gz", 5),
        ("xmlSitemap.gz", 5),
        ("atom.xml", 1),
        ("sitemap.index.xml", 15),
        ("extension/sitemap-images.xml", 1),
        ("extension/sitemap-links.xml", 3),
        ("extension/hebdenbridgetimes-articles-sitemap.xml", 74),
    ] {
        let site = Site::start();
        let mut text = String::new();
        let bytes = std::fs::read(folder.join(file)).unwrap();
        if std::io::Read::read_to_string(&mut flate2::read::GzDecoder::new(&bytes[..]), &mut text).is_err() {
            text = String::from_utf8(bytes).unwrap();
        }
        // Every host that the file names becomes a folder of the test's site.
        let text = text.replace("https://", "http://").replace("http://", &site.url("/"));
        site.set("/map", Answer::xml(text));
        site.handle(|asked| {
            (asked.target != "/map")
                .then(|| Answer::ok("text/plain", format!("http://{}{}", asked.header("Host").unwrap(), asked.target)))
        });
        assert_eq!(rig(&site, "/map", "").once().assert_healthy().documents.len(), pages, "{file}");
    }
}
