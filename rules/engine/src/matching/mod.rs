//! Runs compiled patterns on one document, with no state that outlives it.

mod css;
mod dataset;
mod graph;
mod reach;
mod rivals;
mod siblings;
mod sparql;
mod text;
mod tree;

pub use css::Selector;
pub use dataset::{Dataset, DatasetBuilder, Graph, Term};
pub use siblings::items;
pub use text::TextReader;
pub use tree::Numbering;

use crate::answers::join;
use crate::context::EvalContext;
use crate::pattern::{Joins, Pat};
use dataset::Triple;
use std::sync::Arc;
use xcerpt_terms::answers::{Answers, Binding, Place, VarId};
use xcerpt_terms::{Digest, Layout, Node, Str, Tree, Value};

/// One document, in the readings that a query needs.
#[derive(Clone, Copy, Default)]
pub struct Views<'a> {
    pub tree: Option<&'a Arc<Tree>>,
    pub graph: Option<&'a Dataset>,
    /// Whether a pattern without marks sees the graph.
    pub graph_first: bool,
    pub address: &'a str,
    pub base: &'a str,
}

/// A position among ordered siblings, from 1, and their number. The default is unknown.
#[derive(Clone, Copy, Default)]
pub struct Rank {
    position: u32,
    count: u32,
}

