//! What the playground's routes give, and what they refuse.

use super::profiles;
use crate::harness::{Daemon, Reply, assert_contains};
use serde_json::{Value, json};

fn send(daemon: &Daemon, program: &str, address: &str, text: &str) -> Reply {
    let request = json!({ "program": program, "documents": [{ "resource": "d", "address": address, "text": text }] });
    daemon.request("POST", "/api/playground", &[], &request.to_string())
}

fn try_out(daemon: &Daemon, program: &str, text: &str) -> Value {
    let reply = send(daemon, program, "https://example.org/d", text);
    assert_eq!(reply.status, 200, "{}", reply.body);
    serde_json::from_str(&reply.body).unwrap()
}

/// Each box as `before|label|attributes|brackets|after`, with its children in angle brackets.
fn sketch(drawn: &Value) -> String {
    let words = ["before", "label", "attributes", "brackets", "after"].map(|part| drawn[part].as_str().unwrap().trim());
    let children = drawn["children"].as_array().unwrap().iter().map(|child| format!("<{}>", sketch(child)));
    words.join("|") + &children.collect::<String>()
}

#[test]
fn rules_are_drawn_as_written_and_places_count_as_in_javascript() {
    let (_project, daemon) = profiles();
    let program = r#"# 🌍é
GOAL list [ all item { var T } order by [ var T descending ] ]
FROM in { resource { "d" }, desc b ((x = "1")) [[ optional c, t [ text var T ] ]] } where var T != "" END"#;
    let outcome = try_out(
        &daemon,
        program,
        "<?xml version='1.0' encoding='latin1'?><a><b x='1'><t>é</t></b><b><t>no</t></b></a>",
    );
    let rule = &outcome["rules"][0];
    assert_eq!((&rule["from"], &rule["line"]), (&json!(6), &json!(2)));
    assert_eq!(sketch(&rule["head"]), "|list||[|<all|item||{|order by [ var T descending ]<|var T|||>>");
    let body =
        r#"|in resource { "d" }|||where var T != ""<desc|b|((x = "1"))|[[|<optional|c|||><|t||[|<text|var T|||>>>"#;
    assert_eq!(sketch(&rule["body"]), body);
    assert_eq!(outcome["outputs"][0]["text"], "<list><item>é</item></list>\n");
    assert_eq!(outcome["answers"][0]["rows"], json!([[{ "type": "literal", "value": "é" }]]));
    // The second `t` matches its part, but within no matched `b`.
    let used = outcome["parts"].as_array().unwrap().iter().flat_map(|part| part["used"].as_array().unwrap());
    assert_eq!(used.map(|id| id.as_u64().unwrap()).collect::<std::collections::BTreeSet<_>>(), [1, 2].into());
}

#[test]
fn it_reads_no_file_and_fetches_nothing() {
    let (project, daemon) = profiles();
    project.write("secret.xml", "<a>hidden</a>").write("secret.dtd", "<!ENTITY e 'hidden'>");
    project.write("secret.xcerpt", r#"CONSTRUCT a [ "hidden" ] END"#);
    project.write("secret.jsonld", r#"{"@context": {"p": "https://example.org/hidden"}}"#);
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    server.set_nonblocking(true).unwrap();
    let (folder, url) = (project.path("").display().to_string(), format!("http://{}/", server.local_addr().unwrap()));
    let copy = |resource: &str| format!(r#"GOAL var X FROM in {{ resource {{ "{resource}" }}, var X }} END"#);
    let triples = r#"GOAL var S { var P -> var O } FROM in { resource { "d" }, var S {{ var P -> var O }} } END"#;
    let follow =
        r#"GOAL var X FROM and { in { resource { "d" }, a [ var U ] }, in { resource { var U }, var X } } END"#;
    for (program, text, reason) in [
        (format!(r#"import "{folder}secret.xcerpt" GOAL var X FROM var X END"#), String::new(), "reads no files"),
        (copy(&format!("{folder}secret.xml")), String::new(), "there is no document"),
        (copy(&url), String::new(), "there is no document"),
        (copy("d"), "<!DOCTYPE a SYSTEM 'secret.dtd'><a>&e;</a>".into(), "secret.dtd"),
        (copy("d"), "<!DOCTYPE a [<!ENTITY e SYSTEM 'secret.xml'>]><a>&e;</a>".into(), "secret.xml"),
        (triples.into(), r#"{"@context": "secret.jsonld", "p": 1}"#.into(), "secret.jsonld"),
        (triples.into(), format!(r#"{{"@context": "{url}", "p": 1}}"#), "context"),
        (follow.into(), format!("<a>{url}</a>"), "fetches nothing"),
    ] {
        let body = send(&daemon, &program, &format!("file://{folder}document"), &text).body;
        assert_contains(&serde_json::from_str::<Value>(&body).unwrap()["messages"].to_string(), reason);
        assert!(!body.contains("hidden"), "{body}");
    }
    assert!(server.accept().is_err());
}

#[test]
fn a_runaway_program_ends_with_a_reason_and_the_daemon_goes_on() {
    let (_project, daemon) = profiles();
    let counting =
        "CONSTRUCT n [ 0 ] END CONSTRUCT n [ var N + 1 ] FROM n [ var N ] END GOAL var X FROM var X as n END";
    assert_contains(&send(&daemon, counting, "https://example.org/d", "").body, "playground");

    // A million triples of 100 kB each.
    let items: String = (0..1000).map(|number| format!("<i>https://example.org/{number}</i>")).collect();
    let product = r#"GOAL iri(var A) { iri(var B) -> var T }
        FROM in { resource { "d" }, a {{{ i [ var A ], i [ var B ], t [ var T ] }}} } END"#;
    let reply =
        send(&daemon, product, "https://example.org/d", &format!("<a>{items}<t>{}</t></a>", "x".repeat(100_000)));
    assert_contains(&reply.body, "than the playground's");

    let reply = send(&daemon, "", "https://example.org/d", &"x".repeat((1 << 20) + 1));
    assert_eq!((reply.status, reply.body.contains("1024 kB")), (422, true));
    assert_eq!(daemon.request("POST", "/api/playground", &[], "[").status, 422);
    assert_eq!(try_out(&daemon, "GOAL fine END", "")["outputs"][0]["text"], "<fine/>\n");
}

#[test]
fn an_xpath_knows_the_prefixes_of_the_root_and_its_steps_are_limited() {
    let (_project, daemon) = profiles();
    let trace = |expression: &str, text: &str| -> Value {
        let request = json!({ "expression": expression, "text": text }).to_string();
        serde_json::from_str(&daemon.request("POST", "/api/xpath", &[], &request).body).unwrap()
    };
    assert_contains(
        &trace("//p:b/text()", "<a xmlns:p='urn:p'><p:b>found</p:b></a>")["steps"].to_string(),
        r#""text":"found""#,
    );
    assert_contains(&trace("//q:b", "<a/>")["messages"].to_string(), "root element");
    let long = trace("//b", &format!("<a>{}</a>", "<b/>".repeat(3000)));
    assert_eq!(long["steps"].as_array().unwrap().len(), 2000);
    assert_contains(&long["messages"].to_string(), "only the first 2000 events");
}
