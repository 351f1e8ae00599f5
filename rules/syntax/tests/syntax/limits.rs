//! Input that is too deep, too large or broken gets an error, on a test thread's small stack.

use crate::{codes, compiled, compiled_as_it_is};

fn nested(opening: &str, core: &str, closing: &str, depth: usize) -> String {
    format!("{}{core}{}", opening.repeat(depth), closing.repeat(depth))
}

#[test]
fn every_way_to_nest_works_up_to_the_limit_and_is_refused_past_it() {
    for (before, opening, core, closing, after) in [
        ("GOAL ", "a [ ", "", "]", " END"),
        ("GOAL a [ ", "all ", "1", "", " ] END"),
        ("GOAL a [ ", "(", "1", ")", " ] END"),
        ("GOAL a [ ", "abs(", "1", ")", " ] END"),
        ("GOAL a [ ", "- ", "1", "", " ] END"),
        ("GOAL a [ ", "1 + ", "1", "", " ] END"),
        ("GOAL ", "_:b { e:p -> ", "1", "}", " END"),
        ("GOAL a FROM ", "a {{ ", "", "}}", " END"),
        ("GOAL a FROM ", "desc ", "a", "", " END"),
        ("GOAL a FROM ", "var X as ", "a", "", " END"),
        ("GOAL a FROM ", "not ", "a", "", " END"),
        ("GOAL a FROM ", "and { ", "a", "}", " END"),
        ("GOAL a FROM ", "(", "a", ")", " END"),
        ("GOAL a FROM a ", "where true ", "", "", " END"),
        ("GOAL a FROM a where ", "not ", "true", "", " END"),
        ("GOAL a FROM _:s {{ path(", "(", "e:p", ")", ") -> 1 }} END"),
        ("GOAL a FROM _:s {{ path(", "e:p/", "e:p", "", ") -> 1 }} END"),
    ] {
        let text = |depth| format!("{before}{}{after}", nested(opening, core, closing, depth));
        let deep = compiled(&text(if opening.contains("->") { 30 } else { 58 }));
        assert!(!deep.has_errors(), "{}", deep.render(false));
        assert_eq!(codes(&text(20_000)), ["too-deep"], "{opening}");
    }
}

#[test]
fn embedded_languages_cannot_nest_without_end_either() {
    for pattern in [
        format!("css('{}')", nested(":not(", "a", ")", 20_000)),
        format!("sparql('SELECT * {}')", nested("{", "", "}", 20_000)),
        format!("sparql('SELECT * {{ FILTER({}1) }}')", "1+".repeat(20_000)),
        format!("xpath('{}')", nested("(", "a", ")", 20_000)),
        format!("a [ /{}/ ]", nested("(", "a", ")", 20_000)),
        "a [ /(((a{100}){100}){100}){100}/ ]".into(),
    ] {
        assert!(compiled(&format!("GOAL a FROM {pattern} END")).has_errors());
    }
}

#[test]
fn factoring_cannot_explode() {
    let term = nested("(e:a, e:b) { e:p -> ", "1", "}", 28);
    assert_eq!(codes(&format!("GOAL {term} END")), ["too-large"]);
    assert_eq!(codes(&format!("GOAL a FROM {term} END")), ["too-large"]);
}

#[test]
fn nested_desc_does_not_stall_the_checks() {
    let (head, pattern) = (nested("a [ ", "", "]", 50), nested("desc ", "b", "", 50));
    assert!(
        !compiled(&format!("CONSTRUCT {head} END GOAL r FROM {pattern} END GOAL r FROM desc {pattern} END"))
            .has_errors()
    );
}

#[test]
fn a_program_cut_off_anywhere_is_an_error_that_can_be_shown() {
    let whole = r#"GOAL out { resource { "s", path concat("é", var T) }, r (k = -1.5e3) [ all var T order by [ var T ] ] }
FROM and { in { resource { "d" }, desc css("a") ((b ~= 'c\u00e9')) [ text /(var T ->.)/i ] }, /* → */
  <http://e/s> {{ path(^rdf:type|!rdf:a) → "x"@en, < _:b { !http://e/p -> "1"^^xsd:int } > }} } END"#;
    assert!(!compiled_as_it_is(whole).has_errors(), "{}", compiled_as_it_is(whole).render(false));
    for (end, _) in whole.char_indices().skip(1) {
        assert!(compiled_as_it_is(&whole[..end]).render(false).starts_with("error["), "{}", &whole[..end]);
    }
}

#[test]
fn damaged_rules_get_messages_that_point_into_them() {
    const PIECES: &str =
        "{{ }} [ ] ( ) , -> @ ^^ < > / \\ ` ' _: é * var all desc optional without not or where text in END";
    let cases =
        [include_str!("../../../../tests/cases/graphs.cases"), include_str!("../../../../tests/cases/results.cases")];
    let rules: Vec<_> =
        cases.iter().flat_map(|it| it.lines()).filter(|it| it.starts_with("GOAL") && it.ends_with("END")).collect();
    let (pieces, mut random): (Vec<_>, _) = (PIECES.split(' ').collect(), fastrand::Rng::with_seed(1));
    for _ in 0..3_000 {
        let mut text = rules[random.usize(..rules.len())].to_owned();
        for _ in 0..random.usize(1..4) {
            let start = text.floor_char_boundary(random.usize(..=text.len()));
            let end = text.ceil_char_boundary(start + random.usize(..6));
            text.replace_range(
                start..end,
                &format!("{}{}", pieces[random.usize(..pieces.len())], if random.bool() { " " } else { "" }),
            );
        }
        let compiled = compiled(&text);
        for diagnostic in &compiled.diagnostics {
            let range = diagnostic.span.start as usize..diagnostic.span.end as usize;
            assert!(compiled.program.files[0].text.get(range).is_some(), "{text}");
            assert!(diagnostic.render(&compiled.program.files, false).contains("main:"), "{text}");
        }
    }
}
