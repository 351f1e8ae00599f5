//! Runs the files in `tests/cases`.
//!
//! A case is `=== name`, a program in which `e:` is `http://e/`, and then any of these sections:
//!
//! - `--- file NAME`: an input;
//! - `--- options`: more arguments for `eval`;
//! - `--- xml`, `--- html`, `--- json`, `--- xcerpt`: the results, one to a line, in any order;
//! - `--- csv`: the lines, in order;
//! - `--- rdf`: the triples or quads, with prefixed names, up to the labels of blank nodes;
//! - `--- warning`, `--- failure`, `--- error`: the exit status is 0, 1 or 2, and each line is part of the messages.

use super::{assert_all, canonical, sections};
use crate::harness::{Project, repository};

const PREFIXES: [(&str, &str); 5] = [
    ("e:", "http://e/"),
    ("rdf:", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs:", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd:", "http://www.w3.org/2001/XMLSchema#"),
    ("xcxml:", "http://www.xcerpt.org/xcxml#"),
];

fn expanded(line: &str) -> String {
    let name =
        |word: &str| PREFIXES.iter().find_map(|(prefix, iri)| Some(format!("<{iri}{}>", word.strip_prefix(prefix)?)));
    let word = |word: &str| match word.split_once("^^") {
        Some((text, datatype)) => format!("{text}^^{}", name(datatype).unwrap_or_else(|| datatype.into())),
        None => name(word).unwrap_or_else(|| word.into()),
    };
    line.split(' ').map(word).collect::<Vec<_>>().join(" ") + " .\n"
}

fn filled_lines(text: &str) -> Vec<&str> {
    text.lines().filter(|line| !line.is_empty()).collect()
}

fn sorted(mut lines: Vec<&str>) -> Vec<&str> {
    lines.sort_unstable();
    lines
}

fn run(case: &str) -> Result<(), String> {
    let (program, parts) = sections(case, "--- ");
    let project = Project::new();
    project.write("case.xcerpt", format!("declare namespace e \"http://e/\" {program}"));
    let (mut arguments, mut expectations) = (vec!["eval", "case.xcerpt"], Vec::new());
    for (heading, body) in parts {
        match heading {
            _ if let Some(name) = heading.strip_prefix("file ") => _ = project.write(name, body),
            "options" => arguments.extend(body.split_whitespace()),
            _ => expectations.push((heading, filled_lines(body))),
        }
        match heading {
            "rdf" => arguments.extend(["--to", "nquads"]),
            "xml" | "html" | "json" | "csv" | "xcerpt" => arguments.extend(["--to", heading]),
            _ => {}
        }
    }
    assert!(!expectations.is_empty(), "a case expects something");
    let output = project.run(&arguments);
    for (kind, expected) in expectations {
        let status = ["failure", "error"].iter().position(|it| *it == kind).map_or(0, |index| index as i32 + 1);
        let holds = match kind {
            "warning" | "failure" | "error" => expected.iter().all(|part| output.stderr.contains(part)),
            "rdf" => {
                canonical(&output.stdout)? == canonical(&expected.iter().copied().map(expanded).collect::<String>())?
            }
            "csv" => filled_lines(&output.stdout) == expected,
            _ => sorted(filled_lines(&output.stdout)) == sorted(expected.clone()),
        };
        if !holds || output.status != Some(status) {
            return Err(format!(
                "expected {kind}:\n{}\ngot {:?}:\n{}{}",
                expected.join("\n"),
                output.status,
                output.stdout,
                output.stderr
            ));
        }
    }
    Ok(())
}

macro_rules! files {
    ($($name:ident)*) => {
        $(
            #[test]
            fn $name() {
                let file = format!("tests/cases/{}.cases", stringify!($name).replace('_', "-"));
                let text = std::fs::read_to_string(repository().join(file)).unwrap();
                assert_all(sections(&text, "=== ").1.into_iter().map(|(name, case)| (name, run(case))));
            }
        )*

        #[test]
        fn no_file_is_forgotten() {
            assert_eq!(std::fs::read_dir(repository().join("tests/cases")).unwrap().count(), [$(stringify!($name)),*].len());
        }
    };
}

files!(embedded graph_patterns graph_queries graphs heads kinds_of_program mapping programs results tree_patterns trees);
