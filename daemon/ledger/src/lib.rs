//! What xcerptd has read, derived and delivered. It knows results only as lines of bytes.
//!
//! `docs/state.md` describes the design.

mod block;
mod delivery;
mod derived;
mod document;
mod holding;
mod layout;
mod lines;
mod lookup;
mod matching;
mod migrate;
mod open;
mod problems;
mod ranges;
mod source;
mod support;
#[cfg(test)]
mod tests;
mod writer;

pub use block::{Block, BlockId};
pub use delivery::{Delivery, TargetState};
pub use derived::{Derived, DerivedUpdate};
pub use document::{DocumentId, DocumentRecord, Presence, Version, VersionNumber};
pub use layout::{ChannelId, Ids, Layout, PipelineId, PipelineLayout, Route, TargetId};
pub use lookup::Maker;
pub use matching::{Backlog, MatchCounts, MatchRecord, MatchUpdate};
pub use migrate::FORMAT;
pub use problems::{Problem, ProblemKind};
pub use source::{DocumentCounts, SourceId, SourceRecord};
pub use support::StoredForm;
pub use writer::Writer;
use xcerpt_common::lock;

use rusqlite::{Connection, ErrorCode, Params, Row};
use std::sync::{Mutex, MutexGuard};

pub struct Ledger {
    connection: Mutex<Connection>,
    pins: block::Pins,
    seed: u64,
    /// The folder of a migrated copy, which goes with the connection.
    _copy: Option<tempfile::TempDir>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the ledger has format {0}, and this xcerptd knows formats up to {FORMAT}")]
    Newer(u32),
    #[error("the ledger is damaged: {0}")]
    Damaged(String),
    /// Such as a full disk. It is worth trying again.
    #[error("cannot use the ledger: {0}")]
    Unavailable(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Error {
        match error.sqlite_error_code() {
            Some(
                ErrorCode::DatabaseCorrupt
                | ErrorCode::NotADatabase
                | ErrorCode::ConstraintViolation
                | ErrorCode::Unknown,
            )
            | None => Error::Damaged(error.to_string()),
            Some(_) => Error::Unavailable(error.to_string()),
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Error {
        Error::Unavailable(error.to_string())
    }
}

impl Ledger {
    fn connection(&self) -> MutexGuard<'_, Connection> {
        // A transaction that a panic cut short was rolled back.
        lock(&self.connection)
    }
}

/// Statements that are prepared once.
trait Sql {
    fn run(&self, sql: &str, parameters: impl Params) -> Result<usize>;

    fn all<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>>;

    fn first<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, parameters, read)?.into_iter().next())
    }

    /// The one value of a row that must exist.
    fn value<T: rusqlite::types::FromSql>(&self, sql: &str, parameters: impl Params) -> Result<T> {
        self.first(sql, parameters, |row| row.get(0))?.ok_or_else(|| Error::Damaged(format!("no row for `{sql}`")))
    }
}

impl Sql for Connection {
    fn run(&self, sql: &str, parameters: impl Params) -> Result<usize> {
        Ok(self.prepare_cached(sql)?.execute(parameters)?)
    }

    fn all<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        Ok(self.prepare_cached(sql)?.query_map(parameters, read)?.collect::<Result<_, _>>()?)
    }
}
