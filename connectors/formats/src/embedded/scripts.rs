//! JSON-LD in the scripts of a page.

use crate::context::Context;
use crate::html::query::{elements, tag};
use crate::rdf::{Labeller, jsonld};
use crate::{Position, ReadError};
use std::sync::Arc;
use xcerpt_terms::{Node, Tree};

pub(crate) fn find(page: &Arc<Tree>) -> Vec<Node<'_>> {
    let is_json_ld = |media_type: &str| {
        media_type.split(';').next().is_some_and(|it| it.trim().eq_ignore_ascii_case("application/ld+json"))
    };
    elements(page.root())
        .filter(|node| tag(*node) == "script" && node.attribute("type").is_some_and(is_json_ld))
        .collect()
}

/// Reads each script by itself, so that a broken one spoils no other. `source` is the page's text, for places.
pub(crate) fn read(
    scripts: &[Node],
    source: &str,
    context: &Arc<Context>,
    labeller: &mut Labeller,
) -> Result<(), ReadError> {
    let (mut rest, mut place) = (source, Position::START);
    for script in scripts {
        let text = script.text();
        let json = unwrapped(&text);
        if json.is_empty() {
            continue;
        }
        let start = memchr::memmem::find(rest.as_bytes(), json.as_bytes());
        place = place.after(&rest[..start.unwrap_or(0)]);
        let mut quads = Vec::new();
        let mut result = jsonld::read(json, place, script.tree().base(), context, labeller, &mut |_, quad| {
            quads.push(quad);
            Ok(())
        });
        if result.is_ok() && json.len() < text.trim().len() {
            let error = ReadError::syntax("a JSON-LD script has a comment, CDATA or `;` around it").at(place);
            result = context.tolerate(error, "that is ignored");
        }
        match result {
            Ok(()) => quads.into_iter().try_for_each(|quad| labeller.quad(quad))?,
            Err(error) => context.tolerate(error.at(place), "this JSON-LD script is left out")?,
        }
        // A script of XHTML with references is not in the source as it reads. Searching on would take quadratic time.
        (rest, place) = start.map_or(("", place), |start| (&rest[start + json.len()..], place.after(json)));
    }
    Ok(())
}

/// A script without what hides it from old browsers and XML parsers.
fn unwrapped(script: &str) -> &str {
    let mut json = script.trim();
    while let Some(rest) = ["<!--", "<![CDATA[", "//", "/*", "*/"].iter().find_map(|opening| json.strip_prefix(opening))
        && (json.starts_with(['<', '*']) || rest.trim_start().starts_with('<'))
    {
        json = rest.trim_start();
    }
    while let Some(rest) = ["-->", "]]>", "//", "/*", "*/", ";"].iter().find_map(|closing| json.strip_suffix(closing))
        && (!json.ends_with("*/") || rest.trim_end().ends_with('>'))
    {
        json = rest.trim_end();
    }
    json
}
