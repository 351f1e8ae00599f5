//! Sets of variables, and the values that they have at some point of an evaluation.

use std::collections::BTreeSet;
use xcerpt_terms::Value;
use xcerpt_terms::answers::{Binding, Mask, VarId};

pub type Vars = BTreeSet<VarId>;

/// The variables that an operation on answers looks at, in query order.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub vars: Vec<VarId>,
    pub mask: Mask,
}

impl Selection {
    pub fn new(vars: &Vars) -> Selection {
        let mask = vars.iter().fold(Mask::default(), |mask, &var| mask.with(Mask::of(var)));
        Selection { vars: vars.iter().copied().collect(), mask }
    }

    #[inline]
    pub fn index(&self, var: VarId) -> Option<usize> {
        self.vars.iter().position(|&own| own == var)
    }
}

/// Values of variables. What is unbound here is looked up in the enclosing one.
#[derive(Clone, Copy)]
pub struct Env<'a> {
    enclosing: Option<&'a Env<'a>>,
    vars: &'a [VarId],
    values: Values<'a>,
}

/// A value for each variable, in whichever form they are at hand.
#[derive(Clone, Copy)]
pub enum Values<'a> {
    Key(&'a [Option<&'a Binding>]),
    Lent(&'a [Option<&'a Value>]),
    Owned(&'a [Option<Value>]),
}

impl<'a> Env<'a> {
    pub const EMPTY: &'static Env<'static> = &Env { enclosing: None, vars: &[], values: Values::Lent(&[]) };

    #[inline]
    pub fn new(vars: &'a [VarId], values: Values<'a>) -> Env<'a> {
        Env { enclosing: None, vars, values }
    }

    #[inline]
    pub fn with(&'a self, vars: &'a [VarId], values: Values<'a>) -> Env<'a> {
        Env { enclosing: Some(self), vars, values }
    }

    #[inline]
    pub fn with_key(&'a self, selection: &'a Selection, key: &'a [Option<&'a Binding>]) -> Env<'a> {
        self.with(&selection.vars, Values::Key(key))
    }

    #[inline]
    pub fn get(&self, var: VarId) -> Option<&'a Value> {
        let own = |env: &Env<'a>| {
            let index = env.vars.iter().position(|&own| own == var)?;
            match env.values {
                Values::Key(key) => key[index].map(|binding| &binding.value),
                Values::Lent(values) => values[index],
                Values::Owned(values) => values[index].as_ref(),
            }
        };
        std::iter::successors(Some(self), |env| env.enclosing).find_map(own)
    }
}
