//! Splits answers by the values of some variables.

use super::choice;
use crate::context::EvalContext;
use crate::variables::Selection;
use foldhash::HashMap;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use smallvec::{SmallVec, smallvec};
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;
use xcerpt_terms::Value;
use xcerpt_terms::answers::{Answers, Binding, Choice, Mask, Parts, VarId};

/// The binding of each selected variable.
pub type Key<'a> = SmallVec<[Option<&'a Binding>; 2]>;

/// The answers that have one key. They still bind the key's variables.
pub struct Row<'a> {
    pub key: Key<'a>,
    pub rest: Answers,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Equality {
    Exact,
    ByValue,
}

/// The different keys.
pub fn project<'a>(answers: &'a Answers, selection: &Selection, run: &EvalContext) -> Vec<Key<'a>> {
    Splitter { selection, keeps_rest: false, run }
        .merged(answers, Equality::Exact)
        .into_iter()
        .map(|row| row.key)
        .collect()
}

/// The different keys, each from its first place, with their answers.
pub fn partition<'a>(
    answers: &'a Answers,
    selection: &Selection,
    equality: Equality,
    run: &EvalContext,
) -> Vec<Row<'a>> {
    Splitter { selection, keeps_rest: true, run }.merged(answers, equality)
}

/// Visits each value of one variable at least once. This is the fast way for the commonest projection.
#[inline]
pub fn each_value<'a>(answers: &'a Answers, var: VarId, run: &EvalContext, visit: &mut impl FnMut(&'a Value)) {
    fn walk<'a>(
        answers: &'a Answers,
        var: VarId,
        seen: &mut Seen,
        run: &EvalContext,
        visit: &mut impl FnMut(&'a Value),
    ) {
        let mask = Mask::of(var);
        let mut each = |parts: &'a [Answers], seen: &mut Seen| {
            for part in parts {
                match part {
                    Answers::Bind(binding) if binding.var == var => visit(&binding.value),
                    Answers::Bind(_) => {}
                    _ if part.mask().meets(mask) => walk(part, var, seen, run, visit),
                    _ => {}
                }
            }
        };
        match answers {
            Answers::Unit => {}
            Answers::Bind(_) => each(std::slice::from_ref(answers), seen),
            Answers::Product(parts) => each(parts.items(), seen),
            Answers::Union(parts) => seen.unseen(parts).into_iter().for_each(|range| each(&parts.list()[range], seen)),
            Answers::Choice(_) => {
                let keys = project(answers, &Selection { vars: vec![var], mask }, run);
                keys.iter().filter_map(|key| key[0]).for_each(|binding| visit(&binding.value));
            }
        }
    }
    walk(answers, var, &mut Seen::default(), run, visit);
}

/// Orders keys by the places of their bound variables, and then by their values.
pub fn place_order(a: &Key<'_>, b: &Key<'_>) -> Ordering {
    let by_place =
        a.iter().flatten().map(|binding| &binding.place).cmp(b.iter().flatten().map(|binding| &binding.place));
    by_place.then_with(|| {
        let by_value = |pair: (&Option<&Binding>, &Option<&Binding>)| match pair {
            (Some(a), Some(b)) if a.value == b.value => Ordering::Equal,
            (Some(a), Some(b)) => a.value.repeatable_order(&b.value),
            (a, b) => a.is_some().cmp(&b.is_some()),
        };
        a.iter().zip(b).map(by_value).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    })
}

/// The ranges of shared lists that a walk has been through, by start and end.
#[derive(Default)]
struct Seen(Option<HashMap<usize, BTreeMap<usize, usize>>>);

/// Whether a list is likely to be met again, and long enough for that to matter.
#[inline]
pub(super) fn is_worth_remembering(parts: &Parts) -> bool {
    parts.list().len() >= 8 && Arc::strong_count(parts.list()) > 1
}

impl Seen {
    #[inline]
    fn unseen(&mut self, parts: &Parts) -> SmallVec<[Range<usize>; 1]> {
        if is_worth_remembering(parts) { self.subtract(parts) } else { smallvec![parts.range()] }
    }

