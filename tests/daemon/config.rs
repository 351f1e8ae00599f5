//! `check`, the schema and the reference.

use super::*;
use crate::harness::{assert_contains, repository};

#[test]
fn every_error_comes_at_once_with_its_line() {
    let project = project();
    let config = "\
listn: 127.0.0.1:0
sources:
  people:
    files: { path: '${NO_SUCH_VARIABLE}', poll: 5 }
  more:
    fils: { path: in }
pipelines:
  names:
    rules: [names.xcerpt]
    sinks: [grahp]
  empty:
sinks:
  graph: { store: { graph: no iri } }
  dump: { file: { path: out.dat } }
  dump: { store: }
";
    project.write("xcerptd.yaml", config);
    edit(&project, "names.xcerpt", "-> var Name", "-> var Nmae");
    let errors = project.run(&["check"]).failure(2);
    for error in [
        "xcerptd.yaml:1:1: unknown key `listn`; did you mean `listen`?",
        "xcerptd.yaml:4:20: the environment variable NO_SUCH_VARIABLE is not set",
        "xcerptd.yaml:4:49: expected a duration with a unit",
        "xcerptd.yaml:6:5: unknown key `fils`; did you mean `files`?",
        "xcerptd.yaml:10:13: there is no sink named `grahp`; did you mean `graph`?",
        "xcerptd.yaml:11:3: this needs the key `rules`",
        "xcerptd.yaml:13:28: expected an absolute IRI",
        "xcerptd.yaml:14:19: the extension names no format",
        "xcerptd.yaml:15:3: `dump` is given twice",
        "names.xcerpt:2:",
    ] {
        assert_contains(&errors, error);
    }
    assert_eq!(project.run(&["run"]).failure(2), errors);
    assert!(!project.path("state").exists());
}

#[test]
fn rules_are_checked_against_the_config() {
    for (old, new, message) in [
        ("\"people\"", "\"poeple\"", "did you mean \"people\"?"),
        (
            "iri(concat(\"x:\", var Id)) { <x:name> -> var Name }",
            "card [ var Id, var Name ]",
            "which no sink of the pipeline `names` takes",
        ),
        (
            "GOAL iri(concat(\"x:\", var Id)) { <x:name> -> var Name }",
            "GOAL out { resource { \"dupm\" }, a [ var Id, var Name ] }",
            "did you mean \"dump\"?",
        ),
        ("GOAL", "CONSTRUCT", "xcerptd.yaml:8:12: these rules have no `GOAL`"),
    ] {
        let project = project();
        edit(&project, "names.xcerpt", old, new);
        assert_contains(&project.run(&["check"]).failure(2), message);
    }
    let project = project();
    project.run(&["check", "names.xcerpt"]).success();
    project.remove("names.xcerpt");
    assert_contains(&project.run(&["check"]).failure(2), "xcerptd.yaml:8:12: cannot read");
}

#[test]
fn a_config_as_people_save_it_works_from_any_folder() {
    let mut project = project();
    project.env("FOLDER", "in").write("in/a.xml", people(&["ann"]));
    let config = CONFIG.replace(
        "files: { path: in }",
        "files:\n      <<: { path: overridden, settle: 1s }\n      path: ${FOLDER}/${GLOB:-*.xml}",
    );
    let windows = format!("\u{feff}{}", config.replace('\n', "\r\n"));
    for bytes in [windows.clone().into_bytes(), windows.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        project.write("xcerptd.yaml", bytes).write("out/names.nt", "");
        assert!(
            project
                .command(&["run", "--once", "-c", "../xcerptd.yaml"])
                .current_dir(project.path("in"))
                .output()
                .unwrap()
                .status
                .success()
        );
        assert_eq!(lines(&project.read("out/names.nt")), triples(&["ann"]));
    }
    for (text, hint) in [
        ("sources:\n\tpeople:", "has a tab"),
        ("sources:\n  a:\n    files:\n      path: *.xml", "quote a value that starts with `*`"),
    ] {
        assert_contains(&project.write("xcerptd.yaml", text).run(&["check"]).failure(2), hint);
    }
}

#[test]
fn the_schema_and_the_reference_are_those_of_the_code() {
    let project = project();
    for (file, arguments) in [("config/schema.json", &["schema"][..]), ("docs/settings.md", &["schema", "--reference"])]
    {
        let is_current = std::fs::read_to_string(repository().join(file)).unwrap() == project.run(arguments).success();
        assert!(is_current, "run `cargo run -- {} > {file}`", arguments.join(" "));
    }
}

#[test]
fn a_validator_takes_the_schema_and_agrees_with_check() {
    let project = project();
    let script = "import json, sys, jsonschema, yaml\n\
                  jsonschema.validate(yaml.safe_load(open('xcerptd.yaml')), json.load(open(sys.argv[1])))";
    let schema = repository().join("config/schema.json").display().to_string();
    for (old, new, is_valid) in [
        ("", "", true),
        ("[names.xcerpt]", "names.xcerpt", true),
        ("path: in", "path: in, watch: '${WATCH:-true}'", true),
        ("path: in", "paht: in", false),
        ("path: in", "path: in, watch: sometimes", false),
        ("store:", "store:\n    patch: { path: log }", false),
    ] {
        project.write("xcerptd.yaml", CONFIG.replacen(old, new, 1));
        let verdicts = [project.tool("python3", &["-c", script, &schema]), project.run(&["check"])];
        assert!(verdicts.iter().all(|verdict| (verdict.status == Some(0)) == is_valid), "{new}: {verdicts:?}");
    }
}
