//! Tries rules on documents, and gathers all that the playground shows.

use super::drawing::{Drawings, term};
use super::evaluation::{Evaluation, Samples, evaluate};
use super::messages::plain;
use super::sandbox::{TIME, too_slow};
use super::{LARGEST_DOCUMENT, Places, Sample, check_size, settings};
use crate::provenance::prefixes;
use serde::Deserialize;
use serde_json::{Value, json};
use std::io;
use xcerpt::{Budget, Error, Reason, Resource, Results};
use xcerpt_syntax::model::{Goal, Head, HeadLabel, Program, QueryKind, Rule, SourceFile, Span, TreeHead};
use xcerpt_syntax::{Diagnostic, Loader};
use xcerpt_terms::{Name, Node, Str};
use xcerptd_formats::{GraphWriter, Input, OutputFormat, Settings, TreeWriter};

const LARGEST_PROGRAM: usize = 128 << 10;
const MOST_ROWS: usize = 100;
const MOST_RESULTS: usize = 2000;
const MOST_MESSAGES: usize = 50;

#[derive(Deserialize)]
pub struct Request {
    program: String,
    #[serde(default)]
    documents: Vec<Given>,
    /// For the goals whose kind it fits.
    #[serde(default)]
    format: String,
}

#[derive(Deserialize)]
struct Given {
    resource: String,
    #[serde(flatten)]
    sample: Sample,
}

struct NoFiles;

impl Loader for NoFiles {
    fn load(&mut self, _: &str, _: &str) -> Result<SourceFile, String> {
        Err("the playground reads no files; it can import only \"std:…\", so paste these rules in".into())
    }
}

/// What has been found so far. An error leaves the rest out.
#[derive(Default)]
struct Findings {
    diagnostics: Vec<Diagnostic>,
    messages: Vec<Value>,
    outputs: Vec<Value>,
    answers: Vec<Value>,
    parts: Vec<Value>,
}

struct Trial<'a> {
    program: &'a Program,
    samples: &'a Samples,
    places: &'a Places<'a>,
    budget: Budget,
}

pub fn run(Request { program, documents, format }: Request) -> Result<Value, String> {
    check_size("the program", &program, LARGEST_PROGRAM)?;
    documents.iter().try_for_each(|given| check_size("a document", &given.sample.text, LARGEST_DOCUMENT))?;
    if let Some(given) = documents.iter().find(|given| url::Url::parse(&given.sample.address).is_err()) {
        return Err(format!("the address \"{}\" is no URL, such as https://example.org/page", given.sample.address));
    }
    let samples: Samples = documents.into_iter().map(|given| (given.resource, given.sample)).collect();
    let compiled = xcerpt_syntax::compile(vec![SourceFile { name: "rules".into(), text: program }], &mut NoFiles);
    let (program, places) = (&compiled.program, &Places::new(&compiled.program.files[0].text));
    let trial = Trial { program, samples: &samples, places, budget: budget() };
    let tables = (!compiled.has_errors()).then(|| Tables::of(program));

    let mut drawings = Drawings::default();
    for (name, sample) in &samples {
        let plan = tables.as_ref().map(|tables| tables.program.plan());
        let index = plan.and_then(|plan| plan.resources().iter().position(|it| it.name() == Some(name)));
        drawings.add(name, sample, &plan.zip(index).map_or(Vec::new(), |(plan, index)| plan.scans(index).collect()));
    }
    let mut found = Findings { diagnostics: compiled.diagnostics.clone(), ..Findings::default() };
    match tables.as_ref().map_or(Ok(()), |tables| trial.run(tables, &drawings, &format, &mut found)) {
        Ok(()) => {}
        Err(Error::Evaluation { error, .. }) => found.diagnostics.push(match error.reason {
            Reason::Cancelled => Diagnostic::error("limit", too_slow(), error.rule),
            _ => error.diagnostic().with_note("the playground has lower limits than the daemon and `xcerptd eval`"),
        }),
        Err(error) => found.messages.push(plain("error", error.to_string())),
    }
    found.messages.extend(found.diagnostics.iter().map(|diagnostic| places.message(diagnostic, &program.files)));
    found.messages.sort_by_key(|message| message["severity"] != "error");
    found.messages.truncate(MOST_MESSAGES);
    let resources =
        tables.as_ref().map(|it| it.program.resources().iter().filter_map(Resource::name).collect::<Vec<_>>());
    Ok(json!({
        "messages": found.messages, "rules": places.rules(), "prefixes": prefixes([program]), "resources": resources,
        "drawings": drawings.into_json(), "parts": found.parts, "answers": found.answers, "outputs": found.outputs,
    }))
}

fn budget() -> Budget {
    let budget = Budget { answers: 200_000, growth_rounds: 1000, growth_bytes: 32 << 20, ..Budget::default() };
    let cancel = budget.cancel.clone();
    std::thread::spawn(move || {
        std::thread::sleep(TIME);
        cancel.cancel();
    });
    budget
}

