//! A tree as a stream, from a reader to whatever consumes it.

use crate::Name;
use crate::{Node, Tree};
use std::ops::Range;
use std::sync::Arc;

/// A consumer's request that the reader give up.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stop {
    /// The tree would pass the limit on size in memory.
    #[error("the document is too large to hold in memory")]
    TooLarge,
    /// The consumer has its own reason, and reports it.
    #[error("reading was stopped")]
    Asked,
}

/// Receives a well-nested tree in document order.
pub trait Events {
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop>;

    /// One text may come in several pieces.
    fn text(&mut self, text: &str) -> Result<(), Stop>;

    fn end(&mut self) -> Result<(), Stop>;

    /// A namespace declaration on the element that starts next.
    fn declare(&mut self, _prefix: &str, _namespace: &str) -> Result<(), Stop> {
        Ok(())
    }

    fn comment(&mut self, _text: &str) -> Result<(), Stop> {
        Ok(())
    }

    fn instruction(&mut self, _target: &str, _data: &str) -> Result<(), Stop> {
        Ok(())
    }

    /// The reader has given all that it has, and may now wait for input.
    fn pause(&mut self) -> Result<(), Stop> {
        Ok(())
    }
}

/// The attributes of one element, in a buffer that a reader reuses.
#[derive(Clone, Debug, Default)]
pub struct Attributes {
    ends: Vec<(Name, usize)>,
    values: String,
}

impl Attributes {
    pub const NONE: &Attributes = &Attributes { ends: Vec::new(), values: String::new() };

    #[inline]
    pub fn clear(&mut self) {
        self.ends.clear();
        self.values.clear();
    }

    #[inline]
    pub fn push(&mut self, name: Name, value: &str) {
        self.values.push_str(value);
        self.ends.push((name, self.values.len()));
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (&Name, &str)> {
        let mut start = 0;
        self.ends.iter().map(move |(name, end)| (name, &self.values[std::mem::replace(&mut start, *end)..*end]))
    }
}

impl Attributes {
    /// Makes these the attributes of an element.
    pub fn copy_from(&mut self, element: Node<'_>) {
        self.clear();
        element.attributes().for_each(|attribute| self.push(attribute.name.clone(), attribute.text));
    }
}

/// Gives a range of a tree's nodes as events. The node `left_open` and its ancestors get no end.
pub fn replay(
    tree: &Arc<Tree>,
    ids: Range<u32>,
    left_open: Option<u32>,
    events: &mut (impl Events + ?Sized),
) -> Result<(), Stop> {
    let (mut ends, mut attributes) = (Vec::new(), Attributes::default());
    for node in ids.map(|id| tree.node(id)) {
        if let Some(name) = node.name() {
            attributes.copy_from(node);
            events.start(name, &attributes)?;
            ends.extend(left_open.is_none_or(|id| !(node.id()..node.end()).contains(&id)).then(|| node.end()));
        } else {
            events.text(&node.text())?;
        }
        while ends.pop_if(|end| *end == node.id() + 1).is_some() {
            events.end()?;
        }
    }
    Ok(())
}
