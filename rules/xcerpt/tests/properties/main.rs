//! Holds the engine to the plain evaluator, over random documents and programs.
//!
//! `XCERPTD_SEEDS=5000 cargo test -p xcerpt --test properties` tries more cases than the usual few, from
//! `XCERPTD_FIRST_SEED` on. A failure shows the shortest cases that fail. `XCERPTD_SHOW_CASES` shows each before it runs.

mod evaluators;
mod generate;
mod plain;
mod results;

use evaluators::{Engine, Follower, Reading, plainly};
use generate::{Documents, Family, Rule};
use results::{Results, up_to_blank_nodes};
use std::panic::{AssertUnwindSafe, catch_unwind};
use xcerpt_syntax::model::SourceFile;
use xcerpt_syntax::{Compiled, Loader, compile};

const EDITS: usize = 4;

struct NoImports;

impl Loader for NoImports {
    fn load(&mut self, _importer: &str, path: &str) -> Result<SourceFile, String> {
        Err(format!("{path} is not there"))
    }
}

struct Case {
    family: Family,
    random: fastrand::Rng,
    rules: Vec<Rule>,
    documents: Documents,
}

/// Whether a case had results, or how it failed.
type Verdict = Result<bool, String>;

impl Case {
    fn new(family: Family, seed: u64) -> Case {
        let mut random = fastrand::Rng::with_seed(seed);
        loop {
            let rules = family.program(&mut random);
            let documents = generate::documents(
                &mut random,
                family.resources(),
                if family == Family::DocumentOrder { 1 } else { 2 },
            );
            let case = Case { family, random: random.fork(), rules, documents };
            // Most random programs find nothing, and only a few such are worth keeping.
            if !compiled(&case.rules).has_errors() && (random.u8(..16) == 0 || !case.plainly(&case.rules).is_empty()) {
                return case;
            }
        }
    }

    fn plainly(&self, rules: &[Rule]) -> Results {
        let layers: Vec<_> = rules.iter().map(|(_, layer)| *layer).collect();
        plainly(&compiled(rules).program, &layers, self.family.resources(), &self.documents)
    }

    fn describe(&self) -> String {
        let files = self
            .documents
            .iter()
            .map(|((_, name), records)| format!("--- file {name}\n{}", generate::text(name, records)));
        self.rules.iter().map(|(rule, _)| format!("{rule}\n")).chain(files).collect()
    }
}

fn compiled(rules: &[Rule]) -> Compiled {
    let text =
        rules.iter().fold("declare namespace e \"http://e/\"\n".to_owned(), |text, (rule, _)| text + rule + "\n");
    compile(vec![SourceFile { name: "case.xcerpt".into(), text }], &mut NoImports)
}

fn agree<'a>(
    what: &str,
    got: impl IntoIterator<Item = &'a (usize, String)>,
    expected: impl IntoIterator<Item = &'a (usize, String)>,
) -> Result<(), String> {
    let (got, expected): (Vec<_>, Vec<_>) = (got.into_iter().collect(), expected.into_iter().collect());
    let only = |these: &[&(usize, String)], others: &[&(usize, String)]| -> String {
        these
            .iter()
            .filter(|it| !others.contains(it))
            .take(6)
            .map(|(goal, line)| format!("\n  goal {goal}: {line}"))
            .collect()
    };
    if got == expected {
        return Ok(());
    }
    Err(format!(
        "{what}: {} results, not {}\nsurplus:{}\nmissing:{}",
        got.len(),
        expected.len(),
        only(&got, &expected),
        only(&expected, &got)
    ))
}

fn engine_is_right(case: &mut Case) -> Verdict {
    let plan = xcerpt::Program::from_model(compiled(&case.rules).program);
    let mut running = Engine::new(&plan, Reading::Streamed);
    let in_memory = Engine::new(&plan, Reading::InMemory).results(&case.documents);
    agree("in memory against plain", &up_to_blank_nodes(&in_memory), &up_to_blank_nodes(&case.plainly(&case.rules)))?;
    agree("streamed against in memory", &running.results(&case.documents), &in_memory)?;
    agree(
        "larger batches against in memory",
        &Engine::new(&plan, Reading::InLargerBatches).results(&case.documents),
        &in_memory,
    )?;
    let mut follower = Follower::new(&plan);
    follower.results(&case.documents);
    for _ in 0..EDITS {
        let before = case.describe();
        generate::edit(&mut case.documents, &mut case.random, case.family.resources());
        let from_scratch = Engine::new(&plan, Reading::InMemory).results(&case.documents);
        agree("edited against from scratch", &running.results(&case.documents), &from_scratch)
            .map_err(|failure| format!("{failure}\nbefore the edit:\n{before}"))?;
        let of_any_goal: Results = from_scratch.into_iter().map(|(_, result)| (0, result)).collect();
        agree("a session against from scratch", &follower.results(&case.documents), &of_any_goal)?;
    }
    Ok(!in_memory.is_empty())
}

