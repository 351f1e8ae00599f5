//! Expressions, in heads and conditions.

use super::{Grouping, Span, Var};
use xcerpt_functions::{Aggregate, Function};
use xcerpt_terms::Comparison;
use xcerpt_terms::{Str, Value};

#[derive(Clone, Debug)]
pub struct Expr {
    pub span: Span,
    pub kind: ExprKind,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Constant(Value),
    /// Also `graphVar G` and `cbdVar G` in a head.
    Var(Var),
    /// Arithmetic too. `e ^^ t` is `strdt`, and `e @l` is `strlang`.
    Call(&'static Function, Vec<Expr>),
    Compare(Comparison, Box<Expr>, Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    Bound(Var),
    /// The condition, then the two branches.
    If(Box<[Expr; 3]>),
    Coalesce(Vec<Expr>),
    /// Only in heads. The separator is that of `join`.
    Aggregate {
        function: Aggregate,
        grouping: Grouping,
        item: Box<Expr>,
        separator: Option<Box<Expr>>,
    },
    /// Only in heads: `_:name`, or with a key `_:name(e, …)`.
    Blank {
        name: Str,
        key: Option<Vec<Expr>>,
    },
}
