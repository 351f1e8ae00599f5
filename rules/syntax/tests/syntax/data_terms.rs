//! Reading and writing data terms.

use xcerpt_syntax::{TermLimits, read_term, write_term};

fn rewritten(text: &str) -> String {
    let mut written = String::new();
    write_term(read_term(text, TermLimits::default()).unwrap().root(), &mut written);
    written
}

fn refusal(text: &str) -> String {
    read_term(text, TermLimits::default()).unwrap_err().to_string()
}

#[test]
fn terms_are_written_as_they_are_read() {
    for text in [
        r#"a(k = "v", xml:lang = "de")[b{c, "x\n\"y\""}, "", 1, -2.50, 1e3, "01 "^^<urn:t>, "x"@en-gb, <urn:i>, _:b]"#,
        r#"`a b`[`END`, `\``, ``, `1`, `dc:title`]"#,
        r#"declare namespace p "urn:p"; declare namespace q "urn:q"; p:a(q:k = 1)[p:`a b`]"#,
        "n1 @ a[n2 @ b[^n1], ^n2]",
        r#""only a text""#,
    ] {
        assert_eq!(rewritten(text), text);
    }
}

#[test]
fn other_spellings_mean_the_same() {
    assert_eq!(
        rewritten("\u{feff}# note\r\na { ^later, later @ b ( k = 'v' ) [ ], }\r\n"),
        r#"a{n1 @ b(k = "v"), ^n1}"#
    );
    assert_eq!(
        rewritten("declare default namespace 'urn:d' a(k = 1)"),
        r#"declare namespace ns1 "urn:d"; ns1:a(k = 1)"#
    );
}

#[test]
fn errors_have_a_place_and_a_cause() {
    for (text, expected) in [
        ("", "line 1, column 1: expected a term, found the end of the text"),
        ("a [\n  é { b", "line 2, column 5: the document ends before this bracket's `}`"),
        ("a [ b c ]", "line 1, column 7: expected `,` or `]`, found `c`"),
        ("a\nb", "line 2, column 1: expected the end of the document, which is one term, found `b`"),
        ("a [ ^x ]", "line 1, column 5: no term is named `x`: write `x @` before one"),
        ("a [ x @ b, x @ c ]", "line 1, column 12: two terms are named `x`"),
        ("a (k = 1, k = 2)", "line 1, column 11: the element has this attribute already"),
        ("p:a", "line 1, column 1: the prefix `p` is not declared"),
    ] {
        assert_eq!(refusal(text), expected);
    }
}

#[test]
fn depth_needs_no_stack_and_has_a_limit() {
    let deep = |depth| format!("{}b{}", "a[".repeat(depth), "]".repeat(depth));
    assert_eq!(rewritten(&deep(9_000)), deep(9_000));
    assert!(refusal(&deep(20_000)).contains("deeper than the limit"));
}

#[test]
fn sharing_may_not_explode_but_cycles_may_be_dense() {
    let doubling: String = (0..60).map(|level| format!("n{level} @ a[^n{0}, ^n{0}], ", level + 1)).collect();
    assert!(refusal(&format!("r[{doubling} n60 @ a]")).contains("spelt out"));
    let everyone: String = (0..60).map(|other| format!("^n{other}, ")).collect();
    let friends: String = (0..60).map(|own| format!("n{own} @ p[{everyone}], ")).collect();
    assert_eq!(rewritten(&format!("r[{friends}]")).matches('@').count(), 60);
}
