//! Heads that make triples.

use super::answers::Bindings;
use super::expressions::{for_groups, grouping_variables, lookup, value_of};
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::*;
use xcerpt_terms::vocabulary::rdf;
use xcerpt_terms::{Digest, Digester, Quad, Value};

pub fn make(rule: &Rule, head: &GraphHead, group: &[Bindings]) -> Vec<Quad> {
    let label = with_values(rule.fingerprint, &Part::Graph(head).free_variables(), group);
    let mut quads = Vec::new();
    Context { group, graph: None, scopes: vec![(head, label)] }.nodes(head, &mut quads);
    quads
}

fn with_values(label: Digest, variables: &[Var], group: &[Bindings]) -> Digest {
    variables
        .iter()
        .fold(Digester::new(2).digest(label), |label, var| label.digest(lookup(*var, group).map_or(0, Value::digest)))
        .finish()
}

fn occurrences(head: &GraphHead, wanted: &str) -> usize {
    Part::Graph(head)
        .walk()
        .filter_map(Part::expr)
        .filter(|it| matches!(&it.kind, ExprKind::Blank { name, key: None } if name == wanted))
        .count()
}

#[derive(Clone)]
struct Context<'a> {
    group: &'a [Bindings],
    graph: Option<Value>,
    /// The whole head and each `all` around this place, with a label for its present group.
    scopes: Vec<(&'a GraphHead, Digest)>,
}

impl Context<'_> {
    fn add(&self, subject: Option<&Value>, predicate: Option<&Value>, object: &Value, quads: &mut Vec<Quad>) -> bool {
        let (Some(subject), Some(predicate @ Value::Iri(_))) = (subject, predicate) else { return false };
        assert!(!subject.is_literal(), "a literal as a subject is not covered");
        quads.push(Quad {
            subject: subject.clone(),
            predicate: predicate.clone(),
            object: object.clone(),
            graph: self.graph.clone(),
        });
        true
    }

    fn term(&self, expr: &Expr, quads: &mut Vec<Quad>) -> Option<Value> {
        if let ExprKind::Blank { name, key: None } = &expr.kind {
            let all = occurrences(self.scopes[0].0, name);
            let (_, label) = self.scopes.iter().rfind(|(scope, _)| occurrences(scope, name) == all)?;
            return Some(Value::blank(Digester::new(3).digest(*label).text(name).finish()));
        }
        let value = value_of(expr, self.group)?;
        let Value::Subgraph(subgraph) = &value else { return Some(value) };
        for [subject, predicate, object] in subgraph.triples() {
            self.add(Some(subject), Some(predicate), object, quads);
        }
        Some(subgraph.root().clone())
    }

    fn each_group(&self, grouping: &Grouping, term: &GraphHead, mut make: impl FnMut(&Context<'_>)) {
        let free = Part::Graph(term).free_variables();
        let is_kept = |group: &[Bindings]| free.is_empty() || free.iter().any(|var| lookup(*var, group).is_some());
        for group in for_groups(grouping, Part::Graph(term), self.group, |group| is_kept(group).then(|| group.to_vec()))
        {
            let label =
                with_values(self.scopes.last().unwrap().1, &grouping_variables(grouping, Part::Graph(term)), &group);
            make(&Context {
                group: &group,
                graph: self.graph.clone(),
                scopes: [&self.scopes[..], &[(term, label)]].concat(),
            });
        }
    }

    fn chosen<'h>(&self, term: &'h GraphHead, default: &'h GraphHead) -> &'h GraphHead {
        if Part::Graph(term).free_variables().iter().all(|var| lookup(*var, self.group).is_some()) {
            term
        } else {
            default
        }
    }

    fn nodes(&self, head: &GraphHead, quads: &mut Vec<Quad>) -> Vec<Value> {
        match head {
            GraphHead::Node { root, arcs } => {
                let node = self.term(root, quads);
                let made = arcs.iter().filter(|arc| self.arcs(arc, node.as_ref(), quads)).count();
                let says_nothing = matches!(root.kind, ExprKind::Blank { .. }) && !arcs.is_empty() && made == 0;
                node.filter(|_| !says_nothing).into_iter().collect()
            }
            GraphHead::Container { kind, members } => {
                let members: Vec<_> = members.iter().flat_map(|member| self.nodes(member, quads)).collect();
                if members.is_empty() && *kind == ContainerKind::List {
                    return vec![Value::iri(rdf::NIL)];
                }
                let place = std::ptr::from_ref(head).addr() as Digest;
                let node = Value::blank(Digester::new(4).digest(self.scopes.last().unwrap().1).digest(place).finish());
                self.container(*kind, &node, members, quads);
                vec![node]
            }
            GraphHead::Group(grouping, term) => {
                let mut nodes = Vec::new();
                self.each_group(grouping, term, |inner| nodes.extend(inner.nodes(term, quads)));
                nodes
            }
            GraphHead::Several(parts) => parts.iter().flat_map(|part| self.nodes(part, quads)).collect(),
            GraphHead::Named { name, terms } => self
                .term(name, quads)
                .map_or_else(Vec::new, |name| Context { graph: Some(name), ..self.clone() }.nodes(terms, quads)),
            GraphHead::Default { term, default } => self.nodes(self.chosen(term, default), quads),
            GraphHead::Arc { .. } => unreachable!("an arc is no node"),
        }
    }

    /// Whether the subject got a triple.
    fn arcs(&self, head: &GraphHead, subject: Option<&Value>, quads: &mut Vec<Quad>) -> bool {
        match head {
            GraphHead::Arc { predicate, object } => {
                let predicate = value_of(predicate, self.group);
                self.nodes(object, quads)
                    .iter()
                    .filter(|object| self.add(subject, predicate.as_ref(), object, quads))
                    .count()
                    > 0
            }
            GraphHead::Group(grouping, term) => {
                let mut made = false;
                self.each_group(grouping, term, |inner| made |= inner.arcs(term, subject, quads));
                made
            }
            GraphHead::Several(parts) => parts.iter().filter(|part| self.arcs(part, subject, quads)).count() > 0,
            GraphHead::Default { term, default } => self.arcs(self.chosen(term, default), subject, quads),
            _ => unimplemented!("a container among arcs"),
        }
    }

    fn container(&self, kind: ContainerKind, node: &Value, members: Vec<Value>, quads: &mut Vec<Quad>) {
        let mut add = |subject: &Value, predicate: &str, object: &Value| {
            self.add(Some(subject), Some(&Value::iri(predicate)), object, quads)
        };
        let cell = |index: usize| match index {
            0 => node.clone(),
            _ if index == members.len() => Value::iri(rdf::NIL),
            _ => Value::blank(Digester::new(5).digest(node.digest()).digest(index as Digest).finish()),
        };
        match kind {
            ContainerKind::List => members.iter().enumerate().for_each(|(index, member)| {
                add(&cell(index), rdf::FIRST, member);
                add(&cell(index), rdf::REST, &cell(index + 1));
            }),
            ContainerKind::Seq => {
                add(node, rdf::TYPE, &Value::iri(rdf::SEQ));
                for (index, member) in members.iter().enumerate() {
                    add(node, &format!("{}_{}", rdf::NAMESPACE, index + 1), member);
                }
            }
            _ => unimplemented!("the members of a bag come in any order"),
        }
    }
}
