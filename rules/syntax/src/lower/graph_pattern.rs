//! Patterns over graphs. Factoring, as in `p -> (a, b)`, makes several patterns of one term.

use super::{Lowering, any, bind, marks, misplaced, presence_of};
use crate::diagnostic::{Diagnostic, Outcome};
use crate::model::*;
use crate::parse::surface::{self, Children, Kind, Term};
use spargebra::algebra::PropertyPathExpression;
use spargebra::term::NamedNode;
use xcerpt_terms::Value;
use xcerpt_terms::vocabulary::{rdf, rdfs};

impl Lowering<'_> {
    /// A pattern at the top of a query, where `desc` changes nothing and `var X -> p` binds.
    pub(super) fn graph_root(&mut self, term: &Term) -> Outcome<Vec<Pattern>> {
        match &*term.kind {
            Kind::Desc(inner) => self.graph_root(inner),
            Kind::Arc(binder, inner) if marks::is_variable(binder) => self.bound_nodes(binder, inner, Self::graph_root),
            Kind::As(binder, inner) => self.bound_nodes(binder, inner, Self::graph_root),
            _ => self.nodes(term),
        }
    }

    fn bound_nodes(
        &mut self,
        binder: &Term,
        inner: &Term,
        lower: fn(&mut Self, &Term) -> Outcome<Vec<Pattern>>,
    ) -> Outcome<Vec<Pattern>> {
        let Kind::SubgraphVar(extent, _) = *binder.kind else {
            let var = self.binder(binder)?;
            return Ok(lower(self, inner)?.into_iter().map(|node| bind(var, node)).collect());
        };
        let var = self.used_variable(binder)?;
        Ok(lower(self, inner)?.into_iter().map(|node| subgraph(var, extent, node)).collect())
    }

    pub(super) fn single_node(&mut self, term: &Term) -> Outcome<Pattern> {
        let mut nodes = self.nodes(term)?;
        match nodes.pop() {
            Some(node) if nodes.is_empty() => Ok(node),
            _ => misplaced(term, "`(a, b)` cannot stand here", "write `or(a, b)` for either"),
        }
    }

    fn nodes(&mut self, term: &Term) -> Outcome<Vec<Pattern>> {
        let span = term.span;
        self.count_term(span)?;
        let kind = match &*term.kind {
            Kind::Tuple(items) if !items.is_empty() => {
                let nodes = self.each(items, |this, item| match &*item.kind {
                    Kind::Without(excluded) => {
                        Ok(vec![Pattern { span, kind: PatternKind::Except(Box::new(this.single_node(excluded)?)) }])
                    }
                    _ => this.nodes(item),
                })?;
                return Ok(nodes.into_iter().flatten().collect());
            }
            Kind::Compound { root, attributes: None, children: Some(children) } => {
                let roots = self.nodes(root)?;
                return self.each(roots, |this, root| {
                    let kind = PatternKind::Node { root: Box::new(root), arcs: this.arcs(children)? };
                    Ok(Pattern { span, kind })
                });
            }
            Kind::As(binder, inner) => return self.bound_nodes(binder, inner, Self::nodes),
            Kind::SubgraphVar(extent, _) => return Ok(vec![subgraph(self.used_variable(term)?, *extent, any(span))]),
            Kind::Desc(inner) => {
                let below = |node| Pattern { span, kind: PatternKind::Desc(Box::new(node)) };
                return Ok(self.nodes(inner)?.into_iter().map(below).collect());
            }
            Kind::Alternatives(branches) => PatternKind::Or(self.each(branches, Self::single_node)?),
            Kind::Container(..) | Kind::Reification(_) | Kind::Is(..) => {
                return Ok(vec![node_with(span, self.arc_items(term)?)]);
            }
            Kind::Name(_) => PatternKind::Constant(self.rdf_name(term)?),
            Kind::Var(_) | Kind::Blank(..) | Kind::Text(_) | Kind::Iri(_) | Kind::Typed(..) | Kind::Tagged(..) => {
                return Ok(vec![self.value_pattern(term)?]);
            }
            Kind::Number(_)
            | Kind::Compared(..)
            | Kind::Regex(_)
            | Kind::WholeText(_)
            | Kind::Split(..)
            | Kind::Parse(..) => {
                return Ok(vec![self.value_pattern(term)?]);
            }
            _ => return no_node(term).fail(),
        };
        Ok(vec![Pattern { span, kind }])
    }

    fn arcs(&mut self, children: &Children) -> Outcome<Siblings> {
        let items = self.each(&children.items, |this, item| {
            let (presence, term) = presence_of(item);
            let mut patterns = this.arc_items(term)?;
            let is_one_unit = matches!(*term.unwrapped().kind, Kind::Reification(_) | Kind::Is(..) | Kind::Tuple(_));
            if presence != Presence::Required && is_one_unit {
                patterns = vec![node_with(term.span, patterns)];
            }
            Ok(patterns.into_iter().map(move |pattern| Subterm { presence, pattern }))
        })?;
        let brackets = match children.brackets {
            Brackets::TotalOrdered => Brackets::Total,
            Brackets::PartialOrdered => Brackets::Partial,
            unordered => unordered,
        };
        Ok(Siblings { brackets, items: items.into_iter().flatten().collect() })
    }

    fn arc_items(&mut self, term: &Term) -> Outcome<Vec<Pattern>> {
        let span = term.span;
        self.count_term(span)?;
        let kind = match &*term.kind {
            Kind::Arc(predicate, object) => return self.factored_arcs(span, None, predicate, object),
            Kind::As(binder, arc) if let Kind::Arc(predicate, object) = &*arc.kind => {
                let var = self.binder(binder)?;
                return self.factored_arcs(span, var, predicate, object);
            }
            Kind::Tuple(items) => return Ok(self.each(items, Self::arc_items)?.into_iter().flatten().collect()),
            Kind::Alternatives(branches) => alternative_arcs(span, self.each(branches, Self::arc_items)?),
            Kind::Container(kind, members) => PatternKind::Container { kind: *kind, members: self.members(members)? },
            Kind::Reification(statement) => {
                let [subject, predicate, object] = statement_parts(statement)?;
                let parts = [(rdf::SUBJECT, subject), (rdf::PREDICATE, predicate), (rdf::OBJECT, object)];
                return self.typed_arcs(span, rdf::STATEMENT, &parts);
            }
            Kind::Is(domain, range) => {
                return self.typed_arcs(span, rdf::PROPERTY, &[(rdfs::DOMAIN, domain), (rdfs::RANGE, range)]);
            }
            _ => return no_arc(term).fail(),
        };
        Ok(vec![Pattern { span, kind }])
    }

    fn typed_arcs(&mut self, span: Span, class: &str, parts: &[(&str, &Term)]) -> Outcome<Vec<Pattern>> {
        let iri = |iri| Box::new(Pattern { span, kind: PatternKind::Constant(Value::iri(iri)) });
        let arc = |predicate, object| Pattern { span, kind: PatternKind::Arc { predicate: iri(predicate), object } };
        let mut arcs = vec![arc(rdf::TYPE, iri(class))];
        for (predicate, object) in parts.iter().filter(|(_, object)| !matches!(*object.kind, Kind::Missing)) {
            arcs.extend(self.nodes(object)?.into_iter().map(|object| arc(predicate, Box::new(object))));
        }
        Ok(arcs)
    }

    fn factored_arcs(
        &mut self,
        span: Span,
        var: Option<Var>,
        predicate: &Term,
        object: &Term,
    ) -> Outcome<Vec<Pattern>> {
        let (negated, object) = if let Kind::Without(inner) = &*object.kind { (true, inner) } else { (false, object) };
        let mut arcs = Vec::new();
        if let Kind::Path(path) = &*predicate.kind {
            if negated || var.is_some() {
                return misplaced(
                    predicate,
                    "a path takes no variable and no `-> without`",
                    "write `without path(…) -> o`",
                );
            }
            for object in self.nodes(object)? {
                arcs.push(PatternKind::Path { path: self.path(path)?, object: Box::new(object) });
            }
        } else {
            for predicate in self.predicates(predicate)? {
                for object in self.nodes(object)? {
                    let (predicate, object) = (Box::new(bind(var, predicate.clone())), Box::new(object));
                    arcs.push(if negated {
                        PatternKind::NoArcTo { predicate, object }
                    } else {
                        PatternKind::Arc { predicate, object }
                    });
                }
            }
        }
        Ok(arcs.into_iter().map(|kind| Pattern { span, kind }).collect())
    }

    fn predicates(&mut self, term: &Term) -> Outcome<Vec<Pattern>> {
        match &*term.kind {
            Kind::Text(_) | Kind::Number(_) | Kind::Typed(..) | Kind::Tagged(..) => {
                misplaced(term, "a literal is never a predicate", "write `prefix:name` or `<https://…>`")
            }
            _ => self.nodes(term),
        }
    }

    fn members(&mut self, members: &Children) -> Outcome<Siblings> {
        let items = self.each(&members.items, |this, item| {
            let (presence, term) = presence_of(item);
            let patterns = match &*term.kind {
                Kind::Position(position, member) => {
                    let kind = PatternKind::Position(this.position(position)?, Box::new(this.single_node(member)?));
                    vec![Pattern { span: term.span, kind }]
                }
                _ => this.nodes(term)?,
            };
            Ok(patterns.into_iter().map(move |pattern| Subterm { presence, pattern }))
        })?;
        Ok(Siblings { brackets: members.brackets, items: items.into_iter().flatten().collect() })
    }

    fn path(&mut self, path: &surface::Path) -> Outcome<PropertyPathExpression> {
        use PropertyPathExpression as Lowered;
        use surface::Path;
        let mut inner = |path| self.path(path).map(Box::new);
        Ok(match path {
            Path::Reverse(path) => Lowered::Reverse(inner(path)?),
            Path::Sequence(first, second) => Lowered::Sequence(inner(first)?, inner(second)?),
            Path::Alternative(first, second) => Lowered::Alternative(inner(first)?, inner(second)?),
            Path::ZeroOrMore(path) => Lowered::ZeroOrMore(inner(path)?),
            Path::OneOrMore(path) => Lowered::OneOrMore(inner(path)?),
            Path::ZeroOrOne(path) => Lowered::ZeroOrOne(inner(path)?),
            Path::Step(predicate) => Lowered::NamedNode(self.path_predicate(predicate)?),
            Path::NoneOf { forward, backward } => {
                let ahead = Lowered::NegatedPropertySet(self.each(forward, Self::path_predicate)?);
                let back =
                    Lowered::Reverse(Box::new(Lowered::NegatedPropertySet(self.each(backward, Self::path_predicate)?)));
                match (forward.is_empty(), backward.is_empty()) {
                    (_, true) => ahead,
                    (true, _) => back,
                    _ => Lowered::Alternative(Box::new(ahead), Box::new(back)),
                }
            }
        })
    }

    fn path_predicate(&mut self, term: &Term) -> Outcome<NamedNode> {
        match self.rdf_name(term)? {
            Value::Iri(iri) => Ok(NamedNode::new_unchecked(iri.as_str())),
            _ => misplaced(term, "a literal is never a predicate", "write `prefix:name` or `<https://…>`"),
        }
    }
}

