//! Expressions and grouping. All answers of a group agree on the variables that are free in it.

use super::answers::Bindings;
use xcerpt_functions::{Collation, SortValue, truth};
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::*;
use xcerpt_terms::{Digester, Value};

pub type Group = Vec<Bindings>;

pub fn lookup(var: Var, group: &[Bindings]) -> Option<&Value> {
    group[0].get(&var.id).map(|(value, _)| value)
}

/// Groups in the document order of their variables' first match.
pub fn groups(answers: &[Bindings], by: &[Var]) -> Vec<Group> {
    let key = |answer: &Bindings| {
        by.iter().map(|var| answer.get(&var.id).map(|(value, _)| value.digest())).collect::<Vec<_>>()
    };
    let mut groups: Vec<Group> = Vec::new();
    for answer in answers {
        match groups.iter_mut().find(|group| key(&group[0]) == key(answer)) {
            Some(group) => group.push(answer.clone()),
            None => groups.push(vec![answer.clone()]),
        }
    }
    let places = |answer: &Bindings| {
        answer
            .iter()
            .filter(|(id, _)| by.iter().any(|var| var.id == **id))
            .map(|(_, (_, place))| *place)
            .collect::<Vec<_>>()
    };
    groups.sort_by_key(|group| group.iter().map(places).min());
    groups
}

pub fn grouping_variables(grouping: &Grouping, term: Part<'_>) -> Vec<Var> {
    let keys = grouping.order_by.iter().flat_map(|key| Part::Expr(&key.key).free_variables());
    term.free_variables().into_iter().chain(grouping.group_by.iter().copied()).chain(keys).collect()
}

/// What `make` gives for each group of an `all` or `some`, in order. It skips a group by giving nothing.
pub fn for_groups<T>(
    grouping: &Grouping,
    term: Part<'_>,
    answers: &[Bindings],
    make: impl Fn(&[Bindings]) -> Option<T>,
) -> Vec<T> {
    let all = groups(answers, &grouping_variables(grouping, term));
    let mut made: Vec<_> = all.into_iter().filter_map(|group| Some((make(&group)?, group))).collect();
    for SortKey { key, descending, collation } in grouping.order_by.iter().rev() {
        let collation =
            collation.unwrap_or_else(|| Collation::of(made.iter().filter_map(|(_, group)| value_of(key, group))));
        let sort_value = |group: &Group| value_of(key, group).map(|value| SortValue::new(&value, collation));
        made.sort_by(
            |(_, a), (_, b)| {
                if *descending { sort_value(b).cmp(&sort_value(a)) } else { sort_value(a).cmp(&sort_value(b)) }
            },
        );
    }
    made.into_iter().map(|(item, _)| item).take(grouping.limit.unwrap_or(usize::MAX)).collect()
}

pub fn is_true(condition: &Expr, group: &[Bindings]) -> Option<bool> {
    truth(&value_of(condition, group)?).ok()
}

/// Nothing if a variable is unbound, or a function fails.
pub fn value_of(expr: &Expr, group: &[Bindings]) -> Option<Value> {
    let all = |parts: &[Expr]| parts.iter().map(|part| value_of(part, group)).collect::<Option<Vec<_>>>();
    let holds = |part: &Expr| is_true(part, group) == Some(true);
    match &expr.kind {
        ExprKind::Constant(value) => Some(value.clone()),
        ExprKind::Var(var) => lookup(*var, group).cloned(),
        ExprKind::Call(function, arguments) => (function.apply)(&all(arguments)?.iter().collect::<Vec<_>>()).ok(),
        ExprKind::Compare(comparison, left, right) => {
            let sides = value_of(left, group).zip(value_of(right, group));
            Some(Value::boolean(
                sides.is_some_and(|(left, right)| xcerpt_functions::compare(*comparison, &left, &right)),
            ))
        }
        ExprKind::And(parts) => Some(Value::boolean(parts.iter().all(holds))),
        ExprKind::Or(parts) => Some(Value::boolean(parts.iter().any(holds))),
        ExprKind::Not(inner) => Some(Value::boolean(!holds(inner))),
        ExprKind::Bound(var) => Some(Value::boolean(lookup(*var, group).is_some())),
        ExprKind::If(parts) => value_of(&parts[if holds(&parts[0]) { 1 } else { 2 }], group),
        ExprKind::Coalesce(parts) => parts.iter().find_map(|part| value_of(part, group)),
        ExprKind::Aggregate { function, grouping, item, separator } => {
            let items = for_groups(grouping, Part::Expr(item), group, |inner| value_of(item, inner));
            let separator = separator.as_ref().map_or(Some(Value::text("")), |it| value_of(it, group))?;
            function.apply(&items, &separator.as_text()).ok()
        }
        ExprKind::Blank { name, key: Some(key) } => Some(Value::blank(
            all(key)?.iter().fold(Digester::new(1).text(name), |label, part| label.digest(part.digest())).finish(),
        )),
        ExprKind::Blank { key: None, .. } => unimplemented!("a plain blank node inside an expression"),
    }
}
