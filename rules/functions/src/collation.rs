//! The order of `order by`, `min` and `max`.

use crate::number::{Kind, Numeral};
use crate::reads_as_number;
use crate::strings::shared_text;
use smol_str::ToSmolStr;
use std::borrow::Borrow;
use std::cmp::Ordering;
use xcerpt_terms::{Str, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collation {
    Numeric,
    Lexical,
}

impl Collation {
    /// Numeric if all of the values read as numbers.
    pub fn of(values: impl IntoIterator<Item = impl Borrow<Value>>) -> Collation {
        let numeric = values.into_iter().all(|value| reads_as_number(value.borrow()));
        if numeric { Collation::Numeric } else { Collation::Lexical }
    }
}

/// A sort key with a total order. Numbers come first, by size, and `1` equals `1.0`. The rest go by code point.
#[derive(Clone, Debug)]
pub struct SortValue {
    /// The nearest double, which decides nearly every comparison of numbers.
    approximation: Option<f64>,
    /// For a number, its digits without an exponent.
    text: Str,
}

impl SortValue {
    pub fn new(value: &Value, collation: Collation) -> SortValue {
        let numeral = if collation == Collation::Numeric { Numeral::of(value) } else { None };
        // Adding zero turns -0 into 0.
        let approximation = numeral.map(|numeral| numeral.to_f64() + 0.0).filter(|number| !number.is_nan());
        let text = match numeral.zip(approximation) {
            Some((numeral, number)) if numeral.kind == Kind::Double || number.is_infinite() => number.to_smolstr(),
            Some((numeral, _)) => numeral.text.into(),
            None => shared_text(value),
        };
        SortValue { approximation, text }
    }
}

impl Ord for SortValue {
    fn cmp(&self, other: &SortValue) -> Ordering {
        let exactly = || Numeral::parse(&self.text)?.compare(Numeral::parse(&other.text)?);
        match (self.approximation, other.approximation) {
            (Some(a), Some(b)) => a.total_cmp(&b).then_with(|| exactly().unwrap_or(Ordering::Equal)),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (None, None) => self.text.cmp(&other.text),
        }
    }
}

impl PartialOrd for SortValue {
    fn partial_cmp(&self, other: &SortValue) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for SortValue {
    fn eq(&self, other: &SortValue) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for SortValue {}
