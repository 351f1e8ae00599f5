//! Fills a tree's arena in document order.

use crate::tree::{AttributeSlot, Inherited, Kind, NO_PARENT, Slot};
use crate::{Attributes, Content, Events, Layout, Name, Node, Stop, Tree, Value, is_space};
use foldhash::HashMap;
use std::sync::Arc;

/// Offsets in a tree have 32 bits.
const LARGEST: usize = u32::MAX as usize;
/// Up to this many names are found by a scan, so that a small tree needs no table.
const FEW_NAMES: usize = 8;

const RECENT: usize = 64;

/// Builds one tree. As [`Events`] it joins adjacent texts, marks white space and enforces a size limit.
#[derive(Debug)]
pub struct TreeBuilder {
    tree: Tree,
    names: HashMap<Name, u32>,
    /// The name that last had each [`Name::sound`], as far as its low bits go.
    recent: [u32; RECENT],
    open: u32,
    layout: Layout,
    /// Whether the last node is a text that more text would extend.
    joins_text: bool,
    limit: usize,
}

impl Default for TreeBuilder {
    fn default() -> TreeBuilder {
        TreeBuilder::new(Layout::Ordered, LARGEST)
    }
}

impl TreeBuilder {
    /// Elements that come as events get `layout`. Events fail once the tree takes more than `limit` bytes.
    pub fn new(layout: Layout, limit: usize) -> TreeBuilder {
        let (tree, names) = Default::default();
        TreeBuilder {
            tree,
            names,
            recent: [0; RECENT],
            open: NO_PARENT,
            layout,
            joins_text: false,
            limit: limit.min(LARGEST),
        }
    }

    pub fn reserve(&mut self, nodes: usize, text: usize) {
        self.tree.slots.reserve(nodes);
        self.tree.text.reserve(text);
    }

    pub fn set_base(&mut self, base: &str) {
        self.tree.base = base.into();
    }

    #[inline]
    pub fn size(&self) -> usize {
        self.tree.size()
    }

    /// The id that the next node will get.
    #[inline]
    pub fn next_id(&self) -> u32 {
        self.tree.node_count()
    }

    /// The texts and attribute values so far, end to end.
    pub fn raw_text(&self) -> &str {
        &self.tree.text
    }

    #[inline]
    fn intern(&mut self, name: &Name) -> u32 {
        let slot = name.sound() as usize % RECENT;
        if self.tree.names.get(self.recent[slot] as usize) != Some(name) {
            self.recent[slot] = self.look_up(name);
        }
        self.recent[slot]
    }

    fn look_up(&mut self, name: &Name) -> u32 {
        let names = &mut self.tree.names;
        let known = match self.names.is_empty() {
            true => names.iter().position(|known| known == name).map(|index| index as u32),
            false => self.names.get(name).copied(),
        };
        known.unwrap_or_else(|| {
            names.push(name.clone());
            if names.len() > FEW_NAMES {
                let first = self.names.len();
                self.names.extend(names[first..].iter().cloned().zip(first as u32..));
            }
            names.len() as u32 - 1
        })
    }

    #[inline]
    fn push(&mut self, kind: Kind, name: u32, start: usize, len: usize) -> u32 {
        let id = self.next_id();
        self.tree.slots.push(Slot { kind, name, parent: self.open, end: id + 1, start: start as u32, len: len as u32 });
        self.joins_text = false;
        id
    }

    /// Starts an element, and gives its id. Its attributes must come before its children.
    #[inline]
    pub fn open(&mut self, name: &Name, layout: Layout) -> u32 {
        let name = self.intern(name);
        self.open = self.push(Kind::Element(layout), name, self.tree.attributes.len(), 0);
        self.open
    }

    #[inline]
    pub fn attribute(&mut self, name: &Name, text: &str) {
        let (name, start) = (self.intern(name), self.tree.text.len() as u32);
        self.tree.text.push_str(text);
        self.tree.attributes.push(AttributeSlot { name, start, len: text.len() as u32, value: None });
        self.tree.slots[self.open as usize].len += 1;
    }

    /// An attribute that keeps its value's kind. An element or subgraph becomes its text.
    pub fn attribute_value(&mut self, name: &Name, value: &Value) {
        self.attribute(name, &value.as_text());
        if !matches!(value, Value::Text(_) | Value::Element(_) | Value::Subgraph(_))
            && let Some(attribute) = self.tree.attributes.last_mut()
        {
            attribute.value = Some(self.tree.values.len() as u32);
            self.tree.values.push(value.clone());
        }
    }

    #[inline]
    pub fn close(&mut self) {
        let end = self.next_id();
        if let Some(slot) = self.tree.slots.get_mut(self.open as usize) {
            slot.end = end;
            self.open = slot.parent;
        }
        self.joins_text = false;
    }

