//! The example configs, as they ship.

use super::literals;
use crate::harness::site::{Answer, Site};
use crate::harness::{Project, assert_contains, repository, suite};
use std::path::Path;

fn copy(from: &Path, project: &Project, to: &Path) {
    for entry in std::fs::read_dir(from).unwrap().flatten() {
        let (path, name) = (entry.path(), entry.file_name().into_string().unwrap());
        if path.is_file() {
            project.write(to.join(name).to_str().unwrap(), std::fs::read(path).unwrap());
        } else if name != "out" && !name.starts_with("state") {
            copy(&path, project, &to.join(name));
        }
    }
}

fn example(folder: &str, variable: &str, value: &str) -> Project {
    let mut project = Project::new();
    copy(&repository().join(folder), &project, Path::new(""));
    project.env(variable, value);
    project
}

fn run(project: &Project, config: &str, output: &str) -> String {
    project.run(&["run", "--once", "--config", config]).success();
    project.read(output)
}

#[test]
fn the_feed_example_keeps_items_that_have_left_the_feed() {
    let site = Site::start();
    let project = example("config/examples/feed", "FEED", &site.url("/feed"));
    for (items, expected) in
        [([("1", "one"), ("2", "two")], "one two"), ([("2", "second"), ("3", "three")], "one second three")]
    {
        let items = items
            .map(|(id, title)| format!("<item><guid>{id}</guid><link>/news/{id}</link><title>{title}</title></item>"));
        site.set("/feed", Answer::xml(format!("<rss><channel><title>News</title>{}</channel></rss>", items.concat())));
        assert_eq!(literals(run(&project, "xcerptd.yaml", "out/news.nt").lines()), expected);
    }
    assert_contains(
        &project.read("out/news.nt"),
        &format!("<{}> <https://schema.org/headline> \"one\"", site.url("/news/1")),
    );
}

#[test]
fn the_sitemap_example_follows_the_list_of_products() {
    let site = Site::start();
    site.set("/robots.txt", Answer::ok("text/plain", format!("Sitemap: {}", site.url("/map.xml"))));
    site.set("/products/1", Answer::html("<title>Lamp</title><meta name=description content=Bright>"));
    site.set("/products/2", Answer::html("<title>Desk</title>")).set("/about", Answer::html("<title>About</title>"));
    let mut project = example("config/examples/sitemap", "SITE", &site.url(""));
    project.env("DELAY", "0");
    for (pages, expected) in
        [(&["/products/1", "/products/2", "/about"][..], "Bright Desk Lamp"), (&["/products/2"], "Desk")]
    {
        let urls: String = pages.iter().map(|page| format!("<url><loc>{}</loc></url>", site.url(page))).collect();
        site.set(
            "/map.xml",
            Answer::xml(format!("<urlset xmlns='http://www.sitemaps.org/schemas/sitemap/0.9'>{urls}</urlset>")),
        );
        assert_eq!(literals(run(&project, "xcerptd.yaml", "out/products.nt").lines()), expected);
    }
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn the_oai_pmh_example_lifts_real_records_and_removes_deleted_ones() {
    let folder = suite("oai-pmh");
    let site = Site::start();
    site.handle(move |asked| {
        let deletion = "<OAI-PMH><ListRecords><record><header status='deleted'><identifier>oai:test.example.com:1585322</identifier>\
            </header></record></ListRecords></OAI-PMH>";
        let file = asked.parameter("resumptionToken").unwrap_or(format!("{}.xml", asked.parameter("verb")?));
        Some(if asked.parameter("from").is_some() { Answer::xml(deletion) } else { Answer::xml(std::fs::read(folder.join(file)).unwrap()) })
    });
    let project = example("config/examples/oai-pmh", "REPOSITORY", &site.url("/oai"));
    let triple = "<oai:test.example.com:1585322> <http://purl.org/dc/terms/title> \"Sample Title\" .";
    assert_contains(&run(&project, "xcerptd.yaml", "out/records.nt"), triple);
    assert!(!run(&project, "xcerptd.yaml", "out/records.nt").contains(triple));
}

#[test]
fn the_search_page_of_the_profiles_example_leads_to_more_people() {
    let (site, folder) = (Site::start(), repository().join("examples/profiles/site"));
    site.handle(move |asked| std::fs::read(folder.join(&asked.target[1..])).ok().map(Answer::html));
    let triples = run(&example("examples/profiles", "SITE", &site.url("")), "search.yaml", "out/found.nt");
    for part in [
        "<https://profiles.example.org/in/cy> <http://www.w3.org/2002/07/owl#sameAs> <https://contacts.example.org/#cy>",
        "<https://profiles.example.org/in/di> <http://xmlns.com/foaf/0.1/familyName> \"Specimen\"",
        "<http://ramonantonio.net/doac/0.1/title> \"Metadata librarian\"",
        "<https://profiles.example.org/in/bo> <http://xmlns.com/foaf/0.1/givenName> \"Bo\"",
    ] {
        assert_contains(&triples, part);
    }
    assert_eq!(site.count("/about.html"), 0);
}
