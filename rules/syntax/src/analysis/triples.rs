//! Which triples a graph pattern looks at, and which a head can make.

use super::trees::passed_variables;
use super::{Part, sparql};
use crate::model::*;
use spargebra::algebra::{GraphPattern, PropertyPathExpression};
use spargebra::term::{NamedNodePattern, TermPattern};
use xcerpt_terms::Value;
use xcerpt_terms::vocabulary::{rdf, xcxml};

/// False only if the rule makes no triple that could change the answers of `leaf`, a graph or SPARQL query.
///
/// It takes the whole rule, since the body tells which of the head's variables can add triples of their own.
pub fn graph_may_match(leaf: &Query, producer: &Rule) -> bool {
    let made = made_by(producer);
    read_by(leaf).iter().any(|read| made.iter().any(|made| read.overlaps(made)))
}

/// The first arc that `pattern` cannot do without, and that matches none of the triples in `made`.
pub(crate) fn impossible_arc(pattern: &Pattern, made: &[Made]) -> Option<Span> {
    match &pattern.kind {
        PatternKind::Bind(_, inner) | PatternKind::Subgraph { node: inner, .. } => impossible_arc(inner, made),
        PatternKind::Node { arcs, .. } => arcs
            .items
            .iter()
            .filter(|item| item.presence == Presence::Required)
            .find_map(|Subterm { pattern: arc, .. }| {
                let PatternKind::Arc { predicate, object } = &arc.kind else { return None };
                let read = Read { triple: [pattern, predicate, object].map(slot_of), graph: None, complete: None };
                if made.iter().any(|made| read.overlaps(made)) { impossible_arc(object, made) } else { Some(arc.span) }
            }),
        _ => None,
    }
}

/// A set of terms.
#[derive(Clone, Debug, PartialEq)]
enum Slot {
    Any,
    One(Value),
    /// `rdf:_1`, `rdf:_2` and so on.
    Membership,
    /// A blank node that a head makes.
    Blank,
}

impl Slot {
    fn iri(iri: &str) -> Slot {
        Slot::One(Value::iri(iri))
    }

    fn overlaps(&self, other: &Slot) -> bool {
        match (self, other) {
            (Slot::Any, _) | (_, Slot::Any) => true,
            (Slot::Membership, Slot::One(value)) | (Slot::One(value), Slot::Membership) => {
                value.as_text().starts_with(rdf::MEMBER_PREFIX)
            }
            _ => self == other,
        }
    }
}

type Triple = [Slot; 3];

