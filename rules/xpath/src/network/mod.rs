//! The transducer network that expressions compile to.
//!
//! Each operator gives every node of the document a value. A [`Fold`] combines the values that its operand has at the
//! nodes in one direction, and is the only operator with a stack. Equal operators are one, which is how expressions
//! share their prefixes.

mod compile;
mod explain;
mod paths;
mod rewrite;

pub use compile::compile;
pub use explain::{Explained, Explanation, Transducer};

use crate::functions::Function;
use crate::memory::Place;
use crate::syntax::{Kinds, Test, Type};
use foldhash::HashMap;
use std::rc::Rc;
use xcerpt_terms::Comparison;
use xcerpt_terms::Str;

/// An operator's inputs have smaller ids than it has.
pub type Id = usize;

pub const FALSE: Id = 0;
pub const TRUE: Id = 1;
pub const ROOT: Id = 2;

/// How several values become one. Nothing, which is also false, zero and the empty string, is neutral for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Monoid {
    Any,
    /// It may stop counting at this number.
    Count(u64),
    Sum,
    First,
    List,
}

/// Where a fold looks, from the node that asks. Attributes and namespace nodes count as children here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reach {
    Parent,
    Ancestor,
    PrecedingSibling,
    Preceding,
    /// All that start earlier.
    Before,
    Child,
    Descendant,
    FollowingSibling,
    Following,
    /// All that start later.
    After,
    Everywhere,
}

impl Reach {
    /// Whether the stream has already passed the nodes in this direction.
    pub fn is_backward(self) -> bool {
        matches!(self, Reach::Parent | Reach::Ancestor | Reach::PrecedingSibling | Reach::Preceding | Reach::Before)
    }

    pub fn inverse(self) -> Reach {
        use Reach::*;
        [
            Child,
            Descendant,
            FollowingSibling,
            Following,
            After,
            Parent,
            Ancestor,
            PrecedingSibling,
            Preceding,
            Before,
            Everywhere,
        ][self as usize]
    }

