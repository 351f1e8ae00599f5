//! Tables of calls and their results. Values are written `text`, `text@tag`, `text^datatype` or `<iri>`.

use crate::{Aggregate, Collation, Failure, Function, SortValue, truth};
use xcerpt_terms::Comparison;
use xcerpt_terms::vocabulary::{xml, xsd};
use xcerpt_terms::{Layout, Name, TreeBuilder, Value};

fn value(written: &str) -> Value {
    if let Some(iri) = written.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
        Value::iri(&iri.replace("xsd:", xsd::NAMESPACE))
    } else if let Some((lexical, datatype)) = written.rsplit_once('^').filter(|(lexical, _)| !lexical.is_empty()) {
        Value::typed(lexical, format!("{}{datatype}", xsd::NAMESPACE).into())
    } else if let Some((lexical, tag)) = written.rsplit_once('@') {
        Value::tagged(lexical, tag)
    } else {
        Value::text(written)
    }
}

fn call(name: &str, arguments: &[Value]) -> Result<Value, Failure> {
    let function = Function::named(name).unwrap();
    assert!(function.arity.contains(&arguments.len()), "{name}");
    (function.apply)(&arguments.iter().collect::<Vec<_>>())
}

/// Each row is `name|argument|… => result`, where the result `!` is a failure.
fn check(rows: &str, apply: impl Fn(&str, &[Value]) -> Result<Value, Failure>) {
    for row in rows.lines().map(str::trim_start).filter(|row| !row.is_empty()) {
        let (written, expected) = row.split_once(" =>").unwrap();
        let mut parts = written.split('|');
        let (name, expected) = (parts.next().unwrap(), expected.trim_start());
        let result = apply(name, &parts.map(value).collect::<Vec<_>>());
        assert_eq!(result.ok(), (expected != "!").then(|| value(expected)), "{row}");
    }
}

#[test]
fn arithmetic_is_exact_and_fails_on_overflow() {
    let rows = "
        +|0.1| 0.2  => 0.3^decimal
        +|1.5|1.5 => 3^decimal
        +|1|2^int => 3^integer
        +|1|1e0 => 2^double
        +|1|x => !
        +|1|5. => !
        +|170000000000000000000|170000000000000000000 => !
        -|0.5 => -0.5^decimal
        -|1|3 => -2^integer
        *|0.333333333333333333|0.333333333333333333 => 0.11111111111111111^decimal
        *|-1000000000.5|1000000000 => -1000000000500000000^decimal
        *|99999999999999999999|10 => !
        *|1e200|1e100 => 1E300^double
        /|1|3 => 0.333333333333333333^decimal
        /|-1000000|7 => -142857.142857142857142857^decimal
        /|6|3 => 2^decimal
        /|1|0 => !
        /|-1e0|0 => -INF^double
        number| 007.50 => 7.5^decimal
        abs|-2 => 2^integer
        round|-2.5 => -2^decimal
        round|2.5e0 => 3^double
        ceil|-0.5 => 0^decimal
        floor|-0.5 => -1^decimal";
    check(rows, call);
}

