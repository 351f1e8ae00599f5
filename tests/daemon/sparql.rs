//! `/sparql` and the `sparql` command.

use super::*;
use crate::harness::{Reply, assert_contains, encode};

const ALL: &str = "SELECT ?o { ?s ?p ?o } ORDER BY ?o";

fn ask(daemon: &Daemon, query: &str, accept: &str) -> Reply {
    daemon.request("POST", "/sparql", &[("Content-Type", "application/sparql-query"), ("Accept", accept)], query)
}

#[test]
fn the_three_forms_of_request_and_all_formats_work() {
    let project = project();
    project.write("in/a.xml", people(&["zoë"]));
    let daemon = project.start();
    let form = ("Content-Type", "application/x-www-form-urlencoded; charset=UTF-8");
    let by_form = daemon.request(
        "POST",
        "/sparql",
        &[form, ("Accept", "text/csv")],
        &format!("query={}", encode(ALL).replace("%20", "+")),
    );
    assert_eq!((by_form.body.as_str(), daemon.select(ALL)), ("o\r\nzoë\r\n", vec!["zoë".to_owned()]));
    for (query, accept, media_type, part) in [
        (ALL, "*/*", "application/sparql-results+json", "\"value\":\"zoë\""),
        (
            ALL,
            "text/csv;q=0.1, application/sparql-results+xml",
            "application/sparql-results+xml",
            "<literal>zoë</literal>",
        ),
        (ALL, "text/tab-separated-values", "text/tab-separated-values; charset=utf-8", "?o\n\"zoë\"\n"),
        ("ASK { ?s ?p ?o }", "application/json", "application/json", "\"boolean\":true"),
        ("DESCRIBE <x:zoë>", "*/*", "text/turtle; charset=utf-8", "\"zoë\""),
        ("CONSTRUCT WHERE { ?s ?p ?o }", "application/ld+json", "application/ld+json", "\"@id\":\"x:zoë\""),
    ] {
        let reply = ask(&daemon, query, accept);
        assert_eq!((reply.status, reply.header("content-type")), (200, Some(media_type)), "{}", reply.body);
        assert_contains(&reply.body, part);
    }
}

#[test]
fn updates_services_and_bad_requests_are_refused() {
    let project = project();
    let daemon = project.start();
    let update = "INSERT DATA { <x:a> <x:b> <x:c> }";
    let post = |kind, body: &str| daemon.request("POST", "/sparql", &[("Content-Type", kind)], body);
    let service = format!("SERVICE SILENT <http://{}/sparql> {{ ?s ?p ?o }}", daemon.address());
    for (reply, status, part) in [
        (post("application/sparql-update", update), 400, "updates are refused"),
        (post("application/x-www-form-urlencoded", &format!("update={}", encode(update))), 400, "updates are refused"),
        (ask(&daemon, update, "*/*"), 400, "updates are refused"),
        (ask(&daemon, &format!("ASK {{ FILTER NOT EXISTS {{ {service} }} }}"), "*/*"), 400, "SERVICE is refused"),
        (ask(&daemon, "SELECT\nnonsense", "*/*"), 400, "2:"),
        (ask(&daemon, &format!("ASK {{ FILTER {}", "(".repeat(100_000)), "*/*"), 400, "may nest"),
        (ask(&daemon, &format!("ASK {{ FILTER ({}1) }}", "1+".repeat(100_000)), "*/*"), 400, "operators"),
        (ask(&daemon, ALL, "image/png"), 406, "text/csv"),
        (post("text/plain", ALL), 415, "application/sparql-query"),
        (daemon.get("/sparql"), 400, "exactly one"),
        (daemon.get("/sparql?query=ASK%7B%7D&query=ASK%7B%7D"), 400, "exactly one"),
        (daemon.request("PUT", "/sparql", &[], ""), 405, ""),
        (daemon.request("POST", "/control/accept", &[], ""), 404, ""),
    ] {
        assert_eq!(reply.status, status, "{}", reply.body);
        assert_contains(&reply.body, part);
    }
    assert_eq!(daemon.triples(), triples(&[]));
}

