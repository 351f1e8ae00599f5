//! The comparisons of `where`, and the truth of a value.

use crate::Failure;
use crate::datatypes::xsd_name;
use crate::dates::{instant, is_date};
use crate::number::Numeral;
use oxsdatatypes::{Duration, GYear, GYearMonth, Time};
use std::cmp::Ordering;
use std::str::FromStr;
use xcerpt_terms::vocabulary::xsd;
use xcerpt_terms::{Comparison, Marked, Value, trim};

/// A comparison that cannot be made is false.
#[inline]
pub fn compare(comparison: Comparison, left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Text(a), Value::Text(b)) if comparison.is_equality() => (a == b) == (comparison == Comparison::Equal),
        (Value::Text(a), Value::Text(b)) => match (Numeral::of(left), Numeral::of(right)) {
            (Some(a), Some(b)) => comparison.accepts(a.compare(b)),
            _ => comparison.accepts(Some(a.cmp(b))),
        },
        (Value::Typed(_), Value::Typed(_) | Value::Text(_)) | (Value::Text(_), Value::Typed(_)) => {
            compare_typed(comparison, left, right)
        }
        (Value::Name(_), Value::Text(_)) | (Value::Text(_), Value::Name(_)) => {
            comparison.accepts(Some(left.as_text().cmp(&right.as_text())))
        }
        (Value::Name(a), Value::Name(b)) if !comparison.is_equality() => {
            comparison.accepts(Some(a.local().cmp(b.local())))
        }
        (Value::Tagged(a), Value::Tagged(b)) if a.mark == b.mark => comparison.accepts(Some(a.lexical.cmp(&b.lexical))),
        _ => compare_unordered(comparison, left, right),
    }
}

fn compare_typed(comparison: Comparison, left: &Value, right: &Value) -> bool {
    match (Numeral::of(left), Numeral::of(right), left, right) {
        (Some(a), Some(b), ..) => {
            return a.compare(b).map_or(comparison == Comparison::NotEqual, |it| comparison.accepts(Some(it)));
        }
        (Some(_), None, _, Value::Text(_)) | (None, Some(_), Value::Text(_), _) => return false,
        _ => {}
    }
    let reads_as_date = |value: &Value| is_date(value) || matches!(value, Value::Text(_));
    let order = match (left, right) {
        _ if reads_as_date(left) && reads_as_date(right) => instant(left).and_then(|a| a.partial_cmp(&instant(right)?)),
        (Value::Typed(a), Value::Typed(b)) => order_by_value(a, b),
        _ => None,
    };
    if order.is_some() { comparison.accepts(order) } else { compare_unordered(comparison, left, right) }
}

fn compare_unordered(comparison: Comparison, left: &Value, right: &Value) -> bool {
    comparison.is_equality() && left.same(right) == (comparison == Comparison::Equal)
}

fn order_by_value(a: &Marked, b: &Marked) -> Option<Ordering> {
    fn by<T: FromStr + PartialOrd>(a: &Marked, b: &Marked) -> Option<Ordering> {
        trim(&a.lexical).parse::<T>().ok()?.partial_cmp(&trim(&b.lexical).parse().ok()?)
    }
    let is_duration = |name| matches!(name, "duration" | "dayTimeDuration" | "yearMonthDuration");
    match (xsd_name(&a.mark)?, xsd_name(&b.mark)?) {
        ("boolean", "boolean") => Some(boolean(&a.lexical)?.cmp(&boolean(&b.lexical)?)),
        ("time", "time") => by::<Time>(a, b),
        ("gYear", "gYear") => by::<GYear>(a, b),
        ("gYearMonth", "gYearMonth") => by::<GYearMonth>(a, b),
        (left, right) if is_duration(left) && is_duration(right) => by::<Duration>(a, b),
        _ => None,
    }
}

fn boolean(lexical: &str) -> Option<bool> {
    match trim(lexical) {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

/// SPARQL's effective boolean value.
pub fn truth(value: &Value) -> Result<bool, Failure> {
    const NO_TRUTH: Failure = Failure("only a boolean, a number or a text is true or false");
    match value {
        Value::Typed(literal) if literal.mark == xsd::BOOLEAN => Ok(boolean(&literal.lexical) == Some(true)),
        Value::Typed(_) => Ok(Numeral::of(value).ok_or(NO_TRUTH)?.to_f64().abs() > 0.0),
        Value::Text(text) => Ok(!text.is_empty()),
        Value::Tagged(literal) => Ok(!literal.lexical.is_empty()),
        _ => Err(NO_TRUTH),
    }
}
