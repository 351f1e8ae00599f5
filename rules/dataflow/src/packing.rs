//! Rows and keys of any width in one fixed type each, which keeps sorting fast and compile time low.

use crate::Id;
use indexmap::IndexSet;
use smallvec::SmallVec;
use std::cell::RefCell;

pub type Row = (u64, u64);
pub type Key = u64;
pub type Columns = SmallVec<[Id; 8]>;

const INLINE: usize = 4;

/// Numbers the parts of rows and keys that do not fit.
#[derive(Default)]
pub struct Packer {
    tails: RefCell<IndexSet<Box<[Id]>, foldhash::fast::RandomState>>,
}

fn pair(high: Id, low: Id) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

impl Packer {
    fn number(&self, tail: &[Id]) -> Id {
        let mut tails = self.tails.borrow_mut();
        tails.get_index_of(tail).unwrap_or_else(|| tails.insert_full(tail.into()).0) as Id
    }

    pub fn tail_count(&self) -> usize {
        self.tails.borrow().len()
    }

    #[inline]
    pub fn key(&self, columns: &[Id]) -> Key {
        match *columns {
            [] => 0,
            [a] => a.into(),
            [a, b] => pair(a, b),
            [a, ref tail @ ..] => pair(a, self.number(tail)),
        }
    }

    #[inline]
    pub fn pack(&self, columns: &[Id]) -> Row {
        match *columns {
            [] | [_] | [_, _] => (pair(*columns.first().unwrap_or(&0), *columns.get(1).unwrap_or(&0)), 0),
            [a, b, c] => (pair(a, b), pair(c, 0)),
            [a, b, c, d] => (pair(a, b), pair(c, d)),
            [a, b, c, ref tail @ ..] => (pair(a, b), pair(c, self.number(tail))),
        }
    }

    #[inline]
    pub fn unpack(&self, row: Row, width: usize) -> Columns {
        let inline = [(row.0 >> 32) as Id, row.0 as Id, (row.1 >> 32) as Id, row.1 as Id, 0, 0, 0, 0];
        if width <= INLINE {
            return Columns::from_buf_and_len(inline, width);
        }
        let mut columns = Columns::from_buf_and_len(inline, INLINE - 1);
        columns.extend_from_slice(&self.tails.borrow()[inline[INLINE - 1] as usize]);
        columns
    }
}
