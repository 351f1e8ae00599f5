//! The `sparql` sink and source, against Oxigraph's server.

use super::literals;
use crate::harness::site::{Answer, Site};
use crate::harness::{Project, assert_contains, encode, repository, request, wait_for, wait_until};
use std::process::{Child, Command, Stdio};

const GRAPH: &str = "urn:graph";
const RULES: &str = r#"GOAL <urn:list> { <urn:has> -> _:item(var Name) { <urn:name> -> var Name } }
FROM in { resource { "input" }, desc item [ text var Name ] } END"#;

/// Its data and its port outlast a stop.
struct Store {
    address: String,
    folder: tempfile::TempDir,
    server: Option<Child>,
}

impl Store {
    fn new() -> Store {
        // On an address of its own, no other test takes the port while the server is stopped.
        let host = format!("127.0.{}.{}", fastrand::u8(1..255), fastrand::u8(1..255));
        let address = std::net::TcpListener::bind((&*host, 0)).unwrap().local_addr().unwrap().to_string();
        let mut store = Store { address, folder: tempfile::tempdir().unwrap(), server: None };
        store.start();
        store
    }

    fn start(&mut self) {
        let installed = Some(repository().join("target/venv/bin/oxigraph")).filter(|path| path.exists());
        let mut command = Command::new(installed.unwrap_or("oxigraph".into()));
        command.args(["serve", "--bind", &self.address, "--location"]).arg(self.folder.path()).stderr(Stdio::null());
        self.server = Some(command.spawn().expect("scripts/test installs oxigraph"));
        wait_until("the store answers", || request(&self.address, "GET", "/query", &[], "").is_ok());
    }

    fn stop(&mut self) {
        if let Some(mut server) = self.server.take() {
            let _ = (server.kill(), server.wait());
        }
    }

    fn update(&self, update: &str) {
        let reply = request(&self.address, "POST", "/update", &[("Content-Type", "application/sparql-update")], update)
            .unwrap();
        assert!(reply.status < 300, "{reply:?}");
    }

    fn triples(&self) -> Vec<String> {
        let query = encode(&format!("CONSTRUCT {{ ?s ?p ?o }} {{ GRAPH <{GRAPH}> {{ ?s ?p ?o }} }}"));
        let reply =
            request(&self.address, "GET", &format!("/query?query={query}"), &[("Accept", "application/n-triples")], "");
        crate::harness::lines(&reply.unwrap().body).into_iter().collect()
    }

    fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.stop();
    }
}

fn project(rules: &str, source: &str, sink: &str) -> Project {
    let project = Project::new();
    let start = "listen: 127.0.0.1:0\nfetch: { delay: 0, backoff: 5ms }\npipelines: { main: { rules: rules.xcerpt, sinks: output } }";
    project.write(
        "xcerptd.yaml",
        format!("{start}\nsources: {{ input: {{ {source} }} }}\nsinks: {{ output: {{ {sink} }} }}"),
    );
    project.write("rules.xcerpt", rules);
    project
}

fn feeding(update_url: &str, more: &str) -> Project {
    project(
        RULES,
        "files: { path: list.xml }",
        &format!("sparql: {{ update_url: '{update_url}', graph: '{GRAPH}', {more} }}"),
    )
}

fn list(project: &Project, names: &[&str]) {
    project.write(
        "list.xml",
        format!("<list>{}</list>", names.iter().map(|name| format!("<item>{name}</item>")).collect::<String>()),
    );
}

#[test]
fn the_graph_follows_its_source_through_an_outage_and_keeps_what_others_put_there() {
    let mut store = Store::new();
    store.update(&format!("INSERT DATA {{ GRAPH <{GRAPH}> {{ <urn:other> <urn:name> 'theirs' }} }}"));
    let project = feeding(&store.url("/update"), "batch: 3");
    list(&project, &["a", "b", "c"]);
    let daemon = project.start();
    wait_for(|| literals(store.triples()), "a b c theirs");
    assert_contains(&store.triples().concat(), "<urn:list> <urn:has> <urn:xcerpt:genid:");
    store.stop();
    list(&project, &["b", "d"]);
    daemon.wait_for_log("could not connect");
    store.start();
    wait_for(|| (literals(store.triples()), store.triples().len()), ("b d theirs".to_owned(), 5));
}

