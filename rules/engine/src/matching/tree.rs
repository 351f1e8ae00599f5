//! Patterns on the nodes of a tree.

use super::{Item, Matcher, Rank, holds};
use crate::pattern::{MemoId, Pat};
use crate::warning::{Cause, excerpt};
use foldhash::HashMap;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use xcerpt_terms::answers::{Answers, Parts};
use xcerpt_terms::{Content, Digest, Digester, Layout, Node, Tree, Value};
use xcerpt_xpath::Selected;

/// Below this many nodes, matching again is cheaper than remembering.
const SMALL_SUBTREE: u32 = 8;

/// The nodes that XPath visits between two questions whether to go on.
const XPATH_STRIDE: u64 = 4096;

/// Says where the nodes of a tree are in a document that the tree is only a part of.
#[derive(Debug, Default)]
pub struct Numbering {
    /// The ordinals of the first nodes, which are ancestors that began in an earlier part.
    pub(crate) ancestors: Vec<u64>,
    /// What to add to the id of any other node.
    pub(crate) shift: u64,
    /// For each node, how many equal ones come before it.
    pub(crate) ranks: OnceLock<Vec<u64>>,
}

impl Numbering {
    #[inline]
    pub(crate) fn ordinal(&self, id: u32) -> u64 {
        self.ancestors.get(id as usize).copied().unwrap_or(self.shift + u64::from(id))
    }

