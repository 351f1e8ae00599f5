//! Where the variables of a rule occur.

use crate::variables::Vars;
use std::collections::BTreeMap;
use xcerpt_syntax::model::*;
use xcerpt_terms::answers::VarId;

fn of_label(label: &Label) -> Vec<VarId> {
    match label {
        Label::Var(var) => vec![var.id],
        Label::Regex(regex) => regex.groups.iter().map(|group| group.1.id).collect(),
        _ => Vec::new(),
    }
}

/// The patterns directly in a pattern, each with whether it is negated.
fn parts(pattern: &Pattern) -> Vec<(&Pattern, bool)> {
    use PatternKind::*;
    fn items(siblings: &Siblings) -> impl Iterator<Item = (&Pattern, bool)> {
        siblings.items.iter().map(|item| (&item.pattern, item.presence == Presence::Without))
    }
    match &pattern.kind {
        Any | Constant(_) | Compare(..) | Regex(_) => Vec::new(),
        Bind(_, inner)
        | Split(_, inner)
        | Parse(_, inner)
        | Text(inner)
        | Word(inner)
        | Desc(inner)
        | Identity(_, inner) => vec![(inner, false)],
        Position(_, inner) | XPath(_, inner) | Path { object: inner, .. } | Subgraph { node: inner, .. } => {
            vec![(inner, false)]
        }
        Except(inner) => vec![(inner, true)],
        Or(branches) => branches.iter().map(|branch| (branch, false)).collect(),
        Element(element) => {
            let attributes =
                element.attributes.iter().map(|attribute| (&attribute.value, attribute.presence == Presence::Without));
            attributes.chain(element.text.iter().map(|text| (text, false))).chain(items(&element.children)).collect()
        }
        Node { root, arcs } => [(&**root, false)].into_iter().chain(items(arcs)).collect(),
        Arc { predicate, object } => vec![(predicate, false), (object, false)],
        NoArcTo { predicate, object } => vec![(predicate, false), (object, true)],
        Container { members, .. } => items(members).collect(),
    }
}

/// What a pattern binds by itself, without its parts. With `negated`, also under `without`.
fn own_variables(pattern: &Pattern, negated: bool) -> Vec<VarId> {
    use PatternKind::*;
    match &pattern.kind {
        Bind(var, _) | Identity(var, _) | Subgraph { var, .. } | Position(self::Position::Bind(var), _) => vec![var.id],
        Regex(regex) => regex.groups.iter().map(|group| group.1.id).collect(),
        Element(element) => {
            let attributes =
                element.attributes.iter().filter(|attribute| negated || attribute.presence != Presence::Without);
            [&element.label].into_iter().chain(attributes.map(|attribute| &attribute.name)).flat_map(of_label).collect()
        }
        _ => Vec::new(),
    }
}

pub fn each_pattern<'a>(pattern: &'a Pattern, visit: &mut dyn FnMut(&'a Pattern)) {
    visit(pattern);
    parts(pattern).into_iter().for_each(|(part, _)| each_pattern(part, visit));
}

pub fn bound_by(pattern: &Pattern) -> Vars {
    let positive = parts(pattern).into_iter().filter(|(_, negated)| !negated);
    positive.flat_map(|(part, _)| bound_by(part)).chain(own_variables(pattern, false)).collect()
}

pub fn bound_by_items<'a>(items: impl IntoIterator<Item = &'a Subterm>) -> Vars {
    items
        .into_iter()
        .filter(|item| item.presence != Presence::Without)
        .flat_map(|item| bound_by(&item.pattern))
        .collect()
}

pub fn bound_by_attribute(attribute: &AttributePattern) -> Vars {
    let all = bound_by(&attribute.value).into_iter().chain(of_label(&attribute.name));
    all.filter(|_| attribute.presence != Presence::Without).collect()
}

