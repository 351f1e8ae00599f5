//! Literals from the text of a page.

use xcerpt_terms::Value;
use xcerpt_terms::vocabulary::xsd;

/// Text in a language. A tag that is not well-formed is left off.
pub fn in_language(text: &str, language: &str) -> Value {
    let tag = language.trim().replace('_', "-");
    let is_valid = !tag.is_empty() && oxrdf::Literal::new_language_tagged_literal("", &tag).is_ok();
    Value::tagged(text, if is_valid { &tag } else { "" })
}

/// The value of a `<time>`: typed if it has the form of a date, time or duration.
pub fn temporal(text: &str, language: &str) -> Value {
    use oxsdatatypes::{Date, DateTime, Duration, GYear, GYearMonth, Time};
    let forms = [
        ("date", text.parse::<Date>().is_ok()),
        ("time", text.parse::<Time>().is_ok()),
        ("dateTime", text.parse::<DateTime>().is_ok()),
        ("duration", text.parse::<Duration>().is_ok()),
        ("gYearMonth", text.parse::<GYearMonth>().is_ok()),
        ("gYear", text.parse::<GYear>().is_ok()),
    ];
    match forms.into_iter().find(|form| form.1) {
        Some((datatype, _)) => Value::typed(text, format!("{}{datatype}", xsd::NAMESPACE).into()),
        None => in_language(text, language),
    }
}

/// The value of a `<data>` or `<meter>`: typed if it has the form of a number.
pub fn numeric(text: &str) -> Value {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        Value::typed(text, xsd::INTEGER.into())
    } else if digits.starts_with(|first: char| first.is_ascii_digit() || first == '.') && text.parse::<f64>().is_ok() {
        Value::typed(text, xsd::DOUBLE.into())
    } else {
        Value::text(text)
    }
}
