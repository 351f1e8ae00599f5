//! Reads the user's file, and decides what the first rule does with it.

use super::page::{self, Listing};
use super::profile::{Id, Profile};
use super::records::{self, Found};
use super::rule::{Goal, Program, Term};
use super::sample::Sample;
use super::{fields, names};
use anyhow::{anyhow, bail};
use xcerpt_terms::vocabulary::rdf;
use xcerpt_terms::{Events, Stop, Value, View};
use xcerptd_formats::{Document, GraphWriter, OutputFormat, ReadError};

/// The records are first looked for among this many elements, so that a large file is usually read whole only once.
const FIRST_LOOK: u64 = 200_000;
const MOST_PASSES: usize = 4;
const MOST_GOALS: usize = 12;
const SAMPLE_STATEMENTS: usize = 20;
/// A page that declares fewer statements is lifted from its table or list, if that gives more.
const FEW_STATEMENTS: u64 = 10;

pub struct Survey<'a> {
    pub document: &'a mut Document,
    pub program: &'a mut Program,
    pub most_fields: usize,
}

pub struct Finding {
    /// The view that the rule reads.
    pub view: View,
    /// Lines for the user.
    pub summary: Vec<String>,
    /// The extension and content of a test's input. Nothing stands for a copy of the file.
    pub sample: Option<(&'static str, Vec<u8>)>,
    pub has_named_graphs: bool,
}

#[derive(Default)]
struct Statements {
    count: u64,
    in_named_graphs: u64,
    has_types: bool,
    /// The first lines of N-Quads.
    first: Vec<u8>,
}

impl Survey<'_> {
    /// Adds the goals to the program.
    pub fn run(&mut self, view: Option<View>) -> anyhow::Result<Finding> {
        let own = self.document.default_view(self.document.is_graph());
        let is_page = matches!(own, Ok(View::Html));
        let mut finding = match view.map_or(own, Ok)? {
            View::Html if view.is_none() => self.declared_or_shown()?,
            View::Html => self.shown()?,
            view if view.is_graph() => {
                let tree_view = self.document.default_view(false).ok();
                let copied =
                    self.statements(view).map_err(Into::into).and_then(|statements| self.copy(view, statements));
                copied.map_err(|error| match tree_view {
                    Some(other) => anyhow!("{error:#}; to lift it as a tree, add `--as {other}`"),
                    None => error,
                })?
            }
            view => self.records(view)?,
        };
        finding.sample.take_if(|_| is_page || finding.view == View::Mf2);
        Ok(finding)
    }

    fn declared_or_shown(&mut self) -> anyhow::Result<Finding> {
        let page = self.document.tree(View::Html)?;
        let shown = Listing::best(page.root(), "").map_or(0, |listing| listing.value_count());
        let statements = self.statements(View::Embedded)?;
        if statements.has_types && statements.count >= FEW_STATEMENTS.min(shown) {
            return self.copy(View::Embedded, statements);
        }
        let items = self.document.tree(View::Mf2)?;
        let items = items.root().children().filter(|item| item.name().is_some_and(|name| name.local() != "link"));
        let properties =
            items.flat_map(|item| item.descendants().skip(1)).filter(|node| node.name().is_some()).count() as u64;
        if properties > 0 && properties >= FEW_STATEMENTS.min(shown) { self.records(View::Mf2) } else { self.shown() }
    }

    fn shown(&mut self) -> anyhow::Result<Finding> {
        let page = self.document.tree(View::Html)?;
        let (goal, summary) = match Listing::best(page.root(), &self.program.source) {
            Some(listing) => listing.goal(self.most_fields, self.program),
            None => (page::outline(), "no table or list, so the rule takes the page's title and links".into()),
        };
        self.program.goals.push(goal);
        Ok(Finding { view: View::Html, summary: vec![summary], sample: None, has_named_graphs: false })
    }

    fn statements(&mut self, view: View) -> Result<Statements, ReadError> {
        let (mut statements, has_type) = (Statements::default(), Value::iri(rdf::TYPE));
        self.document.quads(view, &mut |quad| {
            if statements.count < SAMPLE_STATEMENTS as u64 {
                quad.write_line(&mut statements.first);
            }
            statements.count += 1;
            statements.in_named_graphs += u64::from(quad.graph.is_some());
            statements.has_types |= quad.predicate == has_type;
            Ok(())
        })?;
        Ok(statements)
    }

