//! `all` and `some`: groups of answers, in their order.

use crate::answers::{Equality, Key, Row, partition, place_order};
use crate::context::EvalContext;
use crate::formula::Formula;
use crate::occurrences;
use crate::variables::{Env, Selection, Vars};
use foldhash::HashMap;
use std::borrow::Cow;
use xcerpt_functions::{Collation, SortValue};
use xcerpt_syntax::model::Grouping;
use xcerpt_terms::answers::Answers;
use xcerpt_terms::{Digester, Str};

/// What is known at one place in a head.
#[derive(Clone, Default)]
pub struct Scope<'a> {
    /// Variables that have one value here, or none.
    pub(super) fixed: Vars,
    pub(super) blanks: Option<&'a HashMap<Str, Formula>>,
}

impl<'a> Scope<'a> {
    /// The groups for a term with these free variables, and the scope inside them.
    pub fn group(&self, grouping: &Grouping, mut keys: Vars) -> (Groups, Scope<'a>) {
        keys.extend(occurrences::grouped_by(grouping));
        let (selection, inner) = self.fix(&keys);
        let order_by = grouping.order_by.iter().map(|key| SortKey {
            key: Formula::new(&key.key, &inner),
            descending: key.descending,
            collation: key.collation,
        });
        (
            Groups {
                selection,
                order_by: order_by.collect(),
                limit: grouping.limit.unwrap_or(usize::MAX),
                sorted: true,
            },
            inner,
        )
    }

    /// Those of the variables that are not fixed yet, and the scope in which they are.
    pub(super) fn fix(&self, vars: &Vars) -> (Selection, Scope<'a>) {
        (Selection::new(&(vars - &self.fixed)), Scope { fixed: &self.fixed | vars, blanks: self.blanks })
    }

    pub fn plain_blank(&self, name: &Str) -> Formula {
        let known = self.blanks.and_then(|blanks| blanks.get(name)).cloned();
        known.unwrap_or_else(|| {
            Formula::GroupBlank(Digester::new(b'p').text(name), self.fixed.iter().copied().collect())
        })
    }
}

#[derive(Clone, Debug)]
struct SortKey {
    key: Formula,
    descending: bool,
    collation: Option<Collation>,
}

#[derive(Clone, Debug)]
pub struct Groups {
    selection: Selection,
    order_by: Vec<SortKey>,
    limit: usize,
    sorted: bool,
}

impl Groups {
    /// For a use in which order shows only through `some`.
    pub fn unsorted(self) -> Groups {
        Groups { sorted: self.limit < usize::MAX, ..self }
    }

    /// `make` says whether it made anything of the group. Only those count for `some`.
    pub fn each(
        &self,
        answers: &Answers,
        env: &Env<'_>,
        run: &EvalContext,
        make: &mut dyn FnMut(&Answers, &Env<'_>, &Key<'_>) -> bool,
    ) {
        let mut rows = partition(answers, &self.selection, Equality::ByValue, run);
        if self.sorted && rows.len() > 1 {
            rows = self.sort(rows, env, run);
        }
        let rows = rows.iter().take_while(|_| run.step());
        rows.filter(|row| make(&row.rest, &env.with_key(&self.selection, &row.key), &row.key))
            .take(self.limit)
            .for_each(drop);
    }

    fn sort<'a>(&self, mut rows: Vec<Row<'a>>, env: &Env<'_>, run: &EvalContext) -> Vec<Row<'a>> {
        rows.sort_by(|a, b| place_order(&a.key, &b.key));
        // The sorts are stable, so the first key comes last.
        for SortKey { key, descending, collation } in self.order_by.iter().rev() {
            let value = |row: &Row<'_>| {
                key.value(&row.rest, &env.with_key(&self.selection, &row.key), run).map(Cow::into_owned)
            };
            let values: Vec<_> = rows.iter().map(value).collect();
            let collation = collation.unwrap_or_else(|| Collation::of(values.iter().flatten()));
            let mut keyed: Vec<_> =
                values.iter().map(|value| Some(SortValue::new(value.as_ref()?, collation))).zip(rows).collect();
            keyed.sort_by(|a, b| if *descending { b.0.cmp(&a.0) } else { a.0.cmp(&b.0) });
            rows = keyed.into_iter().map(|entry| entry.1).collect();
        }
        rows
    }
}
