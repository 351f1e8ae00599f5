//! Xcerpt's functions, comparisons and aggregates.

mod aggregate;
mod arithmetic;
mod collation;
mod compare;
mod datatypes;
mod dates;
mod number;
mod patterns;
mod strings;
mod table;
mod terms;
#[cfg(test)]
mod tests;

pub use aggregate::Aggregate;
pub use collation::{Collation, SortValue};
pub use compare::{compare, truth};
pub use number::{is_number, reads_as_number};

use std::ops::RangeInclusive;
use xcerpt_terms::Value;

/// Why a function gave no value. The text is the same for every failure of a kind, so that they can be counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Failure(pub &'static str);

type Outcome = Result<Value, Failure>;

/// A function whose arguments are all bound.
#[derive(Debug)]
pub struct Function {
    /// Operators are `+`, `-`, `*` and `/`. With one argument, `-` negates.
    pub name: &'static str,
    pub arity: RangeInclusive<usize>,
    /// The caller checks the number of arguments against `arity`.
    pub apply: fn(&[&Value]) -> Result<Value, Failure>,
}

impl Function {
    pub fn all() -> &'static [Function] {
        table::FUNCTIONS
    }

    pub fn named(name: &str) -> Option<&'static Function> {
        Function::all().iter().find(|function| function.name == name)
    }

    /// Whether the result can be an element or a subgraph. The analysis of dependencies relies on it.
    pub fn can_return_structure(&self) -> bool {
        false
    }
}

/// The longest text, in bytes, that a function makes by joining or replacing.
const LONGEST_TEXT: usize = 256 << 20;

fn check_length(bytes: usize) -> Result<(), Failure> {
    if bytes > LONGEST_TEXT { Err(Failure("the result would be longer than 256 MiB")) } else { Ok(()) }
}