/// What a pattern is matched against. A number is the offset of the [`Place`].
#[derive(Clone, Copy)]
pub enum Item<'a> {
    Document(&'a Views<'a>),
    Node(Node<'a>, Rank),
    Attribute(Node<'a>, u32),
    Text(&'a str, u64),
    Value(&'a Value, u64),
    /// The rank is that of the container's member that this is, or was reached from.
    Vertex(&'a Graph, Term, Rank),
    Triple(&'a Graph, &'a Triple, Rank),
}

impl<'a> Item<'a> {
    pub fn of(value: &'a Value) -> Item<'a> {
        match value {
            Value::Element(element) => Item::Node(element.node(), Rank::default()),
            _ => Item::Value(value, 0),
        }
    }

    pub fn vertex(graph: &'a Graph, node: &Value) -> Option<Item<'a>> {
        Some(Item::Vertex(graph, graph.term(node)?, Rank::default()))
    }

    #[inline]
    pub fn value(self) -> Option<Value> {
        match self {
            Item::Node(node, _) => Some(node.value()),
            Item::Text(text, _) => Some(Value::text(text)),
            Item::Value(value, _) => Some(value.clone()),
            Item::Vertex(graph, term, _) => Some(graph.value(term).clone()),
            Item::Document(_) | Item::Attribute(..) | Item::Triple(..) => None,
        }
    }
}

/// What the matcher needs to know beside the pattern and the item.
#[derive(Clone)]
pub struct Setting<'a> {
    pub run: &'a EvalContext,
    pub read_text: TextReader,
    /// Present if bindings need their places.
    pub place: Option<Place>,
    /// Stands for the source and the address, in identities. A term that a rule made stands for itself.
    pub origin: Option<Digest>,
    pub numbering: &'a Numbering,
}

pub struct Matcher<'a> {
    setting: Setting<'a>,
    run: &'a EvalContext,
    /// Parts of the unions and products that are being built.
    stack: Vec<Answers>,
    /// Set inside `parse( )`, to the offset of the text that was parsed.
    within: Option<u64>,
    trees: tree::Memos,
    graphs: graph::Memos,
}

impl<'a> Matcher<'a> {
    /// A matcher for one pattern on one document.
    pub fn new(setting: Setting<'a>) -> Matcher<'a> {
        Matcher {
            run: setting.run,
            setting,
            stack: Vec::new(),
            within: None,
            trees: Default::default(),
            graphs: Default::default(),
        }
    }

    /// Inlines the commonest way to fail.
    #[inline(always)]
    pub fn matches(&mut self, pat: &Pat, item: Item<'_>) -> Option<Answers> {
        match (pat, item) {
            (Pat::Labelled(label, inner), Item::Node(node, _)) => {
                label.accepts(node.name()?, node.layout() == Layout::Html).then(|| self.step(inner, item))?
            }
            (Pat::Labelled(label, inner), Item::Attribute(node, index)) => label
                .accepts(node.attribute_name(index), node.layout() == Layout::Html)
                .then(|| self.step(inner, item))?,
            (Pat::Bind(var), Item::Text(text, _)) => Some(self.binding(*var, Value::text(text), item)),
            _ => self.step(pat, item),
        }
    }

    fn step(&mut self, pat: &Pat, item: Item<'_>) -> Option<Answers> {
        match pat {
            Pat::Any => Some(Answers::Unit),
            Pat::Bind(var) => Some(self.binding(*var, item.value()?, item)),
            Pat::Mark(var) => Some(Answers::bind(*var, Value::identity(0))),
            Pat::All(all) => self.conjoin(&all.joins, all.parts.iter().map(|part| (part, item))),
            Pat::Or(branches) => self.unite(branches, |this, branch| this.matches(branch, item)),
            Pat::Filtered(inner, filters) => {
                filters.iter().try_fold(self.matches(inner, item)?, |answers, filter| filter.apply(&answers, self.run))
            }
            Pat::Among(among, siblings) => self.siblings(among, siblings, item),
            Pat::AtMost(among, most) => holds(siblings::items(among, item, None).len() <= *most),
            Pat::HasOrder(among) => {
                holds(siblings::is_ordered(among, item) || siblings::items(among, item, None).len() < 2)
            }
            Pat::Constant(_)
            | Pat::Compare(..)
            | Pat::Regex(..)
            | Pat::Split(..)
            | Pat::Word(_)
            | Pat::Text(_)
            | Pat::Parse(..) => self.on_text(pat, item),
            Pat::Labelled(..) | Pat::Name(_) | Pat::AttributeValue(_) | Pat::NoticeMarkup(_) => {
                self.on_label(pat, item)
            }
            Pat::Css(_)
            | Pat::XPath(..)
            | Pat::Desc(..)
            | Pat::Identity(_)
            | Pat::Position(_)
            | Pat::BindPosition(_) => self.on_tree(pat, item),
            Pat::Predicate(_) | Pat::Object(_) | Pat::Subject(_) => self.on_triple(pat, item),
            Pat::Memo(..) | Pat::Reach(..) | Pat::IsContainer(_) | Pat::Subgraph(..) | Pat::GraphName(_) => {
                self.on_vertex(pat, item)
            }
            Pat::Root(_) | Pat::Graph { .. } | Pat::Either(_) | Pat::Sparql(..) | Pat::Address(_) | Pat::Base(_) => {
                self.on_document(pat, item)
            }
        }
    }

    fn on_document(&mut self, pat: &Pat, item: Item<'_>) -> Option<Answers> {
        let Item::Document(views) = item else { return None };
        let iri = |text: &str| (!text.is_empty()).then(|| Value::Iri(Str::from(text)));
        match pat {
            Pat::Root(inner) => self.matches(inner, Item::Node(views.tree?.root(), Rank::default())),
            Pat::Graph { named, starts, pat } => {
                let graphs = views.graph?.graphs(*named).iter();
                let vertices = graphs.flat_map(|graph| {
                    graph.starts(starts).into_iter().map(move |term| Item::Vertex(graph, term, Rank::default()))
                });
                self.unite(vertices, |this, vertex| this.matches(pat, vertex))
            }
            Pat::Either(readings) => self.matches(&readings[usize::from(views.graph_first)], item),
            Pat::Sparql(query, variables, span) => sparql::select(query, variables, views.graph?, *span, self.run),
            Pat::Address(var) => Some(self.binding(*var, iri(views.address)?, item)),
            Pat::Base(var) => Some(self.binding(*var, iri(views.base)?, item)),
            _ => None,
        }
    }

    #[inline]
    fn binding(&self, var: VarId, value: Value, item: Item<'_>) -> Answers {
        let place = self
            .setting
            .place
            .as_ref()
            .map(|place| Place { document: place.document.clone(), offset: self.offset(item) });
        Answers::Bind(Binding { var, value, place: place.unwrap_or_default() })
    }

    /// Rises in document order, with room after each node for its attributes and for the parts of its text.
    #[inline]
    fn offset(&self, item: Item<'_>) -> u64 {
        const NODE: u32 = 26;
        const ATTRIBUTE: u32 = 18;
        let of_node = |node: Node<'_>| match self.within {
            Some(text) => text + u64::from(node.id()).min((1 << ATTRIBUTE) - 1),
            None => self.setting.numbering.ordinal(node.id()) << NODE,
        };
        match item {
            _ if self.setting.place.is_none() => 0,
            Item::Document(_) => 0,
            Item::Attribute(node, index) if self.within.is_none() => {
                of_node(node) + (u64::from(index + 1).min(255) << ATTRIBUTE)
            }
            Item::Node(node, _) | Item::Attribute(node, _) => of_node(node),
            Item::Text(_, offset) | Item::Value(_, offset) => offset,
            Item::Vertex(.., rank) | Item::Triple(.., rank) => u64::from(rank.position) << NODE,
        }
    }

    /// The union of what each candidate gives.
    #[inline]
    fn unite<T>(
        &mut self,
        candidates: impl IntoIterator<Item = T>,
        mut one: impl FnMut(&mut Self, T) -> Option<Answers>,
    ) -> Option<Answers> {
        let start = self.stack.len();
        for candidate in candidates {
            if !self.run.step() {
                break;
            }
            if let Some(answers) = one(self, candidate) {
                self.stack.push(answers);
            }
        }
        Answers::pop_union(&mut self.stack, start)
    }

    #[inline]
    fn conjoin<'p, 'i>(&mut self, joins: &Joins, parts: impl Iterator<Item = (&'p Pat, Item<'i>)>) -> Option<Answers> {
        let start = self.stack.len();
        for (pat, item) in parts {
            match self.matches(pat, item) {
                Some(Answers::Unit) if joins.is_empty() => {}
                Some(answers) => self.stack.push(answers),
                None => {
                    self.stack.truncate(start);
                    return None;
                }
            }
        }
        if joins.is_empty() { Some(Answers::pop_product(&mut self.stack, start)) } else { self.join(joins, start) }
    }

    fn join(&mut self, joins: &Joins, start: usize) -> Option<Answers> {
        let parts = self.stack.split_off(start);
        let chain = |links: &Vec<(usize, _)>| {
            links[1..]
                .iter()
                .try_fold(parts[links[0].0].clone(), |sum, (part, shared)| join(&sum, &parts[*part], shared, self.run))
        };
        joins.iter().map(chain).collect::<Option<Vec<_>>>().map(Answers::product)
    }
}

#[inline]
fn holds(condition: bool) -> Option<Answers> {
    condition.then_some(Answers::Unit)
}
