//! Trees as arenas in document order, where a subtree is a range of nodes.

use crate::vocabulary::xml;
use crate::{Digest, Name, Str, Value};
use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

pub(crate) const NO_PARENT: u32 = u32::MAX;

/// What an element's children and name mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Ordered,
    Unordered,
    /// Ordered, with names that ignore ASCII case.
    Html,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Element(Layout),
    Text,
    Space,
    Value,
    Reference,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub kind: Kind,
    pub name: u32,
    pub parent: u32,
    /// One past the last node of the subtree.
    pub end: u32,
    /// By kind, a range of attributes or of text, or in `start` the index of a value or of the node referred to.
    pub start: u32,
    pub len: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct AttributeSlot {
    pub name: u32,
    pub start: u32,
    pub len: u32,
    /// The index of a value that is no plain text.
    pub value: Option<u32>,
}

/// The language and base that a copied element had from its ancestors.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Inherited {
    pub language: Str,
    pub base: Str,
}

/// One tree. Node 0 is its root. Make it with a [`crate::TreeBuilder`].
#[derive(Debug, Default)]
pub struct Tree {
    pub(crate) slots: Vec<Slot>,
    pub(crate) attributes: Vec<AttributeSlot>,
    pub(crate) names: Vec<Name>,
    pub(crate) text: String,
    pub(crate) values: Vec<Value>,
    pub(crate) declarations: Vec<(u32, Str, Str)>,
    pub(crate) inherited: Vec<(u32, Inherited)>,
    pub(crate) base: Str,
    pub(crate) has_references: bool,
    pub(crate) digests: OnceLock<Vec<Option<[Digest; 2]>>>,
}

impl Tree {
    #[inline]
    pub fn root(self: &Arc<Tree>) -> Node<'_> {
        self.node(0)
    }

    #[inline]
    pub fn node(self: &Arc<Tree>, id: u32) -> Node<'_> {
        Node { tree: self, id }
    }

    pub fn node_count(&self) -> u32 {
        self.slots.len() as u32
    }

    /// The document's base IRI, or "". For HTML it takes `<base>` into account.
    pub fn base(&self) -> &str {
        &self.base
    }

    pub fn set_base(&mut self, base: &str) {
        self.base = base.into();
    }

    /// An address that stands for one node for as long as the tree lives.
    pub fn node_address(&self, id: u32) -> &impl Sized {
        &self.slots[id as usize]
    }

    /// Whether subterms are shared or cyclic, so that a subtree is more than a range.
    pub fn has_references(&self) -> bool {
        self.has_references
    }

    /// Roughly the bytes that the tree takes in memory.
    #[inline]
    pub fn size(&self) -> usize {
        const NAME: usize = 128;
        self.slots.len() * size_of::<Slot>()
            + self.attributes.len() * size_of::<AttributeSlot>()
            + self.values.len() * size_of::<Value>()
            + self.names.len() * NAME
            + self.text.len()
    }

    #[inline]
    fn slice(&self, start: u32, len: u32) -> &str {
        &self.text[start as usize..start as usize + len as usize]
    }
}

/// What a node is.
#[derive(Clone, Copy, Debug)]
pub enum Content<'a> {
    Element(&'a Name),
    Text(&'a str),
    /// Only white space. It is no subterm, but it is part of the text.
    Space(&'a str),
    /// An IRI, number or other value that a rule put here. Never a text or an element.
    Value(&'a Value),
}

#[derive(Clone, Copy, Debug)]
pub struct AttributeRef<'a> {
    pub name: &'a Name,
    pub text: &'a str,
    /// What a rule put here, if it was no plain text.
    pub typed: Option<&'a Value>,
}

impl AttributeRef<'_> {
    pub fn value(&self) -> Value {
        self.typed.cloned().unwrap_or_else(|| Value::text(self.text))
    }
}

/// A place in a tree. References are followed, so a node is never one.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub(crate) tree: &'a Arc<Tree>,
    pub(crate) id: u32,
}

