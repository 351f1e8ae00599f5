//! XHTML as the tree that the same page in HTML would give.

use crate::ReadError;
use crate::context::Context;
use foldhash::HashMap;
use std::sync::Arc;
use xcerpt_terms::{Events, Layout, Name, Tree, TreeBuilder};

/// Copies an XML tree, without the namespaces of its elements.
pub(crate) fn from_xhtml(xml: &Arc<Tree>, context: &Context) -> Result<Arc<Tree>, ReadError> {
    let mut builder = TreeBuilder::new(Layout::Html, context.settings.limits.max_size);
    let mut bases = xml.root().descendants().filter(|node| node.name().is_some_and(|name| name.local() == "base"));
    builder.set_base(&super::base(bases.find_map(|node| node.attribute("href")), context));
    let (mut ends, mut names) = (Vec::new(), HashMap::default());
    for node in xml.root().descendants() {
        while ends.pop_if(|end| *end <= node.id()).is_some() {
            builder.close();
        }
        let Some(name) = node.name() else {
            builder.text(&node.text())?;
            continue;
        };
        node.declarations().try_for_each(|(prefix, namespace)| builder.declare(prefix, namespace))?;
        builder.open(names.entry(name.local()).or_insert_with(|| Name::plain(name.local())), Layout::Html);
        node.attributes().for_each(|attribute| builder.attribute(attribute.name, attribute.text));
        ends.push(node.end());
    }
    Ok(builder.finish())
}
