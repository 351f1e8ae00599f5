//! Reading, comparing and writing numbers.

use crate::Failure;
use crate::datatypes::{integer_range, xsd_name};
use smol_str::format_smolstr;
use std::cmp::Ordering;
use xcerpt_terms::vocabulary::xsd;
use xcerpt_terms::{Str, Value, trim};

pub const PLACES: usize = 18;
/// One, in the fixed-point form of exact numbers.
pub const ONE: i128 = 10i128.pow(PLACES as u32);
pub const OVERFLOW: Failure = Failure("the number is too large for exact arithmetic");

/// Ordered so that arithmetic gives the greater kind of its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Integer,
    Decimal,
    Double,
}

/// A number as it is written. It compares exactly, however many digits it has.
#[derive(Clone, Copy, Debug)]
pub struct Numeral<'a> {
    pub text: &'a str,
    pub kind: Kind,
    negative: bool,
    /// Without leading zeros.
    whole: &'a [u8],
    /// Without trailing zeros.
    fraction: &'a [u8],
}

/// Whether the value is a number, or a text that reads as one.
pub fn reads_as_number(value: &Value) -> bool {
    Numeral::of(value).is_some()
}

/// Whether the value is a valid literal of a numeric datatype.
pub fn is_number(value: &Value) -> bool {
    matches!(value, Value::Typed(_)) && reads_as_number(value)
}

fn split_digits(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().position(|byte| !byte.is_ascii_digit()).unwrap_or(bytes.len()))
}

fn split_sign(bytes: &[u8]) -> (bool, &[u8]) {
    match bytes {
        [sign @ (b'+' | b'-'), rest @ ..] => (*sign == b'-', rest),
        _ => (false, bytes),
    }
}

impl<'a> Numeral<'a> {
    #[inline]
    pub fn of(value: &'a Value) -> Option<Numeral<'a>> {
        match value {
            Value::Text(text) => {
                // XSD allows `5.`, and Turtle does not.
                let text = trim(text);
                Numeral::parse(text).filter(|_| !text.ends_with('.'))
            }
            Value::Typed(literal) => Numeral::typed(trim(&literal.lexical), xsd_name(&literal.mark)?),
            _ => None,
        }
    }

    /// Reads a lexical form of the XSD datatype with this local name.
    pub fn typed(text: &'a str, datatype: &str) -> Option<Numeral<'a>> {
        let up_to = |kind| Some(Numeral { kind, ..Numeral::parse(text).filter(|numeral| numeral.kind <= kind)? });
        match datatype {
            "integer" => up_to(Kind::Integer),
            "decimal" => up_to(Kind::Decimal),
            "double" | "float" if matches!(text, "INF" | "+INF" | "-INF" | "NaN") => {
                Some(Numeral { text, kind: Kind::Double, negative: false, whole: &[], fraction: &[] })
            }
            "double" | "float" => up_to(Kind::Double),
            _ => {
                let (range, numeral) = (integer_range(datatype)?, up_to(Kind::Integer)?);
                let saturated = if numeral.negative { i128::MIN } else { i128::MAX };
                range.contains(&text.parse().unwrap_or(saturated)).then_some(numeral)
            }
        }
    }

    #[inline]
    pub fn parse(text: &'a str) -> Option<Numeral<'a>> {
        let (negative, rest) = split_sign(text.as_bytes());
        let (mut whole, rest) = split_digits(rest);
        let (mut kind, (mut fraction, rest)) = match rest {
            [b'.', rest @ ..] => (Kind::Decimal, split_digits(rest)),
            _ => (Kind::Integer, (&[][..], rest)),
        };
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        match rest {
            [] => {}
            [b'e' | b'E', exponent @ ..] if matches!(split_digits(split_sign(exponent).1), ([_, ..], [])) => {
                kind = Kind::Double
            }
            _ => return None,
        }
        while let [b'0', rest @ ..] = whole {
            whole = rest;
        }
        while let [rest @ .., b'0'] = fraction {
            fraction = rest;
        }
        let negative = negative && !(whole.is_empty() && fraction.is_empty());
        Some(Numeral { text, kind, negative, whole, fraction })
    }

    pub fn to_f64(self) -> f64 {
        self.text.parse().unwrap_or(f64::NAN)
    }

    /// Gives nothing for NaN.
    #[inline]
    pub fn compare(self, other: Numeral) -> Option<Ordering> {
        if self.kind == Kind::Double || other.kind == Kind::Double {
            return self.to_f64().partial_cmp(&other.to_f64());
        }
        let by_size =
            (self.whole.len(), self.whole, self.fraction).cmp(&(other.whole.len(), other.whole, other.fraction));
        Some(other.negative.cmp(&self.negative).then(if self.negative { by_size.reverse() } else { by_size }))
    }

    /// Places past the eighteenth are cut off.
    pub fn to_number(self) -> Result<Number, Failure> {
        if self.kind == Kind::Double {
            return Ok(Number::Double(self.to_f64()));
        }
        let fraction = &self.fraction[..self.fraction.len().min(PLACES)];
        let push = |sum: i128, digit: &u8| sum.checked_mul(10)?.checked_add(i128::from(digit - b'0'));
        let digits = self.whole.iter().chain(fraction).try_fold(0, push);
        let size =
            digits.and_then(|it| it.checked_mul(10i128.pow((PLACES - fraction.len()) as u32))).ok_or(OVERFLOW)?;
        Ok(Number::Exact(if self.negative { -size } else { size }, self.kind))
    }
}

/// A number to compute with.
#[derive(Clone, Copy, Debug)]
pub enum Number {
    /// In units of 10⁻¹⁸.
    Exact(i128, Kind),
    Double(f64),
}

impl Number {
    pub fn of(value: &Value) -> Result<Number, Failure> {
        Numeral::of(value).ok_or(Failure("the value does not read as a number"))?.to_number()
    }

    pub fn to_f64(self) -> f64 {
        match self {
            // By way of the digits, to round only once.
            Number::Exact(units, _) => exact_text(units).parse().unwrap_or(f64::NAN),
            Number::Double(double) => double,
        }
    }

    pub fn to_value(self) -> Value {
        let (lexical, datatype) = match self {
            Number::Exact(units, Kind::Integer) => (exact_text(units), xsd::INTEGER),
            Number::Exact(units, _) => (exact_text(units), xsd::DECIMAL),
            Number::Double(double) => (double_text(double), xsd::DOUBLE),
        };
        Value::typed(lexical, Str::new_static(datatype))
    }
}

fn exact_text(units: i128) -> Str {
    let sign = if units < 0 { "-" } else { "" };
    let (whole, mut fraction) = ((units / ONE).unsigned_abs(), (units % ONE).unsigned_abs() as u64);
    if fraction == 0 {
        return format_smolstr!("{sign}{whole}");
    }
    let mut places = PLACES;
    while fraction % 10 == 0 {
        fraction /= 10;
        places -= 1;
    }
    format_smolstr!("{sign}{whole}.{fraction:0places$}")
}

fn double_text(double: f64) -> Str {
    if double.is_infinite() {
        Str::new_static(if double > 0.0 { "INF" } else { "-INF" })
    } else if double == 0.0 || (1e-6..1e21).contains(&double.abs()) {
        format_smolstr!("{double}")
    } else {
        format_smolstr!("{double:E}")
    }
}
