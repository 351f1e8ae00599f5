//! The value of a property, read from its element.

use super::classes::{Kind, Root};
use super::{Value, dates};
use crate::html::query::{is_inert, tag, walk, words};
use xcerpt_terms::{Content, Events, Node, TreeBuilder, iri, markup};

pub fn trim(text: &str) -> &str {
    text.trim_matches(|character: char| character.is_ascii_whitespace())
}

/// `reference` made absolute, or as written if it cannot be.
pub fn absolute(reference: &str, element: Node<'_>) -> String {
    iri::resolve(reference, element.tree().base()).map_or_else(|| trim(reference).into(), String::from)
}

/// What an image within a text is replaced by.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Images {
    Nothing,
    /// Its `alt`, or else its address.
    Described,
}

/// The text that a reader sees, untrimmed.
fn raw_text(element: Node<'_>, images: Images) -> String {
    let mut text = String::new();
    for node in walk(element, |node| is_inert(node) || (node != element && matches!(tag(node), "script" | "style"))) {
        match node.content() {
            Content::Text(piece) | Content::Space(piece) => text += piece,
            _ if tag(node) != "img" || images == Images::Nothing || node == element => {}
            _ => match (node.attribute("alt"), node.attribute("src")) {
                (Some(description), _) => text += description,
                (None, Some(source)) => text.extend([" ", &absolute(source, node), " "]),
                (None, None) => {}
            },
        }
    }
    text
}

pub fn text(element: Node<'_>, images: Images) -> String {
    trim(&raw_text(element, images)).into()
}

/// The attribute that `table` gives for this kind of element. Each row has an attribute, then elements.
fn attribute_by<'a>(element: Node<'a>, table: &[(&str, &[&str])]) -> Option<&'a str> {
    table.iter().filter(|(_, tags)| tags.contains(&tag(element))).find_map(|(name, _)| element.attribute(name))
}

const ALT: (&str, &[&str]) = ("alt", &["img", "area"]);
const TITLE: (&str, &[&str]) = ("title", &["abbr"]);
const VALUE: (&str, &[&str]) = ("value", &["data", "input"]);
const DATETIME: (&str, &[&str]) = ("datetime", &["time", "ins", "del"]);

/// The parts that the value class pattern marks within `element`.
fn marked_parts<'a>(element: Node<'a>, kind: Kind, owner: &Root<'a>) -> Vec<String> {
    let has = |node, name| words(node, "class").any(|class| class == name);
    let is_part = |node| has(node, "value") || has(node, "value-title");
    let own = Root::of(element);
    let is_other =
        |node| Root::of(node).is_some() || own.iter().chain([owner]).any(|it| !it.properties(node).is_empty());
    let nodes = walk(element, |node| node != element && (is_inert(node) || is_part(node) || is_other(node))).skip(1);
    let read = |part: Node<'a>| {
        let stated = match tag(part) {
            _ if has(part, "value-title") => part.attribute("title"),
            "time" | "ins" | "del" if kind == Kind::Date => part.attribute("datetime"),
            _ => attribute_by(part, &[ALT, TITLE, ("value", &["data"])]),
        };
        stated.map_or_else(|| raw_text(part, Images::Nothing), String::from)
    };
    nodes.filter(|node| is_part(*node) && !is_inert(*node)).map(read).collect()
}

/// An image's address, with its description if it has one.
pub fn image(element: Node<'_>) -> Option<Value> {
    let (text, alt) = (absolute(element.attribute("src")?, element), element.attribute("alt").map(String::from));
    Some(Value { text, alt, html: None })
}

/// The value of a property of an item with the root `owner`.
pub fn read<'a>(element: Node<'a>, kind: Kind, owner: &Root<'a>) -> Value {
    let parts = || Some(marked_parts(element, kind, owner)).filter(|parts| !parts.is_empty());
    let stated = |table| attribute_by(element, table).map(String::from);
    Value::from(match kind {
        Kind::Text => {
            let stated = || stated(&[("title", &["abbr", "link"]), VALUE, ALT]);
            parts().map(|parts| parts.concat()).or_else(stated).unwrap_or_else(|| text(element, Images::Described))
        }
        Kind::Url => {
            if let Some(image) = image(element).filter(|_| tag(element) == "img" && !owner.is_classic()) {
                return image;
            }
            let link = stated(&[
                ("href", &["a", "area", "link"]),
                ("src", &["img", "audio", "video", "source", "iframe"]),
                ("poster", &["video"]),
                ("data", &["object"]),
            ]);
            let reference = link.or_else(|| Some(parts()?.concat())).or_else(|| stated(&[TITLE, VALUE]));
            absolute(&reference.unwrap_or_else(|| text(element, Images::Nothing)), element)
        }
        Kind::Date => {
            let assembled = parts().and_then(|parts| dates::assemble(parts.iter().map(String::as_str)));
            assembled.or_else(|| stated(&[DATETIME, TITLE, VALUE])).unwrap_or_else(|| text(element, Images::Nothing))
        }
        Kind::Markup => {
            return Value { text: text(element, Images::Described), alt: None, html: Some(inner_html(element)) };
        }
        Kind::Tag => {
            let path = element.attribute("href").unwrap_or("").split(['?', '#']).next().unwrap_or("");
            let segment = path.trim().trim_end_matches('/').rsplit('/').next().unwrap_or("");
            String::from_utf8_lossy(&crate::input::percent_decode(segment)).into_owned()
        }
    })
}

/// The markup within `element`, with its addresses made absolute.
fn inner_html(element: Node<'_>) -> String {
    let (mut builder, mut ends) = (TreeBuilder::default(), Vec::new());
    for node in element.descendants() {
        while ends.pop_if(|end| *end <= node.id()).is_some() {
            builder.close();
        }
        let Some(name) = node.name() else {
            // It is no larger than the page, which fits.
            let _ = builder.text(&node.text());
            continue;
        };
        builder.open(name, node.layout());
        for attribute in node.attributes() {
            match attribute.name.local() {
                "href" | "src" | "poster" | "cite" | "action" | "formaction" | "data" => {
                    builder.attribute(attribute.name, &absolute(attribute.text, node));
                }
                _ => builder.attribute(attribute.name, attribute.text),
            }
        }
        ends.push(node.end());
    }
    let mut html = String::new();
    builder.finish().root().children().for_each(|child| markup::write_html(child, &mut html));
    trim(&html).into()
}
