//! Operators that take their logic as a boxed closure.
//!
//! The library's operators are compiled anew for each type of closure and of timestamp, and each copy is large.

use crate::circuit::KeyOf;
use crate::packing::{Key, Packer, Row};
use differential_dataflow::lattice::Lattice;
use differential_dataflow::{AsCollection, VecCollection};
use std::rc::Rc;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::operator::Operator;
use timely::progress::Timestamp;

pub type Epoch = u32;
pub type Rows<'scope, T> = VecCollection<'scope, T, Row, i64>;
type KeyedRows<'scope, T> = VecCollection<'scope, T, (Key, Row), i64>;

type FlatMap<T, Out> = Box<dyn FnMut(Row, &T, &mut dyn FnMut(Out))>;
/// Takes the rows of a group that is not empty.
type Reduce = Box<dyn FnMut(&[Row], &mut dyn FnMut(Row))>;

pub fn flat_map<T: Timestamp, Out: Clone + 'static>(
    rows: Rows<'_, T>,
    mut logic: FlatMap<T, Out>,
) -> VecCollection<'_, T, Out, i64> {
    let mapped = rows.inner.unary(Pipeline, "FlatMap", |_, _| {
        move |input, output| {
            input.for_each(|capability, updates: &mut Vec<(Row, T, i64)>| {
                let mut session = output.session(&capability);
                for (row, time, diff) in updates.drain(..) {
                    logic(row, &time, &mut |made| session.give((made, time.clone(), diff)));
                }
            });
        }
    });
    mapped.as_collection()
}

pub fn with_keys<T: Timestamp>(
    rows: Rows<'_, T>,
    width: usize,
    mut key_of: KeyOf,
    packer: Rc<Packer>,
) -> KeyedRows<'_, T> {
    let mut key = Vec::new();
    let add_key = move |row, _: &T, emit: &mut dyn FnMut((Key, Row))| {
        key.clear();
        key_of(&packer.unpack(row, width), &mut key);
        emit((packer.key(&key), row))
    };
    flat_map(rows, Box::new(add_key))
}

pub fn reduce<T: Timestamp + Lattice>(rows: KeyedRows<'_, T>, mut logic: Reduce) -> Rows<'_, T> {
    let mut present = Vec::new();
    let reduced = rows.reduce(move |_, group, output| {
        present.clear();
        present.extend(group.iter().filter(|(_, count)| *count > 0).map(|(row, _)| **row));
        if !present.is_empty() {
            logic(&present, &mut |made| output.push((made, 1)));
        }
    });
    reduced.map(|(_, row)| row)
}
