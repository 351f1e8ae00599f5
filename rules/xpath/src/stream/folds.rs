//! The pushdown transducers: one stack for each fold.
//!
//! A fold that looks back keeps the value of what it has seen. One that looks ahead keeps a gate for each node that
//! asked. At each node, a fold is fed before it is asked.

use super::signal::{Pair, Signal};
use crate::network::{Fold, Id, Monoid, Reach};

#[derive(Default)]
pub struct Stack {
    /// Each belongs to the open node at a depth, and lasts until that ends. A parent holds what passes between siblings.
    pub entries: Vec<(usize, Signal)>,
    /// What passes along the whole stream.
    pub running: Signal,
}

impl Stack {
    #[inline]
    fn top(&self) -> &Signal {
        self.entries.last().map_or(&Signal::Nothing, |entry| &entry.1)
    }

    #[inline]
    fn at(&mut self, depth: usize) -> Option<&mut Signal> {
        self.entries.last_mut().filter(|entry| entry.0 == depth).map(|entry| &mut entry.1)
    }
}

pub struct Folds {
    /// By operator.
    pub stacks: Vec<Stack>,
    /// By depth, the folds with an entry for the open node.
    owners: Vec<Vec<(Id, Reach, Monoid)>>,
}

/// Ends `gate`, whose value from now on is `rest`, if anything still waits for it.
fn continue_with(gate: &Signal, rest: Signal) {
    if gate.is_wanted() {
        gate.add(rest);
        gate.close();
    }
}

impl Folds {
    pub fn new(operators: usize) -> Folds {
        Folds { stacks: std::iter::repeat_with(Stack::default).take(operators).collect(), owners: Vec::new() }
    }

    /// Gives the open node at `depth` its entry.
    #[inline(always)]
    pub fn put(&mut self, id: Id, fold: Fold, depth: usize, signal: Signal) {
        if let Some(entry) = self.stacks[id].at(depth) {
            *entry = signal;
            return;
        }
        self.stacks[id].entries.push((depth, signal));
        if self.owners.len() <= depth {
            self.owners.resize_with(depth + 1, Vec::new);
        }
        self.owners[depth].push((id, fold.reach, fold.monoid));
    }

    /// The value of a fold that looks back, before the node at `depth` is fed to it.
    #[inline(always)]
    pub fn recall(&mut self, id: Id, reach: Reach, depth: usize) -> Signal {
        let stack = &mut self.stacks[id];
        if reach == Reach::Parent {
            // The node's own entry may be on top.
            let parents = stack.entries.iter().rev().take(2).find(|entry| entry.0 + 1 == depth);
            return parents.map_or(Signal::Nothing, |entry| entry.1.current());
        }
        let seen = match reach {
            Reach::PrecedingSibling => stack.at(depth.wrapping_sub(1)),
            Reach::Ancestor => stack.entries.last_mut().map(|entry| &mut entry.1),
            _ => Some(&mut stack.running),
        };
        seen.map_or(Signal::Nothing, |seen| if seen.is_pending() { seen.simplify() } else { seen }.clone())
    }

    /// Feeds a fold that looks back further than to the parent. `before` is what [`Folds::recall`] gave.
    #[inline]
    pub fn remember(&mut self, id: Id, fold: Fold, depth: usize, before: Signal, value: Signal, barrier: Signal) {
        if value.is_nothing() && barrier.is_nothing() {
            return;
        }
        let (kept, merge) = (Pair::Unless.of(barrier, before), Pair::Merge(fold.monoid));
        match fold.reach {
            Reach::Ancestor => self.put(id, fold, depth, merge.of(kept, value)),
            Reach::PrecedingSibling => self.put(id, fold, depth - 1, merge.of(kept, value)),
            Reach::Before => self.stacks[id].running = merge.of(kept, value),
            _ => {
                // A node precedes only those that start after its end.
                self.stacks[id].running = kept;
                self.put(id, fold, depth, value);
            }
        }
    }

    /// For a fold that looks ahead, the gate that the node at `depth` would feed, if anything waits for it.
    #[inline]
    pub fn listener(&mut self, id: Id, reach: Reach, depth: usize) -> Option<Signal> {
        let stack = &mut self.stacks[id];
        let gate = match reach {
            Reach::Child | Reach::FollowingSibling => stack.at(depth.wrapping_sub(1))?,
            Reach::Descendant => stack.top(),
            Reach::Everywhere => return stack.running.is_pending().then(|| stack.running.clone()),
            _ => &stack.running,
        };
        gate.is_wanted().then(|| gate.clone())
    }

    /// Where the barrier holds, what lies beyond the node at `depth` no longer reaches `gate`.
    pub fn bar(&mut self, id: Id, fold: Fold, depth: usize, gate: &Signal, barrier: Signal) {
        let beyond = Signal::gate(fold.monoid);
        gate.add(Pair::Unless.of(barrier, beyond.clone()));
        match fold.reach {
            Reach::Descendant => return self.put(id, fold, depth, beyond),
            Reach::FollowingSibling => self.put(id, fold, depth - 1, beyond),
            _ => self.stacks[id].running = beyond,
        }
        gate.close();
    }

    /// The value of a fold that looks ahead, for the node at `depth`.
    #[inline]
    pub fn ask(&mut self, id: Id, fold: Fold, depth: usize) -> Signal {
        let stack = &mut self.stacks[id];
        let reusable = match fold.reach {
            Reach::Everywhere => Some(&mut stack.running),
            Reach::Descendant => stack.at(depth),
            Reach::FollowingSibling => stack.at(depth - 1).filter(|gate| gate.is_blank()),
            Reach::After => Some(&mut stack.running).filter(|gate| gate.is_blank()),
            _ => None,
        };
        if let Some(gate) = reusable {
            return gate.clone();
        }
        let gate = Signal::gate(fold.monoid);
        match fold.reach {
            Reach::FollowingSibling => {
                stack.at(depth - 1).into_iter().for_each(|earlier| continue_with(earlier, gate.clone()));
                self.put(id, fold, depth - 1, gate.clone());
            }
            Reach::After => continue_with(&std::mem::replace(&mut stack.running, gate.clone()), gate.clone()),
            _ => {
                if fold.reach == Reach::Descendant && stack.top().is_wanted() {
                    stack.top().add(gate.clone());
                }
                self.put(id, fold, depth, gate.clone());
            }
        }
        gate
    }

    #[inline]
    pub fn has_entries(&self, depth: usize) -> bool {
        self.owners.get(depth).is_some_and(|owners| !owners.is_empty())
    }

    /// The node at `depth` has ended.
    pub fn end(&mut self, depth: usize) {
        while let Some((id, reach, monoid)) = self.owners.get_mut(depth).and_then(Vec::pop) {
            let stack = &mut self.stacks[id];
            let Some((_, signal)) = stack.entries.pop() else { continue };
            match reach {
                Reach::Child | Reach::Descendant | Reach::FollowingSibling if signal.is_wanted() => signal.close(),
                Reach::Preceding => stack.running = Pair::Merge(monoid).of(std::mem::take(&mut stack.running), signal),
                Reach::Following if !signal.is_wanted() => {}
                Reach::Following if stack.running.is_blank() => continue_with(&signal, stack.running.clone()),
                Reach::Following => continue_with(&std::mem::replace(&mut stack.running, signal.clone()), signal),
                _ => {}
            }
        }
    }
}
