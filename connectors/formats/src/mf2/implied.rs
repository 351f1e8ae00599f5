//! The name, photo and url that an item has without saying so.

use super::Value;
use super::classes::Root;
use super::values::{self, Images, absolute, trim};
use crate::html::query::{is_inert, tag};
use xcerpt_terms::Node;

/// The one child of `parent` for which `counts` holds, unless it is an item.
fn only<'a>(parent: Node<'a>, counts: impl Fn(&str) -> bool) -> Option<Node<'a>> {
    let mut children =
        parent.children().filter(|child| child.name().is_some() && !is_inert(*child) && counts(tag(*child)));
    children.next().filter(|child| children.next().is_none() && Root::of(*child).is_none())
}

fn only_child(parent: Node<'_>) -> Option<Node<'_>> {
    only(parent, |_| true)
}

pub fn name(root: Node<'_>) -> Value {
    let stated = |element: Node<'_>| match tag(element) {
        "img" | "area" => element.attribute("alt").map(String::from),
        "abbr" => element.attribute("title").map(String::from),
        _ => None,
    };
    let below = std::iter::successors(only_child(root), |child| only_child(*child)).take(2);
    let name = stated(root).or_else(|| below.filter_map(stated).find(|name| !name.is_empty()));
    Value::from(name.map_or_else(|| values::text(root, Images::Described), |name| trim(&name).into()))
}

/// The first value from the root itself, from its only child of one of `tags`, or from such a child of its only child.
fn nearby(root: Node<'_>, tags: [&str; 2], value: impl Fn(Node<'_>) -> Option<Value>) -> Option<Value> {
    let among_children = |parent| tags.into_iter().find_map(|wanted| value(only(parent, |tag| tag == wanted)?));
    tags.contains(&tag(root))
        .then(|| value(root))
        .flatten()
        .or_else(|| among_children(root))
        .or_else(|| among_children(only_child(root)?))
}

pub fn photo(root: Node<'_>) -> Option<Value> {
    nearby(root, ["img", "object"], |element| match tag(element) {
        "img" => values::image(element),
        _ => Some(absolute(element.attribute("data")?, element).into()),
    })
}

pub fn url(root: Node<'_>) -> Option<Value> {
    nearby(root, ["a", "area"], |element| Some(absolute(element.attribute("href")?, element).into()))
}
