//! Hash joins in which an unbound variable agrees with anything.

use super::{Equality, partition};
use crate::context::EvalContext;
use crate::variables::Selection;
use foldhash::HashMap;
use indexmap::IndexMap;
use smallvec::SmallVec;
use std::hash::{BuildHasher, Hash, Hasher};
use xcerpt_terms::Value;
use xcerpt_terms::answers::Answers;

type Classes = SmallVec<[Option<Value>; 2]>;
/// Which variables of a key are bound.
type Shape = SmallVec<[bool; 8]>;
type Table = HashMap<u64, SmallVec<[u32; 2]>>;

/// Below this, a scan beats a table.
const FEW: usize = 6;

/// Finds the keys that agree with a given one.
pub struct Index {
    keys: Vec<Classes>,
    /// For each shape of probe, a table for each set of variables that it shares with some keys.
    tables: HashMap<Shape, IndexMap<Shape, Table>>,
    state: foldhash::fast::RandomState,
}

fn classes<'a>(key: impl IntoIterator<Item = Option<&'a Value>>) -> Classes {
    key.into_iter().map(|value| Some(value?.class().into_owned())).collect()
}

impl Index {
    pub fn new<'a>(keys: impl Iterator<Item = impl IntoIterator<Item = Option<&'a Value>>>) -> Index {
        Index { keys: keys.map(classes).collect(), tables: HashMap::default(), state: Default::default() }
    }

    /// Offers the number of each key that agrees with `probe` until one is accepted.
    pub fn any<'a>(
        &mut self,
        probe: impl IntoIterator<Item = Option<&'a Value>>,
        mut accept: impl FnMut(usize) -> bool,
    ) -> bool {
        let (probe, Index { keys, tables, state }) = (classes(probe), self);
        let mut offer = |index: usize| {
            keys[index].iter().zip(&probe).all(|(a, b)| a.is_none() || b.is_none() || a == b) && accept(index)
        };
        if keys.len() < FEW {
            return (0..keys.len()).any(offer);
        }
        let hash = |key: &Classes, common: &Shape| {
            let mut hasher = state.build_hasher();
            key.iter().zip(common).filter(|(_, common)| **common).for_each(|(value, _)| value.hash(&mut hasher));
            hasher.finish()
        };
        let tables = tables.entry(probe.iter().map(Option::is_some).collect()).or_insert_with(|| {
            let mut tables = IndexMap::<Shape, Table>::new();
            for (index, key) in keys.iter().enumerate() {
                let common = key.iter().zip(&probe).map(|(a, b)| a.is_some() && b.is_some()).collect();
                let hash = hash(key, &common);
                tables.entry(common).or_default().entry(hash).or_default().push(index as u32);
            }
            tables
        });
        tables
            .iter()
            .filter_map(|(common, table)| table.get(&hash(&probe, common)))
            .flatten()
            .any(|&index| offer(index as usize))
    }
}

/// The pairs of answers that agree on `shared`. Both sides stay factorised within each key.
pub fn join(left: &Answers, right: &Answers, shared: &Selection, run: &EvalContext) -> Option<Answers> {
    let [left, right] = [left, right].map(|side| partition(side, shared, Equality::ByValue, run));
    let mut index = Index::new(right.iter().map(|row| row.key.iter().map(|binding| Some(&(*binding)?.value))));
    let mut pairs = Vec::new();
    for row in &left {
        index.any(row.key.iter().map(|binding| Some(&(*binding)?.value)), |other| {
            pairs.push(Answers::product([row.rest.clone(), right[other].rest.clone()]));
            !run.has_room(pairs.len())
        });
    }
    Answers::pop_union(&mut pairs, 0)
}
