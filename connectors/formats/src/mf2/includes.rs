//! The include pattern of classic microformats, by which one part of a page serves several items.

use super::classes::Root;
use crate::ReadError;
use crate::context::{Context, Expansion};
use crate::html::query::{elements, ids, tag, words};
use foldhash::HashSet;
use std::sync::Arc;
use xcerpt_terms::{Events, Layout, Node, Tree, TreeBuilder};

/// The `id` that an element asks to be replaced by.
fn replacement(element: Node<'_>) -> Option<&str> {
    let target = element.attribute(if tag(element) == "object" { "data" } else { "href" })?.strip_prefix('#')?;
    words(element, "class").any(|class| class == "include").then_some(target)
}

/// The `id`s that a classic root asks to have appended.
fn additions(element: Node<'_>) -> impl Iterator<Item = &str> {
    words(element, "itemref").chain(words(element, "headers"))
}

enum Step<'a> {
    /// A node, and whether it is within a classic item.
    Copy(Node<'a>, bool),
    Close(u32),
}

/// The page with all includes carried out.
pub fn expand(page: &Arc<Tree>, expansion: &mut Expansion, context: &Context) -> Result<Arc<Tree>, ReadError> {
    let is_classic = |element| Root::of(element).map(|root| root.is_classic());
    let includes = |it| replacement(it).is_some() || (additions(it).next().is_some() && is_classic(it) == Some(true));
    if !elements(page.root()).any(includes) {
        return Ok(page.clone());
    }
    let mut builder = TreeBuilder::new(Layout::Html, context.settings.limits.max_size);
    builder.set_base(page.base());
    let (ids, mut path, mut steps) = (ids(page.root()), HashSet::default(), vec![Step::Copy(page.root(), false)]);
    while let Some(step) = steps.pop() {
        let size = builder.size();
        match step {
            Step::Close(id) => {
                path.remove(&id);
                builder.close();
            }
            Step::Copy(node, _) if node.name().is_none() => builder.text(&node.text())?,
            Step::Copy(node, within) => {
                let target = |id| ids.get(id).copied();
                let element = replacement(node).filter(|_| within).and_then(target).unwrap_or(node);
                if path.insert(element.id()) {
                    context.check_depth(path.len())?;
                    builder.open_like(element);
                    let own = is_classic(element);
                    let outside = |other: &Node| !(element.id()..element.end()).contains(&other.id());
                    let added = additions(element).filter(|_| own == Some(true)).filter_map(target).filter(outside);
                    steps.push(Step::Close(element.id()));
                    let first = steps.len();
                    steps.extend(element.children().chain(added).map(|child| Step::Copy(child, own.unwrap_or(within))));
                    steps[first..].reverse();
                }
            }
        }
        expansion.spend(builder.size() - size)?;
    }
    Ok(builder.finish())
}
