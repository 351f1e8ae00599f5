//! Makes the triples of an RDF head.

use super::cast;
use super::shape::{Shape, Term};
use crate::answers::{Equality, each_value, partition, project};
use crate::context::EvalContext;
use crate::variables::{Env, Values};
use crate::warning::{Cause, excerpt};
use foldhash::HashSet;
use std::borrow::Cow;
use xcerpt_syntax::model::ContainerKind;
use xcerpt_terms::answers::Answers;
use xcerpt_terms::vocabulary::{rdf, xcxml};
use xcerpt_terms::{Digester, Node, Str, Value};

/// Takes a subject, predicate, object and graph. The same quad may come again.
pub type EmitQuad<'a> = &'a mut dyn FnMut(&Value, &Value, &Value, Option<&Value>);

/// Takes each node that a shape stands for.
type Found<'a, 'w> = &'a mut dyn FnMut(&mut Writer<'w>, &Value);

pub fn container_class(kind: ContainerKind) -> &'static str {
    match kind {
        ContainerKind::Bag | ContainerKind::Set => rdf::BAG,
        ContainerKind::Seq => rdf::SEQ,
        ContainerKind::Alt => rdf::ALT,
        ContainerKind::List => rdf::LIST,
    }
}

fn iri(iri: &'static str) -> Value {
    Value::Iri(Str::new_static(iri))
}

impl Shape {
    /// Variables are looked up in `answers`, and then in `env`.
    pub(crate) fn make(&self, answers: &Answers, env: &Env<'_>, run: &EvalContext, emit: EmitQuad<'_>) {
        Writer { run, emit, graph: None, is_trial: false }.nodes(self, answers, env, &mut |_, _| {});
    }
}

struct Writer<'w> {
    run: &'w EvalContext,
    emit: EmitQuad<'w>,
    graph: Option<Value>,
    /// Only finding out whether a triple would be made.
    is_trial: bool,
}

impl Term {
    /// Visits the term's value for each group of its variables, with that group.
    #[inline]
    fn each_group(
        &self,
        answers: &Answers,
        env: &Env<'_>,
        run: &EvalContext,
        mut visit: impl FnMut(Option<&Value>, &Answers, &Env<'_>),
    ) {
        if !answers.mask().meets(self.fresh.mask) {
            return visit(self.formula.value(answers, env, run).as_deref(), answers, env);
        }
        for row in partition(answers, &self.fresh, Equality::Exact, run).iter().take_while(|_| run.step()) {
            let env = env.with_key(&self.fresh, &row.key);
            visit(self.formula.value(&row.rest, &env, run).as_deref(), &row.rest, &env);
        }
    }

    #[inline]
    fn each_value(&self, answers: &Answers, env: &Env<'_>, run: &EvalContext, mut visit: impl FnMut(&Value)) {
        if let (Some(var), true) =
            (self.only.filter(|&var| env.get(var).is_none()), answers.mask().meets(self.fresh.mask))
        {
            return each_value(answers, var, run, &mut |value| {
                self.formula
                    .value(answers, &env.with(&self.fresh.vars, Values::Lent(&[Some(value)])), run)
                    .inspect(|value| visit(value));
            });
        }
        let mut evaluate = |env: &Env<'_>| drop(self.formula.value(answers, env, run).inspect(|value| visit(value)));
        if answers.mask().meets(self.fresh.mask) {
            project(answers, &self.fresh, run).iter().for_each(|key| evaluate(&env.with_key(&self.fresh, key)));
        } else {
            evaluate(env);
        }
    }
}

impl<'w> Writer<'w> {
    #[inline]
    fn triple(&mut self, subject: &Value, predicate: &Value, object: &Value) {
        if !self.is_trial {
            (self.emit)(subject, predicate, object, self.graph.as_ref());
        }
    }