/// Whether the pattern, or one that may stand for it on the same child, is of a kind.
fn is_at_top(pattern: &Pattern, test: fn(&PatternKind) -> bool) -> bool {
    use PatternKind::*;
    test(&pattern.kind)
        || matches!(pattern.kind, Bind(..) | Identity(..) | Or(_) | Desc(_))
            && parts(pattern).iter().any(|(part, _)| is_at_top(part, test))
}

pub fn has_position(pattern: &Pattern) -> bool {
    is_at_top(pattern, |kind| matches!(kind, PatternKind::Position(..)))
}

pub fn has_xpath(pattern: &Pattern) -> bool {
    is_at_top(pattern, |kind| matches!(kind, PatternKind::XPath(..)))
}

/// The variables that a tree pattern may bind to an element.
pub fn bound_to_subterms(pattern: &Pattern) -> Vars {
    let of_parts = |parts: Vec<&Pattern>| parts.into_iter().flat_map(bound_to_subterms).collect::<Vars>();
    let mut vars = match &pattern.kind {
        PatternKind::Element(element) => {
            let parsed = element
                .attributes
                .iter()
                .map(|attribute| &attribute.value)
                .chain(&element.text)
                .filter(|part| has_parse(part));
            of_parts(element.children.items.iter().map(|item| &item.pattern).chain(parsed).collect())
        }
        _ => of_parts(parts(pattern).into_iter().map(|part| part.0).collect()),
    };
    if let PatternKind::Bind(var, _) = &pattern.kind {
        vars.insert(var.id);
    }
    vars
}

fn has_parse(pattern: &Pattern) -> bool {
    matches!(pattern.kind, PatternKind::Parse(..)) || parts(pattern).iter().any(|(part, _)| has_parse(part))
}

/// The variables that may be bound to an element or a subgraph, other than by a tree pattern on what rules make.
pub fn bound_to_structure_directly(body: &Query) -> Vars {
    let mut vars = Vars::new();
    each_query(body, &mut |query| {
        if let QueryKind::In(_, inner) = &query.kind {
            each_query(inner, &mut |query| {
                if let QueryKind::Tree(pattern) | QueryKind::Either { tree: pattern, .. } = &query.kind {
                    vars.extend(bound_to_subterms(pattern));
                }
            });
        }
        for top in patterns(query) {
            each_pattern(top, &mut |pattern| match &pattern.kind {
                PatternKind::Subgraph { var, .. } => vars.extend([var.id]),
                PatternKind::Parse(_, inner) => vars.extend(bound_to_subterms(inner)),
                _ => {}
            });
        }
    });
    vars
}

fn subqueries(query: &Query) -> &[Query] {
    match &query.kind {
        QueryKind::And(parts) | QueryKind::Or(parts) => parts,
        QueryKind::Not(inner) | QueryKind::Where(inner, _) | QueryKind::In(_, inner) => std::slice::from_ref(inner),
        _ => &[],
    }
}

/// Of two readings it gives the first, since both have the same variables.
fn patterns(query: &Query) -> Vec<&Pattern> {
    match &query.kind {
        QueryKind::Tree(pattern) | QueryKind::Either { tree: pattern, .. } => vec![pattern],
        QueryKind::Graph { name, node } => name.as_deref().into_iter().chain([node]).collect(),
        _ => Vec::new(),
    }
}

fn bound_beside_patterns(query: &Query) -> Vec<VarId> {
    match &query.kind {
        QueryKind::In(resource, _) => resource.url.iter().chain(&resource.base).map(|var| var.id).collect(),
        QueryKind::Sparql { variables, .. } => variables.iter().map(|entry| entry.1.id).collect(),
        _ => Vec::new(),
    }
}

pub fn each_query<'a>(query: &'a Query, visit: &mut dyn FnMut(&'a Query)) {
    visit(query);
    subqueries(query).iter().for_each(|part| each_query(part, visit));
}

/// Visits the patterns outside any `in`.
pub fn each_derived_leaf(query: &Query, visit: &mut dyn FnMut(&Query)) {
    match &query.kind {
        QueryKind::In(..) => {}
        QueryKind::And(_) | QueryKind::Or(_) | QueryKind::Not(_) | QueryKind::Where(..) => {
            subqueries(query).iter().for_each(|part| each_derived_leaf(part, visit))
        }
        _ => visit(query),
    }
}

