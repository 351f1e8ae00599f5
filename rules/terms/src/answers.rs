//! Sets of answers, kept as unions and products so that independent parts never multiply.

use crate::{Digest, Digester, Str, Value};
use foldhash::HashMap;
use std::sync::{Arc, OnceLock};

pub type VarId = u32;

/// A set of answers. It is never empty: no answers are `None`.
#[derive(Clone, Debug)]
pub enum Answers {
    /// The one answer that binds nothing.
    Unit,
    Bind(Binding),
    /// One answer from each part. Parts that bind the same variable agree on it.
    Product(Parts),
    Union(Parts),
    Choice(Arc<Choice>),
}

#[derive(Clone, Debug)]
pub struct Binding {
    pub var: VarId,
    pub value: Value,
    pub place: Place,
}

/// Where a value was found. It is left at its default unless the rule's head depends on order.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub document: Option<Arc<Str>>,
    pub offset: u64,
}

/// A summary of a set of variables. It may claim one that is absent, but never misses one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mask([u64; 2]);

impl Mask {
    #[inline]
    pub fn of(var: VarId) -> Mask {
        let bit = 1u128 << (var % 128);
        Mask([bit as u64, (bit >> 64) as u64])
    }

    #[inline]
    pub fn with(self, other: Mask) -> Mask {
        Mask([self.0[0] | other.0[0], self.0[1] | other.0[1]])
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        !self.meets(self)
    }

    #[inline]
    pub fn meets(self, other: Mask) -> bool {
        self.0[0] & other.0[0] | self.0[1] & other.0[1] != 0
    }
}

/// A range of a shared list. Ranges are what make nested `desc` and ordered siblings linear.
#[derive(Clone, Debug)]
pub struct Parts {
    list: Arc<[Answers]>,
    start: u32,
    end: u32,
    mask: Mask,
}

impl Parts {
    #[inline]
    pub fn new(list: Arc<[Answers]>) -> Parts {
        let mask = list.iter().fold(Mask::default(), |mask, part| mask.with(part.mask()));
        Parts { start: 0, end: list.len() as u32, list, mask }
    }

    #[inline]
    pub fn items(&self) -> &[Answers] {
        &self.list[self.range()]
    }

    /// The whole list that this is a range of.
    #[inline]
    pub fn list(&self) -> &Arc<[Answers]> {
        &self.list
    }

    /// Stands for the list while it lives.
    #[inline]
    pub fn address(&self) -> usize {
        self.list.as_ptr() as usize
    }

    #[inline]
    pub fn range(&self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline]
    pub fn mask(&self) -> Mask {
        self.mask
    }

    /// Another range of the same list.
    pub fn with_range(&self, range: std::ops::Range<usize>) -> Parts {
        Parts { start: range.start as u32, end: range.end as u32, ..self.clone() }
    }

    /// The union of a range of the list.
    pub fn union_of(&self, range: std::ops::Range<usize>) -> Option<Answers> {
        match self.list.get(range.clone())? {
            [] => None,
            [only] => Some(only.clone()),
            _ if self.mask.is_empty() => Some(Answers::Unit),
            _ => Some(Answers::Union(self.with_range(range))),
        }
    }
}

/// The children that one pattern matches, in rising order, each with its answers.
#[derive(Clone, Debug)]
pub struct Candidates {
    pub children: Arc<[u32]>,
    pub answers: Parts,
}

/// One candidate for each pattern, no two of them the same child. This stands for all such assignments.
#[derive(Debug)]
pub struct Choice {
    pub patterns: Vec<Candidates>,
    /// Children that other patterns have.
    pub taken: Vec<u32>,
    /// Children that must be chosen, unless they are taken.
    pub needed: Vec<u32>,
}

impl Answers {
    #[inline]
    pub fn bind(var: VarId, value: Value) -> Answers {
        Answers::Bind(Binding { var, value, place: Place::default() })
    }

    #[inline]
    pub fn mask(&self) -> Mask {
        match self {
            Answers::Unit => Mask::default(),
            Answers::Bind(binding) => Mask::of(binding.var),
            Answers::Product(parts) | Answers::Union(parts) => parts.mask,
            Answers::Choice(choice) => {
                choice.patterns.iter().fold(Mask::default(), |mask, it| mask.with(it.answers.mask))
            }
        }
    }