fn subgraph(var: Var, extent: Extent, node: Pattern) -> Pattern {
    Pattern { span: var.span.to(node.span), kind: PatternKind::Subgraph { var, extent, node: Box::new(node) } }
}

/// Any node that has these arcs.
fn node_with(span: Span, arcs: Vec<Pattern>) -> Pattern {
    let items = arcs.into_iter().map(|pattern| Subterm { presence: Presence::Required, pattern }).collect();
    let arcs = Siblings { brackets: Brackets::Partial, items };
    Pattern { span, kind: PatternKind::Node { root: Box::new(any(span)), arcs } }
}

/// An `or` of single arcs takes a triple. Any other tests the node.
fn alternative_arcs(span: Span, branches: Vec<Vec<Pattern>>) -> PatternKind {
    let is_single_arc = |branch: &Vec<Pattern>| {
        matches!(
            branch[..],
            [Pattern { kind: PatternKind::Arc { .. } | PatternKind::NoArcTo { .. } | PatternKind::Or(_), .. }]
        )
    };
    if branches.iter().all(is_single_arc) {
        return PatternKind::Or(branches.into_iter().flatten().collect());
    }
    let root =
        Pattern { span, kind: PatternKind::Or(branches.into_iter().map(|arcs| node_with(span, arcs)).collect()) };
    PatternKind::Node { root: Box::new(root), arcs: Siblings { brackets: Brackets::Partial, items: Vec::new() } }
}

