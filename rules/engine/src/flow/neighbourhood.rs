//! Graph patterns on derived triples that are more than joins.
//!
//! The triples that a pattern can see from a node are gathered, and go through the same matcher as a document's.
//! So a change costs the neighbourhoods that it touches.

use super::builder::Builder;
use super::leaves::emit_answers;
use super::relation::exact_key;
use super::values::{Store, UNBOUND};
use crate::matching::{Dataset, DatasetBuilder, Item, Matcher, Numbering, Views};
use crate::pattern::{Automaton, Pat, Predicates, Starts, Step};
use crate::plan::Leaf;
use std::sync::Arc;
use xcerpt_dataflow::{Id, Pace, Stream};
use xcerpt_terms::{Quad, Value};

const SUBJECT: usize = 0;
const OBJECT: usize = 2;
const GRAPH: usize = 3;

fn add_quad(dataset: &mut DatasetBuilder, store: &Store, quad: &[Id]) {
    let mut parts = store.values(quad).into_iter();
    if let [Some(subject), Some(predicate), Some(object), graph] = [(); 4].map(|()| parts.next().flatten()) {
        dataset.add(Quad { subject, predicate, object, graph });
    }
}

impl Builder<'_> {
    fn quads(&mut self, rules: &[usize]) -> Stream {
        let streams: Vec<_> = rules.iter().map(|&rule| self.results(rule)).collect();
        self.circuit.concat(4, streams)
    }

    fn reduce(
        &mut self,
        rows: Stream,
        key: Vec<usize>,
        leaf: &Leaf,
        mut matches: impl FnMut(&Store, &[&[Id]], Matcher<'_>) -> Option<xcerpt_terms::answers::Answers> + 'static,
    ) -> Stream {
        let (store, owner, export, is_placed) = (self.store.clone(), self.owner, leaf.export.clone(), leaf.is_placed);
        let stream = self.circuit.reduce(rows, exact_key(key), export.columns().len(), move |rows, emit| {
            if store.enter(owner) {
                let numbering = Numbering::default();
                emit_answers(
                    matches(&store, rows, Matcher::new(store.setting(is_placed, &numbering))),
                    &export,
                    &store,
                    emit,
                );
            }
        });
        self.complete.push(stream);
        stream
    }

    pub fn dataset(&mut self, rules: &[usize], pat: &Arc<Pat>, leaf: &Leaf) -> Stream {
        // The query runs on an empty dataset too.
        let (quads, nothing, pat) = (self.quads(rules), self.pick(self.unit.stream, vec![None; 4]), pat.clone());
        let rows = self.circuit.concat(4, [quads, nothing]);
        self.reduce(rows, Vec::new(), leaf, move |store, rows, mut matcher| {
            let mut dataset = DatasetBuilder::default();
            rows.iter().for_each(|quad| add_quad(&mut dataset, store, quad));
            matcher.matches(&pat, Item::Document(&Views { graph: Some(&dataset.finish()), ..Views::default() }))
        })
    }

    pub fn neighbourhoods(
        &mut self,
        rules: &[usize],
        named: bool,
        starts: &Starts,
        automaton: &Automaton,
        pat: &Arc<Pat>,
        leaf: &Leaf,
    ) -> Stream {
        let quads = self.quads(rules);
        let quads = self.circuit.map(quads, 4, move |quad, emit| match (named, quad[GRAPH]) {
            (false, _) => emit(&[quad[0], quad[1], quad[2], UNBOUND]),
            (true, UNBOUND) => {}
            (true, _) => emit(quad),
        });
        let roots = self.roots(quads, starts);
        // A visit is a graph, a root, and a node that the root leads to. A finding is a root and a quad.
        let visits: Vec<_> = automaton.states.iter().map(|_| self.circuit.variable(3, Pace::Fast)).collect();
        let first = self.pick(roots, vec![Some(0), Some(1), Some(1)]);
        self.circuit.feed(visits[Automaton::START], first);
        let mut findings = vec![self.pick(roots, vec![Some(1), None, None, None, Some(0)])];
        for (steps, &visited) in automaton.states.iter().zip(&visits).filter(|(steps, _)| !steps.is_empty()) {
            let visited = self.circuit.distinct(visited);
            for (step, next) in steps {
                let mut arrived = visited;
                if let Some((edges, from, to)) = self.edges(quads, step) {
                    let found = self.circuit.join(
                        (visited, exact_key(vec![0, 2])),
                        (edges, exact_key(vec![GRAPH, from])),
                        5,
                        |visit, quad, row| {
                            row.extend([visit[1]].iter().chain(quad));
                            true
                        },
                    );
                    findings.push(found);
                    arrived = self.pick(found, vec![Some(1 + GRAPH), Some(0), Some(1 + to)]);
                }
                self.circuit.feed(visits[*next], arrived);
            }
        }
        let (findings, pat) = (self.circuit.concat(5, findings), pat.clone());
        self.reduce(findings, vec![0, 1 + GRAPH], leaf, move |store, rows, mut matcher| {
            let [root, graph] = [0, 1 + GRAPH].map(|index| store.values(&[rows[0][index]])[0].take());
            let (root, mut dataset) = (root?, DatasetBuilder::default());
            dataset.term(root.clone());
            graph.into_iter().for_each(|name| _ = dataset.named_graph(name));
            rows.iter().for_each(|row| add_quad(&mut dataset, store, &row[1..]));
            let dataset: Dataset = dataset.finish();
            matcher.matches(&pat, Item::vertex(dataset.graphs(named).first()?, &root)?)
        })
    }

    /// Rows of a graph and a node.
    fn roots(&mut self, quads: Stream, starts: &Starts) -> Stream {
        let id = |value: &Value| self.store.intern_input(Some(value.clone()));
        let (node, predicate, ends): (_, _, &[usize]) = match starts {
            Starts::Node(node) => (Some(id(node)), None, &[SUBJECT, OBJECT]),
            Starts::Subjects(predicate) => (None, predicate.as_ref().map(id), &[SUBJECT]),
            Starts::Nodes => (None, None, &[SUBJECT, OBJECT]),
        };
        let roots = self.circuit.map(quads, 2, move |quad, emit| {
            let ends = ends.iter().filter(|&&end| {
                node.is_none_or(|node| node == quad[end]) && predicate.is_none_or(|predicate| predicate == quad[1])
            });
            ends.for_each(|&end| emit(&[quad[GRAPH], quad[end]]));
        });
        self.circuit.distinct(roots)
    }

    /// The quads that a step can take, with the columns that it goes from and to.
    fn edges(&mut self, quads: Stream, step: &Step) -> Option<(Stream, usize, usize)> {
        let (predicates, from, to) = match step {
            Step::Stay => return None,
            Step::Forward(predicates) => (predicates, SUBJECT, OBJECT),
            Step::Backward(predicates) => (predicates, OBJECT, SUBJECT),
            Step::ToBlank => (&Predicates::ANY, SUBJECT, OBJECT),
        };
        let (listed, is_wanted) = match predicates {
            Predicates::Only(only) => (self.constants(std::slice::from_ref(only)), true),
            Predicates::Except(others) => (self.constants(others), false),
        };
        let needs_blank = matches!(step, Step::ToBlank);
        let edges = self.map(quads, 4, move |store, quad, emit| {
            let is_blank = || store.with_values(&[quad[OBJECT]], |object| matches!(object[0], Some(Value::Blank(_))));
            if listed.contains(&quad[1]) == is_wanted && (!needs_blank || is_blank()) {
                emit(quad);
            }
        });
        Some((edges, from, to))
    }
}