#[test]
fn a_change_outlives_a_run_that_could_not_deliver_it_and_an_emptied_graph_is_filled_again() {
    let mut store = Store::new();
    let project = feeding(&store.url("/update"), "");
    list(&project, &["a", "b"]);
    project.run(&["run", "--once"]).success();
    store.stop();
    list(&project, &["b", "c"]);
    assert_contains(&project.run(&["run", "--once"]).failure(1), "could not connect");
    store.start();
    for damage in ["INSERT DATA {}", "DROP ALL"] {
        store.update(damage);
        project.run(&["run", "--once"]).success();
        assert_eq!(literals(store.triples()), "b c");
    }
}

#[test]
fn text_stays_text_and_equal_values_stay_until_the_last_is_gone() {
    let store = Store::new();
    let project = feeding(&store.url("/update"), "");
    let sizes = r#"GOAL <urn:list> { <urn:size> -> var N ^^ xsd:integer }
FROM in { resource { "input" }, desc item [ text var N as /[0-9]+/ ] } END"#;
    project.write("rules.xcerpt", format!("{RULES}\n{sizes}"));
    list(&project, &[r#"" } } ; DROP ALL # \u0022 \\u005C &amp;+%20 ü"#, "01", "1"]);
    project.run(&["run", "--once"]).success();
    assert_contains(&store.triples().concat(), r#"<urn:name> "\" } } ; DROP ALL # \\u0022 \\\\u005C &+%20 ü" ."#);
    list(&project, &["1"]);
    project.run(&["run", "--once"]).success();
    assert_eq!(literals(store.triples()), "1 1");
}

#[test]
fn batches_are_bounded_and_signed_and_a_redirect_is_no_success() {
    let site = Site::start();
    site.set("/update", Answer::redirect("/login")).set("/login", Answer::html("Please log in"));
    let project = feeding(&site.url("/update"), "batch: 4, batch_size: 1kB, auth: { bearer: token }");
    let long = ["ü".repeat(100), "ö".repeat(100)];
    list(&project, &["a", "b", "c", "d", "e", "f", &long[0], &long[1]]);
    assert_contains(&project.run(&["run", "--once"]).failure(1), "302 Found");
    site.set("/update", Answer::status(204)).take_log();
    project.run(&["run", "--once"]).success();
    let updates: Vec<_> = site.take_log().into_iter().filter(|asked| asked.target == "/update").collect();
    let sizes: Vec<_> =
        updates.iter().map(|asked| asked.parameter("update").unwrap().matches(" .\n").count()).collect();
    assert_eq!((sizes.iter().sum::<usize>(), sizes.iter().max()), (16, Some(&4)));
    assert!(
        updates.iter().all(|asked| asked.body.len() <= 1000 && asked.header("Authorization") == Some("Bearer token"))
    );
}

#[test]
fn a_paged_query_is_one_table_or_one_graph() {
    let store = Store::new();
    for (form, pattern) in [
        ("SELECT ?name", "desc row {{ name [ text var Name ] }}"),
        ("CONSTRUCT { ?s <urn:label> ?name }", "var _ {{ <urn:label> -> var Name }}"),
    ] {
        store.update("INSERT DATA { <urn:1> <urn:name> 'a;b', 'c', 'd', 'e,f', 'ü' }");
        let query = format!("{form} {{ ?s <urn:name> ?name }} ORDER BY ?s ?name");
        let source = format!("sparql: {{ url: '{}', query: '{query}', page_size: 2 }}", store.url("/query"));
        let rules = format!(
            "GOAL <urn:all> {{ <urn:name> -> var Name }} FROM in {{ resource {{ \"input\" }}, {pattern} }} END"
        );
        let project = project(&rules, &source, "file: { path: out.nt }");
        for (change, expected) in [
            ("INSERT DATA {}", "a;b c d e,f ü"),
            ("DELETE DATA { <urn:1> <urn:name> 'c' }", "a;b d e,f ü"),
            ("DROP ALL", ""),
        ] {
            store.update(change);
            project.run(&["run", "--once"]).success();
            assert_eq!(literals(project.read("out.nt").lines()), expected);
        }
    }
}