/// A program with a goal for the answers of each rule that was typed.
struct Tables {
    program: xcerpt::Program,
    /// For each goal: the place of its rule, and the names of its columns.
    columns: Vec<(Span, Vec<Str>)>,
}

impl Tables {
    fn of(program: &Program) -> Tables {
        let mut rules: Vec<_> = program.rules.iter().filter(|rule| rule.goal.is_none()).cloned().collect();
        let is_fact = |rule: &Rule| matches!(&rule.body.kind, QueryKind::And(parts) if parts.is_empty());
        let mut columns = Vec::new();
        for rule in program.rules.iter().filter(|rule| rule.span.file == 0 && !is_fact(rule)) {
            let mut goal = Rule { goal: Some(Goal::default()), ..rule.clone() };
            columns.push((rule.span, xcerpt::tabulate(&mut goal)));
            // Equal rows of two rules must not be one result.
            if let Head::Tree(TreeHead::Element(row)) = &mut goal.head {
                row.label = HeadLabel::Name(Name::plain(&format!("row{}", columns.len())));
            }
            rules.push(goal);
        }
        Tables { program: xcerpt::Program::from_model(Program { rules, ..program.clone() }), columns }
    }
}

impl Trial<'_> {
    fn run(&self, tables: &Tables, drawings: &Drawings, format: &str, found: &mut Findings) -> Result<(), Error> {
        let program = xcerpt::Program::from_model(self.program.clone());
        let Evaluation { results, errors, warnings } = evaluate(&program, self.samples, &self.budget)?;
        found.messages.extend(errors.iter().map(|error| plain("error", error)));
        found.messages.extend(warnings.iter().map(|warning| plain("warning", warning)));
        found.diagnostics.extend(results.rule_warnings.list.iter().cloned());
        for is_graph in
            [true, false].into_iter().filter(|&kind| program.plan().goals().iter().any(|goal| goal.is_graph == kind))
        {
            match self.output(&results, is_graph, format) {
                Ok(output) => found.outputs.push(output),
                Err(error) => found.messages.push(plain("error", format!("cannot write the output: {error}"))),
            }
        }

        let documents = |resource: &Resource, take: &mut dyn FnMut(Input, &Settings)| {
            resource.name().and_then(|name| self.samples.get(name)).iter().for_each(|it| take(it.input(), &settings()));
        };
        let explanation = program.explain(Some(&documents), &self.budget)?;
        let own_rules = explanation.rules.iter().filter(|rule| rule.span.file == 0);
        found.parts = own_rules.flat_map(|rule| drawings.parts(&rule.parts, self.places)).collect();
        // A document that cannot be read is reason enough.
        found.diagnostics.extend(explanation.diagnostics.into_iter().filter(|_| errors.is_empty()));

        let answers = evaluate(&tables.program, self.samples, &self.budget)?.results;
        let mut rows = vec![Vec::new(); tables.columns.len()];
        answers.trees.sorted().for_each(|(goal, row)| rows[goal].push(row));
        let cells =
            |row: &Node<'_>| Vec::from_iter(row.children().map(|it| Some(term(&it.children().next()?.value()))));
        for ((span, names), rows) in tables.columns.iter().zip(rows) {
            let (names, shown): (Vec<_>, Vec<_>) =
                (names.iter().map(Str::as_str).collect(), rows.iter().take(MOST_ROWS).map(cells).collect());
            found
                .answers
                .push(self.places.locate(*span, json!({ "variables": names, "rows": shown, "total": rows.len() })));
        }
        Ok(())
    }

    fn output(&self, results: &Results, is_graph: bool, asked: &str) -> io::Result<Value> {
        let has_names = || results.lines().any(has_graph);
        let format =
            OutputFormat::named(asked).filter(|format| format.is_graph() == is_graph).unwrap_or(match is_graph {
                true if has_names() => OutputFormat::TriG,
                true => OutputFormat::Turtle,
                false => OutputFormat::Xml,
            });
        let (text, count) = if is_graph {
            let mut writer = GraphWriter::new(format, &self.program.prefixes, Vec::new());
            writer.write_lines(
                String::from_iter(results.lines().take(MOST_RESULTS).flat_map(|line| [line, "\n"])).as_bytes(),
            )?;
            (writer.finish()?, results.lines().len())
        } else {
            let mut writer = TreeWriter::new(format, Vec::new());
            results.trees.sorted().take(MOST_RESULTS).try_for_each(|(_, tree)| writer.write(tree))?;
            (writer.finish()?, results.trees.sorted().count())
        };
        let shown = String::from_utf8_lossy(&text[..text.len().min(LARGEST_DOCUMENT)]);
        let is_cut = count > MOST_RESULTS || text.len() > LARGEST_DOCUMENT;
        Ok(json!({ "format": format.name(), "text": shown, "count": count, "is_graph": is_graph, "is_cut": is_cut }))
    }
}

fn has_graph(line: &str) -> bool {
    xcerpt_terms::QuadLine::split(line).is_some_and(|quad| quad.graph.is_some())
}
