//! The operators, and the functions on numbers.

use crate::number::{Kind, Number, ONE, OVERFLOW, PLACES};
use crate::{Failure, Outcome};
use xcerpt_terms::Value;

type Computed = Result<Number, Failure>;

fn combine(a: Number, b: Number, exact: fn(i128, i128) -> Option<i128>, double: fn(f64, f64) -> f64) -> Computed {
    Ok(match (a, b) {
        (Number::Exact(a, left), Number::Exact(b, right)) => {
            Number::Exact(exact(a, b).ok_or(OVERFLOW)?, left.max(right))
        }
        _ => Number::Double(double(a.to_f64(), b.to_f64())),
    })
}

fn unary(value: &Value, exact: fn(i128) -> Option<i128>, double: fn(f64) -> f64) -> Outcome {
    let number = match Number::of(value)? {
        Number::Exact(units, kind) => Number::Exact(exact(units).ok_or(OVERFLOW)?, kind),
        Number::Double(number) => Number::Double(double(number)),
    };
    Ok(number.to_value())
}

pub fn sum(a: Number, b: Number) -> Computed {
    combine(a, b, i128::checked_add, |a, b| a + b)
}

pub fn quotient(a: Number, b: Number) -> Computed {
    match (a, b) {
        (Number::Exact(..), Number::Exact(0, _)) => Err(Failure("division by zero")),
        (_, Number::Exact(b, _)) => combine(a, Number::Exact(b, Kind::Decimal), exact_quotient, |a, b| a / b),
        _ => combine(a, b, exact_quotient, |a, b| a / b),
    }
}

/// Multiplies by parts, so that only a result that is too large overflows.
fn exact_product(a: i128, b: i128) -> Option<i128> {
    let (whole, part) = (a / ONE, a % ONE);
    whole.checked_mul(b)?.checked_add(part.checked_mul(b / ONE)?)?.checked_add(part * (b % ONE) / ONE)
}

/// Long division, cut off after the last place.
fn exact_quotient(a: i128, b: i128) -> Option<i128> {
    if let Some(scaled) = a.checked_mul(ONE) {
        return scaled.checked_div(b);
    }
    let (mut quotient, mut rest) = (a.checked_div(b)?, a % b);
    for _ in 0..PLACES {
        rest = rest.checked_mul(10)?;
        quotient = quotient.checked_mul(10)?.checked_add(rest / b)?;
        rest %= b;
    }
    Some(quotient)
}

pub fn add(arguments: &[&Value]) -> Outcome {
    match arguments {
        [a, b] => Ok(sum(Number::of(a)?, Number::of(b)?)?.to_value()),
        _ => unary(arguments[0], Some, |number| number),
    }
}

pub fn subtract(arguments: &[&Value]) -> Outcome {
    match arguments {
        [a, b] => Ok(combine(Number::of(a)?, Number::of(b)?, i128::checked_sub, |a, b| a - b)?.to_value()),
        _ => unary(arguments[0], i128::checked_neg, |number| -number),
    }
}

pub fn multiply(arguments: &[&Value]) -> Outcome {
    Ok(combine(Number::of(arguments[0])?, Number::of(arguments[1])?, exact_product, |a, b| a * b)?.to_value())
}

pub fn divide(arguments: &[&Value]) -> Outcome {
    Ok(quotient(Number::of(arguments[0])?, Number::of(arguments[1])?)?.to_value())
}

pub fn abs(arguments: &[&Value]) -> Outcome {
    unary(arguments[0], i128::checked_abs, f64::abs)
}

fn exact_floor(units: i128) -> Option<i128> {
    units.checked_sub(units.rem_euclid(ONE))
}

pub fn floor(arguments: &[&Value]) -> Outcome {
    unary(arguments[0], exact_floor, f64::floor)
}

pub fn ceil(arguments: &[&Value]) -> Outcome {
    unary(arguments[0], |units| exact_floor(units.checked_add(ONE - 1)?), f64::ceil)
}

pub fn round(arguments: &[&Value]) -> Outcome {
    unary(arguments[0], |units| exact_floor(units.checked_add(ONE / 2)?), round_half_up)
}

pub fn round_half_up(number: f64) -> f64 {
    if number - number.floor() == 0.5 { number.ceil() } else { number.round() }
}
