//! Where the variables of a rule occur, in the terms that the planner needs.

use crate::variables::Vars;
use std::collections::BTreeMap;
use xcerpt_syntax::analysis::{Certainty, Flow, Part, flow_of_pattern};
use xcerpt_syntax::model::{
    Address, AttributePattern, Grouping, Pattern, PatternKind, Presence, Query, QueryKind, Subterm,
};
use xcerpt_terms::answers::VarId;

pub fn used(part: Part<'_>) -> Vars {
    part.variables().map(|var| var.id).collect()
}

pub fn free(part: Part<'_>) -> Vars {
    part.free_variables().into_iter().map(|var| var.id).collect()
}

/// How often each variable occurs, in whatever role.
pub fn counts(part: Part<'_>) -> BTreeMap<VarId, usize> {
    let mut counts = BTreeMap::new();
    part.variables().for_each(|var| *counts.entry(var.id).or_default() += 1);
    counts
}

/// The variables that `group by` and `order by` add.
pub fn grouped_by(grouping: &Grouping) -> Vars {
    grouping
        .group_by
        .iter()
        .map(|var| var.id)
        .chain(grouping.order_by.iter().flat_map(|key| free(Part::Expr(&key.key))))
        .collect()
}

pub fn bound_by_query(query: &Query) -> Vars {
    Flow::of(query).bound(Certainty::Possible)
}

pub fn bound_by(pattern: &Pattern) -> Vars {
    flow_of_pattern(pattern).bound(Certainty::Possible)
}

pub fn bound_by_items<'a>(items: impl IntoIterator<Item = &'a Subterm>) -> Vars {
    items
        .into_iter()
        .filter(|item| item.presence != Presence::Without)
        .flat_map(|item| bound_by(&item.pattern))
        .collect()
}

pub fn bound_by_attribute(attribute: &AttributePattern) -> Vars {
    let all = bound_by(&attribute.value).into_iter().chain(attribute.name.variables().into_iter().map(|var| var.id));
    all.filter(|_| attribute.presence != Presence::Without).collect()
}

pub fn patterns(part: Part<'_>) -> impl Iterator<Item = &Pattern> {
    part.walk().filter_map(Part::pattern)
}

pub fn queries(query: &Query) -> impl Iterator<Item = &Query> {
    Part::Query(query).walk_while(|part| part.query().is_some()).filter_map(Part::query)
}

/// The `in`s of a query, and its patterns outside them.
pub fn leaves(query: &Query) -> impl Iterator<Item = &Query> {
    let is_branch = |query: &Query| {
        matches!(query.kind, QueryKind::And(_) | QueryKind::Or(_) | QueryKind::Not(_) | QueryKind::Where(..))
    };
    Part::Query(query)
        .walk_while(move |part| part.query().is_some_and(is_branch))
        .filter_map(Part::query)
        .filter(move |query| !is_branch(query))
}

pub fn address_variables(query: &Query) -> Vars {
    let address = |query: &Query| match &query.kind {
        QueryKind::In(resource, _) => {
            if let Address::Variable(var) = resource.address {
                Some(var.id)
            } else {
                None
            }
        }
        _ => None,
    };
    leaves(query).filter_map(address).collect()
}

/// Whether a pattern among siblings asks for the position of its child.
pub fn has_position(pattern: &Pattern) -> bool {
    let same_child = |part: Part<'_>| {
        part.pattern()
            .is_some_and(|it| matches!(it.kind, PatternKind::Bind(..) | PatternKind::Identity(..) | PatternKind::Or(_)))
    };
    Part::Pattern(pattern)
        .walk_while(same_child)
        .filter_map(Part::pattern)
        .any(|it| matches!(it.kind, PatternKind::Position(..)))
}

/// The variables that a tree pattern may bind to an element.
pub fn bound_to_subterms(pattern: &Pattern) -> Vars {
    let below: Vec<&Pattern> = match &pattern.kind {
        PatternKind::Element(element) => element.children.items.iter().map(|item| &item.pattern).collect(),
        _ => Part::Pattern(pattern).children().into_iter().filter_map(Part::pattern).collect(),
    };
    let own = if let PatternKind::Bind(var, _) = &pattern.kind { Some(var.id) } else { None };
    below.into_iter().flat_map(bound_to_subterms).chain(own).collect()
}

/// The variables that may be bound to an element or a subgraph, other than to a part of what a rule made.
pub fn bound_to_structure_directly(body: &Query) -> Vars {
    let mut vars = Vars::new();
    for query in leaves(body).filter(|leaf| matches!(leaf.kind, QueryKind::In(..))).flat_map(queries) {
        if let QueryKind::Tree(pattern) | QueryKind::Either { tree: pattern, .. } = &query.kind {
            vars.extend(bound_to_subterms(pattern));
        }
    }
    for pattern in patterns(Part::Query(body)) {
        match &pattern.kind {
            PatternKind::Subgraph { var, .. } => vars.extend([var.id]),
            PatternKind::Parse(_, inner) => vars.extend(bound_to_subterms(inner)),
            _ => {}
        }
    }
    vars
}
