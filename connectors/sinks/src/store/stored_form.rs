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

#[cfg(test)]
mod tests {
    use super::*;

    /// Support counts are stored, so an upgrade of Oxigraph that fails this test needs a new state format.
    #[test]
    fn the_stored_form_is_what_oxigraph_gives_back() {
        let texts = [
            "01",
            "+1",
            "1.50",
            "1e2",
            "-0",
            "NaN",
            "1",
            "true",
            "x",
            "99999999999999999999",
            "2020",
            "2020-01+00:00",
            "--01",
            "---01",
            "--01-02Z",
            "2020-01-01-00:00",
            "2020-01-01T24:00:00+00:00",
            "24:00:00",
            "10:00:00.50",
            "P13M",
            "PT90M",
            "P0D",
        ];
        let datatypes = "integer int unsignedByte boolean float double decimal dateTime dateTimeStamp time date gYearMonth gYear \
                         gMonthDay gDay gMonth duration yearMonthDuration dayTimeDuration string token";
        let marks: Vec<_> =
            datatypes.split(' ').map(|name| format!("{XSD}{name}>")).chain(["@en-GB".into(), String::new()]).collect();
        for (text, mark) in texts.iter().flat_map(|text| marks.iter().map(move |mark| (text, mark))) {
            let line = format!("<s:> <p:> \"{text}\"{mark} <g:> .\n");
            let store = oxigraph::store::Store::new().unwrap();
            store.extend(crate::store::sink::parse(line.as_bytes())).unwrap();
            let stored = format!("{} .\n", store.iter().next().unwrap().unwrap());
            assert_eq!(String::from_utf8_lossy(&stored_form(line.as_bytes())), stored, "{line}");
        }
    }
}
