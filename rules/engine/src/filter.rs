//! Tests on answers that no single pattern can make, because they need variables from elsewhere.
//!
//! A pattern that cannot decide binds what it found to a hidden variable, and leaves a test that runs once the other
//! variables are bound. A test passes when its hidden variable is unbound, as it is in another `or` branch.

use crate::answers::{Index, project, retain};
use crate::context::EvalContext;
use crate::formula::Formula;
use crate::variables::{Env, Selection, Values, Vars};
use foldhash::HashMap;
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use xcerpt_terms::Comparison;
use xcerpt_terms::Value;
use xcerpt_terms::answers::{Answers, Bundle, VarId};

#[derive(Clone, Debug)]
pub enum Test {
    Condition {
        marker: Option<VarId>,
        condition: Formula,
    },
    Compare {
        subject: VarId,
        comparison: Comparison,
        other: Formula,
    },
    /// Two patterns have different children or, if `ordered`, the first has the earlier one.
    Apart {
        first: VarId,
        second: VarId,
        ordered: bool,
    },
    Unless(Arc<Unless>),
}

/// No answer in a set agrees with ours and passes the inner tests: `not`, `without`, or an unassigned `optional`.
#[derive(Debug)]
pub struct Unless {
    pub set: VarId,
    pub shared: Vec<VarId>,
    /// The variables of the set that matter here.
    pub columns: Selection,
    pub inner: Vec<Test>,
}

impl Test {
    pub fn passes(&self, env: &Env<'_>, run: &EvalContext) -> bool {
        match self {
            Test::Condition { marker, condition } => {
                marker.is_some_and(|marker| env.get(marker).is_none()) || condition.holds(&Answers::Unit, env, run)
            }
            Test::Compare { subject, comparison, other } => env.get(*subject).is_none_or(|subject| {
                other
                    .value(&Answers::Unit, env, run)
                    .is_some_and(|other| xcerpt_functions::compare(*comparison, subject, &other))
            }),
            Test::Apart { first, second, ordered } => match (env.get(*first), env.get(*second)) {
                (Some(Value::Identity(first)), Some(Value::Identity(second))) => {
                    first < second || !ordered && first != second
                }
                _ => true,
            },
            Test::Unless(unless) => match env.get(unless.set) {
                Some(Value::Answers(set)) => !unless.is_met(set, env, run),
                _ => true,
            },
        }
    }
}

/// The value that stands for a child's position in [`Test::Apart`].
pub fn child_number(index: u32) -> Value {
    Value::Identity([0, index.into()])
}

struct IndexedSet {
    rows: Vec<Vec<Option<Value>>>,
    index: RefCell<Index>,
    /// Keeps the address in the key from being reused.
    _set: Arc<Bundle>,
}

/// One set is usually tested against many answers.
#[derive(Default)]
pub struct SetIndexes(HashMap<(usize, usize), Rc<IndexedSet>>);

impl SetIndexes {
    const MOST: usize = 256;
}

impl Unless {
    fn is_met(&self, set: &Arc<Bundle>, env: &Env<'_>, run: &EvalContext) -> bool {
        let indexed = self.indexed(set, run);
        indexed.index.borrow_mut().any(self.shared.iter().map(|&var| env.get(var)), |row| {
            let env = env.with(&self.columns.vars, Values::Owned(&indexed.rows[row]));
            !run.step() || self.inner.iter().all(|test| test.passes(&env, run))
        })
    }

    fn indexed(&self, set: &Arc<Bundle>, run: &EvalContext) -> Rc<IndexedSet> {
        let key = (std::ptr::from_ref(self) as usize, Arc::as_ptr(set) as usize);
        let cache = &mut run.set_indexes.borrow_mut().0;
        if cache.len() >= SetIndexes::MOST && !cache.contains_key(&key) {
            // Large sets stay, since they are the dear ones to index again.
            let mut sizes: Vec<_> = cache.values().map(|set| set.rows.len()).collect();
            let median = *sizes.select_nth_unstable(SetIndexes::MOST / 2).1;
            cache.retain(|_, set| set.rows.len() > median);
        }
        let indexed = cache.entry(key).or_insert_with(|| {
            let keys = project(&set.answers, &self.columns, run);
            let rows: Vec<Vec<_>> =
                keys.iter().map(|key| key.iter().map(|binding| Some((*binding)?.value.clone())).collect()).collect();
            let index = Index::new(
                rows.iter().map(|row| self.shared.iter().map(|&var| row[self.columns.index(var)?].as_ref())),
            );
            Rc::new(IndexedSet { rows, index: index.into(), _set: set.clone() })
        });
        indexed.clone()
    }
}

/// A test with the variables that it reads.
#[derive(Clone, Debug)]
pub struct Filter {
    pub test: Test,
    pub reads: Selection,
}

impl Filter {
    pub fn new(test: Test, reads: &Vars) -> Filter {
        Filter { test, reads: Selection::new(reads) }
    }

    pub fn apply(&self, answers: &Answers, run: &EvalContext) -> Option<Answers> {
        retain(answers, &self.reads, run, &|key| self.test.passes(&Env::EMPTY.with_key(&self.reads, key), run))
    }
}
