//! YAML as a tree that keeps scalars as they were written, and can say where each node stands.
//!
//! serde_yaml tells a position only in an error. So the place of a node is found by reading the text again, and
//! failing at that node. That costs nothing for a config without faults.

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use std::fmt;

#[derive(Clone, Debug)]
pub struct Node {
    /// The node's rank in the text.
    pub(crate) rank: usize,
    pub(crate) content: Content,
}

#[derive(Clone, Debug)]
pub(crate) enum Content {
    Null,
    Scalar(String),
    List(Vec<Node>),
    Mapping(Vec<(Node, Node)>),
}

impl Node {
    pub fn is_null(&self) -> bool {
        matches!(self.content, Content::Null)
    }

    pub fn is_mapping(&self) -> bool {
        matches!(self.content, Content::Mapping(_))
    }

    /// A scalar's text, before the environment is filled in.
    pub fn written(&self) -> Option<&str> {
        match &self.content {
            Content::Scalar(text) => Some(text),
            _ => None,
        }
    }

    /// A mapping's own entries, and then those that it takes in with `<<` and does not override.
    pub(crate) fn entries(&self) -> Vec<&(Node, Node)> {
        let Content::Mapping(entries) = &self.content else { return Vec::new() };
        let (merged, mut all): (Vec<_>, Vec<_>) = entries.iter().partition(|(key, _)| key.written() == Some("<<"));
        for entry in merged.into_iter().flat_map(|(_, value)| value.items()).flat_map(Node::entries) {
            if !all.iter().any(|(key, _)| key.written() == entry.0.written()) {
                all.push(entry);
            }
        }
        all
    }

    pub(crate) fn entry(&self, name: &str) -> Option<&(Node, Node)> {
        self.entries().into_iter().find(|(key, _)| key.written() == Some(name))
    }

    /// A list's items. Any other value is a list of one.
    pub(crate) fn items(&self) -> &[Node] {
        match &self.content {
            Content::List(items) => items,
            Content::Null => &[],
            _ => std::slice::from_ref(self),
        }
    }
}

pub(crate) fn parse(text: &str) -> Result<Node, serde_yaml::Error> {
    let outline =
        Walk { outline: None, next: &mut 0, stop: None }.deserialize(serde_yaml::Deserializer::from_str(text))?;
    // Only a reader that expects a scalar is given its text: `1.10` would else arrive as the number 1.1.
    Walk { outline: Some(&outline), next: &mut 0, stop: None }.deserialize(serde_yaml::Deserializer::from_str(text))
}

/// The line and column of the node with this rank.
pub(crate) fn place(text: &str, rank: usize) -> Option<(usize, usize)> {
    let walk = Walk { outline: None, next: &mut 0, stop: Some(rank) };
    let place = walk.deserialize(serde_yaml::Deserializer::from_str(text)).err()?.location()?;
    Some((place.line(), place.column()))
}

struct Walk<'a> {
    outline: Option<&'a Node>,
    next: &'a mut usize,
    stop: Option<usize>,
}

impl<'a> Walk<'a> {
    fn enter<E: de::Error>(&mut self) -> Result<usize, E> {
        let rank = *self.next;
        *self.next += 1;
        if self.stop == Some(rank) { Err(E::custom("here")) } else { Ok(rank) }
    }

    fn leaf<E: de::Error>(mut self, content: Content) -> Result<Node, E> {
        Ok(Node { rank: self.enter()?, content })
    }

    fn child<'b>(&'b mut self, outline: Option<&'a Node>) -> Walk<'b> {
        Walk { outline, next: self.next, stop: self.stop }
    }
}

impl<'de> DeserializeSeed<'de> for Walk<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        match self.outline.and_then(Node::written) {
            Some(_) => deserializer.deserialize_str(self),
            None => deserializer.deserialize_any(self),
        }
    }
}

macro_rules! scalars {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E: de::Error>(self, value: $type) -> Result<Node, E> {
            self.leaf(Content::Scalar(value.to_string()))
        }
    )*};
}

impl<'de> Visitor<'de> for Walk<'_> {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a value without a tag (quote text that starts with `!`)")
    }

    scalars!(visit_str: &str, visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_i128: i128, visit_u128: u128, visit_f64: f64);

    fn visit_unit<E: de::Error>(self) -> Result<Node, E> {
        self.leaf(Content::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<Node, E> {
        self.leaf(Content::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut access: A) -> Result<Node, A::Error> {
        let (rank, mut items) = (self.enter()?, Vec::new());
        let outline = self.outline.map_or(&[][..], Node::items);
        while let Some(item) = access.next_element_seed(self.child(outline.get(items.len())))? {
            items.push(item);
        }
        Ok(Node { rank, content: Content::List(items) })
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut access: A) -> Result<Node, A::Error> {
        let (rank, mut entries) = (self.enter()?, Vec::new());
        let outline = match self.outline.map(|node| &node.content) {
            Some(Content::Mapping(entries)) => &entries[..],
            _ => &[],
        };
        loop {
            let entry = outline.get(entries.len());
            let Some(key) = access.next_key_seed(self.child(entry.map(|entry| &entry.0)))? else { break };
            entries.push((key, access.next_value_seed(self.child(entry.map(|entry| &entry.1)))?));
        }
        Ok(Node { rank, content: Content::Mapping(entries) })
    }
}
