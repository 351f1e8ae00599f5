//! Each fault is named at its place.

use crate::random::Generator;
use xcerpt_xpath::XPath;

#[test]
fn errors_have_a_place_a_code_and_a_fix() {
    for (source, place, code, fix) in [
        ("//a[b == 1]", "==", "xpath-syntax", "write `=`"),
        ("//a[b", "", "xpath-syntax", "add `]`"),
        ("//a[. = 'é]", "'é]", "xpath-syntax", "add '"),
        ("a[b AND c]", "AND", "xpath-syntax", "write `and`"),
        ("a[$limit]", "$limit", "xpath-syntax", "the value itself"),
        ("a[. = “x”]", "“", "xpath-syntax", "plain"),
        ("//a/name()", "name", "xpath-syntax", "inside the call"),
        ("decendant::a", "decendant", "xpath-unknown-name", "`descendant`"),
        ("a[start-with(., 'x')]", "start-with", "xpath-unknown-name", "`starts-with`"),
        ("//dc:title", "dc", "xpath-unknown-prefix", "declare"),
        ("parent:a", "parent", "xpath-unknown-prefix", "two colons"),
        ("contains(a)", "contains", "xpath-arguments", ""),
        ("count(a = 1)", "a = 1", "xpath-not-nodes", "predicate"),
        ("a | 'b'", "'b'", "xpath-not-nodes", "path"),
        ("", "", "xpath-syntax", ""),
    ] {
        let error = XPath::parse(source, &[]).unwrap_err();
        assert_eq!((&source[error.span.clone()], error.code), (place, code), "{source}: {error}");
        assert!(error.fix.as_deref().unwrap_or("").contains(fix), "{source}: {error:?}");
    }
}

#[test]
fn huge_expressions_are_refused_or_work() {
    for source in ["(".repeat(100_000), "a[".repeat(100_000), "a+".repeat(100_000), "a/".repeat(100_000)] {
        assert_eq!(XPath::parse(&source, &[]).unwrap_err().code, "xpath-too-large");
    }
    let long = |part: &str, count: usize| part.repeat(count);
    for source in [
        format!("a{}", long(" or b", 5000)),
        format!("//a{}", long("[b]", 5000)),
        format!("{}1", long("-", 5000)),
        format!("{}a{}", long("a[", 60), long("]", 60)),
        format!("//a{}", long("/ancestor-or-self::*[a]", 250)),
        format!("//a[.{}]", long("//*/..", 80)),
        format!("//a{}", long("/*/..", 120)),
        format!("//a{}{}", long(&format!("[{}a", long("../", 250)), 20), long("]", 20)),
        format!("//a[{0}a][{0}b]", long("../", 250)),
    ] {
        let expression = [crate::parse(&source)];
        let answers = |options| crate::answers(&expression, "<a><a><b/></a></a>", options);
        assert_eq!(answers(Default::default()), answers(crate::in_memory()));
    }
}

#[test]
fn damaged_expressions_give_an_error_within_them_or_run() {
    let mut generator = Generator(fastrand::Rng::with_seed(1));
    for _ in 0..3000 {
        let mut characters: Vec<_> = generator.expression().chars().collect();
        let (at, other) =
            (generator.0.usize(..characters.len()), generator.0.choice("é[]()/:*@.,|'1 ".chars().collect::<Vec<_>>()));
        characters.splice(at..at + generator.0.usize(..2), other);
        let source = String::from_iter(characters);
        match XPath::parse(&source, &[("p".into(), crate::P.into())]) {
            Ok(expression) => drop(crate::answers(&[expression], "<a a='1'>x<b/></a>", Default::default())),
            Err(error) => assert!(source.get(error.span).is_some(), "{source}"),
        }
    }
}
