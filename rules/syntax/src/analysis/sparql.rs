//! A look inside `sparql("…")`.

use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};

#[derive(Clone, Copy)]
pub enum Part<'a> {
    Pattern(&'a GraphPattern),
    Expression(&'a Expression),
}

/// The pattern, and all patterns and expressions inside it.
pub fn parts(pattern: &GraphPattern) -> Vec<Part<'_>> {
    let mut parts = vec![Part::Pattern(pattern)];
    let mut next = 0;
    while let Some(&part) = parts.get(next) {
        match part {
            Part::Pattern(pattern) => add_inside_pattern(pattern, &mut parts),
            Part::Expression(expression) => add_inside_expression(expression, &mut parts),
        }
        next += 1;
    }
    parts
}

fn add_inside_pattern<'a>(pattern: &'a GraphPattern, parts: &mut Vec<Part<'a>>) {
    use GraphPattern::*;
    match pattern {
        Join { left, right } | Union { left, right } | Minus { left, right } => {
            parts.extend([Part::Pattern(left), Part::Pattern(right)])
        }
        LeftJoin { left, right, expression } => {
            parts.extend([Part::Pattern(left), Part::Pattern(right)]);
            parts.extend(expression.iter().map(Part::Expression));
        }
        Filter { expr: expression, inner } | Extend { inner, expression, .. } => {
            parts.extend([Part::Pattern(inner), Part::Expression(expression)])
        }
        Graph { inner, .. } | Project { inner, .. } | Distinct { inner } | Reduced { inner } => {
            parts.push(Part::Pattern(inner))
        }
        Slice { inner, .. } | Service { inner, .. } => parts.push(Part::Pattern(inner)),
        OrderBy { inner, expression } => {
            parts.push(Part::Pattern(inner));
            parts.extend(
                expression.iter().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| Part::Expression(key)),
            );
        }
        Group { inner, aggregates, .. } => {
            parts.push(Part::Pattern(inner));
            parts.extend(aggregates.iter().filter_map(|(_, aggregate)| match aggregate {
                AggregateExpression::FunctionCall { expr, .. } => Some(Part::Expression(expr)),
                AggregateExpression::CountSolutions { .. } => None,
            }));
        }
        _ => {}
    }
}

fn add_inside_expression<'a>(expression: &'a Expression, parts: &mut Vec<Part<'a>>) {
    use Expression::*;
    let inside: Vec<&Expression> = match expression {
        NamedNode(_) | Literal(_) | Variable(_) | Bound(_) => return,
        Exists(pattern) => return parts.push(Part::Pattern(pattern)),
        Or(a, b) | And(a, b) | Equal(a, b) | SameTerm(a, b) | Greater(a, b) | GreaterOrEqual(a, b) => vec![a, b],
        Less(a, b) | LessOrEqual(a, b) | Add(a, b) | Subtract(a, b) | Multiply(a, b) | Divide(a, b) => vec![a, b],
        UnaryPlus(a) | UnaryMinus(a) | Not(a) => vec![a],
        If(a, b, c) => vec![a, b, c],
        In(first, others) => others.iter().chain([&**first]).collect(),
        Coalesce(all) | FunctionCall(_, all) => all.iter().collect(),
    };
    parts.extend(inside.into_iter().map(Part::Expression));
}

/// Whether some answers may lack the variable, because of `OPTIONAL` or `UNION`.
pub fn may_be_unbound(pattern: &GraphPattern, name: &str) -> bool {
    use GraphPattern::*;
    match pattern {
        Join { left, right } => may_be_unbound(left, name) && may_be_unbound(right, name),
        Union { left, right } => may_be_unbound(left, name) || may_be_unbound(right, name),
        LeftJoin { left: inner, .. } | Minus { left: inner, .. } | Filter { inner, .. } | OrderBy { inner, .. } => {
            may_be_unbound(inner, name)
        }
        Project { inner, .. } | Distinct { inner } | Reduced { inner } | Slice { inner, .. } => {
            may_be_unbound(inner, name)
        }
        Extend { inner, variable, .. } => variable.as_str() != name && may_be_unbound(inner, name),
        _ => {
            let mut found = false;
            pattern.on_in_scope_variable(|variable| found |= variable.as_str() == name);
            !found
        }
    }
}

/// The query as text, without the random names that the parser gives to aggregates and to `[ ]`.
pub fn repeatable_text(query: &spargebra::Query) -> String {
    const SHORTEST_RANDOM_NAME: usize = 20;
    let text = query.to_sse();
    let is_random =
        |word: &&str| word.len() >= SHORTEST_RANDOM_NAME && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    text.split(['?', ':', ' ', '(', ')']).filter(|word| !is_random(word)).collect::<Vec<_>>().join(" ")
}
