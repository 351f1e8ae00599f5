//! Tells which sibling patterns can never match the same child, so that they need no test that they differ.

use super::automaton::pattern_constant;
use xcerpt_syntax::model::{Label, Pattern, PatternKind};

/// May say yes when the truth is no, but never the other way round.
pub fn may_overlap(a: &Pattern, b: &Pattern) -> bool {
    use PatternKind::*;
    match (&a.kind, &b.kind) {
        (Bind(_, inner) | Identity(_, inner) | Position(_, inner), _) => may_overlap(inner, b),
        (Or(branches), _) => branches.iter().any(|branch| may_overlap(branch, b)),
        (_, Bind(..) | Identity(..) | Position(..) | Or(_)) => may_overlap(b, a),
        (Element(a), Element(b)) => labels_may_overlap(&a.label, &b.label),
        (Element(_), Constant(_) | Regex(_)) | (Constant(_) | Regex(_), Element(_)) => false,
        (Arc { predicate: p, object: x }, Arc { predicate: q, object: y }) => may_be_equal(p, q) && may_be_equal(x, y),
        (
            Arc { predicate: p, .. } | NoArcTo { predicate: p, .. },
            Arc { predicate: q, .. } | NoArcTo { predicate: q, .. },
        ) => may_be_equal(p, q),
        _ => may_be_equal(a, b),
    }
}

fn may_be_equal(a: &Pattern, b: &Pattern) -> bool {
    pattern_constant(a).zip(pattern_constant(b)).is_none_or(|(a, b)| a == b)
}

pub fn labels_may_overlap(a: &Label, b: &Label) -> bool {
    let (Label::Name { namespace: x, local: a }, Label::Name { namespace: y, local: b }) = (a, b) else { return true };
    a.eq_ignore_ascii_case(b) && x.as_ref().zip(y.as_ref()).is_none_or(|(x, y)| x == y)
}
