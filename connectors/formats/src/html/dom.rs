//! The linked tree that html5ever builds and rearranges, and its copy into an arena in document order.

use crate::ReadError;
use crate::context::Context;
use foldhash::HashMap;
use html5ever::interface::{ElementFlags, NodeOrText, QuirksMode, TreeSink};
use html5ever::tendril::StrTendril;
use html5ever::{Attribute, ExpandedName, LocalName, Namespace, QualName, local_name, ns};
use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use xcerpt_terms::{Events, Layout, Name, TreeBuilder};

/// The document is node 0, and is nobody's child or sibling. So 0 also stands for no node.
const NONE: u32 = 0;
/// Stands for every comment. They are never linked in.
const COMMENT: u32 = u32::MAX;
/// With more names than this the cache starts again.
const MOST_NAMES: usize = 1 << 12;

thread_local! {
    /// Pages share most of their names, so these outlive a page.
    static NAMES: RefCell<HashMap<LocalName, Name>> = RefCell::default();
}

/// A node, with the name that the parser keeps asking for.
#[derive(Clone, Debug)]
pub struct Handle {
    id: u32,
    namespace: Namespace,
    local: LocalName,
}

enum Content {
    Element { name: LocalName, attributes: Vec<Attribute>, is_integration_point: bool },
    Text(StrTendril),
}

struct Node {
    content: Content,
    parent: u32,
    previous: u32,
    next: u32,
    first: u32,
    last: u32,
    /// The depth when it was attached.
    depth: u32,
}

pub struct Dom {
    nodes: RefCell<Vec<Node>>,
    /// The greatest depth so far.
    pub depth: Cell<u32>,
    /// Roughly the bytes that the page takes, as this tree and as an arena.
    pub size: Cell<usize>,
    /// The bytes of markup that all elements would need, as a measure of how often the parser repeats some.
    pub markup: Cell<usize>,
}

fn handle(id: u32) -> Handle {
    Handle { id, namespace: ns!(), local: local_name!("") }
}

impl Dom {
    pub fn new(expected_nodes: usize) -> Dom {
        let nodes = RefCell::new(Vec::with_capacity(expected_nodes));
        let dom = Dom { nodes, depth: Cell::new(0), size: Cell::new(0), markup: Cell::new(0) };
        dom.add(Content::Text(StrTendril::new()), 0);
        dom
    }

    #[inline]
    fn add(&self, content: Content, bytes: usize) -> u32 {
        let mut nodes = self.nodes.borrow_mut();
        nodes.push(Node { content, parent: NONE, previous: NONE, next: NONE, first: NONE, last: NONE, depth: 0 });
        self.size.set(self.size.get() + size_of::<Node>() + bytes);
        nodes.len() as u32 - 1
    }

    /// Puts `child` into `parent` before the node `next`, or last.
    #[inline]
    fn insert(&self, parent: u32, next: u32, child: NodeOrText<Handle>) {
        let id = match child {
            NodeOrText::AppendNode(Handle { id: COMMENT, .. }) => return,
            NodeOrText::AppendNode(node) => node.id,
            NodeOrText::AppendText(text) => {
                let length = text.len();
                self.add(Content::Text(text), length)
            }
        };
        self.detach(id);
        let nodes = &mut self.nodes.borrow_mut()[..];
        let link = if next == NONE { &mut nodes[parent as usize].last } else { &mut nodes[next as usize].previous };
        let previous = std::mem::replace(link, id);
        *(if previous == NONE { &mut nodes[parent as usize].first } else { &mut nodes[previous as usize].next }) = id;
        let depth = nodes[parent as usize].depth + 1;
        let node = &mut nodes[id as usize];
        (node.parent, node.previous, node.next, node.depth) = (parent, previous, next, depth);
        if matches!(node.content, Content::Element { .. }) {
            self.depth.set(self.depth.get().max(depth));
        }
    }

    #[inline]
    fn detach(&self, id: u32) {
        let nodes = &mut self.nodes.borrow_mut()[..];
        let Node { parent, previous, next, depth: 1.., .. } = nodes[id as usize] else { return };
        *(if previous == NONE { &mut nodes[parent as usize].first } else { &mut nodes[previous as usize].next }) = next;
        *(if next == NONE { &mut nodes[parent as usize].last } else { &mut nodes[next as usize].previous }) = previous;
        (nodes[id as usize].parent, nodes[id as usize].depth) = (NONE, 0);
    }

    /// Gives the `href` of the first `<base>` that has one.
    pub fn copy_into(
        &self,
        builder: &mut TreeBuilder,
        text_size: usize,
        context: &Context,
    ) -> Result<Option<StrTendril>, ReadError> {
        let nodes = self.nodes.borrow();
        builder.reserve(nodes.len(), text_size);
        NAMES.with_borrow_mut(|names| {
            if names.len() > MOST_NAMES {
                names.clear();
            }
            let (mut id, mut depth) = (nodes[0].first, 0);
            // The depth of the outermost template that is open.
            let (mut base, mut template) = (None, usize::MAX);
            while id != NONE {
                let mut node = &nodes[id as usize];
                match &node.content {
                    Content::Text(text) => builder.text(text)?,
                    Content::Element { name, attributes, .. } => {
                        super::check_depth(depth + 1, context)?;
                        if depth <= template {
                            template = if *name == local_name!("template") { depth } else { usize::MAX };
                            if *name == local_name!("base") && base.is_none() {
                                let href = attributes.iter().find(|it| it.name.local == local_name!("href"));
                                base = href.map(|href| href.value.clone());
                            }
                        }
                        open(name, attributes, names, builder)?;
                        if node.first != NONE {
                            (id, depth) = (node.first, depth + 1);
                            continue;
                        }
                        builder.close();
                    }
                }
                while node.next == NONE && node.parent != NONE {
                    (node, depth) = (&nodes[node.parent as usize], depth - 1);
                    builder.close();
                }
                id = node.next;
            }
            Ok(base)
        })
    }
}

