//! A tree as XPath's data model sees it.
//!
//! Trees hold no document node, comments or processing instructions. Where those matter, they are recorded as elements
//! in the namespace that no real name may have, with their text in an attribute.

use crate::syntax::{Axis, Kinds, Test};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::iter::successors;
use std::sync::Arc;
use xcerpt_terms::markup::XMLNS;
use xcerpt_terms::vocabulary::xml;
use xcerpt_terms::{AttributeRef, Content, Layout, Node, Tree};

/// The prefixes that tell the recorded elements apart.
pub const DOCUMENT: &str = "#document";
pub const COMMENT: &str = "#comment";
pub const INSTRUCTION: &str = "#instruction";

/// A node, ordered by document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    /// The rank among the nodes that are not part of a start tag. The document is 0.
    pub rank: u32,
    /// 0 for that node itself, then its namespace nodes, then its attributes.
    pub part: u32,
}

impl Place {
    pub const ROOT: Place = Place::at(0);
    pub const FIRST_NAMESPACE: u32 = 1;
    pub const FIRST_ATTRIBUTE: u32 = 1 << 31;

    const fn at(rank: u32) -> Place {
        Place { rank, part: 0 }
    }

    pub fn attribute_index(self) -> usize {
        (self.part - Place::FIRST_ATTRIBUTE) as usize
    }
}

#[derive(Clone, Copy)]
pub struct Model<'a> {
    tree: &'a Arc<Tree>,
    /// A node's rank less its id: 1, unless the tree records the document node.
    offset: u32,
}

impl<'a> Model<'a> {
    pub fn new(tree: &'a Arc<Tree>) -> Model<'a> {
        let recorded = tree.root().name().is_some_and(|name| name.namespace() == XMLNS && name.prefix() == DOCUMENT);
        Model { tree, offset: u32::from(!recorded) }
    }

    pub fn place(self, node: Node) -> Place {
        Place::at(node.id() + self.offset)
    }

    #[inline]
    pub fn node(self, place: Place) -> Node<'a> {
        self.tree.node(place.rank.saturating_sub(self.offset))
    }

    /// The rank of the first node after this one and its descendants.
    #[inline]
    pub fn end(self, place: Place) -> u32 {
        if place.part == 0 { self.node(place).end() + self.offset } else { place.rank + 1 }
    }

    /// A reference to a shared subterm is of no kind, so XPath sees a term as it is written.
    #[inline]
    pub fn kind(self, place: Place) -> Kinds {
        let node = self.node(place);
        match (place.part, node.name()) {
            (Place::FIRST_ATTRIBUTE.., _) => Kinds::ATTRIBUTE,
            (Place::FIRST_NAMESPACE.., _) => Kinds::NAMESPACE,
            _ if place.rank == 0 => Kinds::ROOT,
            (_, Some(name)) if self.offset == 1 || name.namespace() != XMLNS => Kinds::ELEMENT,
            (_, Some(name)) if name.prefix() == COMMENT => Kinds::COMMENT,
            (_, Some(_)) => Kinds::INSTRUCTION,
            _ if matches!(node.content(), Content::Element(_)) => Kinds::NONE,
            _ => Kinds::TEXT,
        }
    }

