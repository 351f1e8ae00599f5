//! Microformats as the JSON that their specification defines.

use super::{Item, Link, Page, Property, Value};
use crate::ReadError;
use crate::context::Expansion;
use crate::json::write_string;
use std::collections::{BTreeMap, BTreeSet};

/// Text, or an item whose text is still to be made.
enum Piece {
    Text(String),
    /// Its members, without braces.
    Item(usize),
}

fn quoted(text: &str) -> String {
    let mut out = String::new();
    write_string(text, &mut out);
    out
}

fn list<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    format!("[{}]", texts.into_iter().map(quoted).collect::<Vec<_>>().join(","))
}

fn object<'a>(members: impl IntoIterator<Item = (&'a str, String)>) -> String {
    format!("{{{}}}", members.into_iter().map(|(key, value)| quoted(key) + ":" + &value).collect::<Vec<_>>().join(","))
}

pub fn write(page: &Page, expansion: &mut Expansion) -> Result<String, ReadError> {
    let (mut out, mut pieces) = (String::from("{\"items\":"), Vec::new());
    items(&page.top, &mut pieces);
    pieces.reverse();
    while let Some(piece) = pieces.pop() {
        match piece {
            Piece::Text(text) => {
                expansion.spend(text.len())?;
                out += &text;
            }
            Piece::Item(index) => pieces.extend(members(&page.items[index]).into_iter().rev()),
        }
    }
    let (relations, urls) = links(&page.links);
    Ok(format!("{out},\"rels\":{relations},\"rel-urls\":{urls}}}"))
}

fn items(indexes: &[usize], pieces: &mut Vec<Piece>) {
    pieces.push(Piece::Text("[".into()));
    for (count, &index) in indexes.iter().enumerate() {
        pieces.extend([
            Piece::Text(if count == 0 { "{" } else { ",{" }.into()),
            Piece::Item(index),
            Piece::Text("}".into()),
        ]);
    }
    pieces.push(Piece::Text("]".into()));
}

fn members(item: &Item) -> Vec<Piece> {
    let id = item.id().map_or(String::new(), |id| format!(",\"id\":{}", quoted(id)));
    let mut pieces =
        vec![Piece::Text(format!("\"type\":{}{id},\"properties\":{{", list(item.root.types.iter().copied())))];
    let mut properties: Vec<&Property> = item.properties.iter().collect();
    properties.sort_by_key(|property| property.name);
    for (count, same) in properties.chunk_by(|one, other| one.name == other.name).enumerate() {
        pieces.push(Piece::Text(format!("{}{}:", if count == 0 { "" } else { "," }, quoted(same[0].name))));
        for (count, Property { value, item, .. }) in same.iter().enumerate() {
            let lead = if count == 0 { "[" } else { "," };
            let html = value.html.as_ref().map_or(String::new(), |html| format!(",\"html\":{}", quoted(html)));
            match item {
                None if html.is_empty() => pieces.push(Piece::Text(format!("{lead}{}", plain(value)))),
                None => pieces.push(Piece::Text(format!("{lead}{{\"value\":{}{html}}}", plain(value)))),
                Some(item) => {
                    let start = format!("{lead}{{\"value\":{}{html},", plain(value));
                    pieces.extend([Piece::Text(start), Piece::Item(*item), Piece::Text("}".into())]);
                }
            }
        }
        pieces.push(Piece::Text("]".into()));
    }
    pieces.push(Piece::Text("}".into()));
    if !item.children.is_empty() {
        pieces.push(Piece::Text(",\"children\":".into()));
        items(&item.children, &mut pieces);
    }
    pieces
}

fn plain(value: &Value) -> String {
    match &value.alt {
        Some(alt) => object([("value", quoted(&value.text)), ("alt", quoted(alt))]),
        None => quoted(&value.text),
    }
}

/// The addresses of each relation, and what is known of each address.
fn links(links: &[Link]) -> (String, String) {
    let mut relations = BTreeMap::<&str, Vec<&str>>::new();
    let mut urls = BTreeMap::<&str, (BTreeSet<&str>, BTreeMap<&str, String>)>::new();
    for link in links {
        let (known, details) = urls.entry(&link.url).or_default();
        for relation in link.relations.iter().filter(|relation| known.insert(relation)) {
            relations.entry(relation).or_default().push(&link.url);
        }
        for (name, value) in &link.details {
            details.entry(name).or_insert_with(|| quoted(value));
        }
    }
    let urls = urls
        .into_iter()
        .map(|(url, (known, details))| (url, object(details.into_iter().chain([("rels", list(known))]))));
    (object(relations.into_iter().map(|(relation, urls)| (relation, list(urls)))), object(urls))
}
