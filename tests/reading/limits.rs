//! Documents past a limit are refused by its name, and those within it are read.

use super::*;

fn nested(open: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + &close.repeat(depth)
}

#[test]
fn depth_has_a_limit_and_needs_no_stack() {
    for (name, open, close) in
        [("a.xml", "<a>", "</a>"), ("a.json", "[", "]"), ("a.html", "<span>", ""), ("a.xcerpt", "a[", "]")]
    {
        refused(
            name,
            nested(open, close, 100_000),
            "",
            if name == "a.html" { "raise `max_html_depth`" } else { "raise `max_depth` (--max-depth)" },
        );
        refused(name, nested(open, close, 9), "--max-depth 5", "max_depth");
        for format in ["xml", "html", "json", "csv", "xcerpt"] {
            assert!(
                !clean(
                    name,
                    nested(open, close, 30_000),
                    &format!("--max-depth 40000 --max-html-depth 40000 --to {format}")
                )
                .is_empty()
            );
        }
    }
    refused("a.jsonld", nested("{\"http://e/p\":[", "]}", 4_000), "", "JSON-LD cannot nest more than");
}

#[test]
fn markup_in_a_deep_page_needs_no_stack() {
    let page =
        "<span itemscope>".to_owned() + &"<span class=h-x itemprop=p itemscope property=schema:p typeof>".repeat(5_000);
    assert_eq!(clean("a.html", &page, "--as embedded --to ntriples --max-html-depth 6000").lines().count(), 10_000);
    assert_eq!(clean("a.html", &page, "--as mf2 --to json --max-html-depth 6000").matches("h-x").count(), 5_000);
}

#[test]
fn entities_are_limited_by_growth_and_not_by_number() {
    let doubling: String = (1..40).map(|level| format!("<!ENTITY e{level} '&e{0};&e{0};'>", level - 1)).collect();
    for root in ["<a>&e39;</a>", "<a b='&e39;'/>"] {
        refused("a.xml", format!("<!DOCTYPE a [<!ENTITY e0 ''>{doubling}]>{root}"), "", "raise `max_expansion`");
    }
    let long = "x".repeat(50_000);
    let repeated = format!("<!DOCTYPE a [<!ENTITY e '{long}'>]><a>{}</a>", "&e;".repeat(200));
    refused("a.rdf", &repeated, "--as xml", "max_expansion");
    assert_eq!(clean("a.xml", &repeated, "--max-expansion 100").len(), 200 * long.len() + "<a></a>".len());
    refused(
        "a.xml",
        format!("<!DOCTYPE a [<!ATTLIST b c CDATA '{long}'>]><a>{}</a>", "<b/>".repeat(200)),
        "",
        "max_expansion",
    );
    let many = format!("<!DOCTYPE a [<!ENTITY uuml '&#252;'>]><a>{}</a>", "&amp;&amp;&uuml;".repeat(500_000));
    assert_eq!(clean("a.xml", many, "--to json").matches("&&ü").count(), 500_000);
}

#[test]
fn repetition_within_a_page_is_limited() {
    let shared = format!("<p id=s itemprop=p class=note>{}</p>", "x".repeat(100_000));
    refused("a.html", "<i itemscope itemref=s></i>".repeat(1_000) + &shared, "--as microdata", "max_expansion");
    refused("a.html", "<i class=vcard itemref=s></i>".repeat(1_000) + &shared, "--as mf2", "max_expansion");
    refused("a.html", "<span property=schema:p>".repeat(1_000) + &shared, "--as rdfa", "max_expansion");
    refused("a.html", "<span class='h-a h-b'>".repeat(60), "--as mf2", "max_expansion");
}

#[test]
fn size_is_limited() {
    for (name, content) in [
        ("a.xml", format!("<a>{}</a>", "<b/>".repeat(10_000))),
        ("a.html", "<p>x".repeat(10_000)),
        ("a.jsonld", format!("[{}]", " ".repeat(200_000))),
        ("a.jsonld", nested("{\"u:p\":", "}", 40).replacen(":}", &format!(":[{}1]}}", "1,".repeat(100)), 1)),
        ("a.xcerpt", format!("a[{}]", "b,".repeat(10_000))),
    ] {
        refused(name, &content, "--max-size 100kB", "raise `max_size` (--max-size)");
        refused(name, gzip(&content), "--max-size 100kB", "max_size");
        clean(name, &content, "--max-size 10MB");
    }
}

#[test]
fn the_ratio_of_compression_is_limited() {
    let packed = zstd::encode_all(format!("<a>{}</a>", "x".repeat(17 << 20)).as_bytes(), 1).unwrap();
    refused("a.xml.zst", &packed, "", "raise `max_compression`");
    refused("a.xml.zst.gz", gzip(&packed), "--max-compression 10", "max_compression");
    assert!(clean("a.xml.zst", &packed, "--max-compression 1000").len() > 17 << 20);
}
