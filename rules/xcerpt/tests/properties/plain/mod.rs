//! A slow, plain evaluator: nested loops, straight from the language reference.
//!
//! It shares the parser, the functions and the values with the engine, and nothing else. It covers what the generators
//! write, and panics at the rest: embedded languages, and the casts that make up nodes.

mod answers;
mod expressions;
mod graph_heads;
mod graphs;
mod siblings;
mod tree_heads;
mod trees;

use answers::{Bindings, Candidate, any_holds, combine, holds_alone};
use expressions::{groups, is_true, value_of};
use graphs::Graph;
use std::collections::BTreeMap;
use xcerpt_syntax::analysis::stage_sum;
use xcerpt_syntax::model::{Address, Head, Program, Query, QueryKind, Rule};
use xcerpt_terms::{Quad, Value};

/// A document, or all that some rules have made.
#[derive(Clone, Debug, Default)]
pub struct Data {
    pub address: String,
    pub trees: Vec<Value>,
    pub quads: Vec<Quad>,
}

impl Data {
    fn add(&mut self, more: Data) {
        for tree in more.trees {
            if !self.trees.iter().any(|known| known.same(&tree)) {
                self.trees.push(tree);
            }
        }
        for quad in more.quads {
            if !self.quads.contains(&quad) {
                self.quads.push(quad);
            }
        }
    }

    fn len(&self) -> usize {
        self.trees.len() + self.quads.len()
    }
}

/// The documents of each resource.
pub type Resources = BTreeMap<&'static str, Vec<Data>>;

/// What a query sees. Under `not` the two estimates of derived results change places.
#[derive(Clone, Copy)]
struct World<'a> {
    resources: &'a Resources,
    positive: &'a Data,
    negative: &'a Data,
    is_graph: bool,
}

/// The results of each goal. `layers` has a number for each rule, and no rule reads those with a higher one.
///
/// The caller knows the layers from how it wrote the program, so the analysis of dependencies is checked too.
pub fn evaluate(program: &Program, layers: &[usize], resources: &Resources) -> Vec<Data> {
    let (mut certain, mut possible) = (Data::default(), Data::default());
    for layer in 0..=layers.iter().copied().max().unwrap_or(0) {
        let rules = program.rules.iter().zip(layers).filter(|(rule, own)| rule.goal.is_none() && **own == layer);
        let rules: Vec<_> = rules.map(|(rule, _)| rule).collect();
        if rules.iter().any(|rule| stage_sum(rule).is_some()) {
            certain = by_stages(&rules, resources, certain);
            possible = certain.clone();
            continue;
        }
        // The alternating fixpoint, which gives the well-founded model.
        let (below_certain, below_possible) = (certain.clone(), possible);
        loop {
            possible = fixpoint(&rules, resources, below_possible.clone(), &certain);
            let next = fixpoint(&rules, resources, below_certain.clone(), &possible);
            if std::mem::replace(&mut certain, next).len() == certain.len() {
                break;
            }
        }
    }
    let world = World { resources, positive: &certain, negative: &possible, is_graph: false };
    program
        .rules
        .iter()
        .filter(|rule| rule.goal.is_some())
        .map(|goal| results(goal, &answers_of(goal, world)))
        .collect()
}

fn fixpoint(rules: &[&Rule], resources: &Resources, mut known: Data, negative: &Data) -> Data {
    loop {
        let mut next = known.clone();
        for rule in rules {
            next.add(results(
                rule,
                &answers_of(rule, World { resources, positive: &known, negative, is_graph: false }),
            ));
        }
        if std::mem::replace(&mut known, next).len() == known.len() {
            return known;
        }
    }
}

/// Each round adds only the new results with the smallest sum. Those of rules without a sum come first.
fn by_stages(rules: &[&Rule], resources: &Resources, mut known: Data) -> Data {
    loop {
        let mut fresh = Vec::new();
        for rule in rules {
            for answer in answers_of(rule, World { resources, positive: &known, negative: &known, is_graph: false }) {
                let made = results(rule, std::slice::from_ref(&answer));
                let sum = stage_sum(rule).and_then(|sum| value_of(sum, &[answer]));
                if made.trees.iter().any(|tree| !known.trees.iter().any(|old| old.same(tree))) {
                    fresh.push((sum.map(|sum| sum.as_text().parse::<i64>().unwrap()), made));
                }
            }
        }
        let Some(least) = fresh.iter().map(|(sum, _)| *sum).min() else { return known };
        fresh.into_iter().filter(|(sum, _)| *sum == least).for_each(|(_, made)| known.add(made));
    }
}

fn answers_of(rule: &Rule, world: World<'_>) -> Vec<Bindings> {
    candidates(&rule.body, world).into_iter().filter(holds_alone).map(|candidate| candidate.bindings).collect()
}

fn results(rule: &Rule, answers: &[Bindings]) -> Data {
    let mut made = Data::default();
    for group in groups(answers, &rule.head.part().free_variables()) {
        let mut more = Data::default();
        match &rule.head {
            Head::Tree(head) => more.trees = tree_heads::make(head, &group).unwrap_or_default(),
            Head::Graph(head) => more.quads = graph_heads::make(rule, head, &group),
        }
        made.add(more);
    }
    made
}

fn candidates<'a>(query: &'a Query, world: World<'a>) -> Vec<Candidate<'a>> {
    let in_trees = |pattern| {
        world
            .positive
            .trees
            .iter()
            .flat_map(|tree| trees::matches(pattern, &trees::Place::root(tree, &world.positive.address)))
            .collect()
    };
    let in_graph = |name: Option<&Value>, pattern| Graph::of(&world.positive.quads, name).matches_anywhere(pattern);
    let of_term: Vec<_> = match &query.kind {
        QueryKind::And(parts) => return combine(parts.iter().map(|part| candidates(part, world))),
        QueryKind::Or(branches) => return branches.iter().flat_map(|branch| candidates(branch, world)).collect(),
        QueryKind::Not(inner) => {
            let found = candidates(inner, World { positive: world.negative, negative: world.positive, ..world });
            return vec![Candidate::checking(move |scope| !any_holds(&found, scope.whole, scope))];
        }
        QueryKind::Where(inner, condition) => {
            let test = Candidate::checking(|scope| is_true(condition, std::slice::from_ref(scope.whole)) == Some(true));
            return combine([candidates(inner, world), vec![test]]);
        }
        QueryKind::In(resource, inner) => {
            let Address::Named(name) = &resource.address else { unimplemented!("links") };
            let in_document = |document: &'a Data| {
                let found = candidates(
                    inner,
                    World { positive: document, negative: document, is_graph: document.trees.is_empty(), ..world },
                );
                combine(
                    resource
                        .url
                        .map(|var| Candidate::binding(var, Value::iri(&document.address), 0))
                        .into_iter()
                        .chain([found]),
                )
            };
            return world.resources[name.as_str()].iter().flat_map(in_document).collect();
        }
        QueryKind::Either { graph, .. } if world.is_graph => in_graph(None, graph),
        QueryKind::Tree(tree) | QueryKind::Either { tree, .. } => in_trees(tree),
        QueryKind::Graph { name: None, node } => in_graph(None, node),
        QueryKind::Graph { name: Some(name), node } => {
            let names = answers::distinct(world.positive.quads.iter().filter_map(|quad| quad.graph.clone()));
            names
                .iter()
                .flat_map(|graph| combine([trees::matches_value(name, graph, 0), in_graph(Some(graph), node)]))
                .collect()
        }
        QueryKind::Sparql { .. } => unimplemented!("sparql"),
    };
    of_term.into_iter().map(Candidate::end_of_term).collect()
}
