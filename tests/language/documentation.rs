//! Runs every example in the pages about the language.
//!
//! A fenced block is a file if the line before it ends with the file's name in backticks and a colon. A `console` block
//! is commands, each with all that it prints. Any other `xcerpt` block must be a program without errors.

use super::{assert_all, sections};
use crate::harness::{Project, repository};
use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

fn page(name: &str) -> String {
    std::fs::read_to_string(repository().join("docs").join(name)).unwrap()
}

fn in_shell(project: &Project, command: &str, expected: &str) -> Result<(), String> {
    let binaries = Path::new(env!("CARGO_BIN_EXE_xcerptd")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell
        .args(["-c", &format!("exec 2>&1; {command}")])
        .current_dir(project.path(""))
        .env("PATH", path)
        .env("LC_ALL", "C");
    let printed = String::from_utf8(shell.output().unwrap().stdout).unwrap();
    let same = printed.trim_end().lines().map(str::trim_end).eq(expected.trim_end().lines());
    if same { Ok(()) } else { Err(format!("expected:\n{expected}\ngot:\n{printed}")) }
}

fn run_examples(name: &str) {
    let (text, project, mut checks) = (page(name), Project::new(), Vec::new());
    let pieces: Vec<_> = text.split("\n```").collect();
    for pair in pieces.chunks_exact(2) {
        let (language, content) = pair[1].split_once('\n').unwrap();
        let file = pair[0].trim_end().strip_suffix("`:").and_then(|before| before.rsplit('`').next());
        match (language, file) {
            ("console", _) => {
                let start = text.find(pair[1]).unwrap() + "console\n".len();
                let commands = sections(&text[start..=start + content.len()], "$ ").1;
                checks.extend(
                    commands.into_iter().map(|(command, expected)| (command, in_shell(&project, command, expected))),
                );
            }
            (_, Some(file)) => _ = project.write(file, format!("{content}\n")),
            ("xcerpt", None) => {
                let output = project.write("example.xcerpt", content).run(&["check", "example.xcerpt"]);
                checks.push((content, if output.status == Some(0) { Ok(()) } else { Err(output.stderr) }));
            }
            _ => panic!("no test runs this block:\n{content}"),
        }
    }
    assert_all(checks);
}

#[test]
fn tutorial() {
    run_examples("tutorial.md");
}

#[test]
fn reference() {
    run_examples("language.md");
}

#[test]
fn recipes() {
    run_examples("recipes.md");
}

/// The code and the example of each row of the tables.
fn listed_messages(page: &str) -> Vec<(&str, Option<&str>)> {
    let rows = page.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("` |"));
    rows.map(|(code, rest)| {
        (code, rest.split(" | ").next().unwrap().trim().strip_prefix('`').map(|it| it.trim_end_matches('`')))
    })
    .collect()
}

#[test]
fn each_message_has_an_example_that_gives_it() {
    run_examples("messages.md");
    let (text, project) = (page("messages.md"), Project::new());
    project.write("d.xml", "<d><t>H<sub>2</sub>O</t></d>");
    assert_all(listed_messages(&text).into_iter().filter_map(|(code, example)| {
        project.write("example.xcerpt", format!("declare namespace e \"http://e/\" {}", example?));
        let printed =
            project.run(&["eval", "example.xcerpt", "--max-growth-rounds", "50", "--max-answers", "5"]).stderr;
        let shows_the_fix = printed.split("\n\n").any(|it| {
            it.contains(&format!("[{code}]: ")) && it.contains("example.xcerpt:1:") && it.contains("= help: ")
        });
        Some((code, if shows_the_fix { Ok(()) } else { Err(printed) }))
    }));
}

#[test]
fn each_code_of_the_parser_and_its_checks_is_listed() {
    fn add_codes(path: &Path, codes: &mut BTreeSet<String>) {
        if path.is_dir() {
            return path.read_dir().unwrap().for_each(|entry| add_codes(&entry.unwrap().path(), codes));
        }
        let source = std::fs::read_to_string(path).unwrap();
        for start in ["Diagnostic::error(", "Diagnostic::warning("] {
            codes.extend(
                source
                    .split(start)
                    .skip(1)
                    .filter_map(|rest| Some(rest.trim_start().strip_prefix('"')?.split('"').next()?.to_owned())),
            );
        }
    }
    let (text, mut codes) = (page("messages.md"), BTreeSet::new());
    add_codes(&repository().join("rules/syntax/src"), &mut codes);
    assert!(codes.contains("unbound-variable"));
    listed_messages(&text).into_iter().for_each(|(code, _)| _ = codes.remove(code));
    assert_eq!(codes, BTreeSet::new());
}
