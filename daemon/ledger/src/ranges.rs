//! Sorted data, cut into rows that each cover the range from their `first` to the next row's.
//!
//! A large change then writes a row for hundreds of entries, and a small one rewrites only the rows that it falls in.

use crate::{Result, Sql};
use rusqlite::Connection;

pub(crate) struct Range {
    /// Nothing for the range before the first row.
    pub row: Option<i64>,
    pub first: Vec<u8>,
    pub end: Option<Vec<u8>>,
}

impl Range {
    /// Whether a key that is not before the range lies within it.
    pub fn reaches(&self, key: &[u8]) -> bool {
        self.end.as_deref().is_none_or(|end| key < end)
    }
}

pub(crate) struct Ranges {
    at: String,
    after: String,
    owner: i64,
}

impl Ranges {
    pub fn new(table: &str, owner: i64) -> Ranges {
        Ranges {
            at: format!("SELECT id, first FROM {table} WHERE owner = ? AND first <= ? ORDER BY first DESC LIMIT 1"),
            after: format!("SELECT first FROM {table} WHERE owner = ? AND first > ? ORDER BY first LIMIT 1"),
            owner,
        }
    }

    pub fn around(&self, sql: &Connection, key: &[u8]) -> Result<Range> {
        let (row, first) = sql.first(&self.at, (self.owner, key), |row| row.try_into())?.unwrap_or_default();
        Ok(Range { row, first, end: sql.first(&self.after, (self.owner, key), |row| row.get(0))? })
    }
}
