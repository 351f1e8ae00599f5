//! The commands `init` and `test`, and the package.

mod cases;
mod init;
mod package;
mod pages;

use crate::harness::Project;

/// Makes the project `new` from a file, checks that all is well with it, and gives the rule and the file's triples.
#[track_caller]
fn lift(project: &Project, file: &str, flags: &[&str]) -> (String, String) {
    let said = project.run(&[&["init", "new", "--from", file], flags].concat());
    assert!(!said.stderr.contains("warning["), "{file}: {}", said.stderr);
    let said = said.success();
    let rule = format!("new/{}", said.split([' ', ',']).find(|word| word.ends_with(".xcerpt")).unwrap());
    let source = format!("{}={file}", &rule["new/".len()..rule.len() - ".xcerpt".len()]);

    let tested = project.run(&["test", "-c", "new/xcerptd.yaml"]).success();
    assert!(tested.contains(" triple"), "{file}: {tested}");
    let lifted = project.run(&["eval", &rule, "--source", &source, "--to", "nquads"]);
    let rule = project.read(&rule);
    assert!(!lifted.stderr.contains("warning["), "{file}: {}\n{rule}", lifted.stderr);
    project.remove("new");
    let short =
        [("https://example.org/terms/", ""), ("http://www.w3.org/2001/XMLSchema#", ""), ("https://example.org/", "")];
    let short = short.into_iter().chain([("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "")]);
    (rule, short.fold(lifted.success(), |text, (long, short)| text.replace(long, short)))
}

#[track_caller]
fn triples(file: &str, content: &str) -> String {
    lift(Project::new().write(file, content), file, &[]).1
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

/// The subject of the line that holds `part`.
#[track_caller]
fn subject<'a>(triples: &'a str, part: &str) -> &'a str {
    let line =
        triples.lines().find(|line| line.contains(part)).unwrap_or_else(|| panic!("{part:?} is not in:\n{triples}"));
    line.split(' ').next().unwrap()
}