    /// A text that is a subterm of its own, even when it is blank or follows another.
    pub fn leaf(&mut self, text: &str) {
        self.push(Kind::Text, 0, self.tree.text.len(), text.len());
        self.tree.text.push_str(text);
    }

    pub(crate) fn space(&mut self, text: &str) {
        self.push(Kind::Space, 0, self.tree.text.len(), text.len());
        self.tree.text.push_str(text);
    }

    /// Adds a value as a child. An element is copied.
    pub fn value(&mut self, value: &Value) {
        match value {
            Value::Text(text) => self.leaf(text),
            Value::Element(element) => self.copy(element.node()),
            _ => {
                self.push(Kind::Value, 0, self.tree.values.len(), 0);
                self.tree.values.push(value.clone());
            }
        }
    }

    /// Adds a child that stands for the element `target`, and gives its id for [`TreeBuilder::retarget`].
    pub fn reference(&mut self, target: u32) -> u32 {
        self.tree.has_references = true;
        self.push(Kind::Reference, 0, target as usize, 0)
    }

    /// Points a reference at an element that came after it.
    pub fn retarget(&mut self, reference: u32, target: u32) {
        self.tree.slots[reference as usize].start = target;
    }

    pub(crate) fn inherit(&mut self, inherited: Inherited) {
        self.tree.inherited.push((self.next_id(), inherited));
    }

    /// Copies a subtree, which keeps the language and base that it inherits.
    pub fn copy(&mut self, root: Node<'_>) {
        let mut copies = HashMap::default();
        let mut waiting = vec![Some(root)];
        while let Some(step) = waiting.pop() {
            let Some(node) = step else {
                self.close();
                continue;
            };
            match node.content() {
                Content::Text(text) => self.leaf(text),
                Content::Space(text) => self.space(text),
                Content::Value(value) => self.value(value),
                Content::Element(_) if copies.contains_key(&node.id()) => drop(self.reference(copies[&node.id()])),
                Content::Element(_) => {
                    if let Some(inherited) =
                        if node == root { Some(root.surroundings()) } else { node.inherited().cloned() }
                    {
                        self.inherit(inherited);
                    }
                    if root.tree().has_references() {
                        copies.insert(node.id(), self.next_id());
                    }
                    self.open_like(node);
                    waiting.push(None);
                    let first = waiting.len();
                    waiting.extend(node.children().map(Some));
                    waiting[first..].reverse();
                }
            }
        }
    }

    /// Starts an element with the name and attributes of `element`.
    pub fn open_like(&mut self, element: Node<'_>) {
        let Some(name) = element.name() else { return };
        self.open(name, element.layout());
        for attribute in element.attributes() {
            match attribute.typed {
                Some(value) => self.attribute_value(attribute.name, value),
                None => self.attribute(attribute.name, attribute.text),
            }
        }
    }

    /// Closes what is still open. A builder that got no node gives a tree of one empty text.
    pub fn finish(mut self) -> Arc<Tree> {
        while self.open != NO_PARENT {
            self.close();
        }
        if self.tree.slots.is_empty() {
            self.leaf("");
        }
        Arc::new(self.tree)
    }

    #[inline]
    fn has_room(&self, more: usize) -> Result<(), Stop> {
        if self.size() + more > self.limit { Err(Stop::TooLarge) } else { Ok(()) }
    }
}

impl Node<'_> {
    /// What the node inherits from above it.
    pub(crate) fn surroundings(self) -> Inherited {
        match (self.inherited(), self.parent()) {
            (Some(inherited), _) => inherited.clone(),
            (None, Some(parent)) => Inherited { language: parent.language().into(), base: parent.base() },
            (None, None) => Inherited { language: "".into(), base: self.tree.base.clone() },
        }
    }
}

impl Events for TreeBuilder {
    #[inline]
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        self.has_room(0)?;
        self.open(name, self.layout);
        for (name, value) in attributes.iter() {
            self.has_room(value.len())?;
            self.attribute(name, value);
        }
        Ok(())
    }

    #[inline]
    fn text(&mut self, text: &str) -> Result<(), Stop> {
        if text.is_empty() || self.open == NO_PARENT {
            return Ok(());
        }
        self.has_room(text.len())?;
        if !self.joins_text {
            self.push(Kind::Space, 0, self.tree.text.len(), 0);
            self.joins_text = true;
        }
        self.tree.text.push_str(text);
        if let Some(slot) = self.tree.slots.last_mut() {
            slot.len += text.len() as u32;
            if slot.kind == Kind::Space && !text.bytes().all(is_space) {
                slot.kind = Kind::Text;
            }
        }
        Ok(())
    }

    #[inline]
    fn end(&mut self) -> Result<(), Stop> {
        self.close();
        Ok(())
    }

    fn declare(&mut self, prefix: &str, namespace: &str) -> Result<(), Stop> {
        self.tree.declarations.push((self.next_id(), prefix.into(), namespace.into()));
        Ok(())
    }
}
