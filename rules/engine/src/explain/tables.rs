//! Gets the answers of any queries, by running them as goals beside a program's rules.

use super::DocumentSet;
use crate::answers::{Equality, partition};
use crate::context::{EvalContext, EvalError};
use crate::head::{Head, Makes, Template};
use crate::matching::{Dataset, DatasetBuilder, TextReader};
use crate::plan::{Plan, RulePlan};
use crate::variables::{Env, Selection, Vars};
use std::sync::Arc;
use xcerpt_syntax::model::{Goal, Program, Query, Rule};
use xcerpt_terms::answers::Answers;
use xcerpt_terms::{Quad, Value, markup};

/// The rules of a program, and queries on top of them. Its goals are left out.
pub struct Tables {
    program: Program,
    heads: Vec<Head>,
    /// For each rule that is kept, its index in the original.
    pub origins: Vec<usize>,
}

pub struct Filled {
    pub plan: Arc<Plan>,
    /// For each table, its rows. A row may hold many answers.
    pub rows: Vec<Vec<Answers>>,
}

impl Tables {
    pub fn new(program: &Program) -> Tables {
        let (origins, rules) =
            program.rules.iter().cloned().enumerate().filter(|(_, rule)| rule.goal.is_none()).unzip();
        Tables { program: Program { rules, ..program.clone() }, heads: Vec::new(), origins }
    }

    /// Adds a query over the variables of `rule`, and gives the table's index.
    pub fn add(&mut self, rule: &Rule, body: Query, head: Head) -> usize {
        self.program.rules.push(Rule { goal: Some(Goal::default()), body, ..rule.clone() });
        self.heads.push(head);
        self.heads.len() - 1
    }

    /// A table that has all that `head` needs, and these `columns` too.
    pub fn add_for(&mut self, rule: &Rule, body: Query, head: &Head, columns: Vars) -> usize {
        let columns =
            if matches!(head.makes, Makes::Graph(_)) && !head.is_grouped { columns } else { &columns | &head.free };
        self.add(rule, body, Head::table(columns, head.used.clone(), head.is_placed))
    }

    pub fn fill(self, read_text: TextReader, documents: &mut dyn DocumentSet) -> Result<Filled, EvalError> {
        let plan = Arc::new(Plan::with_tables(self.program, read_text, self.heads));
        Ok(Filled { rows: documents.tables(plan.clone())?, plan })
    }
}

impl Filled {
    pub fn rule(&self, table: usize) -> Option<&RulePlan> {
        self.plan.rules[self.plan.rules.len() - self.rows.len() + table].as_ref()
    }
}

/// One result of a rule.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Fact {
    Term(Value),
    Quad(Quad),
}

impl std::fmt::Display for Fact {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Fact::Term(term) => formatter.write_str(&written(term)),
            Fact::Quad(quad) => {
                let mut line = Vec::new();
                quad.write_line(&mut line);
                formatter.write_str(String::from_utf8_lossy(&line).trim_end())
            }
        }
    }
}

/// A value as a program would have it, or for a long element the start of its markup.
pub fn written(value: &Value) -> String {
    const LONGEST: usize = 400;
    let mut text = String::new();
    match value {
        Value::Element(element) if element.node().layout() == xcerpt_terms::Layout::Html => {
            markup::write_html(element.node(), &mut text)
        }
        Value::Element(element) => xcerpt_syntax::write_term(element.node(), &mut text),
        Value::Identity(_) => text = format!("@{}", &value.as_text()[..8]),
        Value::Subgraph(subgraph) => {
            text = format!("{} with {} triples", written(subgraph.root()), subgraph.triples().len())
        }
        _ => {
            let mut bytes = Vec::new();
            xcerpt_terms::write_term(value, &mut bytes);
            text = String::from_utf8_lossy(&bytes).into_owned();
        }
    }
    if text.len() > LONGEST { format!("{}…", &text[..text.floor_char_boundary(LONGEST)]) } else { text }
}

pub fn dataset<'a>(facts: impl IntoIterator<Item = &'a Fact>) -> Dataset {
    let mut dataset = DatasetBuilder::default();
    facts.into_iter().for_each(|fact| {
        if let Fact::Quad(quad) = fact {
            dataset.add(quad.clone())
        }
    });
    dataset.finish()
}

/// The sets of answers that make results by themselves: the groups of a head that has any, and else the rows.
pub fn units(head: &Head, rows: &[Answers], run: &EvalContext) -> Vec<Answers> {
    match Answers::union(rows.iter().filter(|_| head.is_grouped).cloned()) {
        Some(all) => partition(&all, &Selection::new(&head.free), Equality::ByValue, run)
            .into_iter()
            .map(|row| row.rest)
            .collect(),
        None => rows.to_vec(),
    }
}

/// The results of one unit. One may come again.
pub fn each_fact(head: &Head, unit: &Answers, run: &EvalContext, receive: &mut dyn FnMut(Fact)) {
    let mut make = |answers: &Answers, env: &Env<'_>| match &head.makes {
        Makes::Graph(shape) => shape.make(answers, env, run, &mut |subject, predicate, object, graph| {
            receive(Fact::Quad(Quad {
                subject: subject.clone(),
                predicate: predicate.clone(),
                object: object.clone(),
                graph: graph.cloned(),
            }));
        }),
        Makes::Tree(maker) => {
            maker.make(answers, env, run).into_iter().for_each(|term| receive(Fact::Term(term.detached())))
        }
        Makes::Template(template, holes) => {
            let values = holes
                .iter()
                .map(|hole| Some(Template::cast(hole.value(answers, env, run)?.into_owned(), run)))
                .collect::<Option<Vec<_>>>();
            values.into_iter().for_each(|values| receive(Fact::Term(template.fill(&values, run).detached())));
        }
        Makes::Table => {}
    };
    if matches!(head.makes, Makes::Graph(_)) && !head.is_grouped {
        return make(unit, Env::EMPTY);
    }
    head.groups.each(unit, Env::EMPTY, run, &mut |answers, env, _| {
        make(answers, env);
        true
    });
}