    fn attribute(self, place: Place) -> Option<AttributeRef<'a>> {
        self.node(place).attributes().nth(place.attribute_index())
    }

    /// The prefixes in scope and their namespaces, sorted by prefix.
    fn namespaces(self, place: Place) -> impl Iterator<Item = (&'a str, &'a str)> {
        let mut bound = BTreeMap::from([("xml", xml::NAMESPACE)]);
        for (prefix, namespace) in self.node(place).lineage().flat_map(Node::declarations) {
            bound.entry(prefix).or_insert(namespace);
        }
        bound.into_iter().filter(|(_, namespace)| !namespace.is_empty())
    }

    fn namespace(self, place: Place) -> (&'a str, &'a str) {
        self.namespaces(place).nth((place.part - Place::FIRST_NAMESPACE) as usize).unwrap_or_default()
    }

    /// The namespace, prefix and local part.
    #[inline]
    pub fn name(self, place: Place) -> [&'a str; 3] {
        let name = match self.kind(place) {
            Kinds::ELEMENT => self.node(place).name(),
            Kinds::ATTRIBUTE => self.attribute(place).map(|attribute| attribute.name),
            Kinds::NAMESPACE => return ["", "", self.namespace(place).0],
            Kinds::INSTRUCTION => return ["", "", self.node(place).name().map_or("", |name| name.local())],
            _ => None,
        };
        name.map_or([""; 3], |name| [name.namespace(), name.prefix(), name.local()])
    }

    /// The string-value.
    pub fn text(self, place: Place) -> Cow<'a, str> {
        match self.kind(place) {
            Kinds::ATTRIBUTE => self.attribute(place).map_or("", |attribute| attribute.text).into(),
            Kinds::NAMESPACE => self.namespace(place).1.into(),
            Kinds::COMMENT | Kinds::INSTRUCTION => self.node(place).attributes().next().map_or("", |it| it.text).into(),
            _ => self.node(place).text(),
        }
    }

    pub fn language(self, place: Place) -> &'a str {
        if place == Place::ROOT { "" } else { self.node(place).language() }
    }

    #[inline]
    pub fn passes(self, place: Place, test: &Test) -> bool {
        let kind = self.kind(place);
        if !test.kinds.meets(kind) || (test.local.is_none() && test.namespace.is_none()) {
            return test.kinds.meets(kind);
        }
        let [namespace, _, local] = self.name(place);
        match &test.local {
            Some(wanted) if self.node(place).layout() == Layout::Html && wanted.eq_ignore_ascii_case(local) => {
                test.accepts(kind, namespace, wanted)
            }
            _ => test.accepts(kind, namespace, local),
        }
    }

    #[inline]
    pub fn parent(self, place: Place) -> Option<Place> {
        match place {
            Place::ROOT => None,
            Place { part: 0, .. } => Some(self.node(place).parent().map_or(Place::ROOT, |parent| self.place(parent))),
            Place { rank, .. } => Some(Place::at(rank)),
        }
    }

    /// Visits the nodes on an axis in its order, for as long as `visit` says to go on.
    pub fn walk(self, from: Place, axis: Axis, visit: impl FnMut(Place) -> bool) {
        let lineage = |first| successors(first, |&place| self.parent(place));
        let siblings = |first: u32, end: u32| {
            let within = move |rank| (rank < end).then(|| Place::at(rank));
            successors(within(first), move |&place| within(self.end(place)))
        };
        let parts = |first: u32, count: usize| {
            let count = if self.kind(from) == Kinds::ELEMENT { count as u32 } else { 0 };
            (first..first + count).map(|part| Place { part, ..from })
        };
        let below = (from.rank + 1..self.end(from)).map(Place::at);
        let has_siblings = from.part == 0 && from != Place::ROOT;
        match axis {
            Axis::Itself => [from].into_iter().all(visit),
            Axis::Child => siblings(from.rank + 1, self.end(from)).all(visit),
            Axis::Attribute => parts(Place::FIRST_ATTRIBUTE, self.node(from).attributes().len()).all(visit),
            Axis::Namespace => parts(Place::FIRST_NAMESPACE, self.namespaces(from).count()).all(visit),
            Axis::Descendant => below.into_iter().all(visit),
            Axis::DescendantOrSelf => [from].into_iter().chain(below).all(visit),
            Axis::Following => (self.end(from)..self.end(Place::ROOT)).map(Place::at).all(visit),
            Axis::Parent => self.parent(from).into_iter().all(visit),
            Axis::Ancestor => lineage(self.parent(from)).all(visit),
            Axis::AncestorOrSelf => lineage(Some(from)).all(visit),
            Axis::Preceding => (1..from.rank).rev().map(Place::at).filter(|&it| self.end(it) <= from.rank).all(visit),
            Axis::FollowingSibling | Axis::PrecedingSibling if !has_siblings => true,
            Axis::FollowingSibling => {
                siblings(self.end(from), self.parent(from).map_or(0, |it| self.end(it))).all(visit)
            }
            Axis::PrecedingSibling => {
                let earlier = successors(self.node(from).previous_sibling(), |node| node.previous_sibling());
                earlier.map(|node| self.place(node)).all(visit)
            }
        };
    }
}
