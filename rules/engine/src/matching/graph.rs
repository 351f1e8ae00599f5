//! Patterns on the nodes and triples of a graph.

use super::dataset::{Graph, Term};
use super::reach::Labels;
use super::{Item, Matcher, Rank, holds};
use crate::pattern::{MemoId, Pat};
use foldhash::HashMap;
use std::sync::Arc;
use xcerpt_terms::Value;
use xcerpt_terms::answers::Answers;

/// Each table is for one step and one graph, which is known by its name.
#[derive(Default)]
pub(super) struct Memos {
    answers: HashMap<(MemoId, Option<Term>, Term), Option<Answers>>,
    labels: HashMap<(MemoId, Option<Term>), Labels>,
}

impl Matcher<'_> {
    pub(super) fn on_triple(&mut self, pat: &Pat, item: Item<'_>) -> Option<Answers> {
        let Item::Triple(graph, &[subject, predicate, object], rank) = item else { return None };
        let (inner, term) = match pat {
            Pat::Subject(inner) => (inner, subject),
            Pat::Predicate(inner) => (inner, predicate),
            Pat::Object(inner) => (inner, object),
            _ => return None,
        };
        self.matches(inner, Item::Vertex(graph, term, rank))
    }

    pub(super) fn on_vertex(&mut self, pat: &Pat, item: Item<'_>) -> Option<Answers> {
        let Item::Vertex(graph, term, rank) = item else { return None };
        match pat {
            // The answers depend on the rank, so they are of no use elsewhere.
            Pat::Memo(_, inner) if rank.count > 0 || rank.position > 0 && self.setting.place.is_some() => {
                self.matches(inner, item)
            }
            Pat::Memo(memo, inner) => {
                let key = (*memo, graph.name, term);
                self.graphs.answers.get(&key).cloned().unwrap_or_else(|| {
                    let answers = self.matches(inner, item);
                    self.graphs.answers.insert(key, answers.clone());
                    answers
                })
            }
            Pat::Reach(memo, automaton, inner) => {
                let mut labels = self.graphs.labels.remove(&(*memo, graph.name)).unwrap_or_default();
                let run = self.run;
                let answers =
                    labels.reach(graph, automaton, term, run, &mut |target| self.matches(inner, vertex(graph, target)));
                self.graphs.labels.insert((*memo, graph.name), labels);
                answers
            }
            Pat::IsContainer(kind) => holds(graph.members(term, *kind).is_some()),
            Pat::Subgraph(var, extent) => {
                Some(self.binding(*var, Value::Subgraph(Arc::new(graph.subgraph(term, *extent))), item))
            }
            Pat::GraphName(inner) => self.matches(inner, vertex(graph, graph.name?)),
            _ => None,
        }
    }
}

fn vertex(graph: &Graph, term: Term) -> Item<'_> {
    Item::Vertex(graph, term, Rank::default())
}