#[test]
fn the_default_graph_is_the_union_and_has_each_triple_once() {
    let project = project();
    project.write("in/a.xml", people(&["ann", "bob"]));
    for (stores, graphs) in [
        ("{ graph: 'x:one' }", 1),
        ("{ graph: 'x:one' }\n  two: { store: { graph: 'x:two' } }\n  three: { store: }", 2),
    ] {
        let sinks = if graphs == 1 { "[graph," } else { "[two, three, graph," };
        project.write("xcerptd.yaml", CONFIG.replace("store:", &format!("store: {stores}")).replace("[graph,", sinks));
        let daemon = project.start();
        assert_eq!(daemon.select(ALL), ["ann", "bob"]);
        assert_eq!(daemon.select("SELECT (COUNT(*) AS ?n) { ?s <x:name> ?o . ?t ?p ?o }"), ["2"]);
        assert_eq!(daemon.select("SELECT ?g { GRAPH ?g { <x:ann> ?p ?o } }").len(), graphs);
        assert_eq!(daemon.select("SELECT ?o FROM <x:none> { ?s ?p ?o }").len(), 0);
        let with = |dataset| {
            daemon
                .request("GET", &format!("/sparql?query={}&{dataset}", encode(ALL)), &[("Accept", "text/csv")], "")
                .body
        };
        assert_eq!([with("default-graph-uri=x:one"), with("named-graph-uri=x:one")], ["o\r\nann\r\nbob\r\n", "o\r\n"]);
    }
}

#[test]
fn results_stream_within_limits_and_a_heavy_query_does_not_stall_the_harvest() {
    let project = project();
    edit(&project, "xcerptd.yaml", "listen:", "queries: { max_result: 300kB, timeout: 1h }\nlisten:");
    project.write("in/a.xml", people(&numbered(0..1000)));
    let daemon = project.start();
    let cross = "SELECT * { ?a ?b ?c . ?d ?e ?f }";
    let (fitting, too_large) =
        (ask(&daemon, &format!("{cross} LIMIT 5000"), "text/csv"), ask(&daemon, cross, "text/csv"));
    assert_eq!((fitting.is_complete, fitting.body.lines().count()), (true, 5001));
    assert!(!too_large.is_complete && too_large.body.len() <= 300_000);
    daemon.wait_for_log("queries.max_result");

    let heavy = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }";
    let request = format!("GET /sparql?query={} HTTP/1.1\r\nHost: localhost\r\n\r\n", encode(heavy));
    let connect = |_| {
        let mut client = std::net::TcpStream::connect(daemon.address()).unwrap();
        std::io::Write::write_all(&mut client, request.as_bytes()).map(|()| client).unwrap()
    };
    let clients: Vec<_> = (0..4).map(connect).collect();
    project.write("in/a.xml", people(&numbered(1..1000)));
    wait_for(|| daemon.status()["sinks"]["graph"]["removed"].clone(), 1);
    // All places are taken until these clients give up.
    drop(clients);
    assert_eq!(daemon.triples().len(), 999);

    edit(&project, "xcerptd.yaml", "timeout: 1h", "timeout: 2s, concurrency: 1");
    project.run(&["reload"]).success();
    let reply = ask(&daemon, heavy, "*/*");
    assert_eq!(reply.status, 503);
    assert_contains(&reply.body, "queries.timeout");
    wait_for(|| ask(&daemon, "ASK {}", "*/*").status, 200);
}

#[test]
fn a_real_client_can_query() {
    let project = project();
    edit(&project, "xcerptd.yaml", "listen:", "access: { token: sesame }\nlisten:");
    project.write("in/a.xml", people(&["zoë"]));
    let daemon = project.start();
    let script = r#"
import sys
from SPARQLWrapper import GET, JSON, POST, POSTDIRECTLY, URLENCODED, XML, SPARQLWrapper
client = SPARQLWrapper(sys.argv[1])
client.setCredentials("anyone", "sesame")
for method, encoding in [(GET, URLENCODED), (POST, URLENCODED), (POST, POSTDIRECTLY)]:
    client.setMethod(method)
    client.setRequestMethod(encoding)
    client.setReturnFormat(JSON)
    client.setQuery("SELECT ?o { ?s ?p ?o }")
    print(client.queryAndConvert()["results"]["bindings"][0]["o"]["value"])
client.setReturnFormat(XML)
client.setQuery("CONSTRUCT { ?s <http://example.org/name> ?o } WHERE { ?s ?p ?o }")
print(*client.queryAndConvert().objects())
"#;
    assert_eq!(
        project.tool("python3", &["-c", script, &format!("http://{}/sparql", daemon.address())]).success(),
        "zoë\n".repeat(4)
    );
}

#[test]
fn the_command_answers_alike_with_and_without_a_daemon() {
    let project = project();
    project.write("in/a.xml", people(&["ann", "bob"]));
    let check = || {
        assert_eq!(project.run(&["sparql", ALL, "--to", "csv"]).success(), "o\r\nann\r\nbob\r\n");
        assert_eq!(project.run_with_input(&["sparql", "-"], "ASK { ?s ?p ?o }").success(), "true\n");
        assert_contains(&project.run(&["sparql", "SELEKT"]).failure(2), "not SPARQL");
        assert_contains(&project.run(&["sparql", ALL, "--to", "turtle"]).failure(2), "comes only as");
    };
    let daemon = project.start();
    check();
    daemon.kill();
    check();
}
