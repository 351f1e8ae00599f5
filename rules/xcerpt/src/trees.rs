//! The tree results of a run.

use std::collections::{BTreeSet, HashMap, HashSet};
use xcerpt_terms::{Element, Node, Value};

#[derive(PartialEq, Eq, Hash)]
struct Key {
    goal: usize,
    order: Box<[u8]>,
    path: Option<Box<str>>,
    tree: Value,
}

#[derive(Default)]
pub struct Trees {
    counts: HashMap<Key, (i64, Element)>,
    /// How many goals the runs that were appended had.
    earlier_goals: usize,
}

impl Trees {
    pub(crate) fn update(&mut self, goal: usize, path: Option<&str>, order: &[u8], node: Node<'_>, diff: i64) {
        let key = Key { goal, order: order.into(), path: path.map(Box::from), tree: node.value() };
        self.counts.entry(key).or_insert_with(|| (0, node.to_element())).0 += diff;
    }

    /// Adds the trees of another run, whose program has so many goals. They come after those that are there.
    pub(crate) fn append(&mut self, later: Trees, goals: usize) {
        let shift = |(key, entry): (Key, _)| (Key { goal: key.goal + self.earlier_goals, ..key }, entry);
        self.counts.extend(later.counts.into_iter().map(shift));
        self.earlier_goals += goals;
    }

    /// By goal and in document order, with the goal's index. Of results that are equal by value, the first.
    pub fn sorted(&self) -> impl Iterator<Item = (usize, Node<'_>)> {
        self.sorted_where(|_| true)
    }

    /// The paths that goals have given their results with `out`. `None` stands for results without one.
    pub fn paths(&self) -> BTreeSet<Option<&str>> {
        self.counts.iter().filter(|(_, entry)| entry.0 > 0).map(|(key, _)| key.path.as_deref()).collect()
    }

    /// As [`Trees::sorted`], for the results with this path.
    pub fn at<'a>(&'a self, path: Option<&'a str>) -> impl Iterator<Item = (usize, Node<'a>)> {
        self.sorted_where(move |key| key.path.as_deref() == path)
    }

    fn sorted_where(&self, is_taken: impl Fn(&Key) -> bool) -> impl Iterator<Item = (usize, Node<'_>)> {
        let mut results: Vec<_> = self.counts.iter().filter(|(key, entry)| entry.0 > 0 && is_taken(key)).collect();
        results.sort_unstable_by(|(a, _), (b, _)| {
            (a.goal, &a.order).cmp(&(b.goal, &b.order)).then_with(|| a.tree.repeatable_order(&b.tree))
        });
        let mut seen = HashSet::new();
        let firsts = results.into_iter().filter(move |(key, _)| seen.insert(key.tree.digest()));
        firsts.map(|(key, entry)| (key.goal, entry.1.node()))
    }
}
