//! The `sparql` source against endpoints that misbehave. The tests of the binary run it against a real store.

use crate::rig::{Rig, assert_contains};
use crate::site::{Answer, Asked, Site};

fn rig(site: &Site, query: &str, more: &str) -> Rig {
    Rig::new(format!("sparql: {{ url: '{}', query: '{query}', {more} }}", site.url("/sparql")))
}

fn offset(asked: &Asked) -> Option<usize> {
    asked.parameter("query")?.rsplit_once("OFFSET")?.1.trim().parse().ok()
}

#[test]
fn a_table_is_paged_past_the_limit_of_the_server() {
    let site = Site::start();
    let rows = ["a;b\r\n", "\"two\nlines\"\r\n", "c\r\n", "d\r\n", "e\r\n"];
    site.handle(move |asked| {
        Some(Answer::ok(
            "text/csv",
            format!("name\r\n{}", rows.iter().skip(offset(asked)?).take(2).copied().collect::<String>()),
        ))
    });
    let mut rig = rig(&site, "SELECT ?name { ?s ?p ?name } ORDER BY ?name", "page_size: 3");
    assert_eq!(rig.once().assert_healthy().contents(), ["\"name\"\n\"a;b\"\n\"two\nlines\"\n\"c\"\n\"d\"\n\"e\"\n"]);
    assert_eq!(site.take_log().iter().filter_map(offset).collect::<Vec<_>>(), [0, 2, 4, 5]);
}

#[test]
fn the_blank_nodes_of_different_pages_stay_apart_and_a_long_query_is_posted() {
    let site = Site::start();
    let pages = ["_:x <e:p> 1 ; <e:q> [] .", "_:x <e:p> 2 .", "@prefix e: <e:> ."];
    site.handle(move |asked| {
        Some(Answer::ok("text/turtle", pages[offset(asked)? / 10].replace('1', "'a'").replace('2', "'b'")))
    });
    let mut rig =
        rig(&site, &format!("CONSTRUCT WHERE {{ ?s <e:{}> ?o }} ORDER BY ?s", "p".repeat(3000)), "page_size: 10");
    assert_eq!(
        rig.once().assert_healthy().contents(),
        ["_:b0 <e:p> \"a\" .\n_:b0 <e:q> _:b1 .\n_:b2 <e:p> \"b\" .\n# end\n"]
    );
    assert!(site.take_log().iter().all(|asked| asked.method == "POST"));
}

#[test]
fn a_partial_or_doubtful_result_keeps_the_last_one() {
    let site = Site::start();
    let triples = |text| Answer::ok("application/n-triples", text);
    let serve = |answer: Answer| site.handle(move |asked| asked.parameter("query").map(|_| answer.clone()));
    serve(triples("<e:s> <e:p> <e:o> .\n"));
    let mut rig = rig(&site, "CONSTRUCT WHERE { ?s ?p ?o }", "");
    rig.once().assert_healthy();
    for (answer, reason) in [
        (triples(""), "empty"),
        (triples("<e:s> <e:p> <e:"), "cannot be read"),
        (
            Answer::ok("application/rdf+xml", "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>"),
            "cannot be read",
        ),
        (Answer::html("Back soon"), "expected RDF"),
        (triples("<e:s> <e:p> <e:new> .").header("X-SQL-State", "S1TAT"), "only part"),
        (triples("<e:s> <e:p> <e:new> .").header("X-SPARQL-MaxRows", "1"), "cut the result"),
        (Answer::ok("text/plain", "no such prefix").with_status(400), "no such prefix"),
    ] {
        serve(answer);
        assert_contains(rig.once().failure.as_ref().unwrap(), reason);
        assert_contains(rig.seen.contents()[0], "<e:o>");
    }
    site.handle(move |asked| {
        Some(if asked.parameter("query")? == "ASK {}" { Answer::ok("text/plain", "true") } else { triples("") })
    });
    assert_eq!(rig.once().assert_healthy().contents(), ["# end\n"]);
}

#[test]
fn paging_ends_on_a_server_that_ignores_the_offset() {
    let site = Site::start();
    site.handle(|asked| offset(asked).map(|_| Answer::ok("text/csv", "name\r\nsame\r\n")));
    let mut rig = rig(&site, "SELECT ?name { ?s ?p ?name } ORDER BY ?name", "page_size: 1");
    assert_contains(rig.once().failure.as_ref().unwrap(), "same page");
    assert!(rig.seen.documents.is_empty());
}