pub(super) struct Read {
    triple: Triple,
    graph: Option<Slot>,
    /// The construct, and its place, that must see all such triples before it can answer.
    pub complete: Option<(&'static str, Span)>,
}

pub(crate) struct Made {
    triple: Triple,
    graph: Option<Slot>,
}

impl Read {
    pub fn overlaps(&self, made: &Made) -> bool {
        self.graph.as_ref().is_none_or(|wanted| made.graph.as_ref().is_some_and(|graph| wanted.overlaps(graph)))
            && self.triple.iter().zip(&made.triple).all(|(read, made)| read.overlaps(made))
    }
}

pub(super) fn read_by(leaf: &Query) -> Vec<Read> {
    let mut reader = Reader { reads: Vec::new(), graph: None, complete: None };
    match &leaf.kind {
        QueryKind::Graph { name, node } => {
            reader.graph = name.as_deref().map(slot_of);
            reader.node(node, Slot::Any);
            if !needs_an_arc(node) {
                reader.add([slot_of(node), Slot::Any, Slot::Any]);
                reader.add([Slot::Any, Slot::Any, slot_of(node)]);
            }
        }
        QueryKind::Sparql { query, .. } => {
            reader.complete = Some(("`sparql( )`", leaf.span));
            if let spargebra::Query::Select { pattern, .. } = &**query {
                sparql::parts(pattern).into_iter().for_each(|part| reader.sparql(part));
            }
        }
        _ => {}
    }
    reader.reads
}

fn slot_of(pattern: &Pattern) -> Slot {
    match &pattern.kind {
        PatternKind::Constant(value) => Slot::One(value.clone()),
        PatternKind::Bind(_, inner)
        | PatternKind::Node { root: inner, .. }
        | PatternKind::Subgraph { node: inner, .. } => slot_of(inner),
        _ => Slot::Any,
    }
}

/// The same as several slots, for an `or` of constants.
fn slots_of(pattern: &Pattern) -> Vec<Slot> {
    match &pattern.kind {
        PatternKind::Or(branches) => branches.iter().flat_map(slots_of).collect(),
        PatternKind::Bind(_, inner) => slots_of(inner),
        _ => vec![slot_of(pattern)],
    }
}

/// Otherwise the pattern can match a node just for being in the graph.
fn needs_an_arc(pattern: &Pattern) -> bool {
    match &pattern.kind {
        PatternKind::Bind(_, inner) | PatternKind::Subgraph { node: inner, .. } => needs_an_arc(inner),
        PatternKind::Or(branches) => branches.iter().all(needs_an_arc),
        PatternKind::Node { root, arcs } => {
            needs_an_arc(root)
                || arcs.items.iter().any(|item| item.presence == Presence::Required && needs_an_arc(&item.pattern))
        }
        PatternKind::Arc { .. } | PatternKind::NoArcTo { .. } => true,
        PatternKind::Container { kind, .. } => *kind != ContainerKind::List,
        PatternKind::Path { path, .. } => !may_be_empty(path),
        _ => false,
    }
}

fn may_be_empty(path: &PropertyPathExpression) -> bool {
    use PropertyPathExpression::*;
    match path {
        NamedNode(_) | NegatedPropertySet(_) => false,
        Reverse(inner) | OneOrMore(inner) => may_be_empty(inner),
        Sequence(first, second) => may_be_empty(first) && may_be_empty(second),
        Alternative(first, second) => may_be_empty(first) || may_be_empty(second),
        ZeroOrMore(_) | ZeroOrOne(_) => true,
    }
}

/// The triples of a container at `node`, but for what its members are.
fn container_triples(kind: ContainerKind, node: &Slot, cells: &Slot) -> Vec<Triple> {
    let class = match kind {
        ContainerKind::Bag | ContainerKind::Set => rdf::BAG,
        ContainerKind::Seq => rdf::SEQ,
        ContainerKind::Alt => rdf::ALT,
        ContainerKind::List => {
            let cell = |subject: &Slot| [rdf::FIRST, rdf::REST].map(|it| [subject.clone(), Slot::iri(it), Slot::Any]);
            return [cell(node), cell(cells)].concat();
        }
    };
    vec![[node.clone(), Slot::iri(rdf::TYPE), Slot::iri(class)], [node.clone(), Slot::Membership, Slot::Any]]
}

struct Reader {
    reads: Vec<Read>,
    graph: Option<Slot>,
    complete: Option<(&'static str, Span)>,
}

impl Reader {
    fn add(&mut self, triple: Triple) {
        self.reads.push(Read { triple, graph: self.graph.clone(), complete: self.complete });
    }

    fn completely(&mut self, construct: &'static str, span: Span, read: impl FnOnce(&mut Reader)) {
        let outer = self.complete;
        self.complete = outer.or(Some((construct, span)));
        read(self);
        self.complete = outer;
    }

    fn siblings(&mut self, siblings: &Siblings, subject: &Slot) {
        for Subterm { presence, pattern } in &siblings.items {
            let read = |reader: &mut Reader| reader.node(pattern, subject.clone());
            match presence {
                Presence::Required => read(self),
                Presence::Optional => self.completely("`optional`", pattern.span, read),
                Presence::Without => self.completely("`without`", pattern.span, read),
            }
        }
    }