pub fn bound_by_query(query: &Query) -> Vars {
    let positive = subqueries(query).iter().filter(|_| !matches!(query.kind, QueryKind::Not(_)));
    positive
        .flat_map(bound_by_query)
        .chain(patterns(query).into_iter().flat_map(bound_by))
        .chain(bound_beside_patterns(query))
        .collect()
}

pub fn address_variables(query: &Query) -> Vars {
    let mut vars = Vars::new();
    each_query(query, &mut |query| {
        if let QueryKind::In(Resource { address: Address::Variable(var), .. }, _) = &query.kind {
            vars.insert(var.id);
        }
    });
    vars
}

/// How often each variable occurs, in whatever role.
pub fn counts(query: &Query) -> BTreeMap<VarId, usize> {
    let mut all = Vec::new();
    each_query(query, &mut |query| {
        all.extend(bound_beside_patterns(query));
        match &query.kind {
            QueryKind::Where(_, condition) => all.extend(used_in_expr(condition)),
            QueryKind::In(Resource { address: Address::Variable(var), .. }, _) => all.push(var.id),
            _ => {}
        }
        for top in patterns(query) {
            each_pattern(top, &mut |pattern| {
                all.extend(own_variables(pattern, true));
                if let PatternKind::Compare(_, other) = &pattern.kind {
                    all.extend(used_in_expr(other));
                }
            });
        }
    });
    let mut counts = BTreeMap::new();
    all.into_iter().for_each(|var| *counts.entry(var).or_default() += 1);
    counts
}

/// The operands of an expression. Those of an aggregate are under its grouping, and are left out.
fn operands(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Constant(_) | ExprKind::Var(_) | ExprKind::Bound(_) => Vec::new(),
        ExprKind::Call(_, parts) | ExprKind::And(parts) | ExprKind::Or(parts) | ExprKind::Coalesce(parts) => {
            parts.iter().collect()
        }
        ExprKind::Compare(_, left, right) => vec![left, right],
        ExprKind::Not(inner) => vec![inner],
        ExprKind::If(parts) => parts.iter().collect(),
        ExprKind::Aggregate { separator, .. } => separator.as_deref().into_iter().collect(),
        ExprKind::Blank { key, .. } => key.iter().flatten().collect(),
    }
}

pub fn each_expr<'a>(expr: &'a Expr, visit: &mut dyn FnMut(&'a Expr)) {
    visit(expr);
    operands(expr).into_iter().for_each(|part| each_expr(part, visit));
    if let ExprKind::Aggregate { grouping, item, .. } = &expr.kind {
        grouping.order_by.iter().map(|key| &key.key).chain([&**item]).for_each(|part| each_expr(part, visit));
    }
}

pub fn free_in_expr(expr: &Expr) -> Vars {
    match &expr.kind {
        ExprKind::Var(var) | ExprKind::Bound(var) => [var.id].into(),
        _ => operands(expr).into_iter().flat_map(free_in_expr).collect(),
    }
}

fn used_in_expr(expr: &Expr) -> Vars {
    let mut vars = Vars::new();
    each_expr(expr, &mut |expr| match &expr.kind {
        ExprKind::Var(var) | ExprKind::Bound(var) => vars.extend([var.id]),
        ExprKind::Aggregate { grouping, .. } => vars.extend(grouped_by(grouping)),
        _ => {}
    });
    vars
}

/// The variables that `group by` and `order by` add.
pub fn grouped_by(grouping: &Grouping) -> Vars {
    grouping
        .group_by
        .iter()
        .map(|var| var.id)
        .chain(grouping.order_by.iter().flat_map(|key| free_in_expr(&key.key)))
        .collect()
}

