//! `xcerptd why`

use crate::harness::{Project, assert_contains};
use serde_json::Value;

const CONFIG: &str = "listen: 127.0.0.1:0
sources: { roads: { files: { path: roads } } }
pipelines: { maps: { rules: [maps.xcerpt], sinks: [graph] } }
sinks: { graph: { store: { graph: 'https://example.org/graph' } } }
";

const RULES: &str = r#"declare namespace e "https://example.org/"
CONSTRUCT way [ var A, var B ]
FROM in { resource { "roads" }, road ((from = var A, to = var B)) } END
CONSTRUCT way [ var A, var C ]
FROM and { way [ var A, var B ], in { resource { "roads" }, road ((from = var B, to = var C)) } } END
GOAL iri(var A, "https://example.org/") { e:reaches -> iri(var B, "https://example.org/") }
FROM way [ var A, var B ] END
GOAL _:road(var Road) { e:length -> var Length ^^ xsd:int, e:name -> var Name }
FROM in { resource { "roads" }, var Road @ road ((length = var Length)) [ text var Name ] } END
GOAL iri(var B, "https://example.org/") { rdf:type -> e:DeadEnd }
FROM and { way [ var _, var B ], not way [ var B, var _ ] } END
"#;

/// A circle a, b, c, from which one road leads out to d.
fn roads() -> Project {
    let project = Project::new();
    project.write("xcerptd.yaml", CONFIG).write("maps.xcerpt", RULES);
    for (from, to) in [("a", "b"), ("b", "c"), ("c", "a")] {
        project.write(&format!("roads/{from}{to}.xml"), format!("<road from='{from}' to='{to}'/>"));
    }
    project.write("roads/cd.xml", "<road from='c' to='d' length='07'>Mill\u{9b} Lane</road>");
    project
}

fn documents(project: &Project, triple: &str) -> Vec<String> {
    let account: Value = serde_json::from_str(&project.run(&["why", "--json", triple]).success()).unwrap();
    let documents = account["steps"].as_array().unwrap().iter().flat_map(|step| step["documents"].as_array().unwrap());
    documents.map(|document| document["address"].as_str().unwrap().rsplit('/').next().unwrap().into()).collect()
}

#[test]
fn a_derivation_leads_through_recursion_to_the_documents_with_or_without_a_daemon() {
    let project = roads();
    let daemon = project.start();
    let text = project.run(&["why", "e:a e:reaches e:d"]).success();
    for part in [
        "[1] e:a e:reaches e:d\n    by    the goal at maps.xcerpt:6 (pipeline maps)\n    with  A = \"a\"\n          B = \"d\"\n    from  [2] way",
        "by    the rule at maps.xcerpt:4",
        "by    the rule at maps.xcerpt:2",
        "/roads/ab.xml (source roads, fetched 20",
    ] {
        assert_contains(&text, part);
    }
    assert_eq!(documents(&project, "e:a e:reaches e:d"), ["cd.xml", "bc.xml", "ab.xml"]);
    assert_eq!(documents(&project, "e:a e:reaches e:a"), ["ca.xml", "bc.xml", "ab.xml"]);
    daemon.stop();

    // The kept copies count, not the files.
    project.remove("roads");
    let line =
        "<https://example.org/a> <https://example.org/reaches> <https://example.org/d> <https://example.org/graph> .";
    assert_eq!(project.run(&["why", line]).success(), text);
    assert_eq!(project.run(&["why", "e:a", "e:reaches", "e:d"]).success(), text);
    assert_contains(&project.run(&["why", "e:d a e:DeadEnd"]).success(), "and   not way [ var B, var _ ]");
}

#[test]
fn a_triple_is_found_as_the_store_shows_it() {
    let project = roads();
    let daemon = project.start();
    let line = daemon.triples().into_iter().find(|line| line.contains("length")).unwrap();
    assert_contains(&line, "\"7\"^^<http://www.w3.org/2001/XMLSchema#integer>");
    let text = project.run(&["why", &line]).success();
    assert_contains(&text, "e:length \"07\"^^xsd:int\n");
    assert_eq!(documents(&project, &line), ["cd.xml"]);

    let name = format!("{} e:name 'Mill\u{9b} Lane'", line.split(' ').next().unwrap());
    assert_contains(&project.run(&["why", &name]).success(), "Name = \"Mill  Lane\"");
}

#[test]
fn a_long_chain_is_followed_to_its_end() {
    let rules = r#"CONSTRUCT at [ "0" ] END
        CONSTRUCT at [ var B ] FROM and { at [ var A ], in { resource { "roads" }, desc road ((from = var A, to = var B)) } } END
        GOAL <urn:walker> { <urn:passes> -> var A } FROM at [ var A ] END"#;
    let chain: String = (0..2100).map(|from| format!("<road from='{from}' to='{}'/>", from + 1)).collect();
    let project = Project::new();
    project.write("xcerptd.yaml", CONFIG).write("maps.xcerpt", rules).write("roads/all.xml", format!("<r>{chain}</r>"));
    let _daemon = project.start();
    assert_contains(&project.run(&["why", "<urn:walker> <urn:passes> '1500'"]).success(), "\n[1502] at[\"0\"]\n");
    assert_contains(&project.run(&["why", "<urn:walker> <urn:passes> '2100'"]).success(), "too deep to show");
}

#[test]
fn a_large_document_is_read_from_its_kept_blocks() {
    let project = roads();
    let road = format!("<road from='d' to='e'><!--{}--></road>", "gravel ".repeat(400_000));
    project.write("roads/de.xml", road).run(&["run", "--once"]).success();
    assert_eq!(documents(&project, "e:c e:reaches e:e"), ["de.xml", "cd.xml"]);
}

#[test]
fn rules_that_have_not_run_yet_are_tried_on_all_kept_documents() {
    let project = roads();
    project.run(&["run", "--once"]).success();
    project.write("maps.xcerpt", RULES.replace("e:reaches", "e:leadsTo"));
    assert_eq!(documents(&project, "e:b e:leadsTo e:d"), ["cd.xml", "bc.xml"]);
}

#[test]
fn a_missing_or_malformed_triple_gets_a_reason() {
    let project = roads();
    assert_contains(&project.run(&["why", "e:a e:reaches e:b"]).failure(1), "there is no state");
    let check = || {
        let missing = project.run(&["why", "e:a e:reaches e:z"]).failure(1);
        assert_contains(
            &missing,
            "no goal gives this triple; with this subject and predicate, the results have e:a, e:b",
        );
        assert_contains(&project.run(&["why", "e:c a e:DeadEnd"]).failure(1), "no goal gives this triple");
        assert_contains(&project.run(&["why", "f:a e:reaches e:b"]).failure(2), "The prefixes are e: owl:");
        assert_contains(&project.run(&["why", "e:a e:reaches e:b, e:c"]).failure(2), "these are 2 triples");
    };
    let daemon = project.start();
    check();
    daemon.stop();
    check();
}
