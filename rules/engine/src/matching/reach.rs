//! `desc` and property paths over a graph, by interval labels, so that no start node walks it again.
//!
//! The walk is over pairs of a node and an automaton's state. Its components are finished in post-order, and the
//! matches are numbered in that order. So on a tree, all matches below a component are one interval of numbers.

use super::dataset::{Graph, Term};
use crate::context::EvalContext;
use crate::pattern::{Automaton, Predicates, Step};
use foldhash::HashMap;
use std::ops::Range;
use std::rc::Rc;
use xcerpt_common::Components;
use xcerpt_terms::Value;
use xcerpt_terms::answers::Answers;

type Point = (Term, usize);

#[derive(Default)]
pub struct Labels {
    components: Components<Point>,
    matches: Vec<Answers>,
    plain_match: Option<usize>,
    intervals: HashMap<Point, Rc<[Range<usize>]>>,
}

impl Labels {
    /// The union of what `target` gives for each node that the automaton leads to.
    pub fn reach(
        &mut self,
        graph: &Graph,
        automaton: &Automaton,
        start: Term,
        run: &EvalContext,
        target: &mut dyn FnMut(Term) -> Option<Answers>,
    ) -> Option<Answers> {
        let successors = |point| if run.step() { successors(graph, automaton, point) } else { Vec::new() };
        for members in self.components.explore((start, Automaton::START), successors) {
            let first = self.matches.len();
            let mut own = first..first;
            // No step leaves the end state, so each of its points is a component by itself.
            if let [(node, Automaton::END)] = members[..]
                && let Some(answers) = target(node)
            {
                // Matches that bind nothing all share one number, so a yes or no costs the same at any depth.
                let number = if answers.is_unit() { *self.plain_match.get_or_insert(first) } else { first };
                if number == first {
                    self.matches.push(answers);
                }
                own = number..number + 1;
            }
            let mut below: Vec<_> = members
                .iter()
                .flat_map(|&point| successors(point))
                .filter_map(|next| self.intervals.get(&next))
                .collect();
            below.retain(|label| !label.is_empty());
            below.dedup_by(|a, b| Rc::ptr_eq(a, b));
            let label = match below[..] {
                [only] if own.is_empty() => only.clone(),
                _ => unite(below.iter().flat_map(|label| label.iter().cloned()).chain([own]).collect()),
            };
            self.intervals.extend(members.into_iter().map(|point| (point, label.clone())));
        }
        let found =
            self.intervals.get(&(start, Automaton::START))?.iter().flat_map(|interval| &self.matches[interval.clone()]);
        Answers::union(found.take_while(|_| run.step()).cloned())
    }
}

fn unite(mut intervals: Vec<Range<usize>>) -> Rc<[Range<usize>]> {
    intervals.retain(|interval| !interval.is_empty());
    intervals.sort_unstable_by_key(|interval| interval.start);
    intervals.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        last.end = if touches { last.end.max(next.end) } else { last.end };
        touches
    });
    intervals.into()
}

fn successors(graph: &Graph, automaton: &Automaton, (term, state): Point) -> Vec<Point> {
    let mut points = Vec::new();
    for (step, next) in &automaton.states[state] {
        let (triples, predicates) = match step {
            Step::Stay => {
                points.push((term, *next));
                continue;
            }
            Step::Forward(Predicates::Only(predicate)) => (graph.outgoing_by(term, predicate), &Predicates::ANY),
            Step::Forward(predicates) => (graph.outgoing(term), predicates),
            Step::Backward(predicates) => (graph.incoming(term), predicates),
            Step::ToBlank => (graph.outgoing(term), &Predicates::ANY),
        };
        let fits = |end: Term| !matches!(step, Step::ToBlank) || matches!(graph.value(end), Value::Blank(_));
        points.extend(
            triples
                .iter()
                .filter(|triple| predicates.accepts(graph.value(triple[1])) && fits(triple[2]))
                .map(|triple| (triple[2], *next)),
        );
    }
    points
}