    /// Makes the triples below a shape in a node's place.
    fn nodes(&mut self, shape: &Shape, answers: &Answers, env: &Env<'_>, found: Found<'_, 'w>) {
        let run = self.run;
        match shape {
            Shape::Node { root, arcs, witnesses } if arcs.is_empty() && witnesses.is_empty() => {
                root.each_value(answers, env, run, |value| {
                    if let Some(node) = self.node(value, root) {
                        found(self, &node);
                    }
                })
            }
            Shape::Node { root, arcs, witnesses } => root.each_group(answers, env, run, |value, answers, env| {
                let mut subject = value.and_then(|value| self.node(value, root));
                if let Some(literal) = subject.take_if(|node| node.is_literal()) {
                    run.warn(root.span, Cause::LiteralSubject, || excerpt(&literal));
                    found(self, &literal);
                    subject = Some(Cow::Owned(Value::blank(
                        Digester::new(b'L').digest(root.fingerprint).digest(literal.digest()).finish(),
                    )));
                }
                let has_arcs = self.all_arcs(arcs, subject.as_deref(), answers, env);
                let is_blank = root.is_blank || value.is_some_and(Value::is_literal);
                if let Some(subject) =
                    subject.filter(|subject| has_arcs || !is_blank || self.would_make(witnesses, subject, answers, env))
                {
                    found(self, &subject);
                }
            }),
            Shape::Container { kind, label, members } => {
                let Some(node) = label.value(answers, env, run) else { return };
                let is_nil = !self.container(*kind, &node, &node, members, answers, env);
                found(self, &if is_nil { iri(rdf::NIL) } else { node.into_owned() });
            }
            Shape::Arc { .. } => {}
            _ => drop(self.around(shape, answers, env, &mut |this, shape, answers, env| {
                let mut any = false;
                this.nodes(shape, answers, env, &mut |this, node| {
                    any = true;
                    found(this, node);
                });
                any
            })),
        }
    }

    /// Tells whether the subject got an arc. The triples further down are made even if it is unbound.
    fn arcs(&mut self, shape: &Shape, subject: Option<&Value>, answers: &Answers, env: &Env<'_>) -> bool {
        let (run, mut made) = (self.run, false);
        match shape {
            Shape::Arc { predicate, object } => predicate.each_group(answers, env, run, |value, answers, env| {
                let cast = value.and_then(|value| self.name(value, predicate, Cause::NoPredicate));
                self.nodes(object, answers, env, &mut |this, object| {
                    if let (Some(subject), Some(predicate)) = (subject, &cast) {
                        this.triple(subject, predicate, object);
                        made = true;
                    }
                });
            }),
            Shape::Container { kind, label, members } => {
                if let (Some(subject), Some(label)) = (subject, label.value(answers, env, run)) {
                    made = self.container(*kind, subject, &label, members, answers, env);
                }
            }
            Shape::Node { .. } => self.nodes(shape, answers, env, &mut |_, _| {}),
            _ => {
                made = self.around(shape, answers, env, &mut |this, shape, answers, env| {
                    this.arcs(shape, subject, answers, env)
                })
            }
        }
        made
    }

    fn all_arcs(&mut self, arcs: &[Shape], subject: Option<&Value>, answers: &Answers, env: &Env<'_>) -> bool {
        arcs.iter().fold(false, |made, arc| self.arcs(arc, subject, answers, env) | made)
    }

    fn would_make(&mut self, arcs: &[Shape], subject: &Value, answers: &Answers, env: &Env<'_>) -> bool {
        let was_trial = std::mem::replace(&mut self.is_trial, true);
        let made = self.run.muted(|| self.all_arcs(arcs, Some(subject), answers, env));
        self.is_trial = was_trial;
        made
    }

