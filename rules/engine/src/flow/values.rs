//! Numbers the values in the dataflow's rows, and keeps an eye on their growth.
//!
//! A number depends on the order of arrival. It serves equality and nothing else.

use crate::context::{Budget, EvalContext, Reason};
use crate::matching::{Numbering, Setting, TextReader};
use indexmap::IndexSet;
use smallvec::SmallVec;
use std::cell::{Cell, RefCell};
use xcerpt_dataflow::Id;
use xcerpt_syntax::model::Span;
use xcerpt_terms::Value;
use xcerpt_terms::answers::{Answers, Place};

pub const UNBOUND: Id = 0;
/// Fills a column that only has to be bound.
pub const MARK: Id = 1;

/// The rule that an operator works for.
#[derive(Clone, Copy, Default)]
pub struct Owner {
    pub rule: Span,
    pub is_recursive: bool,
}

pub struct Store {
    pub run: EvalContext,
    read_text: TextReader,
    values: RefCell<IndexSet<Value, foldhash::fast::RandomState>>,
    /// For each value, the number of its class: those that are equal as the language sees it have the same.
    classes: RefCell<Vec<Id>>,
    size: Cell<usize>,
    in_recursion: Cell<bool>,
    /// What recursive rules have added in this advance: the bytes, the bytes at the end of the last round, and the rounds.
    grown: Cell<(usize, usize, u64)>,
}

impl Store {
    pub fn new(budget: Budget, read_text: TextReader) -> Store {
        let reserved = [UNBOUND, MARK];
        // Matching uses small identities as marks and child numbers, so these take the largest.
        let values = RefCell::new(reserved.map(|id| Value::identity(!u128::from(id))).into_iter().collect());
        let (size, in_recursion, grown) = Default::default();
        Store {
            run: EvalContext::new(budget),
            read_text,
            values,
            classes: reserved.to_vec().into(),
            size,
            in_recursion,
            grown,
        }
    }

    pub fn size(&self) -> usize {
        self.size.get()
    }

    pub fn begin_advance(&self) {
        self.grown.take();
        self.run.reset_steps();
    }

    /// Tells whether to go on.
    #[inline]
    pub fn enter(&self, owner: Owner) -> bool {
        self.run.enter(owner.rule);
        self.in_recursion.set(owner.is_recursive);
        self.run.step()
    }

    /// Counts a round of a recursive rule, if it has brought new values.
    pub fn end_round(&self, owner: Owner) {
        let (bytes, before, rounds) = self.grown.get();
        self.grown.set((bytes, bytes, rounds + u64::from(bytes > before)));
        if rounds > self.run.budget.growth_rounds {
            self.run.enter(owner.rule);
            self.run.fail(Reason::GrowthRounds(self.run.budget.growth_rounds));
        }
    }

    pub fn intern_input(&self, value: Option<Value>) -> Id {
        self.in_recursion.set(false);
        self.intern(value.as_ref())
    }

    pub fn intern(&self, value: Option<&Value>) -> Id {
        match value {
            None => UNBOUND,
            // What is around an element must not show, since only one of several equal ones is kept.
            Some(element @ Value::Element(_)) => self.number(&element.detached()),
            Some(value) => self.number(value),
        }
    }

    fn number(&self, value: &Value) -> Id {
        if let Some(id) = self.values.borrow().get_index_of(value) {
            return id as Id;
        }
        let class = if let std::borrow::Cow::Owned(class) = value.class() { Some(self.number(&class)) } else { None };
        let id = self.values.borrow_mut().insert_full(value.clone()).0 as Id;
        self.classes.borrow_mut().push(class.unwrap_or(id));
        let size = 2 * size_of::<Value>() + heap_size(value);
        self.size.set(self.size.get() + size);
        if self.in_recursion.get() {
            let (bytes, before, rounds) = self.grown.get();
            self.grown.set((bytes + size, before, rounds));
            if bytes > self.run.budget.growth_bytes {
                self.run.fail(Reason::GrowthBytes(self.run.budget.growth_bytes));
            }
        }
        id
    }

    #[inline]
    pub fn class(&self, id: Id) -> Id {
        self.classes.borrow()[id as usize]
    }

    #[inline]
    pub fn same(&self, a: Id, b: Id) -> bool {
        a == b || self.class(a) == self.class(b)
    }

    /// Lends the values of a row. Nothing can be interned meanwhile.
    #[inline]
    pub fn with_values<T>(&self, row: &[Id], read: impl FnOnce(&[Option<&Value>]) -> T) -> T {
        let values = self.values.borrow();
        read(
            &row.iter()
                .map(|&id| values.get_index(id as usize).filter(|_| id != UNBOUND))
                .collect::<SmallVec<[_; 6]>>(),
        )
    }

    pub fn values(&self, row: &[Id]) -> SmallVec<[Option<Value>; 6]> {
        self.with_values(row, |values| values.iter().map(|value| value.cloned()).collect())
    }

    /// For matching a pattern against something that rules made.
    pub fn setting<'a>(&'a self, is_placed: bool, numbering: &'a Numbering) -> Setting<'a> {
        Setting {
            run: &self.run,
            read_text: self.read_text,
            place: is_placed.then(Place::default),
            origin: None,
            numbering,
        }
    }
}

/// A rough figure, which leaves out what a bundle shares with others.
fn heap_size(value: &Value) -> usize {
    fn of_answers(answers: &Answers) -> usize {
        let own = match answers {
            Answers::Bind(binding) => heap_size(&binding.value),
            Answers::Product(parts) | Answers::Union(parts) if std::sync::Arc::strong_count(parts.list()) < 3 => {
                parts.items().iter().map(of_answers).sum()
            }
            _ => 0,
        };
        size_of::<Answers>() + own
    }
    match value {
        // Its digests come on top.
        Value::Element(element) => {
            2 * (element.node().end() - element.node().id()) as usize * 32 + element.node().tree().size()
        }
        Value::Subgraph(subgraph) => size_of_val(subgraph.triples()),
        Value::Answers(bundle) => of_answers(&bundle.answers),
        _ => value.as_text().len(),
    }
}
