//! The tree results of a run.

use std::collections::{HashMap, HashSet};
use xcerpt_terms::{Element, Node, Value};

/// The goal, the order and the result.
type Listed = (usize, Box<[u8]>, Value);

#[derive(Default)]
pub struct Trees {
    counts: HashMap<Listed, (i64, Element)>,
}

impl Trees {
    pub fn update(&mut self, goal: usize, order: &[u8], node: Node<'_>, diff: i64) {
        self.counts.entry((goal, order.into(), node.value())).or_insert_with(|| (0, node.to_element())).0 += diff;
    }

    /// By goal and in document order, with the goal's index. Of results that are equal by value, the first.
    pub fn sorted(&self) -> impl Iterator<Item = (usize, Node<'_>)> {
        let mut results: Vec<_> = self.counts.iter().filter(|(_, entry)| entry.0 > 0).collect();
        results
            .sort_unstable_by(|(a, _), (b, _)| (a.0, &a.1).cmp(&(b.0, &b.1)).then_with(|| a.2.repeatable_order(&b.2)));
        let mut seen = HashSet::new();
        results
            .into_iter()
            .filter(move |(key, _)| seen.insert(key.2.digest()))
            .map(|(key, entry)| (key.0, entry.1.node()))
    }
}