    /// The shapes that work alike around nodes and around arcs. Like `inner`, it tells whether anything came of it.
    fn around(
        &mut self,
        shape: &Shape,
        answers: &Answers,
        env: &Env<'_>,
        inner: &mut dyn FnMut(&mut Self, &Shape, &Answers, &Env<'_>) -> bool,
    ) -> bool {
        let (run, mut any) = (self.run, false);
        match shape {
            Shape::Several(shapes) => shapes.iter().for_each(|shape| any |= inner(self, shape, answers, env)),
            Shape::Group { groups, free, shape } => groups.each(answers, env, run, &mut |answers, env, _| {
                let counts = free.is_empty() || free.iter().any(|&var| env.get(var).is_some());
                any |= counts && inner(self, shape, answers, env);
                counts
            }),
            Shape::Default { groups, shape, default } => groups.each(answers, env, run, &mut |answers, env, _| {
                any |= inner(self, shape, answers, env) || inner(self, default, answers, env);
                true
            }),
            Shape::Named { name, shape } => name.each_group(answers, env, run, |value, answers, env| {
                let graph = value.and_then(|value| match value {
                    Value::Blank(_) => Some(value.clone()),
                    _ => self.name(value, name, Cause::NoGraphName).map(Cow::into_owned),
                });
                if let Some(graph) = graph {
                    let outer = self.graph.replace(graph);
                    any |= inner(self, shape, answers, env);
                    self.graph = outer;
                }
            }),
            Shape::Node { .. } | Shape::Arc { .. } | Shape::Container { .. } => any = inner(self, shape, answers, env),
        }
        any
    }

    /// Tells whether it made a triple, which an empty list does not.
    fn container(
        &mut self,
        kind: ContainerKind,
        node: &Value,
        label: &Value,
        shapes: &[Shape],
        answers: &Answers,
        env: &Env<'_>,
    ) -> bool {
        let mut members = Vec::new();
        shapes.iter().for_each(|shape| self.nodes(shape, answers, env, &mut |_, member| members.push(member.clone())));
        if kind == ContainerKind::List {
            let later = (1..members.len())
                .map(|index| Value::blank(Digester::new(b'[').digest(label.digest()).digest(index as u128).finish()));
            let cells: Vec<Value> = [node.clone()].into_iter().chain(later).chain([iri(rdf::NIL)]).collect();
            for (cells, member) in cells.windows(2).zip(&members) {
                self.triple(&cells[0], &iri(rdf::FIRST), member);
                self.triple(&cells[0], &iri(rdf::REST), &cells[1]);
            }
            return !members.is_empty();
        }
        self.triple(node, &iri(rdf::TYPE), &iri(container_class(kind)));
        let mut seen = HashSet::default();
        for (member, number) in
            members.iter().filter(|&member| kind != ContainerKind::Set || seen.insert(member)).zip(1..)
        {
            self.triple(node, &Value::Iri(format!("{}{number}", rdf::MEMBER_PREFIX).into()), member);
        }
        true
    }

    /// A value as a subject or object. It makes the triples that come with the value.
    #[inline]
    fn node<'v>(&mut self, value: &'v Value, term: &Term) -> Option<Cow<'v, Value>> {
        match value {
            Value::Text(_) | Value::Iri(_) | Value::Blank(_) | Value::Typed(_) | Value::Tagged(_) => {
                Some(Cow::Borrowed(value))
            }
            _ => self.cast_node(value, term).map(Cow::Owned),
        }
    }

    fn cast_node(&mut self, value: &Value, term: &Term) -> Option<Value> {
        match value {
            Value::Subgraph(subgraph) => {
                subgraph
                    .triples()
                    .iter()
                    .for_each(|[subject, predicate, object]| self.triple(subject, predicate, object));
                Some(subgraph.root().clone())
            }
            Value::Element(element) => {
                self.run.warn(term.span, Cause::ElementAsIri, || excerpt(value));
                let cast = |this: &mut Self, node: Node<'_>| {
                    let value = node.name().map_or_else(|| node.value(), |name| Value::Name(name.clone()));
                    this.node(&value, term).map(Cow::into_owned)
                };
                for parent in element.node().reachable() {
                    for child in parent.subterms() {
                        if let (Some(subject), Some(object)) = (cast(self, parent), cast(self, child)) {
                            self.triple(&subject, &iri(xcxml::CHILD), &object);
                        }
                    }
                }
                cast(self, element.node())
            }
            Value::Identity(_) => Some(Value::blank(value.digest())),
            _ => self.name(value, term, Cause::NoIri).map(Cow::into_owned),
        }
    }

    /// A value where only an IRI will do.
    #[inline]
    fn name<'v>(&self, value: &'v Value, term: &Term, otherwise: Cause) -> Option<Cow<'v, Value>> {
        if let Value::Iri(_) = value {
            return Some(Cow::Borrowed(value));
        }
        let cast = cast::iri(value);
        if cast.is_none() {
            self.run.warn(term.span, otherwise, || excerpt(value));
        }
        cast.map(Cow::Owned)
    }
}