#[derive(Clone, Copy)]
enum HeadPart<'a> {
    Tree(&'a TreeHead),
    Graph(&'a GraphHead),
}

impl<'a> HeadPart<'a> {
    fn of(head: &'a Head) -> HeadPart<'a> {
        match head {
            Head::Tree(head) => HeadPart::Tree(head),
            Head::Graph(head) => HeadPart::Graph(head),
        }
    }

    /// Its own expressions, its grouping and its parts.
    fn open(self) -> (Vec<&'a Expr>, Option<&'a Grouping>, Vec<HeadPart<'a>>) {
        let label = |label: &'a HeadLabel| if let HeadLabel::Computed(expr) = label { Some(expr) } else { None };
        match self {
            HeadPart::Tree(TreeHead::Element(element)) => {
                let attributes = element
                    .attributes
                    .iter()
                    .flat_map(|it| label(&it.name).into_iter().chain([&it.value]).chain(&it.default));
                (
                    label(&element.label).into_iter().chain(attributes).collect(),
                    None,
                    element.children.iter().map(HeadPart::Tree).collect(),
                )
            }
            HeadPart::Tree(TreeHead::Value(expr)) => (vec![expr], None, Vec::new()),
            HeadPart::Tree(TreeHead::Group(grouping, term)) => (Vec::new(), Some(grouping), vec![HeadPart::Tree(term)]),
            HeadPart::Tree(TreeHead::Optional { term, default }) => {
                (Vec::new(), None, [term].into_iter().chain(default).map(|it| HeadPart::Tree(it)).collect())
            }
            HeadPart::Graph(head) => {
                let (expr, grouping) = match head {
                    GraphHead::Node { root: expr, .. }
                    | GraphHead::Arc { predicate: expr, .. }
                    | GraphHead::Named { name: expr, .. } => (Some(expr), None),
                    GraphHead::Group(grouping, _) => (None, Some(grouping)),
                    _ => (None, None),
                };
                (Vec::from_iter(expr), grouping, graph_parts(head).map(HeadPart::Graph).collect())
            }
        }
    }

    fn free(self) -> Vars {
        let (exprs, None, parts) = self.open() else { return Vars::new() };
        exprs.into_iter().flat_map(free_in_expr).chain(parts.into_iter().flat_map(HeadPart::free)).collect()
    }

    fn each(self, visit: &mut dyn FnMut(Vec<&'a Expr>, Option<&'a Grouping>)) {
        let (mut exprs, grouping, parts) = self.open();
        exprs.extend(grouping.iter().flat_map(|grouping| &grouping.order_by).map(|key| &key.key));
        visit(exprs, grouping);
        parts.into_iter().for_each(|part| part.each(visit));
    }
}

pub fn graph_parts(head: &GraphHead) -> impl Iterator<Item = &GraphHead> {
    let (list, last): (&[GraphHead], Option<&GraphHead>) = match head {
        GraphHead::Node { arcs: list, .. } | GraphHead::Container { members: list, .. } | GraphHead::Several(list) => {
            (list, None)
        }
        GraphHead::Arc { object: only, .. } | GraphHead::Group(_, only) | GraphHead::Named { terms: only, .. } => {
            (&[], Some(only))
        }
        GraphHead::Default { term, default } => (std::slice::from_ref(term), Some(default)),
    };
    list.iter().chain(last)
}

pub fn free_in_head(head: &Head) -> Vars {
    HeadPart::of(head).free()
}

pub fn free_in_tree(head: &TreeHead) -> Vars {
    HeadPart::Tree(head).free()
}

pub fn free_in_graph(head: &GraphHead) -> Vars {
    HeadPart::Graph(head).free()
}

pub fn used_in_head(head: &Head) -> Vars {
    let mut vars = Vars::new();
    HeadPart::of(head).each(&mut |exprs, grouping| {
        vars.extend(exprs.into_iter().flat_map(used_in_expr).chain(grouping.into_iter().flat_map(grouped_by)))
    });
    vars
}

pub fn each_expr_of_head<'a>(head: &'a Head, visit: &mut dyn FnMut(&'a Expr)) {
    HeadPart::of(head).each(&mut |exprs, _| exprs.into_iter().for_each(|expr| each_expr(expr, visit)));
}
