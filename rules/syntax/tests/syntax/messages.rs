//! What users are told. `docs/messages.md` has an example of every code, which the tests of the binary run.

use crate::{codes, compiled};
use xcerpt_syntax::compile_query;
use xcerpt_terms::View;

#[test]
fn habits_from_other_languages_get_their_translation() {
    let mut wrong = Vec::new();
    for (text, fix) in [
        ("PREFIX foaf: <http://xmlns.com/foaf/0.1/>", "`declare namespace foaf \"http://xmlns.com/foaf/0.1/\"`"),
        ("@prefix x: <http://x/> .", "`declare namespace x \"http://x/\"`"),
        ("// a comment", "starts with `#`"),
        ("goal a END", "did you mean `GOAL`?"),
        ("GOAL a from b END", "did you mean `FROM`?"),
        ("CONSTRUCT a WHERE b END", "after `FROM`"),
        ("GOAL a FROM b GOAL c END", "end each rule with `END`"),
        ("GOAL a FROM b, c END", "`and { …, … }`"),
        ("GOAL a FROM b UNION c END", "`or { query, query }`"),
        ("GOAL a FROM b [ var X ] FILTER (var X > 1) END", "`query where condition`"),
        ("GOAL a FROM and { b [ var X ], where var X > 1 } END", "with no comma"),
        ("GOAL a FROM b [ ?name ] END", "`var name`"),
        ("GOAL a [ $title ] END", "`var title`"),
        ("GOAL a FROM b [ Var X ] END", "did you mean `var`?"),
        ("GOAL a FROM b {{ optinal c }} END", "did you mean `optional`?"),
        ("GOAL a FROM b {{ not c }} END", "`without p`"),
        ("GOAL a FROM b {{ all c }} END", "belong in the head"),
        ("GOAL a FROM b {{ c\nd }} END", "a comma at the end of the line before"),
        ("GOAL a FROM b { { c } } END", "without a space"),
        ("GOAL a FROM b [ var first-name ] END", "only letters, digits and `_`"),
        ("GOAL a FROM //b END", "`desc b`"),
        ("GOAL a FROM b/c END", "`a {{ b }}`"),
        ("GOAL a FROM b [ @id ] END", "`label ((id = var Value))`"),
        ("GOAL a FROM b ((@id = \"1\")) END", "leave out the `@`"),
        ("GOAL a FROM b [ c = \"1\" ] END", "`label [ \"text\" ]`"),
        ("GOAL a FROM b [ text() ] END", "`label [ text var T ]`"),
        ("GOAL a FROM b [ c ] ((id = \"1\")) END", "before the brackets"),
        ("GOAL a FROM b [ contains(var T, \"x\") ] END", "goes in a condition"),
        ("GOAL a FROM b [ var X ] where var X == 1 END", "a single `=`"),
        ("GOAL a FROM b [ var X ] where var X > 1 && var X < 3 END", "write `and`"),
        ("GOAL a FROM b [ var X ] where !bound(var X) END", "write `not`"),
        ("GOAL a FROM b [ var X ] where X > 1 END", "did you mean `var X`?"),
        ("GOAL a FROM b [ var X ] where count(all var X) > 1 END", "filter in a second"),
        ("GOAL <name> END", "`name [ … ]`"),
        ("GOAL a [ “x” ] END", "straight quotes"),
        ("GOAL a [ count(var X) ] FROM b [ var X ] END", "`count(all var X)`"),
        ("GOAL a [ normalize-space(\"x\") ] END", "use `normalize`"),
        ("GOAL a [ STRLEN(\"x\") ] END", "did you mean `strlen`?"),
        ("GOAL a [ xsd:integer(\"1\") ] END", "`value ^^ xsd:integer`"),
        ("GOAL a [ now() ] END", "the same in every run"),
        ("GOAL a [ all var X order by [ var X desc ] ] FROM b [ var X ] END", "`descending`"),
        ("GOAL e:s { a -> e:T } END", "`rdf:type`"),
        ("GOAL e:s { a e:T } END", "`rdf:type -> Class`"),
        ("GOAL e:s { e:p e:o } END", "`predicate -> object`"),
        ("GOAL e:s { e:p -> e:o ; e:q -> e:o } END", "with commas"),
        ("GOAL e:s { e:p => e:o } END", "the arrow is `->`"),
        ("GOAL e:s { e:p -> http://x/y } END", "`<http://x/y>`"),
        ("GOAL <http://x/{id}> { e:p -> 1 } END", "`iri(concat("),
        ("GOAL e:s { foaf:name -> 1 } END", "`declare namespace foaf \"http://xmlns.com/foaf/0.1/\"`"),
        ("GOAL e:s { rdsf:label -> 1 } END", "did you mean `rdfs:label`?"),
        ("GOAL a [ var Titel ] FROM b [ var Title ] END", "did you mean `var Title`?"),
        ("GOAL a [ Title ] FROM b [ var Title ] END", "did you mean `var Title` in the head?"),
        ("CONSTRUCT person [ 1 ] END GOAL a FROM persons END", "did you mean `person`?"),
        ("GOAL b END GOAL a FROM b END", "write `CONSTRUCT` there"),
        ("GOAL a FROM desc b END", "in { resource"),
        ("import \"std:\"", "the libraries are"),
    ] {
        let compiled = compiled(text);
        if !compiled.diagnostics.iter().any(|it| it.help.as_ref().is_some_and(|help| help.contains(fix))) {
            wrong.push(format!("{text}\nshould suggest {fix}\n{}", compiled.render(false)));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.concat());
}

#[test]
fn one_run_reports_every_broken_rule_and_every_fault_within_one() {
    let text = "GOAL a [ END\nGOAL x:a [ y:b, f(1), g(2) ] END\nGOAL a FROM b [ \"GOAL \\q\" ] END\nGOAL a [ var X, var Y ] END";
    let expected =
        ["unclosed", "unknown-prefix", "unknown-prefix", "unknown-function", "unknown-function", "bad-escape"];
    assert_eq!(codes(text), [&expected[..], &["unbound-variable"; 2]].concat());
}

#[test]
fn an_error_in_a_path_is_marked_inside_its_string() {
    let compiled = compiled(r#"GOAL a FROM in { resource { "d" }, xpath("//é[. = \"\u00e9\"]/nope::b") } END"#);
    assert!(
        compiled.diagnostics[0].span.text(&compiled.program.files).starts_with("nope"),
        "{}",
        compiled.render(false)
    );
}

#[test]
fn variables_must_be_bound_where_they_are_needed() {
    for (body, code) in [
        ("or { a [ var X ] where var Y > 1, b [ var X, var Y ] }", "unbound-variable"),
        ("a [ var X, < var Y ]", "unbound-variable"),
        ("in { resource { var X }, a [ var X ] }", "unbound-variable"),
        ("and { in { resource { var X }, a [ var Y ] }, in { resource { var Y }, a [ var X ] } }", "unbound-variable"),
        ("and { or { a [ var X, var Y ], b [ var X ] }, not c [ var Y ] }", "negated-variable"),
        ("and { a [ var X ], not b [ var Y, var Y ], not c [ var Y, var Y ] }", "negated-variable"),
        ("var X {{ e:p -> without var Y }}", "negated-variable"),
        ("or { a [ var X ], b }", "possibly-unbound"),
        ("a [ /(?<X>x)?/ ]", "possibly-unbound"),
        ("sparql('SELECT ?X { ?s ?p ?o OPTIONAL { ?o ?q ?X } }')", "possibly-unbound"),
    ] {
        let mut found = codes(&format!("GOAL r [ var X ] FROM {body} END"));
        found.dedup();
        assert_eq!(found, [code], "{body}");
    }
}

#[test]
fn sound_rules_get_no_message() {
    for (head, query) in [
        ("r [ var X ]", "and { a [ var X ], not and { b [ var X, var Y ], not c [ var Y ] } }"),
        ("r [ var X ]", "or(a {{ x [ var X ], y [ var Y ], without z [ var Y ] }}, b [ var X ])"),
        ("r [ var X ]", "a {{ optional x [ var X ] }} where bound(var X)"),
        ("r [ var X, var Y ]", "and { a [ var X ], b [ var Y ] } where var X < var Y"),
        ("r", "a {{ optional s [ var S ], t [ var _Unused ] }} where not bound(var S) or var S != 'x'"),
        ("r", "a {{{ desc b, desc c, `or` { d } }}}"),
        ("r [ sum(all var P group by { var I }) ]", "desc var I @ a [ var P ]"),
        ("_:p(var I) { e:n -> var N, e:m -> var M }", "desc var I @ a [ var N, var M ]"),
        ("_:p { all e:n -> var N, all e:m -> var M }", "a [ var N, var M ]"),
    ] {
        let compiled = compiled(&format!("GOAL {head} FROM in {{ resource {{ 'd' }}, {query} }} END"));
        assert_eq!(compiled.render(false), "");
    }
}

#[test]
fn a_lone_query_has_declarations_a_condition_and_variables_used_once() {
    let compiled =
        compile_query("declare namespace a 'urn:a' desc a:b [ var X, var Y ] where var X > 1", Some(View::Xml));
    assert_eq!(compiled.render(false), "");
    assert_eq!(compiled.program.rules[0].variables.len(), 2);
    assert_eq!(compile_query("_:s {{ rdf:type -> var T }}", Some(View::Xml)).diagnostics[0].code, "wrong-view");
}
