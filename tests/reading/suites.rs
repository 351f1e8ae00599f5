//! The public suites, run by their own runner.

use super::python;
use crate::harness::suite;

/// Cases whose expected result contradicts their own specification.
const WRONG_CASES: [(&str, &str); 2] = [
    // It keeps the colon in a zone that is put together from parts. The value class pattern, and v2/h-event/time, remove it.
    ("microformats", "v2-unit/value/value-dt"),
    // It leaves the value of a `u-` property relative. The parsing rules, and v2-unit/nested/nested-microformat, resolve it.
    ("microformats", "v2-unit/nested/nested-microformat-mistyped"),
];

fn run(name: &str, cases: usize) {
    let folder = suite(name);
    let output = python(&[&folder.with_file_name("run.py"), &env!("CARGO_BIN_EXE_xcerptd"), &folder]);
    let mut failed: Vec<_> =
        output.stdout.lines().filter_map(|line| line.strip_prefix("FAIL ")?.split_once(": ")).collect();
    let mut wrong: Vec<_> = WRONG_CASES.into_iter().filter(|case| case.0 == name).collect();
    failed.sort();
    wrong.sort();
    assert_eq!(failed, wrong, "{}{}", output.stdout, output.stderr);
    let summary = format!("{name}: {} passed, {} failed", cases - wrong.len(), wrong.len());
    assert_eq!(output.stdout.lines().last(), Some(&*summary), "{}", output.stderr);
}

macro_rules! suites {
    ($($test:ident $name:literal $cases:literal,)*) => {$(
        #[test]
        #[ignore = "needs the public suites; see scripts/test"]
        fn $test() {
            run($name, $cases);
        }
    )*};
}

suites! {
    dblp "dblp" 1,
    feeds "feeds" 60,
    html_encoding "html-encoding" 82,
    jsonld_html "jsonld-html" 10,
    microdata "microdata" 82,
    microformats "microformats" 140,
    mods "mods" 3,
    oai_pmh "oai-pmh" 19,
    pages "pages" 11,
    rdf "rdf" 5,
    rdfa "rdfa" 170,
    rml_xml "rml-xml" 45,
    sitemaps "sitemaps" 13,
}