/// The three parts of `s { p -> o }`.
pub(super) fn statement_parts(statement: &Term) -> Outcome<[&Term; 3]> {
    if let Kind::Compound { root, attributes: None, children: Some(children) } = &*statement.kind
        && let [arc] = &children.items[..]
        && let Kind::Arc(predicate, object) = &*arc.kind
        && !matches!((&*predicate.kind, &*object.kind), (Kind::Missing, _) | (_, Kind::Missing))
    {
        return Ok([root, predicate, object]);
    }
    misplaced(statement, "a reification holds exactly one triple", "write `< subject { predicate -> object } >`")
}

pub(super) fn no_arc(term: &Term) -> Diagnostic {
    Diagnostic::error("misplaced", "expected an arc here, since this is an RDF term", term.span)
        .with_help("write `predicate -> object`")
}

pub(super) fn no_node(term: &Term) -> Diagnostic {
    let (message, help) = match &*term.kind {
        Kind::Arc(..) => ("this arc has no subject", "write `subject { predicate -> object }`"),
        Kind::Star => (
            "`*` matches elements, and this is an RDF term",
            "write `var _` for any node. To bind a subterm, write `var X as p`",
        ),
        Kind::Optional(..) => ("`optional` goes before the whole arc", "write `s {{ optional p -> o }}`"),
        Kind::Without(_) => ("`without` cannot stand here", "write `without p -> o`, `p -> without o` or `not query`"),
        Kind::Identity(..) => ("an RDF node is its own identity", "write `var X as p`"),
        Kind::Graph(..) => ("`RDFGRAPH` cannot stand inside a term", "put it at the top of the query or head"),
        Kind::Path(_) => ("a path stands for a predicate", "write `path(…) -> object`"),
        Kind::Missing | Kind::Tuple(_) => ("a node is missing here", "write `predicate -> object`"),
        Kind::Compound { .. } => ("an RDF term has no attributes", "write each as an arc: `predicate -> object`"),
        _ => (
            "this matches trees, and cannot stand in an RDF term",
            "make it a query of its own, and join the two with `and`",
        ),
    };
    Diagnostic::error("misplaced", message, term.span).with_help(help)
}