/// Removes each rule and branch that is said to add nothing. Here a case counts if it has such a warning.
fn warnings_are_sound(case: &mut Case) -> Verdict {
    let (all, mut warned) = (compiled(&case.rules), false);
    let starts: Vec<_> = all.program.rules.iter().map(|rule| rule.span).collect();
    for warning in &all.diagnostics {
        let Some(index) = starts.iter().position(|rule| rule.contains(warning.span)) else { continue };
        let mut fewer = case.rules.clone();
        let range =
            (warning.span.start - starts[index].start) as usize..(warning.span.end - starts[index].start) as usize;
        match warning.code {
            "redundant-rule" | "unused-rule" if all.program.rules[index].goal.is_none() => drop(fewer.remove(index)),
            "redundant-branch" => fewer[index].0.replace_range(range, "or()"),
            _ => continue,
        }
        if !compiled(&fewer).has_errors() {
            agree(
                &warning.render(&all.program.files, false),
                &up_to_blank_nodes(&case.plainly(&fewer)),
                &up_to_blank_nodes(&case.plainly(&case.rules)),
            )?;
            warned |= warning.code != "unused-rule";
        }
    }
    Ok(warned)
}

/// At least `least_percent` of the cases must count, or the generator has stopped testing anything.
fn check(family: Family, property: fn(&mut Case) -> Verdict, usual_seeds: u64, least_percent: u64) {
    let setting = |name, usual| std::env::var(name).map_or(usual, |number| number.parse().unwrap());
    let (first, seeds) = (setting("XCERPTD_FIRST_SEED", 0), setting("XCERPTD_SEEDS", usual_seeds));
    let run = move || {
        let (mut counted, mut failures) = (0, Vec::new());
        for seed in first..first + seeds {
            let mut case = Case::new(family, seed);
            if std::env::var_os("XCERPTD_SHOW_CASES").is_some() {
                eprintln!("=== seed {seed}\n{}", case.describe());
            }
            match catch_unwind(AssertUnwindSafe(|| property(&mut case))).unwrap_or_else(|_| Err("a panic".into())) {
                Ok(counts) => counted += u64::from(counts),
                Err(failure) => failures.push(format!("=== seed {seed}\n{}{failure}\n", case.describe())),
            }
        }
        (counted, failures)
    };
    let (counted, mut failures) =
        std::thread::Builder::new().stack_size(xcerpt::STACK_SIZE).spawn(run).unwrap().join().unwrap();
    failures.sort_by_key(String::len);
    assert!(
        failures.is_empty(),
        "{} of {seeds} cases fail\n{}",
        failures.len(),
        failures[..failures.len().min(3)].concat()
    );
    assert!(counted * 100 >= seeds * least_percent, "only {counted} of {seeds} cases count");
}

macro_rules! properties {
    ($($name:ident: $family:ident, $property:ident, $seeds:literal, $least_percent:literal;)*) => {$(
        #[test]
        fn $name() {
            check(Family::$family, $property, $seeds, $least_percent);
        }
    )*};
}

properties! {
    tree_patterns: TreePattern, engine_is_right, 200, 60;
    document_order: DocumentOrder, engine_is_right, 200, 60;
    queries_over_trees: TreeQuery, engine_is_right, 100, 60;
    graph_patterns: GraphPattern, engine_is_right, 200, 60;
    queries_over_graphs: GraphQuery, engine_is_right, 100, 60;
    patterns_over_derived_trees: DerivedTrees, engine_is_right, 100, 60;
    patterns_over_derived_triples: DerivedGraph, engine_is_right, 50, 40;
    patterns_over_built_trees: BuiltTrees, engine_is_right, 100, 60;
    patterns_over_built_triples: BuiltGraph, engine_is_right, 50, 60;
    rules_over_terms: TreeRules, engine_is_right, 50, 40;
    rules_over_triples: GraphRules, engine_is_right, 50, 40;
    recursion_by_stages: Distances, engine_is_right, 20, 60;
    subsumption_of_rules_over_terms: TreeRules, warnings_are_sound, 150, 2;
    subsumption_of_rules_over_triples: GraphRules, warnings_are_sound, 150, 1;
    subsumption_of_tree_patterns: TreeQuery, warnings_are_sound, 150, 1;
}
