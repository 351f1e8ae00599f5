//! Xcerpt's functions, comparisons and aggregates.

use std::ops::RangeInclusive;
use xcerpt_terms::Value;

/// Why a function gave no value. The text is the same for every failure of a kind, so that they can be counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Failure(pub &'static str);

/// A function whose arguments are all bound.
#[derive(Debug)]
pub struct Function {
    /// Operators are `+`, `-`, `*` and `/`. With one argument, `-` negates.
    pub name: &'static str,
    pub arity: RangeInclusive<usize>,
    pub apply: fn(&[&Value]) -> Result<Value, Failure>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    Count,
    Sum,
    Min,
    Max,
    Avg,
    Join,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collation {
    Numeric,
    Lexical,
}
