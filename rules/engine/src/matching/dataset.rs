//! The graphs of one document, as sorted triples of numbers.

use crate::pattern::Starts;
use foldhash::HashSet;
use indexmap::{IndexMap, IndexSet};
use std::sync::{Arc, OnceLock};
use xcerpt_syntax::model::{ContainerKind, Extent};
use xcerpt_terms::vocabulary::rdf;
use xcerpt_terms::{Quad, Str, Subgraph, Value};

pub type Term = u32;
pub type Triple = [Term; 3];
type Terms = IndexSet<Value, foldhash::fast::RandomState>;

#[derive(Default)]
pub struct DatasetBuilder {
    terms: Terms,
    all: Vec<Triple>,
    named: IndexMap<Term, Vec<Triple>>,
    size: usize,
}

impl DatasetBuilder {
    /// Makes a node known that may be in no triple.
    pub(crate) fn term(&mut self, value: Value) -> Term {
        let size = 2 * size_of::<Value>() + value.as_text().len();
        let (term, is_new) = self.terms.insert_full(value);
        self.size += size * usize::from(is_new);
        term as Term
    }

    pub fn add(&mut self, quad: Quad) {
        let triple = [quad.subject, quad.predicate, quad.object].map(|value| self.term(value));
        self.all.push(triple);
        self.size += 2 * size_of::<Triple>();
        if let Some(name) = quad.graph {
            self.named_graph(name).push(triple);
        }
    }

    pub(crate) fn named_graph(&mut self, name: Value) -> &mut Vec<Triple> {
        let name = self.term(name);
        self.named.entry(name).or_default()
    }

    /// Roughly the bytes that the dataset takes in memory.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn finish(self) -> Dataset {
        let terms = Arc::new(self.terms);
        let graph = |name, mut triples: Vec<Triple>| {
            triples.sort_unstable();
            triples.dedup();
            Graph { terms: terms.clone(), name, triples, reversed: OnceLock::new() }
        };
        Dataset {
            merged: graph(None, self.all),
            named: self.named.into_iter().map(|(name, triples)| graph(Some(name), triples)).collect(),
        }
    }
}

pub struct Dataset {
    merged: Graph,
    named: Vec<Graph>,
}

impl Dataset {
    /// The named graphs, or else the one that merges all.
    pub(crate) fn graphs(&self, named: bool) -> &[Graph] {
        if named { &self.named } else { std::slice::from_ref(&self.merged) }
    }
}

pub struct Graph {
    terms: Arc<Terms>,
    pub(super) name: Option<Term>,
    triples: Vec<Triple>,
    /// Object, predicate, subject.
    reversed: OnceLock<Vec<Triple>>,
}

fn starting_with<'a>(triples: &'a [Triple], prefix: &[Term]) -> &'a [Triple] {
    let rest = &triples[triples.partition_point(|triple| &triple[..prefix.len()] < prefix)..];
    // Most runs are short, so look near the start first.
    let bound = std::iter::successors(Some(4), |bound| Some(bound * 4))
        .find(|&bound| rest.get(bound).is_none_or(|it| !it.starts_with(prefix)));
    let near = &rest[..bound.unwrap_or(0).min(rest.len())];
    &near[..near.partition_point(|triple| triple.starts_with(prefix))]
}

impl Graph {
    pub(crate) fn term(&self, value: &Value) -> Option<Term> {
        self.terms.get_index_of(value).map(|term| term as Term)
    }

    #[inline]
    pub(crate) fn value(&self, term: Term) -> &Value {
        &self.terms[term as usize]
    }

    pub(crate) fn is(&self, term: Term, iri: &str) -> bool {
        matches!(self.value(term), Value::Iri(own) if own == iri)
    }

    pub(crate) fn triples(&self) -> &[Triple] {
        &self.triples
    }

    pub(crate) fn outgoing(&self, subject: Term) -> &[Triple] {
        starting_with(&self.triples, &[subject])
    }

    pub(crate) fn outgoing_by(&self, subject: Term, predicate: &Value) -> &[Triple] {
        self.term(predicate).map_or(&[], |predicate| starting_with(&self.triples, &[subject, predicate]))
    }

