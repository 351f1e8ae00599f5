//! Patterns and the queries around them, compiled to one small set of steps over trees and graphs.

mod automaton;
mod compile;
mod conjunction;
mod overlap;
mod query;
mod siblings;

pub use automaton::{Automaton, Predicates, Step};
pub use compile::{Compiled, Compiler, Outside, Pending, takes_triple};
pub use overlap::may_overlap;
pub use query::Needs;

use crate::filter::Filter;
use crate::matching::Selector;
use crate::variables::Selection;
use xcerpt_syntax::model::{self, ContainerKind, Extent, Presence, Span};
use xcerpt_terms::Comparison;
use xcerpt_terms::answers::VarId;
use xcerpt_terms::{Name, Str, Value, View};

/// Names a table of answers that the matcher keeps for one step.
pub type MemoId = u32;

/// Matches one item: a document, a tree's node, an attribute, a text, a graph's node or a triple.
pub enum Pat {
    Any,
    Bind(VarId),
    /// Binds a hidden variable, to show that this branch was taken.
    Mark(VarId),
    All(Box<Conjunction>),
    Or(Vec<Pat>),
    Filtered(Box<Pat>, Vec<Filter>),
    Among(Among, Box<Siblings>),
    AtMost(Among, usize),
    /// There is an order, or too few items for one to matter.
    HasOrder(Among),

    Constant(Value),
    Compare(Comparison, Value),
    Regex(regex::Regex, Vec<(usize, VarId)>),
    Split(regex::Regex, Box<Pat>),
    Word(Box<Pat>),
    Text(Box<Pat>),
    Parse(View, Span, Box<Pat>),

    /// An element or attribute with this label.
    Labelled(Label, Box<Pat>),
    Name(Box<Pat>),
    AttributeValue(Box<Pat>),
    Css(Selector),
    XPath(Box<xcerpt_xpath::XPath>, Box<Pat>),
    Desc(Option<MemoId>, Box<Pat>),
    Identity(VarId),
    Position(i64),
    BindPosition(VarId),
    /// Always matches, and warns about an element that mixes text and markup.
    NoticeMarkup(Span),

    /// The predicate and the object of a triple.
    Predicate(Box<Pat>),
    Object(Box<Pat>),
    Subject(Box<Pat>),
    Memo(MemoId, Box<Pat>),
    Reach(MemoId, Automaton, Box<Pat>),
    IsContainer(ContainerKind),
    Subgraph(VarId, Extent),

    Root(Box<Pat>),
    /// A node of a named graph, or of all graphs merged.
    Graph {
        named: bool,
        starts: Starts,
        pat: Box<Pat>,
    },
    /// The name of the graph that a node is in.
    GraphName(Box<Pat>),
    /// The reading for trees and that for graphs.
    Either(Box<[Pat; 2]>),
    Sparql(Box<spargebra::Query>, Vec<(Str, VarId)>, Span),
    Address(VarId),
    Base(VarId),
}

impl Pat {
    /// True only if it matches no element without attributes.
    pub fn needs_attribute(&self) -> bool {
        match self {
            Pat::Labelled(_, inner) | Pat::Filtered(inner, _) => inner.needs_attribute(),
            Pat::All(all) => all.parts.iter().any(Pat::needs_attribute),
            Pat::Among(Among::Attributes, siblings) => {
                matches!(&**siblings, Siblings::Single(single) if single.presence == Presence::Required)
            }
            _ => false,
        }
    }
}

/// The nodes of a graph that can match a pattern.
#[derive(Clone, Debug)]
pub enum Starts {
    Node(Value),
    /// The subjects of this predicate, or of any.
    Subjects(Option<Value>),
    Nodes,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Label {
    pub namespace: Option<Str>,
    /// With its [`Name::sound`].
    local: Option<(u32, Str)>,
}

impl Label {
    /// Nothing for a label that is more than a name.
    pub fn of(label: &model::Label) -> Option<Label> {
        let model::Label::Name { namespace, local } = label else { return None };
        Some(Label { namespace: namespace.clone(), local: Some((Name::sound_of(local), local.clone())) })
    }

    pub fn local(&self) -> Option<&str> {
        Some(&self.local.as_ref()?.1)
    }

    #[inline(always)]
    pub fn accepts(&self, name: &Name, ignores_case: bool) -> bool {
        self.local.as_ref().is_none_or(|local| local.0 == name.sound()) && self.is_spelt_as(name, ignores_case)
    }

    fn is_spelt_as(&self, name: &Name, ignores_case: bool) -> bool {
        self.local()
            .is_none_or(|local| local == name.local() || ignores_case && local.eq_ignore_ascii_case(name.local()))
            && self.namespace.as_ref().is_none_or(|namespace| namespace == name.namespace())
    }
}

/// The items that sibling patterns choose from.
#[derive(Clone, Debug)]
pub enum Among {
    Itself,
    /// With `ranked`, each child knows its position.
    Children {
        ranked: bool,
    },
    Attributes,
    /// The outgoing triples, less those that these containers use up.
    Arcs(Vec<ContainerKind>),
    Members(ContainerKind),
}

/// Parts that all match the same item.
pub struct Conjunction {
    pub parts: Vec<Pat>,
    pub joins: Joins,
}

/// How to combine the answers of some parts. Empty if they share no variable.
///
/// Each chain is a factor of the product. A link is a part, with the variables it shares with the links before it.
pub type Joins = Vec<Vec<(usize, Selection)>>;

pub enum Siblings {
    /// A pattern that competes with no other, or whose rivalry is left to tests.
    Single(Single),
    /// One required pattern for each item, in order.
    Row(Conjunction),
    /// Patterns that compete for items, and depend on no variable.
    Rivals { patterns: Vec<(Presence, Pat)>, ordered: bool, total: bool },
}

pub struct Single {
    pub presence: Presence,
    pub pat: Pat,
    pub binds_nothing: bool,
    /// Binds the number of the item.
    pub number: Option<VarId>,
    /// Binds all the pattern's answers, when only a later test can tell whether one of them counts.
    pub guard: Option<VarId>,
    /// For an arc, its predicate if that is a constant.
    pub predicate: Option<Value>,
}
