//! What the readers of markup within pages ask of a tree.

use foldhash::HashMap;
use xcerpt_terms::vocabulary::xml;
use xcerpt_terms::{Layout, Node};

/// An element's local name, or "".
pub(crate) fn tag(node: Node<'_>) -> &str {
    node.name().map_or("", |name| name.local())
}

/// The words of an attribute.
pub(crate) fn words<'a>(node: Node<'a>, attribute: &str) -> std::str::SplitAsciiWhitespace<'a> {
    node.attribute(attribute).unwrap_or("").split_ascii_whitespace()
}

/// Whether `node` is a template, whose content is no part of the page.
pub(crate) fn is_inert(node: Node<'_>) -> bool {
    tag(node) == "template" && node.layout() == Layout::Html
}

/// The nodes from `root` on in document order, without what is below a node for which `prunes` holds.
pub(crate) fn walk<'a>(root: Node<'a>, prunes: impl Fn(Node<'a>) -> bool) -> impl Iterator<Item = Node<'a>> {
    std::iter::successors(Some(root), move |&node| {
        let next = if prunes(node) { node.end() } else { node.id() + 1 };
        (next < root.end()).then(|| root.tree().node(next))
    })
}

/// The elements of a page, in document order.
pub(crate) fn elements(root: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    walk(root, is_inert).filter(|node| node.name().is_some() && !is_inert(*node))
}

/// The first element with each `id`.
pub(crate) fn ids(root: Node<'_>) -> HashMap<&str, Node<'_>> {
    let mut ids = HashMap::default();
    for (id, element) in elements(root).filter_map(|element| Some((element.attribute("id")?, element))) {
        ids.entry(id).or_insert(element);
    }
    ids
}

/// The language that `element` states for itself.
pub(crate) fn own_language(element: Node<'_>) -> Option<&str> {
    let in_html =
        || element.attribute("xml:lang").or(element.attribute("lang")).filter(|_| element.layout() == Layout::Html);
    element.attribute_in(xml::NAMESPACE, "lang").or_else(in_html).map(str::trim)
}

/// The language of each node of a page, by id. Asking each node would cost its depth.
pub(crate) fn languages(root: Node<'_>) -> Vec<&str> {
    let mut languages = Vec::with_capacity(root.end() as usize);
    for node in root.descendants() {
        languages.push(own_language(node).or_else(|| Some(languages[node.parent()?.id() as usize])).unwrap_or(""));
    }
    languages
}