    /// `subject` is what is known, from further out, of the node that `pattern` is tried on.
    fn node(&mut self, pattern: &Pattern, subject: Slot) {
        let span = pattern.span;
        let subject = if subject == Slot::Any { slot_of(pattern) } else { subject };
        match &pattern.kind {
            PatternKind::Bind(_, inner) | PatternKind::Position(_, inner) => self.node(inner, subject),
            PatternKind::Or(branches) => branches.iter().for_each(|branch| self.node(branch, subject.clone())),
            PatternKind::Except(inner) => self.completely("`without`", span, |reader| reader.node(inner, subject)),
            PatternKind::Desc(inner) => {
                self.add([Slot::Any, Slot::Any, Slot::Any]);
                self.node(inner, Slot::Any);
            }
            PatternKind::Node { root, arcs } => {
                self.node(root, subject.clone());
                self.siblings(arcs, &subject);
                if arcs.brackets.is_total() {
                    self.completely("a total `{ }`", span, |reader| reader.add([subject, Slot::Any, Slot::Any]));
                }
            }
            PatternKind::Arc { predicate, object } => self.arc(&subject, predicate, object),
            PatternKind::NoArcTo { predicate, object } => {
                slots_of(predicate).into_iter().for_each(|predicate| self.add([subject.clone(), predicate, Slot::Any]));
                self.completely("`without`", span, |reader| reader.arc(&subject, predicate, object));
            }
            PatternKind::Path { path, object } => {
                self.path(path);
                self.node(object, Slot::Any);
            }
            PatternKind::Container { kind, members } => {
                self.completely("a container", span, |reader| {
                    container_triples(*kind, &subject, &Slot::Any).into_iter().for_each(|triple| reader.add(triple));
                });
                self.siblings(members, &Slot::Any);
            }
            PatternKind::Subgraph { node, .. } => {
                self.completely("a subgraph variable", span, |reader| reader.add([Slot::Any, Slot::Any, Slot::Any]));
                self.node(node, subject);
            }
            _ => {}
        }
    }

    fn arc(&mut self, subject: &Slot, predicate: &Pattern, object: &Pattern) {
        slots_of(predicate).into_iter().for_each(|predicate| self.add([subject.clone(), predicate, slot_of(object)]));
        self.node(predicate, Slot::Any);
        self.node(object, Slot::Any);
    }

    fn path(&mut self, path: &PropertyPathExpression) {
        use PropertyPathExpression::*;
        match path {
            NamedNode(predicate) => self.add([Slot::Any, Slot::iri(predicate.as_str()), Slot::Any]),
            NegatedPropertySet(_) => self.add([Slot::Any, Slot::Any, Slot::Any]),
            Reverse(inner) | ZeroOrMore(inner) | OneOrMore(inner) | ZeroOrOne(inner) => self.path(inner),
            Sequence(first, second) | Alternative(first, second) => {
                [first, second].into_iter().for_each(|part| self.path(part))
            }
        }
    }

