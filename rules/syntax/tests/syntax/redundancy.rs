//! Subsumption.

use crate::codes;

fn covers(general: &str, specific: &str) -> bool {
    let rule = |pattern| format!("GOAL r [ var X ] FROM in {{ resource {{ 'd' }}, {pattern} }} END\n");
    let compiled = crate::compiled(&(rule(general) + &rule(specific)));
    assert!(!compiled.has_errors(), "{}", compiled.render(false));
    compiled.diagnostics.iter().any(|it| it.code == "redundant-rule" && it.span == keyword(&compiled))
}

fn keyword(compiled: &xcerpt_syntax::Compiled) -> xcerpt_syntax::model::Span {
    let span = compiled.program.rules[1].span;
    xcerpt_syntax::model::Span { end: span.start + "GOAL".len() as u32, ..span }
}

#[test]
fn the_general_pattern_covers_the_specific_one_and_not_the_other_way() {
    for (general, specific) in [
        ("a {{ x [ var X ] }}", "a [ b, x [ var X ] ]"),
        ("a { x [ var X ], b }", "a [ b, x [ var X ] ]"),
        ("a [[ b, var X ]]", "a [ b, c, var X ]"),
        ("a {{{ var X, b }}}", "a {{ var X, b }}"),
        ("desc x [ var X ]", "a {{ desc b {{ x [ var X ] }} }}"),
        ("* ((k = var X))", "e:a ((j = '1', k = var X))"),
        ("a [ var X, /\\d+/ ]", "a [ var X, '12' ]"),
        ("a [ var X, var _Y ]", "a [ var X, var X ]"),
        ("a [ var X, or(b, c) ]", "a [ var X, c ]"),
        ("a {{ var X, without e {{ without f }} }}", "a {{ var X, without e }}"),
        ("a [ var X ] where var X > 1", "a [ var X ] where var X > 1 and var X < 5"),
        ("a [ var X ]", "and { a [ var X ], not desc b [ var X ] }"),
        ("var X {{ e:p -> var _ }}", "var X { e:q -> 1, e:p -> e:o }"),
    ] {
        assert!(covers(general, specific), "{general} covers {specific}");
        assert!(!covers(specific, general), "{specific} does not cover {general}");
    }
}

#[test]
fn patterns_that_only_look_alike_cover_nothing() {
    for (first, second) in [
        ("a {{ var X, b, b }}", "a {{ var X, b, c }}"),
        ("a {{ var X, desc b, desc c }}", "a {{ var X, d {{ b, c }} }}"),
        ("a [[ var X, b ]]", "a [[ b, var X ]]"),
        ("a {{ var X, without b }}", "a {{ var X, b, without b }}"),
        ("a [ var X, var _ ]", "a [ var _, var X ]"),
        ("a [ text var X ]", "a [ var X ]"),
        ("a (k = var X)", "a (k = var X, j = '1')"),
    ] {
        assert!(!covers(first, second) && !covers(second, first), "{first} and {second}");
    }
}

#[test]
fn heads_and_sinks_count() {
    let both = |first: &str, second: &str| {
        codes(&format!(
            "CONSTRUCT a [ 1, b ] END GOAL {first} FROM a {{{{ var X }}}} END GOAL {second} FROM a {{{{ var X, b }}}} END"
        ))
    };
    assert_eq!(both("r [ var X ]", "r [ var X ]"), ["redundant-rule"]);
    for (first, second) in [
        ("r [ var X ]", "r [ var X, 1 ]"),
        ("r [ all var X ]", "r [ all var X ]"),
        ("_:b { e:p -> var X }", "_:b { e:p -> var X }"),
        ("r [ var X ]", "out { resource { 'other' }, r [ var X ] }"),
    ] {
        assert_eq!(both(first, second), [""; 0], "{second}");
    }
}

#[test]
fn a_branch_that_binds_more_is_not_redundant() {
    let with = |head| {
        codes(&format!("GOAL r [ {head} ] FROM in {{ resource {{ 'd' }}, a {{{{ or(b, b [ var _X ]) }}}} }} END"))
    };
    assert_eq!(with(""), ["redundant-branch"]);
    assert_eq!(with("all var _X"), [""; 0]);
}
