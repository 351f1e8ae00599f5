//! A query reduced to where its variables get their values, and where they are needed.

use super::{Part, sparql};
use crate::model::*;
use std::collections::BTreeSet;

pub type VarSet = BTreeSet<u32>;

pub enum Flow {
    Binds(Var),
    /// In a condition or a comparison.
    Uses(Var),
    /// A condition that fails unless the variable is bound.
    Requires(Var),
    /// `resource { var U }`, around what is bound from that document.
    Follows(Var, Box<Flow>),
    All(Vec<Flow>),
    Either(Span, Vec<Flow>),
    Optional(Span, Box<Flow>),
    Not(Span, Box<Flow>),
    Without(Span, Box<Flow>),
}

/// How sure it must be that a variable gets a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Certainty {
    /// In some answers.
    Possible,
    /// Whichever `or` branch is taken, if only under `optional`.
    EveryBranch,
    Certain,
}

impl Flow {
    pub fn of(query: &Query) -> Flow {
        match &query.kind {
            QueryKind::Or(branches) => Flow::Either(query.span, branches.iter().map(Flow::of).collect()),
            QueryKind::Not(inner) => Flow::Not(query.span, Box::new(Flow::of(inner))),
            QueryKind::Where(inner, condition) => {
                let required = conjuncts(condition).into_iter().filter_map(|part| match part.kind {
                    ExprKind::Bound(var) => Some(Flow::Requires(var)),
                    _ => None,
                });
                Flow::All([Flow::of(inner), of_part(Part::Expr(condition))].into_iter().chain(required).collect())
            }
            QueryKind::In(Resource { address: Address::Variable(var), .. }, _) => {
                let inside = Part::Query(query).children().into_iter().filter(|part| !matches!(part, Part::Uses(_)));
                Flow::Follows(*var, Box::new(Flow::All(inside.map(of_part).collect())))
            }
            QueryKind::Sparql { query: select, variables } => {
                let spargebra::Query::Select { pattern, .. } = &**select else { return Flow::All(Vec::new()) };
                let bound = |(name, var): &(xcerpt_terms::Str, Var)| maybe(sparql::may_be_unbound(pattern, name), *var);
                Flow::All(variables.iter().map(bound).collect())
            }
            _ => of_children(Part::Query(query)),
        }
    }

    pub fn children(&self) -> &[Flow] {
        match self {
            Flow::Binds(_) | Flow::Uses(_) | Flow::Requires(_) => &[],
            Flow::All(parts) | Flow::Either(_, parts) => parts,
            Flow::Follows(_, inner) | Flow::Optional(_, inner) | Flow::Not(_, inner) | Flow::Without(_, inner) => {
                std::slice::from_ref(inner)
            }
        }
    }

    /// The variables that get a value here.
    pub fn bound(&self, certainty: Certainty) -> VarSet {
        match self {
            Flow::Binds(var) => [var.id].into(),
            Flow::Requires(var) if certainty == Certainty::Certain => [var.id].into(),
            Flow::Not(..) | Flow::Without(..) => VarSet::new(),
            Flow::Optional(..) if certainty == Certainty::Certain => VarSet::new(),
            Flow::Either(_, branches) if certainty != Certainty::Possible && !branches.is_empty() => branches
                .iter()
                .map(|branch| branch.bound(certainty))
                .reduce(|all, next| &all & &next)
                .unwrap_or_default(),
            _ => self.children().iter().flat_map(|part| part.bound(certainty)).collect(),
        }
    }

    /// The occurrences that bind, outside every `not` and `without`.
    pub fn binders(&self) -> Vec<Var> {
        match self {
            Flow::Binds(var) => vec![*var],
            Flow::Not(..) | Flow::Without(..) => Vec::new(),
            _ => self.children().iter().flat_map(Flow::binders).collect(),
        }
    }

    /// The outermost `optional`, `or`, `not` or `without` around a place that binds the variable.
    pub fn obstacle(&self, id: u32) -> Option<&Flow> {
        fn mentions(flow: &Flow, id: u32) -> bool {
            matches!(flow, Flow::Binds(var) if var.id == id) || flow.children().iter().any(|part| mentions(part, id))
        }
        match self {
            Flow::Either(..) if self.bound(Certainty::EveryBranch).contains(&id) => {
                self.children().iter().find_map(|it| it.obstacle(id))
            }
            Flow::Either(..) | Flow::Optional(..) | Flow::Not(..) | Flow::Without(..) => {
                mentions(self, id).then_some(self)
            }
            _ => self.children().iter().find_map(|part| part.obstacle(id)),
        }
    }
}

/// The parts of a condition that must all hold.
pub fn conjuncts(condition: &Expr) -> Vec<&Expr> {
    match &condition.kind {
        ExprKind::And(parts) => parts.iter().flat_map(conjuncts).collect(),
        _ => vec![condition],
    }
}

fn maybe(optional: bool, var: Var) -> Flow {
    if optional { Flow::Optional(var.span, Box::new(Flow::Binds(var))) } else { Flow::Binds(var) }
}

fn of_children(part: Part<'_>) -> Flow {
    Flow::All(part.children().into_iter().map(of_part).collect())
}

fn of_part(part: Part<'_>) -> Flow {
    match part {
        Part::Query(query) => Flow::of(query),
        Part::Pattern(pattern) => of_pattern(pattern),
        Part::Binds(var) => Flow::Binds(var),
        _ => Flow::All(part.variables().map(Flow::Uses).collect()),
    }
}

fn with_presence(presence: Presence, span: Span, flow: Flow) -> Flow {
    match presence {
        Presence::Required => flow,
        Presence::Optional => Flow::Optional(span, Box::new(flow)),
        Presence::Without => Flow::Without(span, Box::new(flow)),
    }
}

fn of_siblings(siblings: &Siblings) -> Flow {
    Flow::All(
        siblings.items.iter().map(|it| with_presence(it.presence, it.pattern.span, of_pattern(&it.pattern))).collect(),
    )
}

fn of_regex(regex: &Regex) -> Flow {
    Flow::All(regex.groups.iter().map(|(group, var)| maybe(regex.optional_groups.contains(group), *var)).collect())
}

fn of_label(label: &Label) -> Flow {
    match label {
        Label::Regex(regex) => of_regex(regex),
        _ => Flow::All(label.variables().into_iter().map(Flow::Binds).collect()),
    }
}

pub fn of_pattern(pattern: &Pattern) -> Flow {
    let without = |inner: &Pattern| Flow::Without(inner.span, Box::new(of_pattern(inner)));
    match &pattern.kind {
        PatternKind::Or(branches) => Flow::Either(pattern.span, branches.iter().map(of_pattern).collect()),
        PatternKind::Regex(regex) => of_regex(regex),
        PatternKind::Element(element) => {
            let mut parts = vec![of_label(&element.label)];
            for it in &element.attributes {
                parts.push(with_presence(
                    it.presence,
                    it.span,
                    Flow::All(vec![of_label(&it.name), of_pattern(&it.value)]),
                ));
            }
            parts.push(of_siblings(&element.children));
            parts.extend(element.text.iter().map(of_pattern));
            Flow::All(parts)
        }
        PatternKind::Node { root, arcs } => Flow::All(vec![of_pattern(root), of_siblings(arcs)]),
        PatternKind::Container { members, .. } => of_siblings(members),
        PatternKind::NoArcTo { predicate, object } => Flow::All(vec![of_pattern(predicate), without(object)]),
        PatternKind::Except(inner) => without(inner),
        _ => of_children(Part::Pattern(pattern)),
    }
}