    fn sparql(&mut self, part: sparql::Part<'_>) {
        let term = |term: &TermPattern| {
            if let TermPattern::NamedNode(iri) = term { Slot::iri(iri.as_str()) } else { Slot::Any }
        };
        match part {
            sparql::Part::Pattern(GraphPattern::Bgp { patterns }) => {
                for triple in patterns {
                    let predicate = match &triple.predicate {
                        NamedNodePattern::NamedNode(iri) => Slot::iri(iri.as_str()),
                        NamedNodePattern::Variable(_) => Slot::Any,
                    };
                    self.add([term(&triple.subject), predicate, term(&triple.object)]);
                }
            }
            sparql::Part::Pattern(GraphPattern::Path { path, .. }) if !may_be_empty(path) => self.path(path),
            sparql::Part::Pattern(GraphPattern::Path { .. } | GraphPattern::Graph { .. }) => {
                self.add([Slot::Any, Slot::Any, Slot::Any])
            }
            _ => {}
        }
    }
}

pub(crate) fn made_by(rule: &Rule) -> Vec<Made> {
    let Head::Graph(head) = &rule.head else { return Vec::new() };
    let mut maker = Maker { made: Vec::new(), graph: None, subgraphs: Vec::new(), elements: Vec::new() };
    for part in Part::Query(&rule.body).walk() {
        match part {
            Part::Pattern(Pattern { kind: PatternKind::Subgraph { var, .. }, .. }) => maker.subgraphs.push(var.id),
            Part::Query(Query { kind: QueryKind::Tree(_) | QueryKind::Either { .. }, .. })
            | Part::Pattern(Pattern { kind: PatternKind::Parse(..), .. }) => {
                maker.elements.extend(part.variables().map(|var| var.id));
            }
            _ => {}
        }
    }
    maker.nodes(head);
    maker.made
}

struct Maker {
    made: Vec<Made>,
    graph: Option<Slot>,
    /// The variables that may hold these.
    subgraphs: Vec<u32>,
    elements: Vec<u32>,
}

impl Maker {
    fn add(&mut self, triple: Triple) {
        self.made.push(Made { triple, graph: self.graph.clone() });
    }

    /// Adds the triples of a head that stands for nodes, and gives those nodes.
    fn nodes(&mut self, head: &GraphHead) -> Vec<Slot> {
        match head {
            GraphHead::Node { root, arcs } => {
                let mut nodes = vec![self.term(root)];
                if !arcs.is_empty() && matches!(&nodes[0], Slot::One(value) if value.is_literal()) {
                    nodes.insert(0, Slot::Blank);
                }
                arcs.iter().for_each(|arc| self.arcs(arc, &nodes[0]));
                nodes
            }
            GraphHead::Container { .. } | GraphHead::Arc { .. } => {
                self.arcs(head, &Slot::Blank);
                vec![Slot::Blank, Slot::iri(rdf::NIL)]
            }
            GraphHead::Named { name, terms } => {
                let outer = self.graph.replace(slot_made_by(name));
                let nodes = self.nodes(terms);
                self.graph = outer;
                nodes
            }
            GraphHead::Group(_, inner) => self.nodes(inner),
            GraphHead::Several(parts) => parts.iter().flat_map(|part| self.nodes(part)).collect(),
            GraphHead::Default { term, default } => [self.nodes(term), self.nodes(default)].concat(),
        }
    }

    fn arcs(&mut self, head: &GraphHead, subject: &Slot) {
        match head {
            GraphHead::Arc { predicate, object } => {
                for object in self.nodes(object) {
                    self.add([subject.clone(), slot_made_by(predicate), object]);
                }
            }
            GraphHead::Container { kind, members } => {
                container_triples(*kind, subject, &Slot::Blank).into_iter().for_each(|triple| self.add(triple));
                members.iter().for_each(|member| drop(self.nodes(member)));
            }
            GraphHead::Group(_, inner) => self.arcs(inner, subject),
            GraphHead::Several(parts) => parts.iter().for_each(|part| self.arcs(part, subject)),
            GraphHead::Default { term, default } => {
                [term, default].into_iter().for_each(|part| self.arcs(part, subject))
            }
            GraphHead::Node { .. } | GraphHead::Named { .. } => drop(self.nodes(head)),
        }
    }

    fn term(&mut self, expr: &Expr) -> Slot {
        for var in passed_variables(expr) {
            if self.subgraphs.contains(&var.id) {
                self.add([Slot::Any, Slot::Any, Slot::Any]);
            } else if self.elements.contains(&var.id) {
                self.add([Slot::Any, Slot::iri(xcxml::CHILD), Slot::Any]);
            }
        }
        slot_made_by(expr)
    }
}

fn slot_made_by(expr: &Expr) -> Slot {
    match &expr.kind {
        ExprKind::Constant(value) => Slot::One(value.clone()),
        ExprKind::Blank { .. } => Slot::Blank,
        _ => Slot::Any,
    }
}
