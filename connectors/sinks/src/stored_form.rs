//! Oxigraph stores many literals by value, so `"01"^^xsd:int` and `"1"^^xsd:integer` are one triple in it.

use oxsdatatypes::{
    Boolean, Date, DateTime, DayTimeDuration, Decimal, Double, Duration, Float, GDay, GMonth, GMonthDay, GYear,
    GYearMonth, Integer, Time, YearMonthDuration,
};
use std::borrow::Cow;

const XSD: &str = "^^<http://www.w3.org/2001/XMLSchema#";

/// A line of canonical N-Quads as the store gives it back.
pub fn stored_form(line: &[u8]) -> Cow<'_, [u8]> {
    rewritten(line).map_or(line.into(), Cow::Owned)
}

fn rewritten(line: &[u8]) -> Option<Vec<u8>> {
    let end = memchr::memrchr(b'"', line)?;
    let after = &line[end + 1..];
    if after.starts_with(b"@") {
        let (tag, rest) = after.split_at(memchr::memchr(b' ', after)?);
        return tag
            .iter()
            .any(u8::is_ascii_uppercase)
            .then(|| [&line[..=end], &tag.to_ascii_lowercase(), rest].concat());
    }
    let (datatype, rest) = str::from_utf8(after.strip_prefix(XSD.as_bytes())?).ok()?.split_once('>')?;
    if datatype == "string" {
        return Some([&line[..=end], rest.as_bytes()].concat());
    }
    let start = memchr::memchr(b'"', line)?;
    let (value, datatype) = by_value(str::from_utf8(line.get(start + 1..end)?).ok()?, datatype)?;
    Some([&line[..start], format!("\"{value}\"{XSD}{datatype}>{rest}").as_bytes()].concat())
}

fn by_value<'a>(text: &str, datatype: &'a str) -> Option<(String, &'a str)> {
    fn canonical<T: std::str::FromStr + ToString>(text: &str) -> Option<String> {
        Some(text.parse::<T>().ok()?.to_string())
    }
    let (canonical, datatype): (fn(&str) -> _, _) = match datatype {
        "integer" | "byte" | "short" | "int" | "long" | "unsignedByte" | "unsignedShort" | "unsignedInt"
        | "unsignedLong" | "positiveInteger" | "negativeInteger" | "nonPositiveInteger" | "nonNegativeInteger" => {
            (canonical::<Integer>, "integer")
        }
        "dateTime" | "dateTimeStamp" => (canonical::<DateTime>, "dateTime"),
        "boolean" => (canonical::<Boolean>, datatype),
        "float" => (canonical::<Float>, datatype),
        "double" => (canonical::<Double>, datatype),
        "decimal" => (canonical::<Decimal>, datatype),
        "time" => (canonical::<Time>, datatype),
        "date" => (canonical::<Date>, datatype),
        "gYearMonth" => (canonical::<GYearMonth>, datatype),
        "gYear" => (canonical::<GYear>, datatype),
        "gMonthDay" => (canonical::<GMonthDay>, datatype),
        "gDay" => (canonical::<GDay>, datatype),
        "gMonth" => (canonical::<GMonth>, datatype),
        "duration" => (canonical::<Duration>, datatype),
        "yearMonthDuration" => (canonical::<YearMonthDuration>, datatype),
        "dayTimeDuration" => (canonical::<DayTimeDuration>, datatype),
        _ => return None,
    };
    Some((canonical(text)?, datatype))
}
