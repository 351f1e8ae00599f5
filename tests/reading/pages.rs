//! What pages declare: microformats, JSON-LD, RDFa and microdata.

use super::*;
use crate::harness::lines;

const GRAPH: &str = "--base http://e/dir/page --to ntriples";

fn script(json: &str) -> String {
    format!("<script type='application/ld+json'>{json}</script>\n")
}

fn named(id: &str, name: &str) -> String {
    format!("<http://e/dir/{id}> <http://schema.org/name> \"{name}\" .")
}

#[test]
fn a_broken_script_spoils_no_other() {
    let good = |id| script(&format!(r#"{{"@context": "https://schema.org", "@id": "{id}", "name": "x"}}"#));
    let page = [good("a"), script("{\"name\":\n  oops}"), good("b")].concat();
    let triples = repaired("a.html", page, GRAPH, "line 3, column 3: `oops` is no JSON value");
    assert_eq!(triples, [named("a", "x"), named("b", "x")].join("\n"));
}

#[test]
fn untidy_json_ld_is_read_with_a_warning() {
    let json = r#"{"@context": "https://schema.org", "@id": "a", "name": "x"}"#;
    for (opening, closing) in
        [("<!--", "-->"), ("//<![CDATA[\n", "\n//]]>"), ("/* <![CDATA[ */", "/* ]]> */"), ("", ";")]
    {
        assert_eq!(repaired("a.html", script(&format!("{opening}{json}{closing}")), GRAPH, "line"), named("a", "x"));
    }
    assert_eq!(
        repaired("a.html", script(&json.replace('}', ",}")), GRAPH, "line 1, column 95: a comma"),
        named("a", "x")
    );
    let broken = script(&json.replace("\"x\"", "\"x\ny\""));
    assert_eq!(
        repaired("a.html", broken, GRAPH, "line 1, column 93: a string holds a raw line end"),
        named("a", "x\\ny")
    );
}

#[test]
fn schema_org_needs_no_network_in_any_spelling() {
    let spellings = [
        "http://schema.org",
        "https://schema.org/",
        "http://www.schema.org",
        "schema.org",
        "//schema.org",
        "HTTPS://Schema.org",
    ];
    for address in spellings.into_iter().chain(["https://schema.org/docs/jsonldcontext.json"]) {
        let json = format!(
            r#"{{"@context": ["{address}"], "id": "a", "type": "Person", "url": "b c", "birthDate": "1815-12-10"}}"#
        );
        let expected = "<http://e/dir/a> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <http://schema.org/Person> .\n\
            <http://e/dir/a> <http://schema.org/url> <http://e/dir/b%20c> .\n\
            <http://e/dir/a> <http://schema.org/birthDate> \"1815-12-10\"^^<http://schema.org/Date> .";
        assert_eq!(lines(&convert("a.jsonld", json, GRAPH).success()), lines(expected), "{address}");
    }
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn the_built_in_context_has_the_effect_of_the_published_one() {
    let folder = crate::harness::suite("rdf");
    let published = folder.join("schemaorgcontext.jsonld");
    let context: serde_json::Value = serde_json::from_slice(&std::fs::read(&published).unwrap()).unwrap();
    let terms = context["@context"].as_object().unwrap().iter().filter(|(_, definition)| definition.is_object());
    let members: String = terms.map(|(term, _)| format!(",\"{term}\": \"foaf:x\"")).collect();
    let json = format!(r#"{{"@context": "https://schema.org", "@id": "a"{members}}}"#);
    let ours = lines(&clean("a.jsonld", &json, GRAPH));
    assert!(ours.len() > 2_000);
    assert_eq!(
        ours,
        lines(&clean("a.jsonld", &json, &format!("{GRAPH} --context http://schema.org={}", published.display())))
    );
}

#[test]
fn a_context_may_lie_beside_the_document() {
    let project = Project::new();
    project.write("terms.json", r#"{"@context": {"p": "http://e/p"}}"#);
    project.write("a.jsonld", r#"{"@context": "terms.json", "@id": "u:a", "p": "x"}"#);
    assert_eq!(convert_in(&project, "a.jsonld", "--to ntriples").success(), "<u:a> <http://e/p> \"x\" .\n");
}

#[test]
fn links_resolve_against_a_relative_base() {
    let page = "<template><base href=/no/></template><base target=_top><base href='../other/'><base href=/no/>\
        <a about='' property=schema:url href='x?a=1&copy=2'></a>";
    assert_eq!(
        clean("a.html", page, GRAPH),
        "<http://e/other/> <http://schema.org/url> <http://e/other/x?a=1&copy=2> ."
    );
}

#[test]
fn a_fetched_page_has_the_base_and_charset_of_its_last_reply() {
    use std::io::BufRead;
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let site = format!("http://{}", server.local_addr().unwrap());
    let replies: [&[u8]; 2] = [
        b"302 Found\r\nLocation: /new/page\r\nConnection: close\r\n\r\n",
        b"200 OK\r\nContent-Type: text/html; charset=\"ISO-8859-2\"\r\n\r\n<meta charset=utf-8><p about=a property=schema:name>\xa3",
    ];
    std::thread::spawn(move || {
        for reply in replies {
            let (mut client, _) = server.accept().unwrap();
            std::io::BufReader::new(&client).lines().find(|line| line.as_ref().unwrap().is_empty());
            client.write_all(&[b"HTTP/1.1 ", reply].concat()).unwrap();
        }
    });
    let triples = convert_in(&Project::new(), &format!("{site}/old"), "--to ntriples").success();
    assert_eq!(triples, format!("<{site}/new/a> <http://schema.org/name> \"Ł\" .\n"));
}

#[test]
fn itemref_may_be_shared_and_may_loop() {
    let item = |id| {
        format!("<p id={id} itemscope itemid={id} itemtype=http://schema.org/Thing itemref='{id} shared outer'></p>")
    };
    let page = format!("<div id=outer>{}{}<b id=shared itemprop=name>x</b></div>", item("a"), item("b"));
    let triples = lines(&clean("a.html", page, GRAPH));
    assert!(
        triples.len() == 4 && triples.contains(&named("a", "x")) && triples.contains(&named("b", "x")),
        "{triples:?}"
    );

    let page = "<p itemscope itemid=t itemref=a></p><p id=a itemprop=u:p itemscope itemid=a itemref=b></p>\
        <p id=b itemprop=u:p itemscope itemid=b itemref=a></p>";
    let arcs = [("t", "a"), ("a", "b"), ("b", "a")]
        .map(|(from, to)| format!("<http://e/dir/{from}> <u:p> <http://e/dir/{to}> ."));
    assert_eq!(repaired("a.html", page, GRAPH, "through `itemref`"), arcs.join("\n"));
}

#[test]
fn a_date_time_and_zone_in_separate_elements_are_one_value() {
    let page = "<p class=vevent><span class=dtstart><i class=value>7:30 p.m.</i> on <abbr class=value title=2024-03-09>Saturday</abbr>\
        (<i class=value>+01:00</i>)</span> to <span class=dtend>23:00</span>";
    let expected = "<mf2 url=\"http://e/\"><h-event><start>2024-03-09 19:30+0100</start><end>2024-03-09 23:00</end></h-event></mf2>";
    assert_eq!(clean("a.html", page, "--as mf2 --base http://e/"), expected);
}

#[test]
fn the_microformats_tree_has_text_in_properties_and_items_beside_them() {
    let page = "<article class=h-entry lang=en><a class='p-author h-card' href=/ada rel=me>Ada</a>\
        <div class=e-content><b>Hi</b></div><img class=u-photo src=p.png alt=Sea></article>";
    let expected = "<mf2 url=\"http://e/\"><h-entry xml:lang=\"en\"><author type=\"h-card\">Ada</author><content html=\"&lt;b&gt;Hi&lt;/b&gt;\">Hi</content>\
        <photo alt=\"Sea\">http://e/p.png</photo><h-card property=\"author\"><name>Ada</name><url>http://e/ada</url></h-card>\
        </h-entry><link rel=\"me\" text=\"Ada\">http://e/ada</link></mf2>";
    assert_eq!(clean("a.html", page, "--as mf2 --base http://e/"), expected);
}

#[test]
fn rdfa_is_read_in_xhtml_and_other_xml() {
    let xhtml = "<?xml version='1.0'?><!DOCTYPE html PUBLIC '-//W3C//DTD XHTML+RDFa 1.1//EN' 'xhtml-rdfa-2.dtd'>\
        <html xmlns='http://www.w3.org/1999/xhtml' xmlns:E='http://e/' xml:lang='fr'><head><title/><link rel='next' href='2'/></head>\
        <body><p property='e:p'>caf&eacute;</p></body></html>";
    let expected = "<http://e/dir/page> <http://www.w3.org/1999/xhtml/vocab#next> <http://e/dir/2> .\n<http://e/dir/page> <http://e/p> \"café\"@fr .";
    assert_eq!(clean("a.xhtml", xhtml, GRAPH), expected);
    let svg = "<svg xmlns='http://www.w3.org/2000/svg'><g xml:base='/x/'><desc about='a' property='schema:name'>x</desc></g></svg>";
    assert_eq!(clean("a.svg", svg, &format!("{GRAPH} --as rdfa")), "<http://e/x/a> <http://schema.org/name> \"x\" .");
}