    /// Ranks the nodes that are `wanted`, going on from the counts so far.
    pub(crate) fn rank(
        tree: &Arc<Tree>,
        counts: &mut HashMap<Digest, u64>,
        wanted: impl Fn(Node<'_>) -> bool,
    ) -> Vec<u64> {
        let mut ranks = vec![0; tree.node_count() as usize];
        for node in tree.root().descendants().filter(|node| !node.is_space() && wanted(*node)) {
            let count = counts.entry(node.digest()).or_default();
            ranks[node.id() as usize] = std::mem::replace(count, *count + 1);
        }
        ranks
    }
}

/// The matches of one `desc` in a range of nodes.
struct Found {
    end: u32,
    ids: Vec<u32>,
    answers: Parts,
}

#[derive(Default)]
pub(super) struct Memos {
    /// By the first node of the range.
    below: HashMap<MemoId, BTreeMap<u32, Found>>,
    positions: Option<Vec<Rank>>,
    ranks: Option<Vec<u64>>,
    selectors: Option<Box<selectors::matching::SelectorCaches>>,
}

impl Matcher<'_> {
    #[inline]
    pub(super) fn on_label(&mut self, pat: &Pat, item: Item<'_>) -> Option<Answers> {
        let (node, attribute) = match item {
            Item::Node(node, _) => (node, None),
            Item::Attribute(node, index) => (node, Some(node.attribute_at(index))),
            _ => return None,
        };
        let name = attribute.map_or_else(|| node.name(), |attribute| Some(attribute.name))?;
        match pat {
            Pat::Labelled(label, inner) => {
                label.accepts(name, node.layout() == Layout::Html).then(|| self.matches(inner, item))?
            }
            Pat::Name(inner) => self.matches(inner, Item::Value(&Value::Name(name.clone()), self.offset(item))),
            Pat::AttributeValue(inner) => {
                let (attribute, offset) = (attribute?, self.offset(item));
                self.matches(
                    inner,
                    attribute.typed.map_or(Item::Text(attribute.text, offset), |value| Item::Value(value, offset)),
                )
            }
            Pat::NoticeMarkup(span) => {
                let has = |wanted: fn(Content<'_>) -> bool| node.children().any(|child| wanted(child.content()));
                if node.end() > node.id() + 2
                    && has(|it| matches!(it, Content::Text(_)))
                    && has(|it| matches!(it, Content::Element(_)))
                {
                    self.run.warn(*span, Cause::InlineMarkup, || excerpt(&node.value()));
                }
                Some(Answers::Unit)
            }
            _ => None,
        }
    }

    pub(super) fn on_tree(&mut self, pat: &Pat, item: Item<'_>) -> Option<Answers> {
        match (pat, item) {
            (Pat::Desc(memo, inner), Item::Node(node, rank)) => self.desc(*memo, inner, node, rank),
            (Pat::Desc(_, inner), _) => self.matches(inner, item),
            (Pat::Css(selector), Item::Node(node, _)) => {
                holds(self.run.long_step() && selector.matches(node, self.trees.selectors.get_or_insert_default()))
            }
            (Pat::XPath(xpath, inner), Item::Node(node, _)) => self.xpath(xpath, inner, Some(node), node.tree()),
            (Pat::XPath(xpath, inner), Item::Document(views)) => self.xpath(xpath, inner, None, views.tree?),
            (Pat::Identity(var), _) => {
                let identity = self.identity(item)?;
                Some(self.binding(*var, Value::identity(identity), item))
            }
            (Pat::Position(wanted), _) => {
                let Rank { position, count } = self.position(item)?;
                holds(i64::from(position) == if *wanted < 0 { i64::from(count) + 1 + wanted } else { *wanted })
            }
            (Pat::BindPosition(var), _) => {
                let position = self.position(item)?.position;
                Some(self.binding(*var, Value::integer(position.into()), item))
            }
            _ => None,
        }
    }

    fn desc<'n>(&mut self, memo: Option<MemoId>, inner: &Pat, root: Node<'n>, rank: Rank) -> Option<Answers> {
        let attempt = |this: &mut Self, node: Node<'_>| {
            (!node.is_space())
                .then(|| this.matches(inner, Item::Node(node, if node == root { rank } else { Rank::default() })))?
        };
        // Most nodes can be passed over without entering the matcher.
        let (needs_element, needs_attribute) = (matches!(inner, Pat::Labelled(..)), inner.needs_attribute());
        let candidates = |root: Node<'n>| {
            root.descendants().filter(move |node| {
                (!needs_element || node.name().is_some()) && (!needs_attribute || node.attributes().len() > 0)
            })
        };
        if root.tree().has_references() {
            return self.unite(root.reachable(), attempt);
        }
        let Some(memo) = memo.filter(|_| root.end() - root.id() >= SMALL_SUBTREE) else {
            return self.unite(candidates(root), attempt);
        };
        let is_known = |ranges: &BTreeMap<u32, Found>| {
            ranges.range(..=root.id()).next_back().is_some_and(|(_, found)| root.end() <= found.end)
        };
        if !self.trees.below.get(&memo).is_some_and(is_known) {
            let run = self.run;
            let matches =
                candidates(root).take_while(|_| run.step()).filter_map(|node| Some((node.id(), attempt(self, node)?)));
            let (ids, answers): (_, Vec<_>) = matches.unzip();
            let ranges = self.trees.below.entry(memo).or_default();
            ranges.extract_if(root.id()..root.end(), |_, _| true).for_each(drop);
            ranges.insert(root.id(), Found { end: root.end(), ids, answers: Parts::new(answers.into()) });
        }
        let (_, found) = self.trees.below[&memo].range(..=root.id()).next_back()?;
        let from = |id| found.ids.partition_point(|&other| other < id);
        found.answers.union_of(from(root.id())..from(root.end()))
    }

    fn xpath(
        &mut self,
        xpath: &xcerpt_xpath::XPath,
        inner: &Pat,
        context: Option<Node<'_>>,
        tree: &Arc<Tree>,
    ) -> Option<Answers> {
        let run = self.run;
        let selected = xpath.select(context, tree, &mut || run.take_steps(XPATH_STRIDE)).ok()?;
        self.unite(&selected, |this, selected| match selected {
            Selected::Node(node) => this.matches(inner, Item::Node(*node, Rank::default())),
            Selected::Attribute(node, index) => {
                let (value, offset) =
                    (node.attribute_at(*index as u32).value(), this.offset(Item::Attribute(*node, *index as u32)));
                this.matches(inner, Item::Value(&value, offset))
            }
            Selected::Value(value) => this.matches(
                inner,
                Item::Value(value, this.offset(Item::Node(context.unwrap_or(tree.root()), Rank::default()))),
            ),
        })
    }

    fn identity(&mut self, item: Item<'_>) -> Option<Digest> {
        let start = Digester::new(b'@').digest(self.setting.origin.unwrap_or_default());
        let Item::Node(node, _) = item else { return Some(start.digest(item.value()?.digest()).finish()) };
        let rank_all = || Numbering::rank(node.tree(), &mut HashMap::default(), |_| true);
        let (start, ranks) = match (self.within, self.setting.origin) {
            (Some(_), _) | (_, None) => {
                (start.digest(node.tree().root().digest()), &*self.trees.ranks.get_or_insert_with(rank_all))
            }
            _ => (start, self.setting.numbering.ranks.get_or_init(rank_all)),
        };
        Some(start.digest(node.digest()).digest(ranks[node.id() as usize].into()).finish())
    }

    fn position(&mut self, item: Item<'_>) -> Option<Rank> {
        let rank = match item {
            Item::Node(node, Rank { count: 0, .. }) => {
                self.trees.positions.get_or_insert_with(|| positions(node.tree()))[node.id() as usize]
            }
            Item::Node(_, rank) | Item::Vertex(.., rank) => rank,
            _ => return None,
        };
        (rank.count > 0 && rank.position > 0).then_some(rank)
    }
}

fn positions(tree: &Arc<Tree>) -> Vec<Rank> {
    let mut ranks = vec![Rank::default(); tree.node_count() as usize];
    for parent in tree.root().descendants().filter(|node| node.layout() != Layout::Unordered) {
        let count = parent.subterms().count() as u32;
        for (child, position) in parent.subterms().zip(1..).filter(|(child, _)| child.parent() == Some(parent)) {
            ranks[child.id() as usize] = Rank { position, count };
        }
    }
    ranks
}
