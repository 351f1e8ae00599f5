//! A checked expression. Abbreviations are expanded, and every conversion between types is an explicit call.

use crate::functions::Function;
use crate::scalar::Scalar;
use std::ops::{BitAnd, BitOr};
use xcerpt_terms::Comparison;
use xcerpt_terms::Str;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Nodes,
    Boolean,
    Number,
    Text,
}

#[derive(Clone, Debug)]
pub enum Expr {
    Or(Vec<Expr>),
    And(Vec<Expr>),
    /// A node-set on the left, and on the right another, a number or a text. Scalars are compared by a call.
    Compare(Comparison, Box<[Expr; 2]>),
    Union(Vec<Expr>),
    Path(Path),
    Constant(Scalar),
    Call(Function, Vec<Expr>),
}

#[derive(Clone, Debug)]
pub struct Path {
    pub start: Start,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub enum Start {
    Root,
    Context,
    /// A node-set and its predicates.
    Filter(Box<Expr>, Vec<Expr>),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub axis: Axis,
    pub test: Test,
    /// All are booleans: `[2]` is `[position() = 2]`.
    pub predicates: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Itself,
    Child,
    Attribute,
    Namespace,
    Descendant,
    DescendantOrSelf,
    FollowingSibling,
    Following,
    Parent,
    Ancestor,
    AncestorOrSelf,
    PrecedingSibling,
    Preceding,
}

impl Axis {
    pub const NAMES: [(&str, Axis); 13] = [
        ("self", Axis::Itself),
        ("child", Axis::Child),
        ("attribute", Axis::Attribute),
        ("namespace", Axis::Namespace),
        ("descendant", Axis::Descendant),
        ("descendant-or-self", Axis::DescendantOrSelf),
        ("following-sibling", Axis::FollowingSibling),
        ("following", Axis::Following),
        ("parent", Axis::Parent),
        ("ancestor", Axis::Ancestor),
        ("ancestor-or-self", Axis::AncestorOrSelf),
        ("preceding-sibling", Axis::PrecedingSibling),
        ("preceding", Axis::Preceding),
    ];

    /// The kinds of node that the axis can lead to.
    pub fn kinds(self) -> Kinds {
        match self {
            Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf => Kinds::ALL,
            Axis::Attribute => Kinds::ATTRIBUTE,
            Axis::Namespace => Kinds::NAMESPACE,
            Axis::Parent | Axis::Ancestor => Kinds::PARENTS,
            _ => Kinds::CHILDREN,
        }
    }

    pub fn is_downward(self) -> bool {
        matches!(self, Axis::Itself | Axis::Child | Axis::Attribute | Axis::Descendant | Axis::DescendantOrSelf)
    }
}

/// A set of kinds of node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Kinds(pub u8);

impl Kinds {
    pub const NONE: Kinds = Kinds(0);
    pub const ROOT: Kinds = Kinds(1);
    pub const ELEMENT: Kinds = Kinds(2);
    pub const TEXT: Kinds = Kinds(4);
    pub const COMMENT: Kinds = Kinds(8);
    pub const INSTRUCTION: Kinds = Kinds(16);
    pub const ATTRIBUTE: Kinds = Kinds(32);
    pub const NAMESPACE: Kinds = Kinds(64);
    pub const ALL: Kinds = Kinds(127);
    pub const PARENTS: Kinds = Kinds(Kinds::ROOT.0 | Kinds::ELEMENT.0);
    pub const CHILDREN: Kinds = Kinds(Kinds::ELEMENT.0 | Kinds::TEXT.0 | Kinds::COMMENT.0 | Kinds::INSTRUCTION.0);
    /// What is written in a start tag.
    pub const PARTS: Kinds = Kinds(Kinds::ATTRIBUTE.0 | Kinds::NAMESPACE.0);
    pub const BELOW_ROOT: Kinds = Kinds(Kinds::CHILDREN.0 | Kinds::PARTS.0);

    #[inline]
    pub fn meets(self, other: Kinds) -> bool {
        self & other != Kinds::NONE
    }

    #[inline]
    pub fn within(self, other: Kinds) -> bool {
        self & other == self
    }
}

impl BitAnd for Kinds {
    type Output = Kinds;