    fn subtract(&mut self, parts: &Parts) -> SmallVec<[Range<usize>; 1]> {
        let seen = self.0.get_or_insert_default().entry(parts.address()).or_default();
        let Range { start, end } = parts.range();
        let (mut gaps, mut gap_end, mut united) = (SmallVec::new(), end, start..end);
        while let Some((&first, &last)) = seen.range(..=end).next_back().filter(|(_, last)| **last >= start) {
            seen.remove(&first);
            if last < gap_end {
                gaps.push(last..gap_end);
            }
            gap_end = first;
            united = united.start.min(first)..united.end.max(last);
        }
        if start < gap_end {
            gaps.push(start..gap_end);
        }
        seen.insert(united.start, united.end);
        gaps.reverse();
        gaps
    }
}

struct Splitter<'s> {
    selection: &'s Selection,
    keeps_rest: bool,
    run: &'s EvalContext,
}

impl Splitter<'_> {
    #[inline]
    fn concerns(&self, answers: &Answers) -> bool {
        answers.mask().meets(self.selection.mask)
    }

    #[inline]
    fn row<'a>(&self, key: Key<'a>, rest: &Answers) -> Row<'a> {
        Row { key, rest: if self.keeps_rest { rest.clone() } else { Answers::Unit } }
    }

    #[inline]
    fn unbound<'a>(&self) -> Key<'a> {
        smallvec![None; self.selection.vars.len()]
    }

    fn merged<'a>(&self, answers: &'a Answers, equality: Equality) -> Vec<Row<'a>> {
        let mut rows = Vec::new();
        self.split(answers, &mut Seen::default(), &mut rows);
        if rows.len() > 1 { merge(rows, equality) } else { rows }
    }

    /// Fills in the key if all answers have the same one for the plain reason that no union is in the way.
    fn fill_only_key<'a>(&self, answers: &'a Answers, key: &mut Key<'a>) -> bool {
        match answers {
            Answers::Bind(binding) => {
                if let Some(index) = self.selection.index(binding.var) {
                    key[index].get_or_insert(binding);
                }
                true
            }
            _ if !self.concerns(answers) => true,
            Answers::Product(parts) => parts.items().iter().all(|part| self.fill_only_key(part, key)),
            _ => false,
        }
    }

    fn split<'a>(&self, answers: &'a Answers, seen: &mut Seen, rows: &mut Vec<Row<'a>>) {
        let mut key = self.unbound();
        match answers {
            _ if !self.run.has_room(rows.len()) => {}
            _ if self.fill_only_key(answers, &mut key) => rows.push(self.row(key, answers)),
            Answers::Unit | Answers::Bind(_) => {}
            Answers::Union(parts) => {
                for range in seen.unseen(parts) {
                    parts.list()[range].iter().for_each(|part| self.split(part, seen, rows));
                }
            }
            Answers::Product(parts) => {
                let (concerned, others): (SmallVec<[_; 8]>, SmallVec<[_; 8]>) =
                    parts.items().iter().partition(|part| self.concerns(part));
                if let ([only], false) = (&concerned[..], self.keeps_rest) {
                    return self.split(only, seen, rows);
                }
                let others = Answers::product(others.into_iter().filter(|_| self.keeps_rest).cloned());
                let factors: Vec<_> = concerned.into_iter().map(|part| self.merged(part, Equality::Exact)).collect();
                self.cross(&factors.iter().map(Vec::as_slice).collect::<Vec<_>>(), &others, rows);
            }
            Answers::Choice(choice) => self.split_choice(choice, rows),
        }
    }

    /// Adds a row for each way to take one row of every factor.
    fn cross<'a>(&self, factors: &[&[Row<'a>]], others: &Answers, rows: &mut Vec<Row<'a>>) {
        let count = factors.iter().fold(1usize, |count, factor| count.saturating_mul(factor.len()));
        if !self.run.has_room(count.saturating_add(rows.len())) {
            return;
        }
        let mut picks = vec![0; factors.len()];
        for _ in (0..count).take_while(|_| self.run.step()) {
            let picked = || factors.iter().zip(&picks).map(|(factor, &pick)| &factor[pick]);
            let mut key = self.unbound();
            for row in picked() {
                key.iter_mut().zip(&row.key).for_each(|(slot, binding)| *slot = slot.or(*binding));
            }
            let rest = if self.keeps_rest {
                Answers::product(picked().map(|row| &row.rest).chain([others]).cloned())
            } else {
                Answers::Unit
            };
            rows.push(Row { key, rest });
            for (pick, factor) in picks.iter_mut().zip(factors).rev() {
                *pick = (*pick + 1) % factor.len();
                if *pick > 0 {
                    break;
                }
            }
        }
    }

    fn split_choice<'a>(&self, choice: &'a Choice, rows: &mut Vec<Row<'a>>) {
        let (mut patterns, others): (Vec<_>, Vec<_>) =
            choice.patterns.iter().partition(|it| it.answers.mask().meets(self.selection.mask));
        let split_each =
            |answers: &'a Parts| answers.items().iter().map(|it| self.merged(it, Equality::Exact)).collect();
        let splits: Vec<Vec<Vec<Row<'a>>>> = patterns.iter().map(|pattern| split_each(&pattern.answers)).collect();
        patterns.extend(&others);
        choice::each_assignment(&patterns, splits.len(), choice, self.run, &mut |picks, taken| {
            let factors: Vec<_> = splits.iter().zip(picks).map(|(split, &pick)| split[pick].as_slice()).collect();
            let others = others.iter().filter(|_| self.keeps_rest).map(|&it| it.clone()).collect();
            self.cross(&factors, &choice::answers(others, taken.to_vec(), choice.needed.clone()), rows);
        });
    }
}