#[inline]
fn open(
    element: &LocalName,
    attributes: &[Attribute],
    names: &mut HashMap<LocalName, Name>,
    builder: &mut TreeBuilder,
) -> Result<(), ReadError> {
    fn plain<'a>(names: &'a mut HashMap<LocalName, Name>, local: &LocalName) -> &'a Name {
        names.entry(local.clone()).or_insert_with(|| Name::plain(local))
    }
    for Attribute { name, value } in attributes {
        if let Some(prefix) = declared_prefix(name) {
            builder.declare(prefix, value)?;
        }
    }
    builder.open(plain(names, element), Layout::Html);
    for Attribute { name, value } in attributes.iter().filter(|attribute| declared_prefix(&attribute.name).is_none()) {
        match &name.prefix {
            Some(prefix) => builder.attribute(&Name::new(&name.ns, prefix, &name.local), value),
            None => builder.attribute(plain(names, &name.local), value),
        }
    }
    Ok(())
}

#[inline]
fn declared_prefix(name: &QualName) -> Option<&str> {
    match &*name.local {
        "xmlns" => Some(""),
        local if name.ns == ns!(xmlns) => Some(local),
        local => local.strip_prefix("xmlns:"),
    }
}

impl TreeSink for Dom {
    type Handle = Handle;
    type Output = Dom;
    type ElemName<'a> = ExpandedName<'a>;

    fn finish(self) -> Dom {
        self
    }

    fn parse_error(&self, _: Cow<'static, str>) {}

    fn get_document(&self) -> Handle {
        handle(0)
    }

    #[inline]
    fn elem_name<'a>(&'a self, target: &'a Handle) -> ExpandedName<'a> {
        ExpandedName { ns: &target.namespace, local: &target.local }
    }

    #[inline]
    fn create_element(&self, name: QualName, attributes: Vec<Attribute>, flags: ElementFlags) -> Handle {
        let values: usize = attributes.iter().map(|attribute| attribute.value.len() + 2).sum();
        self.markup.set(self.markup.get() + "<a>".len() + values);
        let bytes = values + attributes.capacity() * size_of::<Attribute>();
        let is_integration_point = flags.mathml_annotation_xml_integration_point;
        let id = self.add(Content::Element { name: name.local.clone(), attributes, is_integration_point }, bytes);
        Handle { id, namespace: name.ns, local: name.local }
    }

    fn create_comment(&self, _: StrTendril) -> Handle {
        handle(COMMENT)
    }

    fn create_pi(&self, _: StrTendril, _: StrTendril) -> Handle {
        handle(COMMENT)
    }

    #[inline]
    fn append(&self, parent: &Handle, child: NodeOrText<Handle>) {
        self.insert(parent.id, NONE, child);
    }

    fn append_based_on_parent_node(&self, element: &Handle, previous: &Handle, child: NodeOrText<Handle>) {
        let is_attached = self.nodes.borrow()[element.id as usize].depth > 0;
        if is_attached { self.append_before_sibling(element, child) } else { self.append(previous, child) }
    }

    fn append_doctype_to_document(&self, _: StrTendril, _: StrTendril, _: StrTendril) {}

    /// A template's content is simply its children.
    fn get_template_contents(&self, target: &Handle) -> Handle {
        target.clone()
    }

    #[inline]
    fn same_node(&self, one: &Handle, other: &Handle) -> bool {
        one.id == other.id
    }

    fn set_quirks_mode(&self, _: QuirksMode) {}

    fn append_before_sibling(&self, sibling: &Handle, child: NodeOrText<Handle>) {
        let parent = self.nodes.borrow()[sibling.id as usize].parent;
        self.insert(parent, sibling.id, child);
    }

    fn add_attrs_if_missing(&self, target: &Handle, mut more: Vec<Attribute>) {
        if let Content::Element { attributes, .. } = &mut self.nodes.borrow_mut()[target.id as usize].content {
            self.markup.set(self.markup.get() + attributes.len());
            let known: foldhash::HashSet<_> = attributes.iter().map(|attribute| &attribute.name).collect();
            more.retain(|attribute| !known.contains(&attribute.name));
            attributes.append(&mut more);
        }
    }

    fn remove_from_parent(&self, target: &Handle) {
        self.detach(target.id);
    }

    fn reparent_children(&self, node: &Handle, new_parent: &Handle) {
        let first = || Some(self.nodes.borrow()[node.id as usize].first).filter(|&id| id != NONE);
        while let Some(child) = first() {
            self.insert(new_parent.id, NONE, NodeOrText::AppendNode(handle(child)));
        }
    }

    fn is_mathml_annotation_xml_integration_point(&self, target: &Handle) -> bool {
        matches!(self.nodes.borrow()[target.id as usize].content, Content::Element { is_integration_point: true, .. })
    }

    fn allow_declarative_shadow_roots(&self, _: &Handle) -> bool {
        false
    }
}