    /// The triples that lead to a node, each with its object first and its subject last.
    pub(crate) fn incoming(&self, object: Term) -> &[Triple] {
        let reversed = self.reversed.get_or_init(|| {
            let mut reversed: Vec<_> =
                self.triples.iter().map(|&[subject, predicate, object]| [object, predicate, subject]).collect();
            reversed.sort_unstable();
            reversed
        });
        starting_with(reversed, &[object])
    }

    pub(crate) fn starts(&self, starts: &Starts) -> Vec<Term> {
        let mut terms: Vec<Term> = match starts {
            Starts::Node(node) => Vec::from_iter(
                self.term(node).filter(|&term| !self.outgoing(term).is_empty() || !self.incoming(term).is_empty()),
            ),
            Starts::Subjects(predicate) => {
                let wanted = predicate.as_ref().map(|predicate| self.term(predicate));
                self.triples
                    .iter()
                    .filter(|triple| wanted.is_none_or(|wanted| wanted == Some(triple[1])))
                    .map(|triple| triple[0])
                    .collect()
            }
            Starts::Nodes => self.triples.iter().flat_map(|triple| [triple[0], triple[2]]).collect(),
        };
        terms.sort_unstable();
        terms.dedup();
        terms
    }

    pub(crate) fn only_object(&self, subject: Term, predicate: &'static str) -> Option<Term> {
        if let [only] = self.outgoing_by(subject, &Value::Iri(Str::new_static(predicate))) {
            Some(only[2])
        } else {
            None
        }
    }

    /// The `n` of `rdf:_n`.
    fn member_number(&self, predicate: Term) -> Option<u64> {
        let Value::Iri(iri) = self.value(predicate) else { return None };
        iri.strip_prefix(rdf::MEMBER_PREFIX).filter(|digits| !digits.starts_with(['0', '+']))?.parse().ok()
    }

    /// Whether a triple of a container says what it is or holds.
    pub(crate) fn is_part_of(&self, &[_, predicate, object]: &Triple, kind: ContainerKind) -> bool {
        let membership = match kind {
            ContainerKind::List => self.is(predicate, rdf::FIRST) || self.is(predicate, rdf::REST),
            _ => self.member_number(predicate).is_some(),
        };
        membership || self.is(predicate, rdf::TYPE) && self.is(object, crate::head::container_class(kind))
    }

    /// The members in their order, if the node is a container of this kind.
    pub(crate) fn members(&self, node: Term, kind: ContainerKind) -> Option<Vec<Term>> {
        if kind == ContainerKind::List {
            let (mut members, mut cells, mut cell) = (Vec::new(), HashSet::default(), node);
            while !self.is(cell, rdf::NIL) {
                members.push(self.only_object(cell, rdf::FIRST).filter(|_| cells.insert(cell))?);
                cell = self.only_object(cell, rdf::REST)?;
            }
            return Some(members);
        }
        let triples = self.outgoing(node);
        triples.iter().find(|triple| self.is(triple[1], rdf::TYPE) && self.is_part_of(triple, kind))?;
        let mut numbered: Vec<_> =
            triples.iter().filter_map(|triple| Some((self.member_number(triple[1])?, triple[2]))).collect();
        numbered.sort_by(|a, b| a.0.cmp(&b.0).then_with(|| self.value(a.1).repeatable_order(self.value(b.1))));
        let members: Vec<Term> = numbered.into_iter().map(|entry| entry.1).collect();
        (kind != ContainerKind::Set || members.iter().collect::<HashSet<_>>().len() == members.len()).then_some(members)
    }

    pub(crate) fn subgraph(&self, root: Term, extent: Extent) -> Subgraph {
        let (mut triples, mut seen, mut waiting) = (Vec::new(), HashSet::from_iter([root]), vec![root]);
        while let Some(subject) = waiting.pop() {
            for triple @ &[.., object] in self.outgoing(subject) {
                triples.push(triple.map(|term| self.value(term).clone()));
                if (extent == Extent::Reachable || matches!(self.value(object), Value::Blank(_))) && seen.insert(object)
                {
                    waiting.push(object);
                }
            }
        }
        Subgraph::new(self.value(root).clone(), triples)
    }
}
