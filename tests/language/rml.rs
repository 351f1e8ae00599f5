//! The XML tasks of the RML test cases, written as rules in `rml.rules`.

use super::{assert_all, canonical, sections};
use crate::harness::{Project, suite};
use std::path::Path;

fn solves(task: &Path, program: &str) -> Result<(), String> {
    let project = Project::new();
    for entry in task.read_dir().unwrap().map(Result::unwrap) {
        project.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    let output = project.write("task.xcerpt", program).run(&["eval", "task.xcerpt", "--to", "nquads"]);
    let (made, expected) = (canonical(&output.stdout)?, canonical(&project.read("output.nq"))?);
    if output.status == Some(0) && made == expected {
        Ok(())
    } else {
        Err(format!("{made:#?}\nexpected {expected:#?}\n{}", output.stderr))
    }
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn every_task_with_an_expected_output_is_solved() {
    let folder = suite("rml-xml");
    let (declarations, solutions) = sections(include_str!("rml.rules"), "# Task ");
    let tasks: Vec<_> = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|it| it.join("output.nq").exists())
        .collect();
    assert_all(tasks.iter().map(|task| {
        let name = task.file_name().unwrap().to_str().unwrap();
        let solution = solutions
            .iter()
            .find(|(numbers, _)| numbers.split(", ").any(|number| name == format!("RMLTC{number}-XML")));
        (
            name,
            solution
                .ok_or("there is no rule".into())
                .and_then(|(_, rules)| solves(task, &format!("{declarations}{rules}"))),
        )
    }));
}
