//! Documents lifted to RDF by `eval`: with the libraries, and real files with rules of our own.

mod libraries;
mod real_files;

use crate::harness::Project;
use std::path::Path;

/// Triples, with each IRI of a vocabulary cut down to its last name.
struct Graph(Vec<[String; 3]>);

impl Graph {
    /// Runs `program` on the resource "mine". It must have nothing to warn of.
    #[track_caller]
    fn lifted(program: &str, source: &Path) -> Graph {
        let project = Project::new();
        project.write("lift.xcerpt", program);
        let output = project.run(&[
            "eval",
            "lift.xcerpt",
            "--to",
            "ntriples",
            "--source",
            &format!("mine={}", source.display()),
        ]);
        assert_eq!(output.stderr, "");
        let short = |iri: &str| iri.trim_end_matches('>').rsplit(['/', '#']).next().unwrap().to_owned();
        let triple = |line: &str| {
            let [subject, predicate, object] = line.strip_suffix(" .").unwrap().splitn(3, ' ').collect::<Vec<_>>()[..]
            else {
                panic!("{line} is no triple")
            };
            let object = match (short(predicate).as_str(), object.rsplit_once("^^<")) {
                ("type", _) if object.starts_with('<') => short(object),
                (_, Some((lexical, datatype))) => format!("{lexical}^^{}", short(datatype)),
                _ => object.into(),
            };
            [subject.into(), short(predicate), object]
        };
        Graph(output.success().lines().map(triple).collect())
    }

    /// The one subject that has `object` for `predicate`.
    #[track_caller]
    fn node(&self, predicate: &str, object: &str) -> &str {
        let found: Vec<_> = self.0.iter().filter(|it| it[1] == predicate && it[2] == object).collect();
        assert_eq!(found.len(), 1, "{predicate} {object} in {:#?}", self.0);
        &found[0][0]
    }

    /// Where a path of predicates, separated by `/`, leads. The values are sorted, and joined by commas.
    fn values(&self, start: &str, path: &str) -> String {
        let step = |nodes: Vec<String>, predicate| {
            self.0.iter().filter(|it| nodes.contains(&it[0]) && it[1] == predicate).map(|it| it[2].clone()).collect()
        };
        let mut values = path.split('/').fold(vec![start.to_owned()], step);
        values.sort();
        values.join(", ")
    }

    /// Each line of `expected` is a path and its values.
    #[track_caller]
    fn assert(&self, start: &str, expected: &str) {
        for line in expected.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (path, values) = line.split_once(' ').unwrap_or((line, ""));
            assert_eq!(self.values(start, path), values, "{path} of {start}");
        }
    }

    fn count(&self, predicate: &str) -> usize {
        self.0.iter().filter(|it| it[1] == predicate).count()
    }
}

/// The three lines that the manual gives for `library`.
fn program_for(library: &str) -> String {
    let manual = include_str!("../../docs/libraries.md");
    let row = manual.lines().find(|line| line.starts_with(&format!("| `std:{library}`"))).unwrap();
    let goal = manual.lines().find(|line| line.starts_with("GOAL")).unwrap();
    format!("import \"std:{library}\"\n{}\n{goal}\n", row.rsplit('`').nth(1).unwrap())
}
