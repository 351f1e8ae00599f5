//! A stream kept as a tree with all its nodes, in the form that [`super::model`] describes, and played again.

use super::model::{COMMENT, DOCUMENT, INSTRUCTION};
use std::sync::Arc;
use xcerpt_terms::markup::XMLNS;
use xcerpt_terms::{Attributes, Events, Layout, Name, Node, Stop, Tree, TreeBuilder};

pub struct Recording {
    builder: TreeBuilder,
    depth: usize,
    comment: Name,
}

impl Recording {
    /// It fails once it takes more than `limit` bytes.
    pub fn new(limit: usize) -> Recording {
        let mut builder = TreeBuilder::new(Layout::Ordered, limit);
        builder.open(&Name::new(XMLNS, DOCUMENT, ""), Layout::Ordered);
        Recording { builder, depth: 0, comment: Name::new(XMLNS, COMMENT, "") }
    }

    pub fn finish(self) -> Arc<Tree> {
        self.builder.finish()
    }

    fn aside(&mut self, name: &Name, text: &str) -> Result<(), Stop> {
        let mut attributes = Attributes::default();
        attributes.push(self.comment.clone(), text);
        self.builder.start(name, &attributes)?;
        self.builder.end()
    }
}

impl Events for Recording {
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        self.depth += 1;
        self.builder.start(name, attributes)
    }

    #[inline(never)]
    fn text(&mut self, text: &str) -> Result<(), Stop> {
        if self.depth == 0 { Ok(()) } else { self.builder.text(text) }
    }

    fn end(&mut self) -> Result<(), Stop> {
        self.depth -= 1;
        self.builder.end()
    }

    fn declare(&mut self, prefix: &str, namespace: &str) -> Result<(), Stop> {
        self.builder.declare(prefix, namespace)
    }

    fn comment(&mut self, text: &str) -> Result<(), Stop> {
        self.aside(&self.comment.clone(), text)
    }

    fn instruction(&mut self, target: &str, data: &str) -> Result<(), Stop> {
        self.aside(&Name::new(XMLNS, INSTRUCTION, target), data)
    }
}

pub fn replay(tree: &Arc<Tree>, events: &mut impl Events) -> Result<(), Stop> {
    let (mut ends, mut attributes) = (Vec::new(), Attributes::default());
    let own_text = |node: Node<'_>| node.attributes().next().map_or("", |attribute| attribute.text).to_owned();
    for node in tree.root().descendants().skip(1) {
        while ends.pop_if(|end| *end == node.id()).is_some() {
            events.end()?;
        }
        match node.name() {
            None => events.text(&node.text())?,
            Some(name) if name.prefix() == COMMENT => events.comment(&own_text(node))?,
            Some(name) if name.prefix() == INSTRUCTION => events.instruction(name.local(), &own_text(node))?,
            Some(name) => {
                node.declarations().try_for_each(|(prefix, namespace)| events.declare(prefix, namespace))?;
                attributes.copy_from(node);
                events.start(name, &attributes)?;
                ends.push(node.end());
            }
        }
    }
    ends.iter().try_for_each(|_| events.end())
}
