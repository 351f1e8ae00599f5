//! Decides what runs on each document, and what runs across documents.

mod body;
mod derived;
mod export;
mod reach;
mod scan;

pub(crate) use body::{BodyPlan, Leaf, Reading};
pub(crate) use export::Export;
pub use scan::Scan;
pub(crate) use scan::Use;

use crate::formula::Formula;
use crate::head::{Head, Slot};
use crate::matching::TextReader;
use std::collections::BTreeSet;
use std::sync::Arc;
use xcerpt_syntax::analysis::{Recursion, Strata, fingerprint_of, stage_sum};
use xcerpt_syntax::model::{self, Program, Span};
use xcerpt_terms::answers::VarId;
use xcerpt_terms::{Digest, Digester};

/// Rises whenever the same program would make other blocks of the same document.
const BLOCK_FORMAT: Digest = 1;

/// Something that a program reads documents from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Resource {
    /// A source's name, a path, a glob or a URL. A path is relative to the file with the index `span.file`.
    Named { name: String, span: Span },
    /// All the addresses that rules take from data.
    Followed,
}

impl Resource {
    /// Whether the two have the same documents, wherever in a file they are written.
    pub fn is_same(&self, other: &Resource) -> bool {
        match (self, other) {
            (Resource::Named { name: a, span: x }, Resource::Named { name: b, span: y }) => a == b && x.file == y.file,
            (a, b) => a == b,
        }
    }

    pub fn name(&self) -> Option<&str> {
        if let Resource::Named { name, .. } = self { Some(name) } else { None }
    }
}

#[derive(Clone, Debug)]
pub struct Goal {
    pub span: Span,
    pub is_graph: bool,
    pub sink: Option<String>,
    pub has_path: bool,
}

/// A checked program, ready to run. It is shared between threads.
pub struct Plan {
    program: Program,
    resources: Vec<Resource>,
    goals: Vec<Goal>,
    pub(crate) scans: Vec<Scan>,
    /// By the index in the program. Nothing for a rule that no goal needs.
    pub(crate) rules: Vec<Option<RulePlan>>,
    pub(crate) read_text: TextReader,
}

pub(crate) struct RulePlan {
    pub span: Span,
    /// The index among the goals.
    pub goal: Option<usize>,
    pub head: Arc<Head>,
    /// Nothing for a local goal, whose scans make its triples.
    pub body: Option<BodyPlan>,
    pub component: usize,
    pub recursion: Recursion,
    /// The sum by which new results wait their turn, in recursion by stages.
    pub stage: Option<Formula>,
    /// Whether its recursion must wait, in each round, until walks over the graph have ended. A `without` that saw half
    /// of a walk could make a result that then keeps itself alive.
    pub takes_turns: bool,
    /// The variables that fill the holes of its template, if they do so as they are.
    pub plain_holes: Option<Vec<VarId>>,
    /// Whether it can have results that are undefined.
    pub is_uncertain: bool,
    /// If it is worth computing only what is asked for: what each kind of row that it makes has in its columns.
    pub on_demand: Option<Vec<Vec<Slot>>>,
    /// The resources that its results depend on through `not`.
    pub negates: BTreeSet<usize>,
}

impl Plan {
    /// The program must have passed its checks.
    pub fn new(program: Program, read_text: TextReader) -> Plan {
        Plan::with_tables(program, read_text, Vec::new())
    }

    /// The last rules are goals whose heads are replaced by `tables`.
    pub(crate) fn with_tables(program: Program, read_text: TextReader, tables: Vec<Head>) -> Plan {
        let strata = Strata::of(&program);
        let own = program.rules[..program.rules.len() - tables.len()].iter().enumerate();
        let heads: Vec<_> = own
            .map(|(index, rule)| strata.needed(index).then(|| Head::new(rule)))
            .chain(tables.into_iter().map(Some))
            .map(|head| head.map(Arc::new))
            .collect();
        let facts = reach::Facts::of(&program, &strata);
        let mut shared =
            body::Shared { heads: &heads, strata: &strata, facts: &facts, resources: Vec::new(), scans: Vec::new() };
        let (mut goals, mut rules) = (Vec::new(), Vec::new());
        for (index, (rule, head)) in program.rules.iter().zip(&heads).enumerate() {
            let goal = rule.goal.as_ref().map(|goal| {
                let (is_graph, sink) =
                    (matches!(rule.head, model::Head::Graph(_)), goal.sink.as_ref().map(|sink| sink.0.clone()));
                goals.push(Goal { span: rule.span, is_graph, sink, has_path: goal.path.is_some() });
                goals.len() - 1
            });
            rules.push(head.clone().map(|head| {
                let recursion = strata.recursion(index);
                let is_staged = recursion == Recursion::Staged && facts.negates_own_component[index];
                let stage = stage_sum(rule).filter(|_| is_staged).map(Formula::condition);
                let body = body::plan(&mut shared, index, rule, &head, goal, stage.is_some());
                let may_wait =
                    facts.after_recursion[index] && !facts.uncertain[index] && recursion != Recursion::Staged;
                let on_demand = body.as_ref().filter(|_| may_wait).and_then(|body| derived::row_templates(&head, body));
                let (component, is_uncertain) = (strata.component(index), facts.uncertain[index]);
                let takes_turns =
                    recursion == Recursion::Plain && body.as_ref().is_some_and(derived::gathers_neighbourhoods);
                let plain_holes = derived::plain_holes(&head, &facts.structured[index]);
                RulePlan {
                    span: rule.span,
                    goal,
                    head,
                    body,
                    component,
                    recursion,
                    stage,
                    takes_turns,
                    plain_holes,
                    is_uncertain,
                    on_demand,
                    negates: BTreeSet::new(),
                }
            }));
        }
        let body::Shared { resources, scans, .. } = shared;
        reach::mark_negated_resources(&mut rules, &scans);
        Plan { program, resources, goals, scans, rules, read_text }
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Only those that a goal needs.
    pub fn resources(&self) -> &[Resource] {
        &self.resources
    }

    pub fn goals(&self) -> &[Goal] {
        &self.goals
    }

    /// The queries that run on each document of a resource.
    pub fn scans(&self, resource: usize) -> impl Iterator<Item = &Scan> {
        self.scans.iter().filter(move |scan| scan.resource == resource)
    }

    pub fn scan(&self, index: usize) -> &Scan {
        &self.scans[index]
    }

    /// False if the blocks of documents already hold all results.
    pub fn needs_dataflow(&self) -> bool {
        self.rules.iter().flatten().any(|rule| rule.body.is_some())
    }

    /// While this stays the same, so do the blocks of each document and what they mean.
    pub fn fingerprint(&self) -> Digest {
        let start = Digester::new(b'P').digest(BLOCK_FORMAT).text(env!("CARGO_PKG_VERSION"));
        let rules = self.program.rules.iter().zip(&self.rules).filter(|(_, plan)| plan.is_some());
        let rules = rules.fold(start, |sum, (rule, _)| {
            // A goal's path is among its outputs, and no part of its own fingerprint.
            rule.outputs()
                .map(fingerprint_of)
                .fold(sum.digest(rule.fingerprint).digest(rule.goal.is_some().into()), Digester::digest)
        });
        self.scans.iter().fold(rules, |sum, scan| sum.digest(scan.resource as Digest)).finish()
    }
}
