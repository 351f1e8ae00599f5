//! Workers give what one machine gives.

use super::*;
use crate::harness::repository;

const LOCAL: &str = r#"
import "parts/names.xcerpt"
import "std:dc-terms"

GOAL iri(concat("x:", var Name)) { <x:is> -> "named" } FROM name [ var Name ] END

GOAL var S { var P -> var O } FROM in { resource { "graphs" }, var S {{ var P -> var O }} } END
"#;

const NAMES: &str = r#"CONSTRUCT name [ var Name ] FROM in { resource { "pages" }, desc name [ text var Name ] } END"#;

#[test]
fn local_files_are_read_with_their_settings_and_the_files_that_they_refer_to() {
    let nats = Nats::start();
    let sources = "sources:
  pages: { files: { path: in }, reading: { encoding: windows-1250, dtds: { '-//named': dtds/named.dtd } } }
  graphs: { files: { path: graphs }, reading: { contexts: { 'urn:context': context.json } } }";
    let project = project(&nats, "", sources);
    let with_dtd = |dtd: &str| format!("<!DOCTYPE r {dtd}><r><name>&who;</name></r>");
    project
        .write("rules.xcerpt", LOCAL)
        .write("parts/names.xcerpt", NAMES)
        .write("in/legacy.xml", b"<r><name>Dvo\xf8ak</name></r>")
        .write("in/packed.xml.zst", zstd::encode_all(&b"<r><name>packed</name></r>"[..], 1).unwrap())
        .write("in/untidy.xml", "\n<?xml version='1.0'?><r><name>untidy</name></r>")
        .write("in/broken.xml", "<r><name>broken")
        .write("in/beside.xml", with_dtd("SYSTEM 'beside.dtd'"))
        .write("in/beside-too.xml", with_dtd("SYSTEM 'beside.dtd'"))
        .write("in/beside.dtd", "<!ENTITY who 'beside'>")
        .write("in/named.xml", with_dtd("PUBLIC '-//named' 'http://dtd.invalid/'"))
        .write("dtds/named.dtd", "<!ENTITY who 'named'>")
        .write("in/outside.xml", with_dtd("[<!ENTITY who SYSTEM '../private.txt'>]"))
        .write("private.txt", "confidential")
        .write("graphs/a.jsonld", r#"{ "@context": "urn:context", "@id": "x:a", "says": "context" }"#)
        .write("context.json", r#"{ "@context": { "says": "x:says" } }"#);
    let machine = Machine::new(&nats);
    let (_workers, daemon) = (machine.workers(2, &[]), project.start());
    let output = project.read("out.nt");
    for part in ["<x:Dvořak>", "<x:packed>", "<x:untidy>", "<x:beside>", "<x:named>", "<x:says> \"context\""] {
        assert_contains(&output, part);
    }
    assert_eq!(lines(&output), from_scratch(&project));
    assert!(!output.contains("confidential") && !nats.has_carried("confidential"));
    assert_contains(&daemon.log(), "lies outside the source's folder");
    let failing = daemon.status()["sources"]["pages"]["failing_documents"].to_string();
    assert_contains(&failing, "broken.xml");
    assert!(queue(&daemon, "match", "done") >= 9);

    project
        .write("in/beside.dtd", "<!ENTITY who 'changed'>")
        .write("context.json", r#"{ "@context": { "says": "x:tells" } }"#);
    let expected = from_scratch(&project);
    assert_contains(&format!("{expected:?}"), "<x:changed>");
    wait_for(|| lines(&project.read("out.nt")), expected);
}

#[test]
fn the_example_project_gives_the_same_graph() {
    let (nats, project) = (Nats::start(), Project::new());
    for name in ["xcerptd.yaml", "people.xcerpt", "contacts.ttl", "profiles/ada.html", "profiles/bo.html"] {
        project.write(name, std::fs::read(repository().join("examples/profiles").join(name)).unwrap());
    }
    let graph = || {
        project.run(&["run", "--once"]).success();
        let graph = lines(&project.run(&["sparql", "CONSTRUCT WHERE { ?s ?p ?o }", "--to", "ntriples"]).success());
        project.remove("state");
        graph
    };
    let expected = graph();
    project.write("xcerptd.yaml", project.read("xcerptd.yaml") + &format!("cluster: {{ nats: '{}' }}", nats.url()));
    let machine = Machine::new(&nats);
    let _workers = machine.workers(1, &[]);
    assert_eq!(graph(), expected);
    assert!(expected.len() > 10 && nats.has_carried("ada@example.org"));
    assert_eq!(nats.streams(), [].into(), "a run leaves nothing on the server");
}

#[test]
fn large_bodies_answers_and_programs_go_through_the_object_store_and_are_cleaned_up() {
    let (nats, site) = (Nats::with("max_payload: 16384"), Site::start());
    site.set("/0", Answer::xml(many_titles(6000, 1))).set("/1", Answer::xml(many_titles(200, 2)));
    let sources = http_source(&site, 2).replace("pages:", "files: { files: { path: in } }, pages:");
    let project = project(&nats, "", &format!("{sources}\nfetch: {{ delay: 0 }}"));
    let rules = format!("{TITLES}{}# {}", TITLES.replace("pages", "files"), many_titles(200, 3));
    project.write("rules.xcerpt", rules).write("in/large.xml", many_titles(6000, 4));
    let machine = Machine::new(&nats);
    let (_workers, daemon) = (machine.workers(1, &[]), project.start());
    let output = lines(&project.read("out.nt"));
    assert!(output.len() == 12_200 && output == from_scratch(&project));
    assert_eq!(queue(&daemon, "match", "done"), 1, "pages are matched where they are fetched");

    // As from a worker that died while it wrote.
    nats.visit(async |client| client.request("$O.xcerptd_xcerptd.C.orphan", "chunk".into()).await.unwrap());
    assert!(nats.streams()["OBJ_xcerptd_xcerptd"].1 > 200);
    wait_for(|| nats.streams().into_values().map(|(held, _)| held).collect::<Vec<_>>(), [0, 0, 0]);
    assert_eq!(nats.storage(), 0);
    let scratch = machine.0.path("").read_dir().unwrap().next().unwrap().unwrap().path();
    assert_eq!(scratch.read_dir().unwrap().count(), 1, "only the mark of its lock is left");
}

#[test]
fn a_page_that_comes_again_as_it_was_is_not_matched_again() {
    let (nats, site) = (Nats::start(), Site::start());
    site.set("/0", Answer::ok("text/html", "<title>same</title>"));
    let project = project(&nats, "", &format!("{}\nfetch: {{ delay: 0, robots: false }}", http_source(&site, 1)));
    let (machine, daemon) = (Machine::new(&nats), daemon(&project));
    let first = machine.worker(&[]);
    wait_for(|| titles(&project), "same");
    first.stop();
    let mut command = machine.0.command(&["worker"]);
    command.env("XCERPTD_LOG", "debug");
    let second = Daemon::spawn(command);
    project.run(&["refresh"]).success();
    wait_for(|| queue(&daemon, "fetch", "done"), 2);
    daemon.wait_until_idle();
    assert!(!second.log().contains("matching") && queue(&daemon, "match", "done") == 0);
    site.set("/0", Answer::ok("text/html", "<title>other</title>"));
    project.run(&["refresh"]).success();
    wait_for(|| titles(&project), "other");
    assert_contains(&second.log(), "matching");
}

#[test]
fn an_answer_for_an_older_program_changes_nothing() {
    let (nats, site) = (Nats::start(), Site::start());
    let turnstile = Turnstile::at(site.set("/0", page("title")));
    let project = project(&nats, "", &format!("{}\nfetch: {{ delay: 0 }}", http_source(&site, 1)));
    let machine = Machine::new(&nats);
    let (_workers, daemon) = (machine.workers(1, &[]), daemon(&project));
    turnstile.wait_for(1);
    project.write("rules.xcerpt", TITLES.replace("x:title", "x:new"));
    project.run(&["reload"]).success();
    turnstile.allow(usize::MAX);
    daemon.wait_until_ready();
    assert_eq!(project.read("out.nt"), format!("<{}> <x:new> \"title\" .\n", site.url("/0")));
    assert!(nats.has_carried("<x:title> \"title\""), "the worker has answered for the old rules");
    assert_eq!((site.count("/0"), queue(&daemon, "match", "done")), (1, 1));

    project.write("rules.xcerpt", TITLES.replace("x:title", "x:newer"));
    wait_until("the kept page is matched again", || project.read("out.nt").contains("x:newer"));
    assert_eq!(site.count("/0"), 1);
}

#[test]
fn repeated_and_late_answers_change_nothing() {
    let nats = Nats::start();
    let (project, machine) = (project(&nats, "", FILES), Machine::new(&nats));
    let (_workers, daemon) = (machine.workers(1, &[]), project.start());
    nats.visit(async |client| {
        use futures_util::StreamExt;
        let mut overheard = client.subscribe("xcerptd.xcerptd.ask.*").await.unwrap();
        client.request("$JS.API.INFO", "".into()).await.unwrap();
        for title in ["first", "second", "third"] {
            project.write("in/a.xml", format!("<title>{title}</title>"));
            wait_for(|| titles(&project), title);
        }
        client.request("$JS.API.INFO", "".into()).await.unwrap();
        overheard.unsubscribe().await.unwrap();
        let messages: Vec<_> = overheard.collect().await;
        assert!(messages.iter().filter(|it| String::from_utf8_lossy(&it.payload).contains("Answer")).count() >= 3);
        for message in messages.iter().chain(messages.iter().rev()) {
            let reply = client.request(message.subject.clone(), message.payload.clone()).await.unwrap();
            assert_contains(&String::from_utf8_lossy(&reply.payload), "Unwanted");
        }
        client.request(messages[0].subject.clone(), "nonsense".into()).await.unwrap();
    });
    project.write("in/b.xml", "<title>more</title>");
    wait_for(|| titles(&project), "more third");
    assert_eq!(daemon.triples().len(), 2);
}
