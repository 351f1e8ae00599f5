//! What rules and goals make.

use super::{ContainerKind, Expr, Span, Var};
use xcerpt_functions::Collation;
use xcerpt_terms::Name;

#[derive(Clone, Debug)]
pub enum Head {
    Tree(TreeHead),
    Graph(GraphHead),
}

/// Makes a sequence of subterms. At the top of a head, each of them is a result.
#[derive(Clone, Debug)]
pub enum TreeHead {
    Element(Box<ElementHead>),
    Value(Expr),
    Group(Grouping, Box<TreeHead>),
    Optional { term: Box<TreeHead>, default: Option<Box<TreeHead>> },
}

#[derive(Clone, Debug)]
pub struct ElementHead {
    pub span: Span,
    pub label: HeadLabel,
    pub attributes: Vec<AttributeHead>,
    /// `[ ]` or no brackets, rather than `{ }`.
    pub ordered: bool,
    pub children: Vec<TreeHead>,
}

#[derive(Clone, Debug)]
pub enum HeadLabel {
    Name(Name),
    Computed(Expr),
}

#[derive(Clone, Debug)]
pub struct AttributeHead {
    pub optional: bool,
    pub name: HeadLabel,
    pub value: Expr,
    pub default: Option<Expr>,
}

/// `all` or `some N`, with its clauses.
#[derive(Clone, Debug, Default)]
pub struct Grouping {
    pub span: Span,
    pub limit: Option<usize>,
    pub group_by: Vec<Var>,
    pub order_by: Vec<SortKey>,
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub key: Expr,
    pub descending: bool,
    /// None leaves it to the values.
    pub collation: Option<Collation>,
}

/// Makes triples. It stands either for nodes (at the top, as an object, as a member) or for arcs of a node.
///
/// Reification and `is [ ]` are arcs. Where they need a new node, it is a plain blank node with a made-up name.
#[derive(Clone, Debug)]
pub enum GraphHead {
    Node {
        root: Expr,
        arcs: Vec<GraphHead>,
    },
    /// Only among arcs.
    Arc {
        predicate: Expr,
        object: Box<GraphHead>,
    },
    /// Among arcs, the subject is the container. Elsewhere it makes a new node.
    Container {
        kind: ContainerKind,
        members: Vec<GraphHead>,
    },
    Group(Grouping, Box<GraphHead>),
    /// `(a, b)`, or `RDFGRAPH { a, b }`.
    Several(Vec<GraphHead>),
    /// `RDFGRAPH name { … }`
    Named {
        name: Expr,
        terms: Box<GraphHead>,
    },
    /// `optional t with default u`. Without a default, `optional t` is `t`.
    Default {
        term: Box<GraphHead>,
        default: Box<GraphHead>,
    },
}