#[test]
fn strings_keep_their_language() {
    let rows = r"
        concat|a@en|b@en => ab@en
        concat|a@en|<http://e/>|1^integer => ahttp://e/1
        concat =>
        strlen|Tür => 3^integer
        substr|Türen@de|2|2 => ür@de
        substr|abc|0|2 => a
        substr|abc|2|-1 =>
        substr|abc|-1e30 => abc
        ucase|straße@de => STRASSE@de
        lcase|ÄB => äb
        strstarts|abc|ab => true^boolean
        strends|abc|ab => false^boolean
        contains|abc| => true^boolean
        strbefore|a-b@en|- => a@en
        strafter|a-b@en|x =>
        strafter|abc| => abc
        normalize|  a   b  => a b
        encode_for_uri|a b/ü~ => a%20b%2F%C3%BC~
        langmatches|en-GB|EN => true^boolean
        langmatches|eng|en => false^boolean
        langmatches||* => false^boolean
        regex|Abc|^a|i => true^boolean
        regex|abc|a.c|q => false^boolean
        regex|a|( => !
        regex|a|a|z => !
        replace|abab@en|(a)b|$1x\$ => ax$ax$@en
        replace|ab|(a)|$12 => a2b
        replace|a.b|.|$|q => a$b
        replace|ab|a|$x => !
        md5|abc => 900150983cd24fb0d6963f7d28e17f72
        sha1|abc => a9993e364706816aba3e25717850c26c9cd0d89d
        sha256|abc => ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    check(rows, call);
}

#[test]
fn terms_are_valid() {
    let rows = "
        iri| http://e/a b  => <http://e/a%20b>
        iri|../x|<http://e/a/b> => <http://e/x>
        iri|x => !
        iri| |<http://e/> => !
        strdt| 012 |<xsd:integer> => 012^integer
        strdt|1.0|<xsd:integer> => !
        strdt|128|<xsd:byte> => !
        strdt|-128|<xsd:byte> => -128^byte
        strdt|5.|<xsd:decimal> => 5.^decimal
        strdt|inf|<xsd:double> => !
        strdt|2023-02-29|<xsd:date> => !
        strdt|2024-02-29|<xsd:date> => 2024-02-29^date
        strdt|yes|<xsd:boolean> => !
        strdt|YQ==|<xsd:base64Binary> => YQ==^base64Binary
        strdt|1|<xsd:intger> => !
        strdt|1|integer => !
        strlang|a|en_US => a@en-us
        strlang|a| => a
        strlang|a|not a tag => !
        lang|a@de => de
        lang|<http://e/> => !
        datatype|a => <xsd:string>
        isnumeric|1e3 => true^boolean
        isiri|http://e/ => false^boolean
        sameterm|1^integer|01^integer => false^boolean";
    check(rows, call);
}

#[test]
fn dates_are_read_and_taken_apart() {
    let rows = "
        date|3.2.2021|%d.%m.%Y => 2021-02-03^date
        date|30.2.2021|%d.%m.%Y => !
        date|2021-02-03T23:00:00-05:00 => 2021-02-03^date
        datetime|3 Feb 2021 14:05 +0530|%d %b %Y %H:%M %z => 2021-02-03T14:05:00+05:30^dateTime
        datetime|3.2.2021|%d.%m.%Y => 2021-02-03T00:00:00^dateTime
        datetime|86400|%s => 1970-01-02T00:00:00Z^dateTime
        datetime|Wed, 03 Feb 2021 14:05:00 GMT => 2021-02-03T14:05:00Z^dateTime
        datetime|2021-02-03 14:05 => 2021-02-03T14:05:00^dateTime
        year|2021-02-03 => 2021^integer
        month|2021-02-03^date => 2^integer
        day|x => !
        hours|2021-02-03T14:05:06.5-05:00 => 14^integer
        minutes|14:05:00^time => 5^integer
        seconds|2021-02-03T14:05:06.5 => 6.5^decimal
        timezone|2021-02-03T14:05:06-05:00 => -PT5H^dayTimeDuration
        timezone|2021-02-03T14:05:06 => !
        tz|2021-02-03T14:05:06Z => Z";
    check(rows, call);
}

#[test]
fn each_pair_satisfies_exactly_its_comparisons() {
    use Comparison::*;
    let signs =
        [(Equal, "="), (NotEqual, "!="), (Less, "<"), (LessOrEqual, "<="), (Greater, ">"), (GreaterOrEqual, ">=")];
    let rows = "
        c|9|10 => != < <=
        c|9x|10 => != > >=
        c|1.0|1 => != <= >=
        c| 1.0|1^integer => = <= >=
        c|-0|0^integer => = <= >=
        c|-2^integer|-10.5 => != > >=
        c|1e1|10^integer => = <= >=
        c|123456789012345678901234567890^integer|123456789012345678901234567891 => != < <=
        c|x|5^integer =>
        c|NaN^double|NaN^double => !=
        c|<http://e/>|5^integer => !=
        c|<http://e/>|http://e/ => !=
        c|<http://e/>|<http://e/> => =
        c|a@en|a => !=
        c|2021-01-01T01:00:00+01:00^dateTime|2021-01-01^date => = <= >=
        c|2021-01-02|2021-01-01^date => != > >=
        c|1^boolean|true^boolean => = <= >=
        c|PT60M^duration|PT1H^dayTimeDuration => = <= >=";
    check(rows, |_, pair| {
        let holding = signs.iter().filter(|(comparison, _)| crate::compare(*comparison, &pair[0], &pair[1]));
        Ok(Value::text(&holding.map(|(_, sign)| *sign).collect::<Vec<_>>().join(" ")))
    });
}

#[test]
fn truth_is_sparqls() {
    let rows = "
        t|0 => true^boolean
        t| => false^boolean
        t|0.0^decimal => false^boolean
        t|NaN^double => false^boolean
        t|1^boolean => true^boolean
        t|<http://e/> => !";
    check(rows, |_, values| truth(&values[0]).map(Value::boolean));
}

#[test]
fn aggregates_ignore_order() {
    let rows = "
        count => 0^integer
        sum => 0^integer
        sum|0.1|0.2|3 => 3.3^decimal
        sum|1e16|1e0|1e0 => 10000000000000002^double
        sum|1|x => !
        avg|1|2 => 1.5^decimal
        avg => !
        min|10|9|9.0 => 9
        max|10|9|9a => 9a
        max|2021-01-01T12:00:00+10:00^dateTime|2021-01-01T05:00:00Z^dateTime => 2021-01-01T05:00:00Z^dateTime";
    let apply = |name: &str, items: &[Value]| Aggregate::named(name).unwrap().apply(items, ", ");
    check(rows, apply);
    check(rows, |name, items| apply(name, &items.iter().rev().cloned().collect::<Vec<_>>()));
    check("join|b|a@en|1^integer => b, a, 1", apply);
}

#[test]
fn a_numeric_collation_puts_other_values_last() {
    let sorted = ["-INF^double", "-1", "0.5", "1e1", "9007199254740992", "9007199254740993", "1a", "NaN^double"];
    let keys = sorted.map(|written| SortValue::new(&value(written), Collation::Numeric));
    assert!(keys.is_sorted_by(|a, b| a < b));
    assert_eq!(keys[3], SortValue::new(&value("010.0"), Collation::Numeric));
    assert_eq!(Collation::of(sorted.map(value)), Collation::Lexical);
    assert_eq!(Collation::of([value("1"), value("2^integer")]), Collation::Numeric);
}

fn element() -> Value {
    let mut builder = TreeBuilder::default();
    builder.set_base("http://e/dir/");
    builder.open(&Name::plain("a"), Layout::Ordered);
    builder.attribute(&Name::new(xml::NAMESPACE, "xml", "lang"), "de");
    builder.open(&Name::plain("b"), Layout::Ordered);
    builder.leaf(" 1 <  2");
    builder.finish().node(1).value()
}

#[test]
fn elements_give_their_text_name_and_surroundings() {
    let rows = "
        normalize => 1 < 2
        lang => de
        base => <http://e/dir/>
        xml => <b> 1 &lt;  2</b>^string
        number => !";
    check(rows, |name, _| call(name, &[element()]));
    assert_eq!(call("name", &[element()]), Ok(Value::Name(Name::plain("b"))));
}

#[test]
fn no_function_panics_or_returns_structure() {
    let odd =
        ["", "é", "%", "-170141183460469231731", "0.000000000000000001", "NaN^double", "99999999999-12-31", "<a:b>"];
    let values: Vec<_> = odd.map(value).into_iter().chain([element(), Value::blank(1)]).collect();
    for function in Function::all() {
        for count in function.arity.clone().take(3) {
            for (a, b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
                let result = (function.apply)(&[a, b, b, a][..count]);
                assert!(!matches!(result, Ok(Value::Element(_) | Value::Subgraph(_))), "{}", function.name);
            }
        }
    }
}
