//! The parser, its checks and data terms, through the crate's public functions.

mod data_terms;
mod dependencies;
mod limits;
mod messages;
mod redundancy;

use xcerpt_syntax::model::{Program, SourceFile};
use xcerpt_syntax::{Compiled, Loader, compile};

struct NoFiles;

impl Loader for NoFiles {
    fn load(&mut self, _importer: &str, _path: &str) -> Result<SourceFile, String> {
        Err("there are no files".into())
    }
}

fn compiled_as_it_is(text: &str) -> Compiled {
    compile(vec![SourceFile { name: "main".into(), text: text.into() }], &mut NoFiles)
}

fn compiled(text: &str) -> Compiled {
    compiled_as_it_is(&format!("declare namespace e \"http://e/\"\n{text}"))
}

#[track_caller]
fn program(text: &str) -> Program {
    let compiled = compiled(text);
    assert!(!compiled.has_errors(), "{}", compiled.render(false));
    compiled.program
}

fn codes(text: &str) -> Vec<&'static str> {
    compiled(text).diagnostics.iter().map(|diagnostic| diagnostic.code).collect()
}

const RULE: &str = "GOAL _:b { e:p -> var X, e:q -> \"a\nb\" }\nFROM in { resource { \"d\" }, a {{ b [ text var X ] }} } # note\nEND\n";

#[test]
fn a_fingerprint_follows_meaning_and_not_layout() {
    let fingerprint = |text: &str| program(text).rules.last().unwrap().fingerprint;
    let relaid = "declare namespace o 'http://e/' GOAL other END
        GOAL _:b{o:p→var Y, <http://e/q> --> 'a\\nb',} /* x */ FROM in(resource['d'], a{{b[text var Y],}}) END";
    assert_eq!(fingerprint(relaid), fingerprint(RULE));
    for (old, new) in [
        ("e:p", "e:r"),
        ("\"d\"", "\"e\""),
        ("text var", "var"),
        ("a {{ b [ text var X ] }}", "a { b [ text var X ] }"),
    ] {
        assert_ne!(fingerprint(&RULE.replace(old, new)), fingerprint(RULE), "{new}");
    }
    let counting = "GOAL n [ var N ] FROM sparql('SELECT (COUNT(*) AS ?N) { [] e:p/e:q ?o }') END";
    assert_eq!(fingerprint(counting), fingerprint(counting));
}

/// Blank node labels come from it, so a change here changes users' data.
#[test]
fn a_fingerprint_stays_the_same_from_release_to_release() {
    assert_eq!(program(RULE).rules[0].fingerprint, 0x98ea7aa8d1595c5b0cd86979f7388d70);
}

#[test]
fn a_file_as_editors_save_it_means_the_same() {
    let clean = format!("declare namespace e \"http://e/\"\n{RULE}");
    for saved in [
        format!("\u{feff}{clean}"),
        clean.replace('\n', "\r\n"),
        clean.replace("FROM ", "FROM\u{a0}\t"),
        clean.trim_end().into(),
    ] {
        let compiled = compiled_as_it_is(&saved);
        assert_eq!(compiled.diagnostics, []);
        assert_eq!(compiled.program.rules[0].fingerprint, program(RULE).rules[0].fingerprint);
    }
}