impl<'a> Node<'a> {
    #[inline]
    pub(crate) fn slot(self) -> &'a Slot {
        &self.tree.slots[self.id as usize]
    }

    #[inline]
    pub(crate) fn resolved(self) -> Node<'a> {
        let slot = self.slot();
        if slot.kind == Kind::Reference { self.tree.node(slot.start) } else { self }
    }

    #[inline]
    pub fn tree(self) -> &'a Arc<Tree> {
        self.tree
    }

    /// The node's rank in document order.
    #[inline]
    pub fn id(self) -> u32 {
        self.id
    }

    /// One past the id of the last node below this one.
    #[inline]
    pub fn end(self) -> u32 {
        self.slot().end
    }

    #[inline]
    pub fn content(self) -> Content<'a> {
        let slot = self.resolved().slot();
        match slot.kind {
            Kind::Element(_) | Kind::Reference => Content::Element(&self.tree.names[slot.name as usize]),
            Kind::Text => Content::Text(self.tree.slice(slot.start, slot.len)),
            Kind::Space => Content::Space(self.tree.slice(slot.start, slot.len)),
            Kind::Value => Content::Value(&self.tree.values[slot.start as usize]),
        }
    }

    /// The name, if this is an element.
    #[inline]
    pub fn name(self) -> Option<&'a Name> {
        let slot = self.slot();
        matches!(slot.kind, Kind::Element(_)).then(|| &self.tree.names[slot.name as usize])
    }

    #[inline]
    pub fn is_space(self) -> bool {
        self.slot().kind == Kind::Space
    }

    #[inline]
    pub fn layout(self) -> Layout {
        if let Kind::Element(layout) = self.slot().kind { layout } else { Layout::Ordered }
    }

    #[inline]
    pub fn parent(self) -> Option<Node<'a>> {
        let parent = self.slot().parent;
        (parent != NO_PARENT).then(|| self.tree.node(parent))
    }

    /// This node, then its ancestors.
    pub fn lineage(self) -> impl Iterator<Item = Node<'a>> {
        std::iter::successors(Some(self), |node| node.parent())
    }

    /// All children, white space included.
    #[inline]
    pub fn children(self) -> impl Iterator<Item = Node<'a>> + Clone {
        let (tree, end, mut next) = (self.tree, self.end(), self.id + 1);
        std::iter::from_fn(move || {
            (next < end).then(|| {
                let child = tree.node(next);
                next = child.end();
                child.resolved()
            })
        })
    }

    /// The children that patterns see.
    #[inline]
    pub fn subterms(self) -> impl Iterator<Item = Node<'a>> + Clone {
        self.children().filter(|child| !child.is_space())
    }

    /// This node and all that is written below it, in document order. References are left out.
    #[inline]
    pub fn descendants(self) -> impl DoubleEndedIterator<Item = Node<'a>> + Clone {
        let tree = self.tree;
        (self.id..self.end()).map(|id| tree.node(id)).filter(|node| node.slot().kind != Kind::Reference)
    }

    /// This node and all that it leads to, through references too, each once, depth first.
    pub fn reachable(self) -> Vec<Node<'a>> {
        let (mut found, mut seen, mut waiting) = (Vec::new(), foldhash::HashSet::default(), vec![self]);
        while let Some(node) = waiting.pop() {
            if seen.insert(node.id) {
                found.push(node);
                let first = waiting.len();
                waiting.extend(node.children());
                waiting[first..].reverse();
            }
        }
        found
    }

    pub fn next_sibling(self) -> Option<Node<'a>> {
        (self.end() < self.parent()?.end()).then(|| self.tree.node(self.end()))
    }

    pub fn previous_sibling(self) -> Option<Node<'a>> {
        let parent = self.parent()?.id;
        self.tree.node(self.id - 1).lineage().take_while(|node| node.id != parent).last()
    }

    #[inline]
    pub fn attributes(self) -> impl ExactSizeIterator<Item = AttributeRef<'a>> + Clone {
        let count = if let Kind::Element(_) = self.slot().kind { self.slot().len } else { 0 };
        (0..count).map(move |index| self.attribute_at(index))
    }

    #[inline]
    pub fn attribute_name(self, index: u32) -> &'a Name {
        &self.tree.names[self.tree.attributes[(self.slot().start + index) as usize].name as usize]
    }

    /// One of [`Node::attributes`], which must exist.
    #[inline(always)]
    pub fn attribute_at(self, index: u32) -> AttributeRef<'a> {
        let tree: &Tree = self.tree;
        let attribute = &tree.attributes[(self.slot().start + index) as usize];
        AttributeRef {
            name: &tree.names[attribute.name as usize],
            text: tree.slice(attribute.start, attribute.len),
            typed: attribute.value.map(|index| &tree.values[index as usize]),
        }
    }

    /// The attribute with this local name and no namespace.
    pub fn attribute(self, local: &str) -> Option<&'a str> {
        self.attribute_in("", local)
    }

    pub fn attribute_in(self, namespace: &str, local: &str) -> Option<&'a str> {
        let named = |it: &AttributeRef| it.name.local() == local && it.name.namespace() == namespace;
        self.attributes().find(named).map(|attribute| attribute.text)
    }

    /// The prefixes and namespaces that the document declared on this element.
    pub fn declarations(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        let all = &self.tree.declarations;
        let own =
            all[all.partition_point(|entry| entry.0 < self.id)..].iter().take_while(move |entry| entry.0 == self.id);
        own.map(|(_, prefix, namespace)| (prefix.as_str(), namespace.as_str()))
    }

    /// All the text at and below this node.
    #[inline]
    pub fn text(self) -> Cow<'a, str> {
        let mut text = Cow::Borrowed("");
        let add = |node: Node<'a>| match node.content() {
            Content::Text(piece) | Content::Space(piece) => text += piece,
            Content::Value(value) => text += value.as_text(),
            Content::Element(_) => {}
        };
        if self.tree.has_references {
            self.reachable().into_iter().for_each(add)
        } else {
            self.descendants().for_each(add)
        }
        text
    }

    pub(crate) fn inherited(self) -> Option<&'a Inherited> {
        let all = &self.tree.inherited;
        all.binary_search_by_key(&self.id, |entry| entry.0).ok().map(|index| &all[index].1)
    }

    /// The language from the nearest `xml:lang`, or `lang` in HTML. It is "" if there is none.
    pub fn language(self) -> &'a str {
        let stated = |node: Node<'a>| {
            let html = || node.attribute("lang").or_else(|| node.attribute("xml:lang"));
            let own =
                node.attribute_in(xml::NAMESPACE, "lang").or_else(|| (node.layout() == Layout::Html).then(html)?);
            own.or_else(|| Some(node.inherited()?.language.as_str()))
        };
        crate::trim(self.lineage().find_map(stated).unwrap_or(""))
    }

    /// The document's base, with each `xml:base` down to this node resolved against it. It is "" if there is none.
    pub fn base(self) -> Str {
        let (mut base, mut references) = (&self.tree.base, Vec::new());
        for node in self.lineage() {
            references.extend(node.attribute_in(xml::NAMESPACE, "base"));
            if let Some(inherited) = node.inherited() {
                base = &inherited.base;
                break;
            }
        }
        let resolve = |base: Str, reference| crate::iri::resolve(reference, &base).map_or(base, Str::from);
        references.into_iter().rev().fold(base.clone(), resolve)
    }

    /// The node as the value of a variable.
    #[inline]
    pub fn value(self) -> Value {
        match self.content() {
            Content::Element(_) => Value::Element(self.to_element()),
            Content::Text(text) | Content::Space(text) => Value::text(text),
            Content::Value(value) => value.clone(),
        }
    }

    pub fn to_element(self) -> Element {
        Element { tree: self.tree.clone(), id: self.resolved().id }
    }
}

impl PartialEq for Node<'_> {
    /// The same place, not equal content.
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && Arc::ptr_eq(self.tree, other.tree)
    }
}

impl std::fmt::Debug for Node<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_list().entries(self.descendants().map(Node::content)).finish()
    }
}

/// A node that keeps its tree alive.
#[derive(Clone)]
pub struct Element {
    tree: Arc<Tree>,
    id: u32,
}

impl Element {
    #[inline]
    pub fn node(&self) -> Node<'_> {
        self.tree.node(self.id)
    }
}

impl std::fmt::Debug for Element {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.node().fmt(formatter)
    }
}
