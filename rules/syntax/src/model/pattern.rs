//! Patterns over trees and graphs.

use super::{Expr, Span, Var};
use xcerpt_terms::Comparison;
use xcerpt_terms::{Str, Value, View};

#[derive(Clone, Debug)]
pub struct Pattern {
    pub span: Span,
    pub kind: PatternKind,
}

#[derive(Clone, Debug)]
pub enum PatternKind {
    // In trees and graphs.
    /// `var _`
    Any,
    /// `var X as p`. A bare `var X` has `Any`.
    Bind(Var, Box<Pattern>),
    /// A text, literal or IRI. A bare prefixed name in a tree is an `Or` of an element and this.
    Constant(Value),
    /// `< 5`. A bare number has `Equal`. It binds nothing.
    Compare(Comparison, Expr),
    Regex(Regex),
    /// The expression is not anchored.
    Split(regex::Regex, Box<Pattern>),
    Parse(View, Box<Pattern>),
    /// The normalised text is not empty and matches. `a [ text p ]` has it as [`ElementPattern::text`].
    Text(Box<Pattern>),
    /// `class ~= p`: one of the words matches.
    Word(Box<Pattern>),
    Or(Vec<Pattern>),
    /// In a graph: the node, or one that is reachable from it.
    Desc(Box<Pattern>),

    // In trees.
    Element(Box<ElementPattern>),
    /// `var I @ p`
    Identity(Var, Box<Pattern>),
    /// Also among the members of a container.
    Position(Position, Box<Pattern>),
    /// `xpath("…")`, with the pattern for each selected node: `var X as xpath(…)` has `var X` there.
    XPath(XPath, Box<Pattern>),

    // In graphs.
    /// `root {{ … }}`. Among its items `Arc`, `NoArcTo` and an `Or` of them take one triple each. `Container`,
    /// `Path` and `Node` test the node itself. Reification and `is [ ]` are arcs, or under `optional` and `without`
    /// a `Node` with the root `Any`.
    Node {
        root: Box<Pattern>,
        arcs: Siblings,
    },
    Arc {
        predicate: Box<Pattern>,
        object: Box<Pattern>,
    },
    /// `p -> without o`
    NoArcTo {
        predicate: Box<Pattern>,
        object: Box<Pattern>,
    },
    /// `(without c)` as the root of a node: the node does not match.
    Except(Box<Pattern>),
    Path {
        path: spargebra::algebra::PropertyPathExpression,
        object: Box<Pattern>,
    },
    /// Always an item of a `Node`: `p -> bagOf { … }` is `p -> var _ {{ bagOf { … } }}`.
    Container {
        kind: ContainerKind,
        members: Siblings,
    },
    /// `graphVar G as p`, `cbdVar G as p`
    Subgraph {
        var: Var,
        extent: Extent,
        node: Box<Pattern>,
    },
}

#[derive(Clone, Debug)]
pub struct ElementPattern {
    pub label: Label,
    pub attributes: Vec<AttributePattern>,
    /// `( )` rather than `(( ))` or no list.
    pub attributes_total: bool,
    /// With `text`, this is an empty `{{ }}`.
    pub children: Siblings,
    /// The `p` of `a [ text p ]`.
    pub text: Option<Pattern>,
}

#[derive(Clone, Debug)]
pub enum Label {
    /// `*`, or `var _` before brackets.
    Any,
    /// With no namespace, an element's label matches in any, and an attribute's only in none.
    Name {
        namespace: Option<Str>,
        local: Str,
    },
    Regex(Regex),
    Var(Var),
    Css(scraper::Selector, Str),
}

#[derive(Clone, Debug)]
pub struct AttributePattern {
    pub span: Span,
    pub presence: Presence,
    pub name: Label,
    pub value: Pattern,
}

#[derive(Clone, Debug)]
pub struct Siblings {
    pub brackets: Brackets,
    pub items: Vec<Subterm>,
}

#[derive(Clone, Debug)]
pub struct Subterm {
    pub presence: Presence,
    pub pattern: Pattern,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Required,
    Optional,
    Without,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Brackets {
    /// `[ ]`
    TotalOrdered,
    /// `{ }`
    Total,
    /// `[[ ]]`
    PartialOrdered,
    /// `{{ }}`
    Partial,
    /// `{{{ }}}`
    Shared,
}

impl Brackets {
    pub fn is_total(self) -> bool {
        matches!(self, Brackets::TotalOrdered | Brackets::Total)
    }

    pub fn is_ordered(self) -> bool {
        matches!(self, Brackets::TotalOrdered | Brackets::PartialOrdered)
    }
}

#[derive(Clone, Debug)]
pub enum Position {
    /// 1 is the first child, -1 the last.
    At(i64),
    Bind(Var),
}

#[derive(Clone, Debug)]
pub struct Regex {
    /// Anchored at both ends, with its flags set.
    pub whole: regex::Regex,
    /// The index of each group that binds a variable. A group that takes no part leaves it unbound.
    pub groups: Vec<(usize, Var)>,
    /// Those of the groups that need not take part in a match.
    pub optional_groups: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct XPath {
    pub source: Str,
    /// Of the string, with its quotes.
    pub span: Span,
    /// The default namespace has the prefix "".
    pub prefixes: Vec<(String, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ContainerKind {
    Bag,
    Seq,
    Alt,
    Set,
    List,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Reachable,
    BoundedDescription,
}
