//! Graph patterns.

use super::answers::{Candidate, any_holds, combine, distinct};
use super::siblings::{self, Way, one_child};
use super::trees::{at, matches_value};
use spargebra::algebra::PropertyPathExpression;
use std::sync::Arc;
use xcerpt_syntax::model::*;
use xcerpt_terms::vocabulary::rdf;
use xcerpt_terms::{Quad, Subgraph, Value};

pub struct Graph(Vec<[Value; 3]>);

fn unless(found: Vec<Candidate<'_>>) -> Vec<Candidate<'_>> {
    vec![Candidate::checking(move |scope| !any_holds(&found, scope.whole, scope))]
}

/// `start`, and all that repeated steps lead to.
fn closure(start: Vec<Value>, step: impl Fn(&Value) -> Vec<Value>) -> Vec<Value> {
    let mut found = distinct(start);
    loop {
        let more = distinct(found.iter().cloned().chain(found.iter().flat_map(&step)));
        if std::mem::replace(&mut found, more).len() == found.len() {
            return found;
        }
    }
}

impl Graph {
    /// The named graph, or all graphs merged.
    pub fn of(quads: &[Quad], name: Option<&Value>) -> Graph {
        let seen = quads.iter().filter(|quad| name.is_none() || quad.graph.as_ref() == name);
        Graph(distinct(seen.map(|quad| [quad.subject.clone(), quad.predicate.clone(), quad.object.clone()])))
    }

    pub fn matches_anywhere<'a>(&self, pattern: &'a Pattern) -> Vec<Candidate<'a>> {
        let nodes = distinct(self.0.iter().flat_map(|[subject, _, object]| [subject, object]));
        nodes.into_iter().flat_map(|node| self.matches(pattern, node)).collect()
    }

    fn from(&self, node: &Value) -> Vec<&[Value; 3]> {
        self.0.iter().filter(|[subject, ..]| subject == node).collect()
    }

    fn objects(&self, node: &Value) -> Vec<Value> {
        self.from(node).into_iter().map(|[.., object]| object.clone()).collect()
    }

    fn matches<'a>(&self, pattern: &'a Pattern, node: &Value) -> Vec<Candidate<'a>> {
        match &pattern.kind {
            PatternKind::Bind(var, inner) => {
                combine([Candidate::binding(*var, node.clone(), 0), self.matches(inner, node)])
            }
            PatternKind::Or(branches) => branches.iter().flat_map(|branch| self.matches(branch, node)).collect(),
            PatternKind::Except(inner) => unless(self.matches(inner, node)),
            PatternKind::Desc(inner) => closure(vec![node.clone()], |it| self.objects(it))
                .iter()
                .flat_map(|below| self.matches(inner, below))
                .collect(),
            PatternKind::Node { root, arcs } => {
                let own = self.matches(root, node);
                if own.is_empty() {
                    return own;
                }
                combine([own, siblings::matches(arcs, self.from(node).len(), false, |item| self.ways(item, node))])
            }
            PatternKind::Subgraph { var, extent, node: inner } => {
                let goes_on = |object: &Value| *extent == Extent::Reachable || matches!(object, Value::Blank(_));
                let subjects = closure(vec![node.clone()], |it| self.objects(it).into_iter().filter(goes_on).collect());
                let subgraph =
                    Subgraph::new(node.clone(), subjects.iter().flat_map(|it| self.from(it)).cloned().collect());
                combine([Candidate::binding(*var, Value::Subgraph(Arc::new(subgraph)), 0), self.matches(inner, node)])
            }
            _ => matches_value(pattern, node, 0),
        }
    }

    fn ways<'a>(&self, item: &'a Pattern, node: &Value) -> Vec<Way<'a>> {
        let triples = self.from(node);
        let each_triple = |test: &dyn Fn(&Value, &Value) -> Vec<Candidate<'a>>| {
            triples
                .iter()
                .enumerate()
                .flat_map(|(index, [_, predicate, object])| one_child(index, test(predicate, object)))
                .collect()
        };
        let using_none =
            |found: Vec<Candidate<'a>>| found.into_iter().map(|candidate| (Vec::new(), candidate)).collect();
        match &item.kind {
            PatternKind::Arc { predicate, object } => {
                each_triple(&|p, o| combine([self.matches(predicate, p), self.matches(object, o)]))
            }
            PatternKind::NoArcTo { predicate, object } => each_triple(&|p, _| {
                let objects = triples.iter().filter(|[_, other, _]| other == p);
                combine([
                    self.matches(predicate, p),
                    unless(objects.flat_map(|[.., o]| self.matches(object, o)).collect()),
                ])
            }),
            PatternKind::Or(branches) => branches.iter().flat_map(|branch| self.ways(branch, node)).collect(),
            PatternKind::Path { path, object } => using_none(
                distinct(self.follow(path, node, true)).iter().flat_map(|end| self.matches(object, end)).collect(),
            ),
            PatternKind::Container { kind, members } => {
                let Some((used, found)) = self.container(*kind, node) else { return Vec::new() };
                let ordered = matches!(kind, ContainerKind::Seq | ContainerKind::List);
                let member = |pattern: &'a Pattern, index: usize| match &pattern.kind {
                    PatternKind::Position(position, inner) => combine([
                        at(position, ordered.then_some((index, found.len())), 0),
                        self.matches(inner, &found[index]),
                    ]),
                    _ => self.matches(pattern, &found[index]),
                };
                let ways =
                    |pattern| (0..found.len()).flat_map(|index| one_child(index, member(pattern, index))).collect();
                siblings::matches(members, found.len(), ordered, ways)
                    .into_iter()
                    .map(|it| (used.clone(), it))
                    .collect()
            }
            _ => using_none(self.matches(item, node)),
        }
    }

    /// Which of the node's triples make it such a container, and its members.
    fn container(&self, kind: ContainerKind, node: &Value) -> Option<(Vec<usize>, Vec<Value>)> {
        let find = |node: &Value, predicate: &str| {
            self.from(node)
                .iter()
                .enumerate()
                .find(|(_, [_, it, _])| *it == Value::iri(predicate))
                .map(|(index, [.., object])| (index, object.clone()))
        };
        let class = match kind {
            ContainerKind::Bag | ContainerKind::Set => rdf::BAG,
            ContainerKind::Seq => rdf::SEQ,
            ContainerKind::Alt => rdf::ALT,
            ContainerKind::List => {
                let (mut cell, mut members) = (node.clone(), Vec::new());
                while cell != Value::iri(rdf::NIL) {
                    members.push(find(&cell, rdf::FIRST)?.1);
                    cell = find(&cell, rdf::REST)?.1;
                }
                return Some((
                    [rdf::FIRST, rdf::REST].iter().filter_map(|it| Some(find(node, it)?.0)).collect(),
                    members,
                ));
            }
        };
        let typed =
            self.from(node).iter().position(|[_, p, o]| *p == Value::iri(rdf::TYPE) && *o == Value::iri(class))?;
        let (mut used, members): (Vec<_>, Vec<_>) =
            (1..).map_while(|number| find(node, &format!("{}_{number}", rdf::NAMESPACE))).unzip();
        used.push(typed);
        (kind != ContainerKind::Set || distinct(&members).len() == members.len()).then_some((used, members))
    }

    fn follow(&self, path: &PropertyPathExpression, node: &Value, forward: bool) -> Vec<Value> {
        use PropertyPathExpression::*;
        let step = |takes: &dyn Fn(&str) -> bool| {
            let arcs = self.0.iter().filter(|[_, predicate, _]| takes(&predicate.as_text()));
            arcs.map(|[s, _, o]| if forward { (s, o) } else { (o, s) })
                .filter(|(from, _)| *from == node)
                .map(|(_, to)| to.clone())
                .collect()
        };
        match path {
            NamedNode(wanted) => step(&|predicate| predicate == wanted.as_str()),
            NegatedPropertySet(unwanted) => step(&|predicate| unwanted.iter().all(|it| it.as_str() != predicate)),
            Reverse(inner) => self.follow(inner, node, !forward),
            Sequence(first, second) => {
                let (first, second) = if forward { (first, second) } else { (second, first) };
                self.follow(first, node, forward)
                    .iter()
                    .flat_map(|middle| self.follow(second, middle, forward))
                    .collect()
            }
            Alternative(first, second) => {
                [self.follow(first, node, forward), self.follow(second, node, forward)].concat()
            }
            ZeroOrOne(inner) => [vec![node.clone()], self.follow(inner, node, forward)].concat(),
            ZeroOrMore(inner) => closure(vec![node.clone()], |it| self.follow(inner, it, forward)),
            OneOrMore(inner) => closure(self.follow(inner, node, forward), |it| self.follow(inner, it, forward)),
        }
    }
}
