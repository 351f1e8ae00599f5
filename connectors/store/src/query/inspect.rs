//! What a query would do, found before it runs.

use super::LONGEST;
use spargebra::Query;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::{TermPattern, TriplePattern};
use std::collections::HashSet;

const DEEPEST: usize = 100;
const MOST_OPERATORS: usize = 20_000;

/// Counts brackets and operators outside strings, IRIs and comments.
pub fn check_size(text: &str) -> Result<(), String> {
    if text.len() > LONGEST {
        return Err(format!("a query may have {LONGEST} bytes"));
    }
    let (mut rest, mut depth, mut operators) = (text.as_bytes(), 0_usize, 0);
    while let [first, tail @ ..] = rest {
        let mut length = 1;
        match first {
            b'(' | b'{' | b'[' => depth += 1,
            b')' | b'}' | b']' => depth = depth.saturating_sub(1),
            b'+' | b'-' | b'*' | b'/' | b'|' | b'&' | b'!' | b'^' | b',' | b';' | b'.' => operators += 1,
            b'\\' => length = 2,
            b'#' => length += tail.iter().take_while(|byte| !b"\r\n".contains(byte)).count(),
            // What looks like an IRI may be two comparisons, so brackets in it count.
            b'<' => {
                let inside = tail.iter().take_while(|byte| **byte > b' ' && !b"<>\"{}|^`(".contains(byte)).count();
                length += if tail.get(inside) == Some(&b'>') && inside < 2000 { inside } else { 0 };
                operators += usize::from(length == 1);
            }
            b'"' | b'\'' => {
                let quote = &rest[..if rest.starts_with(&[*first; 3]) { 3 } else { 1 }];
                length = quote.len();
                while length < rest.len() && !rest[length..].starts_with(quote) {
                    length += if rest[length] == b'\\' { 2 } else { 1 };
                }
                length += quote.len();
            }
            _ => {}
        }
        operators += usize::from(*first == b'{');
        if depth > DEEPEST || operators > MOST_OPERATORS {
            return Err(format!(
                "a query may nest {DEEPEST} deep, and have {MOST_OPERATORS} patterns and operators; VALUES takes longer lists"
            ));
        }
        rest = rest.get(length..).unwrap_or_default();
    }
    Ok(())
}

pub fn calls_service(query: &Query) -> bool {
    patterns(query).iter().any(|pattern| matches!(pattern, GraphPattern::Service { .. }))
}

/// Whether it can make a great many rows without reading the store, which is the only time that Oxigraph looks at its
/// cancellation token.
pub fn can_multiply(query: &Query) -> bool {
    use GraphPattern::{Bgp, Join, LeftJoin, Project, Values};
    let variables = |pattern: &GraphPattern| {
        let mut variables = HashSet::new();
        pattern.on_in_scope_variable(|variable| _ = variables.insert(variable.clone()));
        variables
    };
    let patterns = patterns(query);
    let is_product = |pattern: &&GraphPattern| match pattern {
        Bgp { patterns } => !is_connected(patterns),
        Join { left, right } | LeftJoin { left, right, .. } => variables(left).is_disjoint(&variables(right)),
        _ => false,
    };
    patterns.iter().any(is_product)
        || patterns.iter().filter(|pattern| matches!(pattern, Values { .. } | Project { .. })).count() > 2
}

/// Taken in the order in which they are written, which is enough for nearly all queries.
fn is_connected(triples: &[TriplePattern]) -> bool {
    let mut seen = HashSet::new();
    triples.iter().all(|triple| {
        let ends = [&triple.subject, &triple.object]
            .into_iter()
            .filter(|end| matches!(end, TermPattern::Variable(_) | TermPattern::BlankNode(_)));
        let is_linked = seen.is_empty() || ends.clone().any(|end| seen.contains(end));
        seen.extend(ends);
        is_linked
    })
}

/// All of its patterns, also those inside expressions.
fn patterns(query: &Query) -> Vec<&GraphPattern> {
    use GraphPattern::*;
    let (Query::Select { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }
    | Query::Ask { pattern, .. }) = query;
    let (mut found, mut next, mut expressions) = (vec![pattern], 0, Vec::new());
    while let Some(&pattern) = found.get(next) {
        next += 1;
        match pattern {
            Bgp { .. } | Path { .. } | Values { .. } => {}
            Join { left, right }
            | Union { left, right }
            | Minus { left, right }
            | Lateral { left, right }
            | LeftJoin { left, right, .. } => found.extend([&**left, right]),
            Filter { inner, .. }
            | Extend { inner, .. }
            | OrderBy { inner, .. }
            | Group { inner, .. }
            | Service { inner, .. }
            | Graph { inner, .. }
            | Project { inner, .. }
            | Distinct { inner }
            | Reduced { inner }
            | Slice { inner, .. } => found.push(inner),
        }
        match pattern {
            LeftJoin { expression, .. } => expressions.extend(expression),
            Filter { expr: expression, .. } | Extend { expression, .. } => expressions.push(expression),
            OrderBy { expression, .. } => expressions
                .extend(expression.iter().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key)),
            Group { aggregates, .. } => {
                expressions.extend(aggregates.iter().filter_map(|(_, aggregate)| match aggregate {
                    AggregateExpression::FunctionCall { expr, .. } => Some(expr),
                    AggregateExpression::CountSolutions { .. } => None,
                }))
            }
            _ => {}
        }
        while let Some(expression) = expressions.pop() {
            found.extend(open(expression, &mut expressions));
        }
    }
    found
}

/// Adds an expression's operands to `operands`, or gives its pattern.
fn open<'a>(expression: &'a Expression, operands: &mut Vec<&'a Expression>) -> Option<&'a GraphPattern> {
    use Expression::*;
    match expression {
        Exists(pattern) => return Some(pattern),
        NamedNode(_) | Literal(_) | Variable(_) | Bound(_) => {}
        Or(a, b)
        | And(a, b)
        | Equal(a, b)
        | SameTerm(a, b)
        | Greater(a, b)
        | GreaterOrEqual(a, b)
        | Less(a, b)
        | LessOrEqual(a, b)
        | Add(a, b)
        | Subtract(a, b)
        | Multiply(a, b)
        | Divide(a, b) => operands.extend([&**a, b]),
        UnaryPlus(inner) | UnaryMinus(inner) | Not(inner) => operands.push(inner),
        If(a, b, c) => operands.extend([&**a, b, c]),
        In(first, list) => operands.extend(list.iter().chain([&**first])),
        Coalesce(list) | FunctionCall(_, list) => operands.extend(list),
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_strings_and_comments_are_not_nesting() {
        let deep = "(".repeat(200);
        assert!(check_size(&format!("ASK {{ ?s <a:#'> \"\\\"{deep}\", '''a'{deep}''' }} # {deep}")).is_ok());
        assert!(check_size(&format!("ASK {{ ?s <a:#'> '' FILTER {deep}")).is_err());
    }
}
