//! Booleans, numbers and strings: their conversions and comparisons.

use crate::syntax::Type;
use foldhash::HashSet;
use xcerpt_terms::Comparison::{self, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use xcerpt_terms::vocabulary::xsd;
use xcerpt_terms::{Str, Value};

#[derive(Clone, Debug)]
pub enum Scalar {
    Boolean(bool),
    Number(f64),
    Text(Str),
}

/// XPath's `number()`, which knows no exponent and no plus sign.
pub fn number(text: &str) -> f64 {
    let text = xcerpt_terms::trim(text);
    // Short integers are common, and exact as doubles.
    if (1..16).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return text.bytes().fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0')) as f64;
    }
    let digits = text.strip_prefix('-').unwrap_or(text);
    if digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
        text.parse().unwrap_or(f64::NAN)
    } else {
        f64::NAN
    }
}

impl Scalar {
    pub fn kind(&self) -> Type {
        match self {
            Scalar::Boolean(_) => Type::Boolean,
            Scalar::Number(_) => Type::Number,
            Scalar::Text(_) => Type::Text,
        }
    }

    pub fn boolean(&self) -> bool {
        match self {
            Scalar::Boolean(truth) => *truth,
            Scalar::Number(number) => number.abs() > 0.0,
            Scalar::Text(text) => !text.is_empty(),
        }
    }

    pub fn number(&self) -> f64 {
        match self {
            Scalar::Boolean(truth) => f64::from(*truth),
            Scalar::Number(number) => *number,
            Scalar::Text(text) => number(text),
        }
    }

    pub fn text(&self) -> Str {
        match self {
            Scalar::Boolean(truth) => truth.to_string().into(),
            Scalar::Number(f64::INFINITY) => "Infinity".into(),
            Scalar::Number(f64::NEG_INFINITY) => "-Infinity".into(),
            // Adding zero turns -0 into 0.
            Scalar::Number(number) => (number + 0.0).to_string().into(),
            Scalar::Text(text) => text.clone(),
        }
    }

    /// As a value of the rule language.
    pub fn to_value(&self) -> Value {
        let typed = |lexical, datatype| Value::typed(lexical, Str::new_static(datatype));
        match self {
            Scalar::Boolean(truth) => Value::boolean(*truth),
            Scalar::Text(text) => Value::Text(text.clone()),
            Scalar::Number(number) if number.fract() == 0.0 => typed(self.text(), xsd::INTEGER),
            Scalar::Number(number) if number.is_finite() => typed(self.text(), xsd::DECIMAL),
            Scalar::Number(_) => typed(self.text().replace("Infinity", "INF").into(), xsd::DOUBLE),
        }
    }
}

pub fn compare_scalars(comparison: Comparison, left: &Scalar, right: &Scalar) -> bool {
    match (left, right) {
        (Scalar::Boolean(_), _) | (_, Scalar::Boolean(_)) if comparison.is_equality() => {
            (left.boolean() == right.boolean()) == (comparison == Equal)
        }
        (Scalar::Text(text), _) => compare_text(comparison, text, right),
        _ => comparison.of_numbers(left.number(), right.number()),
    }
}

/// Compares a node's string-value with a number or a string.
pub fn compare_text(comparison: Comparison, left: &str, right: &Scalar) -> bool {
    match right {
        Scalar::Text(right) if comparison.is_equality() => (left == right) == (comparison == Equal),
        _ => comparison.of_numbers(number(left), right.number()),
    }
}

/// Whether a node's string-value compares so with any of the others.
pub fn compare_with_any(comparison: Comparison, left: &str, right: &Texts) -> bool {
    match comparison {
        Equal => right.distinct.contains(left),
        NotEqual => right.distinct.iter().any(|other| other != left),
        Less | LessOrEqual => comparison.of_numbers(number(left), right.greatest),
        Greater | GreaterOrEqual => comparison.of_numbers(number(left), right.least),
    }
}

/// The string-values of a node-set, prepared so that a comparison with all of them takes constant time.
pub struct Texts {
    distinct: HashSet<Str>,
    least: f64,
    greatest: f64,
}

impl FromIterator<Str> for Texts {
    fn from_iter<I: IntoIterator<Item = Str>>(texts: I) -> Texts {
        let distinct: HashSet<Str> = texts.into_iter().collect();
        let extreme = |pick: fn(f64, f64) -> f64| distinct.iter().map(|text| number(text)).fold(f64::NAN, pick);
        Texts { least: extreme(f64::min), greatest: extreme(f64::max), distinct }
    }
}
