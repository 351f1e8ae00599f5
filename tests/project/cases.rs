use super::assert_has;
use crate::harness::{Project, assert_contains};

const CONFIG: &str = "
access: { token: '${A_SECRET_THAT_IS_NOT_SET}' }
sources: { books: { files: { path: real } } }
pipelines: { main: { rules: [main.xcerpt], sinks: [graph] } }
sinks: { graph: { store: } }
";
const GRAPH_RULE: &str = r#"declare namespace e "https://e.test/"
GOAL e:shelf { e:book -> _:book(var B) { e:title -> var T, e:year -> var Y } }
FROM in { resource { "books" }, desc var B @ book ((title = var T, year = var Y)) } END"#;
const TREE_RULE: &str = r#"GOAL books [ all book [ title [ var T ], year [ var Y ] ] ]
FROM in { resource { "books" }, desc book ((title = var T, year = var Y)) } END"#;
const BOOKS: &str = r#"<all><book title="One" year="1"/><book title="Two" year="2"/></all>"#;
const EXPECTED: &str = r#"@prefix e: <https://e.test/> . # written by a person
e:shelf e:book [ e:year "2"; e:title "Two" ], [ e:title "One"; e:year "1" ] ."#;

fn project(rule: &str) -> Project {
    let project = Project::new();
    project.write("xcerptd.yaml", CONFIG).write("main.xcerpt", rule).write("tests/first/books.xml", BOOKS);
    project
}

#[track_caller]
fn failing(project: &Project, arguments: &[&str]) -> String {
    let output = project.run(&[&["test"], arguments].concat());
    assert_eq!(output.status, Some(1), "{output:?}");
    output.stdout + &output.stderr
}

fn changes(report: &str) -> Vec<&str> {
    report.lines().map(str::trim_start).filter(|line| line.starts_with(['-', '+'])).collect()
}

