//! Queries and resources.

use super::{Lowering, marks, misplaced, presence_of};
use crate::diagnostic::{Diagnostic, Outcome, excerpt};
use crate::model::*;
use crate::parse::surface::{self, Kind, Quoted, Term};
use xcerpt_common::nearest;
use xcerpt_terms::View;

impl Lowering<'_> {
    pub(super) fn query(&mut self, query: &surface::Query, within: Option<&Resource>) -> Outcome<Query> {
        let kind = match &query.kind {
            surface::QueryKind::And(parts) => QueryKind::And(self.each(parts, |this, part| this.query(part, within))?),
            surface::QueryKind::Or(parts) => QueryKind::Or(self.each(parts, |this, part| this.query(part, within))?),
            surface::QueryKind::Not(inner) => QueryKind::Not(Box::new(self.query(inner, within)?)),
            surface::QueryKind::Where(inner, condition) => {
                QueryKind::Where(Box::new(self.query(inner, within)?), self.expression(condition)?)
            }
            surface::QueryKind::In(resource, _) if within.is_some() => {
                return Diagnostic::error("misplaced", "an `in` cannot stand inside another", resource.span)
                    .with_help("put them side by side: `and { in { … }, in { … } }`")
                    .fail();
            }
            surface::QueryKind::In(resource, inner) => {
                let resource = self.resource(resource)?;
                let inner = self.query(inner, Some(&resource))?;
                QueryKind::In(resource, Box::new(inner))
            }
            surface::QueryKind::Sparql(text) => {
                refuse_tree_view(query.span, within)?;
                self.sparql(text)?
            }
            surface::QueryKind::Term(term) => return self.leaf(term, within),
        };
        Ok(Query { span: query.span, kind })
    }

    fn leaf(&mut self, term: &Term, within: Option<&Resource>) -> Outcome<Query> {
        if marks::of_pattern(term) || within.is_some_and(|resource| resource.view.is_some_and(View::is_graph)) {
            refuse_tree_view(term.span, within)?;
            return self.graph_query(term, None);
        }
        let tree = self.tree_root(term)?;
        let graph = within.filter(|resource| resource.view.is_none()).and_then(|_| self.graph_reading(term));
        let kind = match graph {
            Some(graph) => QueryKind::Either { tree, graph: Box::new(graph) },
            None => QueryKind::Tree(tree),
        };
        Ok(Query { span: term.span, kind })
    }

    /// What a tree pattern means in a graph, if anything.
    fn graph_reading(&mut self, term: &Term) -> Option<Pattern> {
        let reported = self.errors.len();
        let reading = self.graph_root(term).ok().filter(|_| self.errors.len() == reported);
        self.errors.truncate(reported);
        reading.filter(|nodes| nodes.len() == 1)?.pop()
    }

    fn graph_query(&mut self, term: &Term, graph: Option<&Pattern>) -> Outcome<Query> {
        let span = term.span;
        let mut parts = match &*term.kind {
            Kind::Graph(Some(_), _) if graph.is_some() => {
                return misplaced(
                    term,
                    "a named graph cannot stand inside another",
                    "put them side by side in an `and`",
                );
            }
            Kind::Graph(name, terms) => {
                let name = name.as_ref().map(|name| self.single_node(name)).transpose()?;
                self.each(terms, |this, term| match presence_of(term) {
                    (Presence::Without, absent) => {
                        let absent = this.graph_query(absent, name.as_ref().or(graph))?;
                        Ok(Query { span: term.span, kind: QueryKind::Not(Box::new(absent)) })
                    }
                    _ => this.graph_query(term, name.as_ref().or(graph)),
                })
                .map(|parts| match (&name, parts.is_empty()) {
                    (Some(name), true) => vec![in_graph(Some(name), super::any(span))],
                    _ => parts,
                })?
            }
            _ => self.graph_root(term)?.into_iter().map(|node| in_graph(graph, node)).collect(),
        };
        Ok(if parts.len() == 1 { parts.remove(0) } else { Query { span, kind: QueryKind::And(parts) } })
    }

    fn resource(&mut self, resource: &surface::Resource) -> Outcome<Resource> {
        let address = match &*resource.address.kind {
            Kind::Text(name) if name.is_empty() => {
                return misplaced(&resource.address, "this names no resource", "give a source's name, a path or a URL");
            }
            Kind::Text(name) => Address::Named(name.clone()),
            _ => Address::Variable(self.used_variable(&resource.address)?),
        };
        let view = resource.view.as_ref().map(|name| view(name, View::ALL)).transpose()?;
        let mut binder = |term: &Option<Term>| term.as_ref().map_or(Ok(None), |term| self.binder(term));
        Ok(Resource { span: resource.span, address, view, url: binder(&resource.url)?, base: binder(&resource.base)? })
    }
}

fn in_graph(name: Option<&Pattern>, node: Pattern) -> Query {
    Query { span: node.span, kind: QueryKind::Graph { name: name.cloned().map(Box::new), node } }
}

fn refuse_tree_view(span: Span, within: Option<&Resource>) -> Outcome<()> {
    match within {
        Some(Resource { view: Some(view), span: resource, .. }) if !view.is_graph() => Diagnostic::error(
            "wrong-view",
            format!("this is a graph pattern, but the view `{view}` gives a tree"),
            span,
        )
        .with_label(*resource, "the view is set here")
        .with_help("leave out the view, or name one that gives a graph, such as \"rdfxml\" or \"embedded\"")
        .fail(),
        _ => Ok(()),
    }
}

pub(super) fn view(name: &Quoted, allowed: &[View]) -> Outcome<View> {
    if let Some(view) = View::named(&name.text).filter(|view| allowed.contains(view)) {
        return Ok(view);
    }
    let names: Vec<_> = allowed.iter().map(|view| view.name()).collect();
    let help = match nearest(&name.text, &names) {
        Some(similar) => format!("did you mean \"{similar}\"?"),
        None => format!("the views here are {}", names.join(", ")),
    };
    Diagnostic::error("unknown-view", format!("there is no view \"{}\" here", excerpt(&name.text)), name.span)
        .with_help(help)
        .fail()
}
