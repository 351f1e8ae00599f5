//! `distinct` inside one loop, by a hash table.
//!
//! The library's operator copes with any order of times, and keeps two sorted traces for that. Here an epoch ends
//! before the next begins, so a row's past is a short list by round. That halves the time and memory of a closure.

use crate::operators::{Epoch, Rows};
use crate::packing::Row;
use differential_dataflow::AsCollection;
use foldhash::HashMap;
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Capability;
use timely::dataflow::operators::generic::operator::Operator;
use timely::order::Product;

type Time = Product<Epoch, u32>;

/// The changes of one row in one round, summed over all epochs so far.
#[derive(Clone, Copy)]
struct Round {
    number: u32,
    output: i32,
    input: i64,
}

/// Adds `diff` in a round. Gives the change of the output there, and the next round that it could affect.
fn apply(past: &mut SmallVec<[Round; 1]>, number: u32, diff: i64) -> (i32, Option<u32>) {
    let at = past.partition_point(|round| round.number < number);
    if past.get(at).is_none_or(|round| round.number != number) {
        past.insert(at, Round { number, output: 0, input: 0 });
    }
    past[at].input += diff;
    let (count, present) = past[..=at].iter().fold((0, 0), |sums, round| (sums.0 + round.input, sums.1 + round.output));
    let (change, next) = (i32::from(count > 0) - present, past.get(at + 1).map(|round| round.number));
    past[at].output += change;
    if (past[at].input, past[at].output) == (0, 0) {
        past.remove(at);
    }
    (change, next)
}

/// A time that is yet to be worked on, with its changes. A change of 0 only asks for a row to be looked at again.
type Agenda = BTreeMap<(Epoch, u32), (Capability<Time>, Vec<(Row, i64)>)>;

pub fn distinct(rows: Rows<'_, Time>) -> Rows<'_, Time> {
    let (mut pasts, mut agenda) = (HashMap::<Row, SmallVec<[Round; 1]>>::default(), Agenda::new());
    let stream = rows.inner.unary_frontier(Pipeline, "Distinct", |_, _| {
        move |(input, frontier), output| {
            input.for_each(|capability, updates: &mut Vec<(Row, Time, i64)>| {
                for run in updates.chunk_by(|a, b| a.1 == b.1) {
                    let time = &run[0].1;
                    let entry = agenda
                        .entry((time.outer, time.inner))
                        .or_insert_with(|| (capability.delayed(time, 0), Vec::new()));
                    entry.1.extend(run.iter().map(|update| (update.0, update.2)));
                }
                updates.clear();
            });
            while let Some(first) = agenda.first_entry().filter(|first| !frontier.less_equal(first.get().0.time())) {
                let (capability, mut changes) = first.remove();
                let (time, mut session) = (*capability.time(), output.session(&capability));
                // Changes that cancel must not be passed on, or the loop might never end.
                changes.sort_unstable_by_key(|change| change.0);
                for run in changes.chunk_by(|a, b| a.0 == b.0) {
                    let row = run[0].0;
                    let mut past = match pasts.entry(row) {
                        Entry::Occupied(past) => past,
                        Entry::Vacant(past) => past.insert_entry(SmallVec::new()),
                    };
                    let (change, next) = apply(past.get_mut(), time.inner, run.iter().map(|change| change.1).sum());
                    if past.get().is_empty() {
                        past.remove();
                    }
                    if change != 0 {
                        session.give((row, time, i64::from(change)));
                    }
                    if let Some(next) = next {
                        let later = || (capability.delayed(&Product::new(time.outer, next)), Vec::new());
                        agenda.entry((time.outer, next)).or_insert_with(later).1.push((row, 0));
                    }
                }
            }
        }
    });
    stream.as_collection()
}