    fn bitand(self, other: Kinds) -> Kinds {
        Kinds(self.0 & other.0)
    }
}

impl BitOr for Kinds {
    type Output = Kinds;

    fn bitor(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }
}

/// A node test. A part of the name that is `None` may be anything.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Test {
    pub kinds: Kinds,
    pub namespace: Option<Str>,
    pub local: Option<Str>,
}

impl Test {
    pub fn of(kinds: Kinds) -> Test {
        Test { kinds, namespace: None, local: None }
    }

    #[inline]
    pub fn accepts(&self, kind: Kinds, namespace: &str, local: &str) -> bool {
        self.kinds.meets(kind)
            && self.local.as_ref().is_none_or(|wanted| wanted == local)
            && self.namespace.as_ref().is_none_or(|wanted| wanted == namespace)
    }
}

impl Step {
    pub fn any(axis: Axis) -> Step {
        Step { axis, test: Test::of(axis.kinds()), predicates: Vec::new() }
    }

    pub fn is_positional(&self) -> bool {
        self.predicates.iter().any(Expr::is_positional)
    }
}

impl Expr {
    /// The path `.`.
    pub fn context() -> Expr {
        Expr::Path(Path { start: Start::Context, steps: Vec::new() })
    }

    pub fn result(&self) -> Type {
        match self {
            Expr::Or(_) | Expr::And(_) | Expr::Compare(..) => Type::Boolean,
            Expr::Union(_) | Expr::Path(_) => Type::Nodes,
            Expr::Constant(constant) => constant.kind(),
            Expr::Call(function, _) => function.result(),
        }
    }

    /// The kinds of node that it may select from the document.
    pub fn kinds(&self) -> Kinds {
        match self {
            Expr::Path(Path { steps, .. }) if let Some(last) = steps.last() => last.test.kinds,
            Expr::Path(Path { start: Start::Root | Start::Context, .. }) => Kinds::ROOT,
            Expr::Path(_) | Expr::Union(_) => self.operands().iter().fold(Kinds::NONE, |any, part| any | part.kinds()),
            Expr::Call(Function::Id, _) => Kinds::ELEMENT,
            _ => Kinds::NONE,
        }
    }

    /// The parts that have the same context as the whole.
    pub fn operands(&self) -> &[Expr] {
        match self {
            Expr::Or(operands) | Expr::And(operands) | Expr::Union(operands) | Expr::Call(_, operands) => operands,
            Expr::Compare(_, sides) => &sides[..],
            Expr::Path(Path { start: Start::Filter(nodes, _), .. }) => std::slice::from_ref(nodes),
            Expr::Path(_) | Expr::Constant(_) => &[],
        }
    }

    /// Whether it depends on the context's position or size.
    pub fn is_positional(&self) -> bool {
        matches!(self, Expr::Call(Function::Position | Function::Last, _))
            || self.operands().iter().any(Expr::is_positional)
    }

    /// Whether its value is the same in every context.
    pub fn is_absolute(&self) -> bool {
        let relative = matches!(
            self,
            Expr::Call(Function::Position | Function::Last | Function::Lang, _)
                | Expr::Path(Path { start: Start::Context, .. })
        );
        !relative && self.operands().iter().all(Expr::is_absolute)
    }

    /// For `position() = 3` and the like, the comparison and the right side.
    pub fn as_position_test(&self) -> Option<(Comparison, &Expr)> {
        let Expr::Call(Function::Compare(comparison), sides) = self else { return None };
        matches!(sides[0], Expr::Call(Function::Position, _)).then(|| (*comparison, &sides[1]))
    }

    pub fn stays_within_context(&self) -> bool {
        let all_stay = |parts: &[Expr]| parts.iter().all(Expr::stays_within_context);
        let itself = match self {
            Expr::Call(Function::Id | Function::Lang, _) | Expr::Path(Path { start: Start::Root, .. }) => false,
            Expr::Path(Path { start: Start::Filter(_, predicates), .. }) if !all_stay(predicates) => false,
            Expr::Path(path) => path.steps.iter().all(|step| step.axis.is_downward() && all_stay(&step.predicates)),
            _ => true,
        };
        itself && all_stay(self.operands())
    }
}
