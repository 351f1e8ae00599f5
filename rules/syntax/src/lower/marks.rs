//! Which terms are RDF terms, and which use the papers' older spellings.

use crate::model::{Brackets, Presence};
use crate::parse::surface::{Children, Kind, Term};

/// Whether a head is an RDF term.
pub fn of_head(term: &Term) -> bool {
    is_rdf_root(term, false)
}

/// Whether a pattern at the top of a query is an RDF term.
pub fn of_pattern(term: &Term) -> bool {
    is_rdf_root(term, true)
}

fn is_rdf_root(term: &Term, in_query: bool) -> bool {
    let root = |term| is_rdf_root(term, in_query);
    match &*term.kind {
        Kind::Iri(_) | Kind::Blank(..) | Kind::SubgraphVar(..) | Kind::Graph(..) => true,
        Kind::Container(..) | Kind::Reification(_) | Kind::Is(..) => true,
        Kind::Arc(left, right) => !(in_query && is_variable(left)) || root(right),
        Kind::As(left, right) | Kind::Identity(left, right) => root(left) || root(right),
        Kind::Desc(inner) | Kind::Group(_, inner) | Kind::Without(inner) => root(inner),
        Kind::Optional(inner, default) => root(inner) || default.as_ref().is_some_and(root),
        Kind::Tuple(terms) | Kind::Alternatives(terms) => terms.iter().any(root),
        Kind::Compound { root: label, children, .. } => {
            let mut items = children.iter().flat_map(|children| &children.items);
            root(label) || items.any(|item| is_arc(item, in_query && arrow_binds_in(label)))
        }
        _ => false,
    }
}

/// Whether a subterm makes the term that holds it an RDF term.
pub fn is_arc(term: &Term, arrow_binds: bool) -> bool {
    match &*term.kind {
        Kind::Arc(left, _) => !(arrow_binds && is_variable(left)),
        Kind::Container(..) | Kind::Reification(_) | Kind::Is(..) => true,
        Kind::Optional(inner, _) | Kind::Without(inner) | Kind::Group(_, inner) => is_arc(inner, arrow_binds),
        Kind::As(_, inner) | Kind::Position(_, inner) => is_arc(inner, arrow_binds),
        Kind::Tuple(terms) | Kind::Alternatives(terms) => terms.iter().any(|term| is_arc(term, arrow_binds)),
        _ => false,
    }
}

pub fn is_variable(term: &Term) -> bool {
    matches!(*term.kind, Kind::Var(_))
}

/// Whether `var X -> p` directly inside a term with this label is `var X as p`.
pub fn arrow_binds_in(label: &Term) -> bool {
    matches!(&*label.kind, Kind::Name(name) if name.prefix.is_none())
}

/// One entry of `attributes { name { value } }`.
pub struct OlderAttribute<'a> {
    pub presence: Presence,
    pub name: &'a Term,
    pub value: Option<&'a Term>,
}

/// The entries of a first subterm `attributes { … }`, and whether they are all there are.
///
/// Any other shape is a child named `attributes`, as JSON often has.
pub fn older_attributes(children: &Children) -> Option<(Vec<OlderAttribute<'_>>, bool)> {
    let Kind::Compound { root, attributes: None, children: Some(list) } = &*children.items.first()?.kind else {
        return None;
    };
    if root.bare_name() != Some("attributes") || list.brackets.is_ordered() {
        return None;
    }
    let entry = |item| {
        let (presence, item) = super::presence_of(item);
        match &*item.kind {
            Kind::Name(_) if presence == Presence::Without => {
                Some(OlderAttribute { presence, name: item, value: None })
            }
            Kind::Compound { root, attributes: None, children: Some(Children { brackets, items }) }
                if !brackets.is_ordered() && items.len() <= 1 =>
            {
                Some(OlderAttribute { presence, name: root, value: items.first() })
            }
            _ => None,
        }
    };
    Some((list.items.iter().map(entry).collect::<Option<_>>()?, list.brackets == Brackets::Total))
}