    /// The nodes that have anything in this direction.
    pub fn origins(self) -> Kinds {
        match self {
            Reach::Parent | Reach::Ancestor => Kinds::BELOW_ROOT,
            Reach::Child | Reach::Descendant => Kinds::PARENTS,
            Reach::PrecedingSibling | Reach::FollowingSibling => Kinds::CHILDREN,
            _ => Kinds::ALL,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fold {
    pub reach: Reach,
    pub monoid: Monoid,
    pub operand: Id,
    /// The fold does not look past a node where this holds.
    pub barrier: Id,
}

/// A test of the string-value that can often be decided before all of it is known.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Check {
    Equals(Str),
    StartsWith(Str),
    Contains(Str),
    /// With the bits of the number.
    Number(Comparison, u64),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Computation {
    pub function: Function,
    /// Of the arguments. A node-set is a list.
    pub types: Vec<Type>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Test(Test),
    /// With the bits of the number.
    Number(u64),
    Literal(Str),
    And(Vec<Id>),
    Merge(Monoid, Vec<Id>),
    /// The second where the first holds.
    When([Id; 2]),
    /// The second where the first does not hold.
    Unless([Id; 2]),
    Call(Rc<Computation>, Vec<Id>),
    StringValue,
    Check(Rc<Check>),
    NamePart(Function),
    Language,
    /// A list of this one node, with a text.
    Item(Id),
    Fold(Fold),
    /// A fold over the attributes whose operand needs no stack, and that is therefore known at once.
    Attributes(Monoid, Id),
    /// Nodes that were selected in memory.
    Listed(Vec<Place>),
}

impl Op {
    /// The inputs that are read at the same node.
    pub fn local_inputs(&self) -> &[Id] {
        match self {
            Op::And(inputs) | Op::Merge(_, inputs) | Op::Call(_, inputs) => inputs,
            Op::When(inputs) | Op::Unless(inputs) => inputs,
            Op::Item(input) => std::slice::from_ref(input),
            _ => &[],
        }
    }

    pub fn inputs(&self) -> impl Iterator<Item = Id> {
        let distant = match self {
            Op::Fold(fold) => [Some(fold.operand), Some(fold.barrier).filter(|&barrier| barrier != FALSE)],
            Op::Attributes(_, operand) => [Some(*operand), None],
            _ => [None; 2],
        };
        self.local_inputs().iter().copied().chain(distant.into_iter().flatten())
    }
}

#[derive(Debug)]
pub struct Operator {
    pub op: Op,
    /// At other kinds of node its value is nothing.
    pub kinds: Kinds,
    /// Whether it depends on no other node.
    pub is_pure: bool,
    /// How deep its evaluation recurses.
    pub depth: usize,
    /// How many outputs and used operators read it.
    pub readers: usize,
    /// Its rank among the used operators, from 1, by which people see it.
    pub number: usize,
}

#[derive(Debug)]
pub struct Network {
    pub operators: Vec<Operator>,
    known: HashMap<Op, Id>,
    /// The results of [`Network::above`].
    guards: HashMap<Id, Id>,
}

impl Default for Network {
    fn default() -> Network {
        let mut network = Network { operators: Vec::new(), known: HashMap::default(), guards: HashMap::default() };
        for kinds in [Kinds::NONE, Kinds::ALL, Kinds::ROOT] {
            network.add(Op::Test(Test::of(kinds)));
        }
        network
    }
}

impl Network {
    #[inline]
    pub fn op(&self, id: Id) -> &Op {
        &self.operators[id].op
    }

    pub fn kinds(&self, id: Id) -> Kinds {
        self.operators[id].kinds
    }

    /// Adds the operator as it is, unless it is there already or never has a value.
    pub fn add(&mut self, op: Op) -> Id {
        let kinds = self.kinds_of(&op);
        if kinds == Kinds::NONE && !self.operators.is_empty() {
            return FALSE;
        }
        if let Some(&id) = self.known.get(&op) {
            return id;
        }
        let inputs = || op.inputs().map(|input| &self.operators[input]);
        let is_pure = !matches!(op, Op::Fold(_) | Op::Attributes(..)) && inputs().all(|input| input.is_pure);
        let depth = if let Op::Fold(_) = op { 0 } else { 1 + inputs().map(|input| input.depth).max().unwrap_or(0) };
        self.known.insert(op.clone(), self.operators.len());
        self.operators.push(Operator { op, kinds, is_pure, depth, readers: 0, number: 0 });
        self.operators.len() - 1
    }

    fn kinds_of(&self, op: &Op) -> Kinds {
        let local = op.local_inputs().iter().map(|&input| self.kinds(input));
        match op {
            Op::Test(test) => test.kinds,
            Op::And(_) | Op::When(_) => local.fold(Kinds::ALL, |all, kinds| all & kinds),
            Op::Merge(..) => local.fold(Kinds::NONE, |any, kinds| any | kinds),
            Op::Unless([_, value]) => self.kinds(*value),
            Op::Fold(fold) if !self.kinds(fold.operand).meets(fold.reach.inverse().origins()) => Kinds::NONE,
            Op::Fold(fold) => fold.reach.origins(),
            Op::Attributes(..) => Kinds::ELEMENT,
            _ => Kinds::ALL,
        }
    }

    /// Marks the outputs, and all that they need, as used.
    pub fn keep(&mut self, outputs: impl Iterator<Item = Id>) {
        let mut waiting: Vec<_> = outputs.collect();
        while let Some(id) = waiting.pop() {
            self.operators[id].readers += 1;
            if self.operators[id].readers == 1 {
                waiting.extend(self.op(id).inputs());
            }
        }
        self.operators
            .iter_mut()
            .filter(|it| it.readers > 0)
            .zip(1..)
            .for_each(|(operator, number)| operator.number = number);
    }

    /// The operators that an output needs, inputs first.
    pub fn used(&self) -> impl DoubleEndedIterator<Item = (Id, &Operator)> {
        self.operators.iter().enumerate().filter(|(_, operator)| operator.readers > 0)
    }

    pub fn folds(&self) -> impl Iterator<Item = (Id, Fold)> {
        self.used().filter_map(|(id, operator)| if let Op::Fold(fold) = operator.op { Some((id, fold)) } else { None })
    }
}
