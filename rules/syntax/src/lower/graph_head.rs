//! Heads that make triples.

use super::graph_pattern::{no_arc, no_node, statement_parts};
use super::{Lowering, misplaced};
use crate::diagnostic::Outcome;
use crate::model::*;
use crate::parse::surface::{Kind, Term};
use xcerpt_terms::Value;
use xcerpt_terms::vocabulary::{rdf, rdfs};

impl Lowering<'_> {
    pub(super) fn graph_head(&mut self, term: &Term) -> Outcome<GraphHead> {
        self.combined(term, |this, term| match &*term.kind {
            Kind::Graph(Some(name), terms) => {
                let name = this.rdf_expression(name)?;
                Ok(GraphHead::Named { name, terms: Box::new(GraphHead::Several(this.each(terms, Self::node_head)?)) })
            }
            Kind::Graph(None, terms) => Ok(GraphHead::Several(this.each(terms, Self::graph_head)?)),
            _ => this.node_head(term),
        })
    }

    /// `all`, `optional` and `(a, b)`, around what `plain` lowers.
    fn combined(&mut self, term: &Term, plain: fn(&mut Self, &Term) -> Outcome<GraphHead>) -> Outcome<GraphHead> {
        self.count_term(term.span)?;
        match &*term.kind {
            Kind::Tuple(items) => Ok(several(self.each(items, |this, item| this.combined(item, plain))?)),
            Kind::Group(grouping, inner) => {
                let inner = self.combined(inner, plain)?;
                Ok(GraphHead::Group(self.grouping(grouping, term.span)?, Box::new(inner)))
            }
            Kind::Optional(inner, None) => self.combined(inner, plain),
            Kind::Optional(inner, Some(default)) => Ok(GraphHead::Default {
                term: Box::new(self.combined(inner, plain)?),
                default: Box::new(self.combined(default, plain)?),
            }),
            _ => plain(self, term),
        }
    }

    fn node_head(&mut self, term: &Term) -> Outcome<GraphHead> {
        self.combined(term, |this, term| match &*term.kind {
            Kind::Compound { root, attributes: None, children: Some(children) } => {
                let roots = this.factors(root)?;
                let nodes = this.each(roots, |this, root| {
                    Ok(GraphHead::Node { root, arcs: this.each(&children.items, Self::arc_head)? })
                });
                nodes.map(several)
            }
            Kind::Container(..) => this.arc_head(term),
            Kind::Reification(_) | Kind::Is(..) => {
                Ok(GraphHead::Node { root: this.made_up_blank(term.span), arcs: vec![this.arc_head(term)?] })
            }
            Kind::Arc(..) | Kind::Compound { .. } | Kind::Graph(..) | Kind::Missing => no_node(term).fail(),
            _ => Ok(GraphHead::Node { root: this.rdf_expression(term)?, arcs: Vec::new() }),
        })
    }

    /// The subjects or predicates of `a` or `(a, b)`.
    fn factors(&mut self, term: &Term) -> Outcome<Vec<Expr>> {
        match &*term.kind {
            Kind::Tuple(items) => Ok(self.each(items, Self::factors)?.into_iter().flatten().collect()),
            Kind::Missing => no_node(term).fail(),
            _ => Ok(vec![self.rdf_expression(term)?]),
        }
    }

    fn arc_head(&mut self, term: &Term) -> Outcome<GraphHead> {
        if let Kind::Optional(arc, Some(default)) = &*term.kind
            && let Kind::Arc(predicate, _) = &*arc.unwrapped().kind
            && !super::marks::is_arc(default, false)
        {
            let (term, default) = (self.arc_head(arc)?, self.arcs_to(predicate, default)?);
            return Ok(GraphHead::Default { term: Box::new(term), default: Box::new(default) });
        }
        self.combined(term, |this, term| match &*term.kind {
            Kind::Arc(predicate, object) => this.arcs_to(predicate, object),
            Kind::Container(kind, members) => {
                Ok(GraphHead::Container { kind: *kind, members: this.each(&members.items, Self::node_head)? })
            }
            Kind::Reification(statement) => {
                let [subject, predicate, object] = statement_parts(statement)?;
                let parts = [(rdf::SUBJECT, subject), (rdf::PREDICATE, predicate), (rdf::OBJECT, object)];
                this.typed_arc_heads(term.span, rdf::STATEMENT, &parts)
            }
            Kind::Is(domain, range) => {
                this.typed_arc_heads(term.span, rdf::PROPERTY, &[(rdfs::DOMAIN, domain), (rdfs::RANGE, range)])
            }
            _ => no_arc(term).fail(),
        })
    }

    fn arcs_to(&mut self, predicate: &Term, object: &Term) -> Outcome<GraphHead> {
        if matches!(*predicate.kind, Kind::Text(_) | Kind::Number(_)) {
            return misplaced(predicate, "a literal is never a predicate", "write `prefix:name` or `<https://…>`");
        }
        let predicates = self.factors(predicate)?;
        self.each(predicates, |this, predicate| {
            Ok(GraphHead::Arc { predicate, object: Box::new(this.node_head(object)?) })
        })
        .map(several)
    }

    fn typed_arc_heads(&mut self, span: Span, class: &str, parts: &[(&str, &Term)]) -> Outcome<GraphHead> {
        let iri = |iri| Expr { span, kind: ExprKind::Constant(Value::iri(iri)) };
        let arc = |predicate, object| GraphHead::Arc { predicate: iri(predicate), object: Box::new(object) };
        let mut arcs = vec![arc(rdf::TYPE, GraphHead::Node { root: iri(class), arcs: Vec::new() })];
        for (predicate, object) in parts.iter().filter(|(_, object)| !matches!(*object.kind, Kind::Missing)) {
            arcs.push(arc(predicate, self.node_head(object)?));
        }
        Ok(GraphHead::Several(arcs))
    }
}

fn several(mut heads: Vec<GraphHead>) -> GraphHead {
    if heads.len() == 1 { heads.remove(0) } else { GraphHead::Several(heads) }
}
