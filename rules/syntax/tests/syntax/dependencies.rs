//! Which rules depend on which. The property tests check that none is missed, and these that few are made up.

use crate::{codes, program};
use xcerpt_syntax::analysis::{Recursion, Strata};

fn depends(pattern: &str, head: &str) -> bool {
    let body = "in { resource { 'd' }, var X {{ e:from -> graphVar G }} }";
    !Strata::of(&program(&format!("GOAL r FROM {pattern} END CONSTRUCT {head} FROM {body} END")))
        .dependencies(0)
        .is_empty()
}

#[test]
fn patterns_depend_on_the_heads_that_they_could_match() {
    for (pattern, matching, other) in [
        ("f [ 'a', var _ ]", "f [ 'a', var X ]", "f [ 'b', var X ]"),
        ("f [ a, b ]", "f [ all a, optional c, b ]", "f [ b, a ]"),
        ("f [[ a, b ]]", "f [ a, c, b ]", "f { a, b }"),
        ("f { a }", "f [ a, all var X ]", "f [ a, var X ]"),
        ("f {{ a, a }}", "f [ all a ]", "f [ a ]"),
        ("desc g {{ h }}", "f [ i [ var X ] ]", "f [ i [ str(var X) ] ]"),
        ("f [ g ]", "f [ coalesce(var X, 1) ]", "f [ count(all var X) ]"),
        ("f [ < 5 ]", "f [ 4 ]", "f [ 5 ]"),
        ("f ((k = '1'))", "f (k = var X)", "f (j = '1')"),
        ("e:f [ ]", "var X [ ]", "f"),
        ("_:s {{ e:p -> e:a }}", "var X { e:p -> var X }", "var X { e:p -> e:b }"),
        ("e:s {{ e:p -> var _ }}", "var X { var X -> 1 }", "_:b { e:p -> 1 }"),
        ("_:s {{ e:p -> 1 }}", "e:s { e:q -> var G }", "e:s { e:q -> var X }"),
        ("e:s { e:p -> 1 }", "e:s { e:q -> 1 }", "e:t { e:q -> 1 }"),
        ("_:s {{ rdf:_2 -> 1 }}", "e:s { e:q -> seqOf [ 1, 1 ] }", "e:s { e:q -> listOf [ 1, 1 ] }"),
        ("_:s {{ path(e:p/^e:q) -> 1 }}", "e:s { e:q -> 1 }", "e:s { e:r -> 1 }"),
        ("RDFGRAPH e:g { _:s {{ e:p -> 1 }} }", "RDFGRAPH var X { e:s { e:p -> 1 } }", "e:s { e:p -> 1 }"),
        ("sparql('SELECT * { FILTER EXISTS { ?s e:p 1 } }')", "e:s { e:p -> 1 }", "e:s { e:q -> 1 }"),
    ] {
        assert!(depends(pattern, matching), "{pattern} on {matching}");
        assert!(!depends(pattern, other), "{pattern} not on {other}");
    }
}

#[test]
fn recursion_has_its_kind_and_components_their_order() {
    let strata = Strata::of(&program(
        "GOAL r FROM and { plain, staged, founded } END
         CONSTRUCT plain FROM or { fact, plain } END
         CONSTRUCT staged [ var N + 1 ] FROM and { staged [ var N ], not staged [ 9 ] } END
         CONSTRUCT founded FROM not founded END
         CONSTRUCT fact END
         CONSTRUCT idle END",
    ));
    let kinds = [Recursion::None, Recursion::Plain, Recursion::Staged, Recursion::WellFounded, Recursion::None];
    assert_eq!([0, 1, 2, 3, 4].map(|rule| strata.recursion(rule)), kinds);
    assert!(strata.component(4) < strata.component(1) && strata.component(1) < strata.component(0));
    assert!(strata.needed(4) && !strata.needed(5));
}

#[test]
fn no_recursion_runs_through_what_needs_all_triples() {
    for (head, pattern) in [
        ("e:p -> 1", "var S {{ e:q -> 1, without e:p -> 1 }}"),
        ("e:p -> 1", "var S {{ e:p -> without 2 }}"),
        ("e:p -> 1", "var S { e:q -> 1 }"),
        ("rdf:_1 -> 1", "var S {{ bagOf {{ 2 }} }}"),
        ("e:p -> 1", "var S {{ e:q -> cbdVar _G }}"),
        ("e:p -> 1", "sparql('SELECT ?S { ?S e:p 1 }')"),
        ("all e:p -> _:b", "var S {{ e:p -> var _ }}"),
        ("some 1 e:p -> 1", "var S {{ e:p -> var _ }}"),
        ("e:p -> listOf [ all var O ]", "var S {{ e:p -> var O }}"),
    ] {
        assert_eq!(codes(&format!("CONSTRUCT var S {{ {head} }} FROM {pattern} END")), ["recursion"], "{pattern}");
    }
}
