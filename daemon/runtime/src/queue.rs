//! Orders work: that on one key in turn, that on different keys side by side, and barriers after all before them.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap, VecDeque};
use std::hash::Hash;
use std::time::{Duration, Instant};

/// How long finished documents wait for others that are under way, to share their transaction.
const LINGER: Duration = Duration::from_millis(25);

/// So many finished documents wait for no more.
const FULL: usize = 2000;

/// When a commit of so many documents is due, whose first was finished at `opened`.
pub fn commit_due(opened: Instant, documents: usize, is_more_coming: bool) -> Instant {
    if is_more_coming && documents < FULL { opened + LINGER } else { opened }
}

/// Goes with a piece of work until it is committed.
pub struct Ticket<K> {
    pub key: K,
    number: u64,
}

pub struct WorkQueue<K, W, B> {
    last_number: u64,
    /// The numbers of the work that holds up barriers.
    open: BTreeSet<u64>,
    ready: VecDeque<(Ticket<K>, W)>,
    /// The keys that have a ticket, each with the work that waits behind that.
    busy: HashMap<K, VecDeque<(u64, W)>>,
    barriers: VecDeque<(u64, B)>,
}

impl<K, W, B> Default for WorkQueue<K, W, B> {
    fn default() -> Self {
        let (last_number, open, ready, busy, barriers) = Default::default();
        WorkQueue { last_number, open, ready, busy, barriers }
    }
}

impl<K: Clone + Eq + Hash, W, B> WorkQueue<K, W, B> {
    /// If other work on this key is waiting, `merge` may add the new work to that, or else gives it back.
    pub fn push(&mut self, key: K, work: W, merge: impl FnOnce(&mut W, W) -> Option<W>) {
        self.last_number += 1;
        let number = self.last_number;
        match self.busy.entry(key) {
            Entry::Vacant(free) => {
                self.ready.push_back((Ticket { key: free.key().clone(), number }, work));
                free.insert(VecDeque::new());
            }
            Entry::Occupied(waiting) => {
                let waiting = waiting.into_mut();
                let unmerged =
                    if let Some((_, earlier)) = waiting.back_mut() { merge(earlier, work) } else { Some(work) };
                let Some(work) = unmerged else { return };
                waiting.push_back((number, work));
            }
        }
        self.open.insert(number);
    }

    pub fn next_work(&mut self) -> Option<(Ticket<K>, W)> {
        self.ready.pop_front()
    }

    /// The work no longer holds up barriers.
    pub fn finish(&mut self, ticket: &Ticket<K>) {
        self.open.remove(&ticket.number);
    }

    /// The next work on its key may start.
    pub fn release(&mut self, ticket: Ticket<K>) {
        self.finish(&ticket);
        match self.busy.get_mut(&ticket.key).and_then(VecDeque::pop_front) {
            Some((number, work)) => self.ready.push_back((Ticket { number, ..ticket }, work)),
            None => drop(self.busy.remove(&ticket.key)),
        }
    }

    /// It passes after all the work that is there now.
    pub fn add_barrier(&mut self, barrier: B) {
        self.barriers.push_back((self.last_number, barrier));
    }

    /// As `add_barrier`, but ahead of the other barriers.
    pub fn add_first_barrier(&mut self, barrier: B) {
        self.barriers.push_front((self.last_number, barrier));
    }

    pub fn next_barrier(&mut self) -> Option<B> {
        let oldest = self.open.first();
        self.barriers.pop_front_if(|(after, _)| oldest.is_none_or(|oldest| oldest > after)).map(|(_, barrier)| barrier)
    }

    /// The work that is not finished.
    pub fn backlog(&self) -> usize {
        self.open.len()
    }

    pub fn is_empty(&self) -> bool {
        self.busy.is_empty() && self.barriers.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_on_one_key_is_in_turn_and_a_barrier_waits_only_for_what_came_before() {
        let mut queue = WorkQueue::default();
        let mut push = |key, work: &str| {
            queue.push(key, work.to_owned(), |earlier: &mut String, later| {
                *earlier += &later;
                None
            })
        };
        [('a', "1"), ('a', "2"), ('a', "3")].into_iter().for_each(|(key, work)| push(key, work));
        queue.add_barrier(());
        queue.push('b', "4".into(), |_, work| Some(work));
        let [(first, _), (other, work)] = [(); 2].map(|()| queue.next_work().unwrap());
        assert_eq!((other.key, work.as_str(), queue.next_work().is_none()), ('b', "4", true));
        queue.release(first);
        let (second, work) = queue.next_work().unwrap();
        assert_eq!((work.as_str(), queue.next_barrier()), ("23", None));
        queue.finish(&second);
        assert_eq!(queue.next_barrier(), Some(()));
    }
}
