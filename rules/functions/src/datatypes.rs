//! `strdt`, and the lexical forms of XML Schema's datatypes.

use crate::number::Numeral;
use crate::strings::shared_text;
use crate::{Failure, Outcome};
use oxsdatatypes::{
    Date, DateTime, DayTimeDuration, Duration, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time, YearMonthDuration,
};
use std::ops::RangeInclusive;
use std::str::FromStr;
use xcerpt_terms::markup::{is_local_name, is_name_part, is_name_start};
use xcerpt_terms::vocabulary::{rdf, xsd};
use xcerpt_terms::{Value, is_space, trim};

#[inline]
pub fn xsd_name(datatype: &str) -> Option<&str> {
    datatype.strip_prefix(xsd::NAMESPACE)
}

/// The values of the datatypes that are derived from `xsd:integer`.
pub fn integer_range(datatype: &str) -> Option<RangeInclusive<i128>> {
    let signed = |bits: u32| -(1 << (bits - 1))..=(1 << (bits - 1)) - 1;
    let unsigned = |bits: u32| 0..=(1 << bits) - 1;
    Some(match datatype {
        "long" => signed(64),
        "int" => signed(32),
        "short" => signed(16),
        "byte" => signed(8),
        "unsignedLong" => unsigned(64),
        "unsignedInt" => unsigned(32),
        "unsignedShort" => unsigned(16),
        "unsignedByte" => unsigned(8),
        "nonNegativeInteger" => 0..=i128::MAX,
        "positiveInteger" => 1..=i128::MAX,
        "nonPositiveInteger" => i128::MIN..=0,
        "negativeInteger" => i128::MIN..=-1,
        _ => return None,
    })
}

pub fn strdt(arguments: &[&Value]) -> Outcome {
    let Value::Iri(datatype) = arguments[1] else { return Err(Failure("a datatype must be an IRI")) };
    let mut lexical = shared_text(arguments[0]);
    if let Some(name) = xsd_name(datatype) {
        if !matches!(name, "string" | "normalizedString") && trim(&lexical).len() < lexical.len() {
            lexical = trim(&lexical).into();
        }
        if !is_valid(&lexical, name).ok_or(Failure("XML Schema has no datatype of this name"))? {
            return Err(Failure("the value is not valid for its datatype"));
        }
    } else if datatype == rdf::LANG_STRING {
        return Err(Failure("an rdf:langString needs a language tag; use strlang"));
    }
    Ok(Value::typed(lexical, datatype.clone()))
}

/// Gives nothing for an unknown datatype.
fn is_valid(text: &str, datatype: &str) -> Option<bool> {
    fn parses<T: FromStr>(text: &str) -> bool {
        text.parse::<T>().is_ok()
    }
    let is_token = || !text.is_empty() && text.chars().all(|it| it == ':' || is_name_part(it));
    Some(match datatype {
        "integer" | "decimal" | "double" | "float" => Numeral::typed(text, datatype).is_some(),
        "string" | "anyURI" => true,
        "boolean" => matches!(text, "true" | "false" | "1" | "0"),
        "date" => parses::<Date>(text),
        "dateTime" => parses::<DateTime>(text),
        "dateTimeStamp" => text.parse::<DateTime>().is_ok_and(|moment| moment.timezone().is_some()),
        "time" => parses::<Time>(text),
        "gYear" => parses::<GYear>(text),
        "gYearMonth" => parses::<GYearMonth>(text),
        "gMonth" => parses::<GMonth>(text),
        "gMonthDay" => parses::<GMonthDay>(text),
        "gDay" => parses::<GDay>(text),
        "duration" => parses::<Duration>(text),
        "dayTimeDuration" => parses::<DayTimeDuration>(text),
        "yearMonthDuration" => parses::<YearMonthDuration>(text),
        "hexBinary" => text.len().is_multiple_of(2) && text.bytes().all(|byte| byte.is_ascii_hexdigit()),
        "base64Binary" => is_base64(text),
        "normalizedString" => !text.contains(['\t', '\n', '\r']),
        "token" => xcerpt_terms::normalize(text) == text,
        "language" => {
            let is_part =
                |part: &str| (1..=8).contains(&part.len()) && part.bytes().all(|it| it.is_ascii_alphanumeric());
            text.split('-').all(is_part) && !text.bytes().take_while(|&it| it != b'-').any(|it| it.is_ascii_digit())
        }
        "NMTOKEN" => is_token(),
        "Name" | "QName" | "NOTATION" => is_token() && text.starts_with(|it| it == ':' || is_name_start(it)),
        "NCName" | "ID" | "IDREF" | "ENTITY" => is_local_name(text),
        "NMTOKENS" | "IDREFS" | "ENTITIES" => !text.is_empty(),
        _ => integer_range(datatype).map(|_| Numeral::typed(text, datatype).is_some())?,
    })
}

fn is_base64(text: &str) -> bool {
    let symbols = || text.bytes().filter(|&byte| !is_space(byte));
    let padding = symbols().rev().take_while(|&byte| byte == b'=').count();
    let is_digit = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'/');
    padding <= 2 && symbols().count().is_multiple_of(4) && symbols().rev().skip(padding).all(is_digit)
}
