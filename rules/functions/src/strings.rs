//! Functions on strings. Each takes any value's text.

use crate::arithmetic::round_half_up;
use crate::number::Number;
use crate::{Outcome, check_length};
use smol_str::SmolStrBuilder;
use std::cell::RefCell;
use xcerpt_terms::{Str, Value};

thread_local! {
    /// Where `concat` puts its pieces, so that a result takes one allocation at most.
    static SCRATCH: RefCell<String> = const { RefCell::new(String::new()) };
}
const KEPT_SCRATCH: usize = 4096;

/// The value's text, shared with the value where that is possible.
#[inline]
pub fn shared_text(value: &Value) -> Str {
    match value {
        Value::Text(text) | Value::Iri(text) => text.clone(),
        Value::Typed(literal) | Value::Tagged(literal) => literal.lexical.clone(),
        _ => Str::new(value.as_text()),
    }
}

fn tag(value: &Value) -> Option<&str> {
    if let Value::Tagged(literal) = value { Some(&literal.mark) } else { None }
}

/// `text` with the language tag of `model`, if that has one.
pub fn tagged_like(model: &Value, text: impl Into<Str>) -> Value {
    match tag(model) {
        Some(tag) => Value::tagged(text, tag),
        None => Value::Text(text.into()),
    }
}

pub fn text(arguments: &[&Value]) -> Outcome {
    Ok(Value::Text(shared_text(arguments[0])))
}

pub fn normalize(arguments: &[&Value]) -> Outcome {
    let text = arguments[0].as_text();
    Ok(match (xcerpt_terms::normalize(&text), arguments[0]) {
        (std::borrow::Cow::Borrowed(same), Value::Text(_)) if same.len() == text.len() => arguments[0].clone(),
        (normal, _) => Value::text(&normal),
    })
}

pub fn concat(arguments: &[&Value]) -> Outcome {
    let text = SCRATCH.with_borrow_mut(|scratch| {
        scratch.clear();
        for argument in arguments {
            let piece = argument.as_text();
            check_length(scratch.len() + piece.len())?;
            scratch.push_str(&piece);
        }
        let text = Str::new(&scratch);
        if scratch.len() > KEPT_SCRATCH {
            *scratch = String::new();
        }
        Ok(text)
    })?;
    Ok(match arguments {
        [first, rest @ ..] if rest.iter().all(|other| tag(other) == tag(first)) => tagged_like(first, text),
        _ => Value::Text(text),
    })
}

pub fn substr(arguments: &[&Value]) -> Outcome {
    let position = |value| Number::of(value).map(|number| round_half_up(number.to_f64()));
    let start = position(arguments[1])?;
    let end = arguments.get(2).map_or(Ok(f64::INFINITY), |length| position(length).map(|length| start + length))?;
    let count = if start < end { (end - start.max(1.0)) as usize } else { 0 };
    let part: Str = arguments[0].as_text().chars().skip((start - 1.0) as usize).take(count).collect();
    Ok(tagged_like(arguments[0], part))
}

pub fn strbefore(arguments: &[&Value]) -> Outcome {
    let text = arguments[0].as_text();
    let parts = text.split_once(&*arguments[1].as_text());
    Ok(parts.map_or(Value::text(""), |(before, _)| tagged_like(arguments[0], before)))
}

pub fn strafter(arguments: &[&Value]) -> Outcome {
    let text = arguments[0].as_text();
    let parts = text.split_once(&*arguments[1].as_text());
    Ok(parts.map_or(Value::text(""), |(_, after)| tagged_like(arguments[0], after)))
}

pub fn encode_for_uri(arguments: &[&Value]) -> Outcome {
    let unreserved = |byte: u8| byte.is_ascii_alphanumeric() | matches!(byte, b'-' | b'_' | b'.' | b'~');
    let text = shared_text(arguments[0]);
    let reserved = text.bytes().filter(|&byte| !unreserved(byte)).count();
    if reserved == 0 {
        return Ok(Value::Text(text));
    }
    check_length(text.len() + 2 * reserved)?;
    let mut encoded = SmolStrBuilder::new();
    for byte in text.bytes() {
        if unreserved(byte) {
            encoded.push(byte.into());
        } else {
            encoded.push('%');
            hex_digits(byte, b"0123456789ABCDEF").into_iter().for_each(|digit| encoded.push(digit));
        }
    }
    Ok(Value::Text(encoded.finish()))
}

fn hex_digits(byte: u8, digits: &[u8; 16]) -> [char; 2] {
    [byte >> 4, byte & 15].map(|half| digits[usize::from(half)].into())
}

pub fn langmatches(arguments: &[&Value]) -> Outcome {
    let (tag, range) = (arguments[0].as_text(), arguments[1].as_text());
    let extends =
        |(head, rest): (&str, &str)| head.eq_ignore_ascii_case(&range) && (rest.is_empty() || rest.starts_with('-'));
    Ok(Value::boolean(if range == "*" {
        !tag.is_empty()
    } else {
        tag.split_at_checked(range.len()).is_some_and(extends)
    }))
}

pub fn hash<Algorithm: sha2::Digest>(arguments: &[&Value]) -> Outcome {
    let digest = Algorithm::digest(arguments[0].as_text().as_bytes());
    Ok(Value::Text(digest.iter().flat_map(|&byte| hex_digits(byte, b"0123456789abcdef")).collect()))
}