    #[inline]
    pub fn is_unit(&self) -> bool {
        matches!(self, Answers::Unit)
    }

    /// Takes the factors off a stack, from `start` up.
    #[inline]
    pub fn pop_product(stack: &mut Vec<Answers>, start: usize) -> Answers {
        match stack.len() - start {
            0 => Answers::Unit,
            1 => stack.pop().unwrap_or(Answers::Unit),
            _ => Answers::Product(Parts::new(stack.drain(start..).collect())),
        }
    }

    /// Takes the alternatives off a stack, from `start` up.
    #[inline]
    pub fn pop_union(stack: &mut Vec<Answers>, start: usize) -> Option<Answers> {
        match stack.len() - start {
            0 => None,
            1 => stack.pop(),
            _ if stack[start..].iter().all(Answers::is_unit) => stack.drain(start..).next(),
            _ => Some(Answers::Union(Parts::new(stack.drain(start..).collect()))),
        }
    }

    pub fn product(factors: impl IntoIterator<Item = Answers>) -> Answers {
        Answers::pop_product(&mut factors.into_iter().filter(|factor| !factor.is_unit()).collect(), 0)
    }

    pub fn union(alternatives: impl IntoIterator<Item = Answers>) -> Option<Answers> {
        Answers::pop_union(&mut alternatives.into_iter().collect(), 0)
    }
}

/// Answers as a value. Two bundles are equal when they are built alike.
#[derive(Debug)]
pub struct Bundle {
    pub answers: Answers,
    digest: OnceLock<Digest>,
}

impl Bundle {
    pub fn value(answers: Answers) -> Value {
        Value::Answers(Arc::new(Bundle { answers, digest: OnceLock::new() }))
    }

    pub fn digest(&self) -> Digest {
        self.digest_with(&mut ListDigests::default())
    }

    /// As [`Bundle::digest`], for one of many bundles that share lists.
    pub fn digest_with(&self, lists: &mut ListDigests) -> Digest {
        *self.digest.get_or_init(|| lists.of_answers(&self.answers))
    }
}

/// Remembers the digests of lists, and keeps the lists alive so that their addresses stay theirs.
#[derive(Default)]
pub struct ListDigests(HashMap<usize, (Digest, Parts)>);

impl ListDigests {
    fn of_answers(&mut self, answers: &Answers) -> Digest {
        let numbers = |digester: Digester, all: &[u32]| {
            all.iter().fold(digester.digest(all.len() as Digest), |sum, &it| sum.digest(it.into()))
        };
        let digester = match answers {
            Answers::Unit => Digester::new(b'1'),
            Answers::Bind(Binding { var, value, place }) => {
                let bound = Digester::new(b'=')
                    .digest(Digest::from(*var) << 64 | Digest::from(place.offset))
                    .digest(value.exact_digest());
                place.document.as_ref().map_or(bound, |document| bound.text(document))
            }
            Answers::Product(parts) => self.add_parts(Digester::new(b'*'), parts),
            Answers::Union(parts) => self.add_parts(Digester::new(b'+'), parts),
            Answers::Choice(choice) => {
                let start = numbers(numbers(Digester::new(b'?'), &choice.taken), &choice.needed);
                choice.patterns.iter().fold(start, |sum, it| self.add_parts(numbers(sum, &it.children), &it.answers))
            }
        };
        digester.finish()
    }

    fn add_parts(&mut self, digester: Digester, parts: &Parts) -> Digester {
        let known = self.0.get(&parts.address()).map(|entry| entry.0);
        let list = known.unwrap_or_else(|| {
            let digest =
                parts.list.iter().fold(Digester::new(b'['), |sum, part| sum.digest(self.of_answers(part))).finish();
            if Arc::strong_count(&parts.list) > 1 {
                self.0.insert(parts.address(), (digest, parts.clone()));
            }
            digest
        });
        digester.digest(list).digest(Digest::from(parts.start) << 32 | Digest::from(parts.end))
    }
}