    fn copy(&mut self, view: View, statements: Statements) -> anyhow::Result<Finding> {
        if statements.count == 0 {
            bail!("it has no statements when it is read as {view}");
        }
        let (mut head, mut pattern) = (Term::new("var S { var P -> var O }"), Term::new("var S {{ var P -> var O }}"));
        let has_named_graphs = statements.in_named_graphs == statements.count;
        let what =
            if view == View::Embedded { "that the page declares as JSON-LD, microdata or RDFa" } else { "of the file" };
        let mut comments = vec![format!(
            "Copies each triple {what}. To take only some, or to rename them, put IRIs in place of `var P`."
        )];
        if has_named_graphs {
            [head, pattern] = [head, pattern].map(|term| Term::new("RDFGRAPH var Graph").with("{", vec![term]));
        } else if statements.in_named_graphs > 0 {
            comments.push(
                "The named graphs are merged. `RDFGRAPH var Graph { … }` around the head and the pattern keeps them."
                    .into(),
            );
        }
        self.program.goals.push(Goal { comments, head, pattern, binds_base: false });
        self.program.prefixes.declared.clear();
        for (prefix, namespace) in self.document.prefixes().iter().filter(|(prefix, _)| !prefix.is_empty()).take(30) {
            self.program.prefixes.of(namespace, prefix);
        }

        let format = OutputFormat::named(view.name()).or((view == View::N3).then_some(OutputFormat::Turtle));
        let write = |format: OutputFormat| {
            let mut writer = GraphWriter::new(format, self.document.prefixes(), Vec::new());
            writer.write_lines(&statements.first)?;
            writer.finish().map(|bytes| (format.extension(), bytes))
        };
        let summary =
            vec![format!("{} of RDF ({view}), which the rule copies", names::counted(statements.count, "statement"))];
        Ok(Finding { view, summary, sample: format.map(write).transpose()?, has_named_graphs })
    }

    fn records(&mut self, view: View) -> anyhow::Result<Finding> {
        let (profile, mut records) = self.profile(view)?;
        if records.is_empty() {
            bail!("it has no records or values to lift when it is read as {view}");
        }
        records.sort_by_key(|&record| std::cmp::Reverse(profile.weight(record)));
        let left_out = records.split_off(MOST_GOALS.min(records.len()));
        records.sort_unstable();
        let mut summary = Vec::new();
        for &record in &records {
            let (goal, line) = fields::goal(&profile, record, view, self.most_fields, self.program);
            self.program.goals.push(goal);
            summary.push(line);
        }
        if let Some(&first) = left_out.first() {
            let name = names::excerpt(profile.shapes[first].local(), 40);
            summary.push(format!(
                "{} smaller kinds of record, such as `{name}`, which the rule leaves out",
                left_out.len()
            ));
        }
        let mut sample = Sample::new(&profile, &records, view);
        self.stream(view, &mut sample)?;
        let extension = OutputFormat::named(view.name()).map(OutputFormat::extension);
        Ok(Finding {
            view,
            summary,
            sample: extension.map(|it| (it, sample.finish().into_bytes())),
            has_named_graphs: false,
        })
    }

    /// The profile of the whole document, and its records.
    fn profile(&mut self, view: View) -> Result<(Profile, Vec<Id>), ReadError> {
        let (mut merged, mut pass) = (Vec::new(), 1);
        loop {
            let mut profile = Profile::new(merged.clone(), if pass == 1 { FIRST_LOOK } else { u64::MAX });
            let is_whole = self.stream(view, &mut profile)?;
            let found = match view {
                View::Mf2 => records::microformats(&profile),
                _ => records::find(&profile, view == View::Json),
            };
            let known = merged.len();
            merged.extend(
                found.iter().filter(|found| matches!(found, Found::Lookalikes(_))).map(|it| profile.path(it.id())),
            );
            if is_whole && merged.len() == known || pass == MOST_PASSES {
                return Ok((profile, found.into_iter().map(Found::id).collect()));
            }
            pass += 1;
        }
    }

    /// Tells whether all was read.
    fn stream(&mut self, view: View, events: &mut impl Events) -> Result<bool, ReadError> {
        match self.document.stream(view, events) {
            Err(ReadError::Stop(Stop::Asked)) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }
}
