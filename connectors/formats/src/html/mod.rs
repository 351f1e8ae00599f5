//! HTML, parsed as a browser without scripts parses it.

mod charset;
mod dom;
pub(crate) mod query;
mod references;
mod tokenizer;
mod xhtml;

pub(crate) use charset::declared_encoding;
pub(crate) use references::named_entity;
pub(crate) use xhtml::from_xhtml;

use crate::context::{Context, Expansion};
use crate::{Position, ReadError};
use dom::Dom;
use html5ever::tendril::StrTendril;
use html5ever::tree_builder::{self, TreeBuilderOpts};
use std::sync::Arc;
use xcerpt_terms::{Layout, Tree, TreeBuilder, iri};

/// html5ever's strings have 32-bit lengths, and grow by doubling.
const LARGEST: usize = 1 << 30;

fn options() -> TreeBuilderOpts {
    TreeBuilderOpts { scripting_enabled: false, ..TreeBuilderOpts::default() }
}

/// Parses a page whose line ends are normalised.
pub(crate) fn parse(text: &str, context: &Context) -> Result<Arc<Tree>, ReadError> {
    if text.len() > LARGEST {
        return Err(ReadError::syntax("an HTML page cannot be larger than 1 GiB"));
    }
    let page = StrTendril::from(text);
    let parser = tree_builder::TreeBuilder::new(Dom::new((text.len() / 24).min(1 << 16)), options());
    let (mut tokenizer, dom) = (tokenizer::Tokenizer::new(&page, &parser), &parser.sink);
    let expansion = Expansion::new(context, text.len(), "elements that the parser has to repeat");
    while tokenizer.step() {
        check_depth(dom.depth.get() as usize, context)
            .and_then(|()| context.check_size(dom.size.get()))
            .and_then(|()| expansion.check(dom.markup.get() as u64))
            .map_err(|error| error.at(Position::START.after(&text[..tokenizer.tag_start])))?;
    }
    finish(dom, text.len(), context)
}

#[inline]
fn check_depth(depth: usize, context: &Context) -> Result<(), ReadError> {
    let most = context.settings.limits.max_html_depth;
    if depth > most {
        return Err(ReadError::limit("max_html_depth", format!("the page nests more than {most} levels deep")));
    }
    context.check_depth(depth)
}

fn finish(dom: &Dom, text_size: usize, context: &Context) -> Result<Arc<Tree>, ReadError> {
    let mut builder = TreeBuilder::new(Layout::Html, context.settings.limits.max_size);
    let href = dom.copy_into(&mut builder, text_size, context)?;
    builder.set_base(&base(href.as_deref(), context));
    Ok(builder.finish())
}

/// The base of a page whose `<base>` has this `href`.
fn base(href: Option<&str>, context: &Context) -> String {
    let stated = href.and_then(|href| iri::resolve(href, &context.base));
    let usable = stated.filter(|base| !base.starts_with("data:") && !base.starts_with("javascript:"));
    usable.map_or_else(|| context.base.clone(), String::from)
}

#[cfg(test)]
mod tests {
    use super::*;
    use html5ever::tendril::TendrilSink;

    const PIECES: &str = "<|>|</|/>|/|=|\"|'| |\n|\0|a|é|B|&|&amp|&amp;|&notit;|&copy=|&#|&#x|65|150;|0|;|<!--|-->|--!>|-|<!|<?|\
        <!doctype html>|<!DOCTYPE|<p|<b>|</b>|<i x=1 X=2>|<a href=|<a>|</a>|<div>|</div>|<p>|<table>|<tr>|<td>|</table>|\
        <script>|</script>|<script|</SCRIPT |<style>|</style>|<title>|</title>|<textarea>\n|</textarea>|<pre>\n|<svg>|</svg>|\
        <math>|<![CDATA[|]]>|<template>|</template>|<select>|<option>|<noscript>|<body |<html |<br/>| xlink:href=| xmlns:a=|\
        <meta http-equiv=content-type content=|charset|<frameset>|<xmp>";

    #[test]
    fn the_tokenizer_agrees_with_that_of_html5ever() {
        let (pieces, mut random) = (PIECES.split('|').collect::<Vec<_>>(), fastrand::Rng::with_seed(1));
        let context = Context::default();
        let markup = |tree: Arc<Tree>| {
            let mut out = String::new();
            xcerpt_terms::markup::write_xml_as_declared(tree.root(), &mut out);
            out
        };
        for _ in 0..20_000 {
            let mut page: String = (0..random.usize(..24)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            if random.u8(..50) == 0 {
                page.insert_str(0, "<plaintext>");
            }
            let settings = html5ever::ParseOpts { tree_builder: options(), ..Default::default() };
            let expected = finish(&html5ever::parse_document(Dom::new(0), settings).one(page.as_str()), 0, &context);
            assert_eq!(markup(parse(&page, &context).unwrap()), markup(expected.unwrap()), "{page:?}");
        }
    }
}
