//! Evaluation over trees, as rules use it.

use crate::{feed, parse};
use std::sync::Arc;
use xcerpt_terms::{Layout, Tree, TreeBuilder, Value};
use xcerpt_xpath::{Interrupted, XPath};

fn tree(markup: &str, layout: Layout) -> Arc<Tree> {
    let mut builder = TreeBuilder::new(layout, usize::MAX);
    feed(markup, &mut builder);
    builder.finish()
}

fn texts(expression: &XPath, context: Option<u32>, tree: &Arc<Tree>) -> Vec<String> {
    let selected = expression.select(context.map(|id| tree.node(id)), tree, &mut || true).unwrap();
    selected.iter().map(|it| it.value().as_text().into_owned()).collect()
}

#[test]
fn a_path_starts_at_the_context_or_the_document() {
    let tree = tree("<r n='0'><a n='1'>x</a><a n='2'>y</a></r>", Layout::Ordered);
    assert_eq!(texts(&parse("r/@n"), None, &tree), ["0"]);
    assert_eq!(
        texts(&parse("following-sibling::a | ancestor::*/@n | /r/a[1]/text()"), Some(1), &tree),
        ["0", "x", "y"]
    );
    assert_eq!(texts(&parse("/ | /r"), Some(1), &tree), ["xy"]);
    assert_eq!(parse("count(//a)").select(None, &tree, &mut || true).unwrap()[0].value(), Value::integer(2));
}

#[test]
fn names_match_as_labels_do() {
    let xml = tree("<r><p:a p:n='1'>in</p:a><a n='2'>out</a><A/></r>", Layout::Ordered);
    assert_eq!(texts(&XPath::parse("//a | //@n", &[]).unwrap(), None, &xml), ["in", "out", "2"]);
    assert_eq!(texts(&XPath::parse("//a", &[("".into(), crate::P.into())]).unwrap(), None, &xml), ["in"]);
    assert_eq!(texts(&parse("//a"), None, &xml), ["out"]);
    let html = tree("<p lang='de'><a href='x'/></p>", Layout::Html);
    assert_eq!(texts(&XPath::parse("//A[lang('de')]/@HREF", &[]).unwrap(), None, &html), ["x"]);
}

#[test]
fn only_downward_paths_stay_within_their_context() {
    assert!(["a//b[@c = count(d)]", "string(.)", "(a | b)[1]"].iter().all(|it| parse(it).stays_within_context()));
    assert!(
        !["/a", "a[..]", "(a)[/b]", "id('x')", "a[lang('x')]", "a | following::b"]
            .iter()
            .any(|it| parse(it).stays_within_context())
    );
}

#[test]
fn work_is_linear_where_it_can_be_and_can_be_interrupted() {
    let tree = tree(&format!("<r>{}</r>", "<a n='1'/>".repeat(5000)), Layout::Ordered);
    let within = |source: &str, mut checks: u32| {
        let proceed = &mut || {
            checks = checks.saturating_sub(1);
            checks > 0
        };
        parse(source).select(None, &tree, proceed).map(|selected| selected.len())
    };
    for source in
        ["//a/following::a", "//a/preceding-sibling::a", "//a/following-sibling::a[1]", "//a[preceding::a][@n = //@n]"]
    {
        assert_eq!(within(source, 50), Ok(4999), "{source}");
    }
    assert_eq!(within("//a[count(following::a) = 1]", 50), Err(Interrupted));
}
