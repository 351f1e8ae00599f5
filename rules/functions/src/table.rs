//! Every function, by name.

use crate::{Function, Outcome, arithmetic, datatypes, dates, patterns, strings, terms};
use xcerpt_terms::Value;

const fn function(name: &'static str, least: usize, most: usize, apply: fn(&[&Value]) -> Outcome) -> Function {
    Function { name, arity: least..=most, apply }
}

fn boolean(truth: bool) -> Outcome {
    Ok(Value::boolean(truth))
}

pub static FUNCTIONS: &[Function] = &[
    function("+", 1, 2, arithmetic::add),
    function("-", 1, 2, arithmetic::subtract),
    function("*", 2, 2, arithmetic::multiply),
    function("/", 2, 2, arithmetic::divide),
    function("number", 1, 1, arithmetic::add),
    function("abs", 1, 1, arithmetic::abs),
    function("round", 1, 1, arithmetic::round),
    function("ceil", 1, 1, arithmetic::ceil),
    function("floor", 1, 1, arithmetic::floor),
    function("str", 1, 1, strings::text),
    function("text", 1, 1, strings::text),
    function("normalize", 1, 1, strings::normalize),
    function("concat", 0, usize::MAX, strings::concat),
    function("strlen", 1, 1, |it| Ok(Value::integer(it[0].as_text().chars().count() as i64))),
    function("substr", 2, 3, strings::substr),
    function("ucase", 1, 1, |it| Ok(strings::tagged_like(it[0], it[0].as_text().to_uppercase()))),
    function("lcase", 1, 1, |it| Ok(strings::tagged_like(it[0], it[0].as_text().to_lowercase()))),
    function("strstarts", 2, 2, |it| boolean(it[0].as_text().starts_with(&*it[1].as_text()))),
    function("strends", 2, 2, |it| boolean(it[0].as_text().ends_with(&*it[1].as_text()))),
    function("contains", 2, 2, |it| boolean(it[0].as_text().contains(&*it[1].as_text()))),
    function("strbefore", 2, 2, strings::strbefore),
    function("strafter", 2, 2, strings::strafter),
    function("encode_for_uri", 1, 1, strings::encode_for_uri),
    function("langmatches", 2, 2, strings::langmatches),
    function("regex", 2, 3, patterns::regex),
    function("replace", 3, 4, patterns::replace),
    function("md5", 1, 1, strings::hash::<md5::Md5>),
    function("sha1", 1, 1, strings::hash::<sha1::Sha1>),
    function("sha256", 1, 1, strings::hash::<sha2::Sha256>),
    function("sha384", 1, 1, strings::hash::<sha2::Sha384>),
    function("sha512", 1, 1, strings::hash::<sha2::Sha512>),
    function("iri", 1, 2, terms::iri),
    function("uri", 1, 2, terms::iri),
    function("strdt", 2, 2, datatypes::strdt),
    function("strlang", 2, 2, terms::strlang),
    function("lang", 1, 1, terms::lang),
    function("datatype", 1, 1, terms::datatype),
    function("base", 1, 1, terms::base),
    function("name", 1, 1, terms::name),
    function("xml", 1, 1, terms::xml),
    function("isiri", 1, 1, |it| boolean(matches!(terms::root(it[0]), Value::Iri(_)))),
    function("isuri", 1, 1, |it| boolean(matches!(terms::root(it[0]), Value::Iri(_)))),
    function("isblank", 1, 1, |it| boolean(matches!(terms::root(it[0]), Value::Blank(_)))),
    function("isliteral", 1, 1, |it| boolean(terms::root(it[0]).is_literal())),
    function("isnumeric", 1, 1, |it| boolean(crate::reads_as_number(it[0]))),
    function("sameterm", 2, 2, |it| boolean(it[0].same(it[1]))),
    function("date", 1, 2, dates::date),
    function("datetime", 1, 2, dates::datetime),
    function("year", 1, 1, |it| Ok(Value::integer(dates::moment(it[0])?.year()))),
    function("month", 1, 1, |it| Ok(Value::integer(dates::moment(it[0])?.month().into()))),
    function("day", 1, 1, |it| Ok(Value::integer(dates::moment(it[0])?.day().into()))),
    function("hours", 1, 1, |it| Ok(Value::integer(dates::clock(it[0])?.hour().into()))),
    function("minutes", 1, 1, |it| Ok(Value::integer(dates::clock(it[0])?.minute().into()))),
    function("seconds", 1, 1, dates::seconds),
    function("timezone", 1, 1, dates::timezone),
    function("tz", 1, 1, dates::tz),
];