#[test]
fn graphs_are_compared_up_to_blank_nodes() {
    let project = project(GRAPH_RULE);
    project.write("tests/first/expected.ttl", EXPECTED);
    assert_eq!(project.run(&["test"]).success(), "ok      first (6 triples)\n\n1 passed, 0 failed\n");
    project.run(&["test", "--update"]).success();
    assert_eq!(project.read("tests/first/expected.ttl"), EXPECTED);

    project.write("tests/first/books.xml", r#"<all><book title="One" year="2"/><book title="Two" year="1"/></all>"#);
    assert_eq!(changes(&failing(&project, &[])).len(), 4);
    assert!(!project.path("state").exists());
}

#[test]
fn one_changed_value_is_one_line_on_each_side() {
    let project = project(GRAPH_RULE);
    project.write("tests/first/expected.ttl", EXPECTED.replace("Two", "Too"));
    let report = failing(&project, &[]);
    assert_eq!(changes(&report), ["-   e:title \"Too\"", "+   e:title \"Two\""]);
    assert_has(&report, &["(e:book of e:shelf)", "0 passed, 1 failed", "--update"]);
}

#[test]
fn update_writes_what_is_missing_or_differs_and_keeps_the_format() {
    let project = project(GRAPH_RULE);
    assert_contains(&failing(&project, &[]), "expected.ttl is missing");
    project.write("tests/second/books/deep/a.xml", BOOKS).write("tests/second/expected.nt", "<e:a> <e:b> <e:c> .");
    assert_contains(&project.run(&["test", "--update"]).success(), "2 updated");
    assert_contains(&project.read("tests/first/expected.ttl"), "_:b1 e:title");
    assert_eq!(project.read("tests/second/expected.nt").lines().count(), 6);
    assert_contains(&project.run(&["test"]).success(), "2 passed");
}

#[test]
fn a_broken_input_fails_and_updates_nothing() {
    let project = project(GRAPH_RULE);
    project.write("tests/first/books.xml", "<all>\n<book>").write("tests/first/expected.ttl", EXPECTED);
    assert_contains(&failing(&project, &["--update"]), "books.xml: line 2");
    assert_eq!(project.read("tests/first/expected.ttl"), EXPECTED);
    project.write("tests/first/books.xml", BOOKS).write("tests/first/expected.ttl", "\n<e:a> <e:b> .");
    assert_contains(&failing(&project, &[]), "expected.ttl: line 2");
    project.write("main.xcerpt", "GOAL").run(&["test"]).failure(2);
}

#[test]
fn testing_nothing_fails() {
    let project = project(GRAPH_RULE);
    assert_contains(&failing(&project, &["frist"]), "the cases are first");
    project.rename("tests/first/books.xml", "tests/first/boks.xml");
    assert_contains(&failing(&project, &["--update"]), "no goal reads boks.xml");
    project.remove("tests/first/boks.xml");
    assert_contains(&failing(&project, &[]), "is missing, and there are no results");
    project.remove("tests");
    assert_contains(&failing(&project, &["--update"]), "there is no case");
}

#[test]
fn filters_choose_cases_by_name_or_folder() {
    let project = project(GRAPH_RULE);
    project.write("tests/first/expected.ttl", EXPECTED).write("tests/second/books.xml", BOOKS);
    assert_contains(&failing(&project, &[]), "1 passed, 1 failed");
    for filter in ["irs", "tests/first/"] {
        assert_contains(&project.run(&["test", filter]).success(), "1 passed, 0 failed");
    }
}

#[test]
fn trees_are_compared_whatever_the_layout_of_their_file() {
    let xml = "<?xml version='1.0'?>\r\n<books>\r\n <book><title>One</title><year>1</year></book>\r\n\
        <book><title>Two</title><year>2</year></book>\r\n</books>";
    let json = r#"{ "books": { "book": [ { "year": "1", "title": "One" }, { "title": "Two", "year": "2" } ] } }"#;
    let term = "books [\n  book [ title [ 'One' ], year [ '1' ] ],\n  book [ title [ 'Two' ], year [ '2' ] ]\n]";
    for (extension, expected) in
        [("xml", xml), ("json", json), ("csv", "\u{feff}title;year\r\nOne;1\r\nTwo;2\r\n"), ("xcerpt", term)]
    {
        let (project, file) = (project(TREE_RULE), format!("tests/first/expected.{extension}"));
        assert_contains(&project.write(&file, expected).run(&["test"]).success(), "(1 tree)");
        let report = failing(project.write(&file, expected.replace("Two", "Too")), &[]);
        assert!(matches!(changes(&report)[..], [old, new] if old.contains("Too") && new.contains("Two")), "{report}");
        project.run(&["test", "--update"]).success();
        project.run(&["test"]).success();
    }
}

#[test]
fn results_with_paths_are_expected_in_a_folder() {
    let rule = r#"GOAL out { resource { "graph", path concat(var T, ".xml") }, year [ var Y ] }
        FROM in { resource { "books" }, desc book ((title = var T, year = var Y)) } END"#;
    let project = project(rule);
    project.write("tests/first/expected/Gone.xml", "<a/>");
    assert_has(&failing(&project, &[]), &["Gone.xml is expected", "One.xml is missing"]);
    project.run(&["test", "--update"]).success();
    assert_eq!(project.read("tests/first/expected/Two.xml"), "<year>2</year>\n");
    project.run(&["test"]).success();
    project.write("tests/first/books.xml", BOOKS.replace("One", "../up"));
    assert_contains(&failing(&project, &["--update"]), "names no file within a folder");
    assert!(!project.path("tests/first/up.xml").exists());
}

#[test]
fn links_lead_to_the_files_of_the_case() {
    let rule = r#"GOAL iri(var Link, var Base) { rdfs:label -> var Title, rdfs:seeAlso -> var Url }
        FROM and {
          in { resource { "https://site.test/", url var Url, base var Base }, desc a ((href = var Link)) },
          in { resource { var Link }, desc title [ text var Title ] }
        } END"#;
    let project = Project::new();
    project
        .write("crawl.xcerpt", rule)
        .write("tests/a/case.yaml", "base: https://site.test/\naddresses: { home.html: 'https://site.test/' }")
        .write("tests/a/home.html", "<a href=https://site.test/more/b.html></a><a href=https://site.test/gone></a>")
        .write("tests/a/more/b.html", "<title>B</title>")
        .write(
            "tests/a/expected.ttl",
            "@prefix s: <http://www.w3.org/2000/01/rdf-schema#> . <more/b.html> s:label 'B'; s:seeAlso <> .",
        );
    assert_contains(&project.run(&["test", "--rules", "crawl.xcerpt"]).success(), "(2 triples)");
}

#[test]
fn a_case_has_its_pipelines_inputs_and_dtd() {
    let project = project(GRAPH_RULE);
    project
        .write(
            "xcerptd.yaml",
            CONFIG.replace("pipelines: {", "pipelines: { other: { rules: [other.xcerpt], sinks: [graph] },"),
        )
        .write("other.xcerpt", r#"GOAL seen [ var A ] FROM in { resource { "lists/*.csv" }, desc a [ var A ] } END"#)
        .write("shared/books.xml", format!("<!DOCTYPE all SYSTEM 'all.dtd'>{}", BOOKS.replace("Two", "&two;")))
        .write("shared/all.dtd", "<!ENTITY two 'Two'>")
        .write("tests/elsewhere/case.yaml", "pipelines: [main]\ninputs: { books: ../../shared/books.xml }")
        .write("tests/elsewhere/expected.ttl", EXPECTED)
        .write("tests/first/lists/x.csv", "a,b\n1,2\n")
        .write("tests/first/expected.ttl", EXPECTED)
        .write("tests/first/expected.xml", "<seen>1</seen>");
    assert_has(&project.run(&["test"]).success(), &["elsewhere (6 triples)", "first (6 triples, 1 tree)"]);
    project.write("tests/elsewhere/case.yaml", "\npipeline: [main]");
    assert_has(&failing(&project, &[]), &["case.yaml:2:1", "did you mean `pipelines`?"]);
}

#[test]
fn graph_names_count_where_the_format_has_them() {
    let project = project(
        r#"GOAL RDFGRAPH <e:g> { <e:a> { <e:b> -> var T } } FROM in { resource { "books" }, desc book ((year = "1", title = var T)) } END"#,
    );
    project.write("tests/first/expected.nq", "<e:a> <e:b> \"One\" <e:h> .");
    assert_contains(&failing(&project, &[]), "in the graph <e:g>");
    project.remove("tests/first/expected.nq");
    project.run(&["test", "--update"]).success();
    assert_contains(&project.read("tests/first/expected.trig"), "<e:g> {");
}

#[test]
fn links_are_followed_only_as_far_as_the_daemon_would() {
    let project = project(
        r#"CONSTRUCT link [ var U ] FROM in { resource { "books" }, page ((next = var U)) } END
        CONSTRUCT link [ var V ] FROM and { link [ var U ], in { resource { var U }, page ((next = var V)) } } END
        GOAL <x:a> { <x:has> -> var T } FROM and { link [ var U ], in { resource { var U }, page ((title = var T)) } } END"#,
    );
    for (name, next) in [("books", "one"), ("one", "two"), ("two", "none")] {
        let page = format!("<page title='{name}' next='https://example.org/{next}.xml'/>");
        project.write(&format!("tests/first/{name}.xml"), page);
    }
    assert_contains(&project.run(&["test", "--update"]).success(), "2 triples");
    project.write("xcerptd.yaml", CONFIG.to_owned() + "crawl: { max_depth: 1 }");
    let report = failing(&project, &[]);
    assert_eq!(changes(&report).len(), 1);
    assert_contains(&report, "max_depth");
}