/// Unites the rows that have equal keys, in the order of their first rows.
fn merge(rows: Vec<Row<'_>>, equality: Equality) -> Vec<Row<'_>> {
    let state = foldhash::fast::RandomState::default();
    let hash = |key: &Key<'_>| {
        let mut hasher = state.build_hasher();
        for binding in key {
            match (binding, equality) {
                (None, _) => hasher.write_u8(0),
                (Some(binding), Equality::Exact) => binding.value.hash(&mut hasher),
                (Some(binding), Equality::ByValue) => binding.value.class().hash(&mut hasher),
            }
        }
        hasher.finish()
    };
    let equal = |a: &Key<'_>, b: &Key<'_>| {
        a.iter().zip(b).all(|pair| match pair {
            (Some(a), Some(b)) if equality == Equality::Exact => a.value == b.value,
            (Some(a), Some(b)) => a.value.same(&b.value),
            (a, b) => a.is_none() && b.is_none(),
        })
    };
    let mut table = HashTable::<(u64, usize)>::with_capacity(rows.len());
    let (mut merged, mut later) = (Vec::<Row<'_>>::with_capacity(rows.len()), Vec::new());
    for row in rows {
        let own = hash(&row.key);
        match table.entry(own, |&(other, index)| other == own && equal(&merged[index].key, &row.key), |entry| entry.0) {
            Entry::Vacant(slot) => {
                slot.insert((own, merged.len()));
                merged.push(row);
            }
            Entry::Occupied(slot) => {
                let index = slot.get().1;
                if place_order(&row.key, &merged[index].key).is_lt() {
                    merged[index].key = row.key;
                }
                if !(row.rest.is_unit() && merged[index].rest.is_unit()) {
                    later.push((index, row.rest));
                }
            }
        }
    }
    later.sort_by_key(|entry| entry.0);
    for group in later.chunk_by(|a, b| a.0 == b.0) {
        let rest = &mut merged[group[0].0].rest;
        *rest = Answers::Union(Parts::new(
            std::iter::once(&*rest).chain(group.iter().map(|entry| &entry.1)).cloned().collect(),
        ));
    }
    merged
}
