//! Sources, and what they remember.

use crate::{DocumentRecord, Ledger, Presence, Result, Sql, Writer};
use std::collections::HashMap;

pub type SourceId = i64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceRecord {
    pub id: SourceId,
    pub name: String,
    /// A hash of what it selected in its last good pass. It is empty if that is not known.
    pub settings: String,
    pub last_success: Option<i64>,
    /// Why the last pass failed.
    pub failure: Option<String>,
    pub counts: DocumentCounts,
}

/// How many of a source's documents are in each state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DocumentCounts {
    pub documents: i64,
    /// Those that have a version.
    pub kept: i64,
    /// Those that cannot be fetched.
    pub failing: i64,
    pub missing: i64,
    pub held: i64,
}

impl DocumentCounts {
    pub fn count(&mut self, document: &DocumentRecord, times: i64) {
        for (count, applies) in [
            (&mut self.documents, document.latest.is_some() || document.fetch_error.is_some()),
            (&mut self.kept, document.latest.is_some()),
            (&mut self.failing, document.presence == Presence::Present && document.fetch_error.is_some()),
            (&mut self.missing, document.presence == Presence::Missing),
            (&mut self.held, document.presence == Presence::Held),
        ] {
            *count += times * i64::from(applies);
        }
    }
}

impl Ledger {
    pub fn sources(&self) -> Result<Vec<SourceRecord>> {
        let sql =
            "SELECT id, name, settings, last_success, failure, documents, kept, failing, missing, held FROM source";
        self.connection().all(sql, [], |row| {
            let (id, name, settings, last_success, failure, documents, kept, failing, missing, held) =
                row.try_into()?;
            let counts = DocumentCounts { documents, kept, failing, missing, held };
            Ok(SourceRecord { id, name, settings, last_success, failure, counts })
        })
    }

    pub fn source_state(&self, source: SourceId) -> Result<HashMap<String, String>> {
        let sql = "SELECT key, value FROM source_state WHERE source = ?";
        Ok(self.connection().all(sql, [source], |row| row.try_into())?.into_iter().collect())
    }
}

impl Writer<'_> {
    pub fn save_source(&mut self, source: &SourceRecord) -> Result<()> {
        let SourceRecord { id, settings, last_success, failure, counts, .. } = source;
        let DocumentCounts { documents, kept, failing, missing, held } = counts;
        let sql = "UPDATE source SET settings = ?, last_success = ?, failure = ?,
                   documents = ?, kept = ?, failing = ?, missing = ?, held = ? WHERE id = ?";
        self.sql.run(sql, (settings, last_success, failure, documents, kept, failing, missing, held, id)).map(drop)
    }

    pub fn set_source_state(&mut self, source: SourceId, key: &str, value: Option<&str>) -> Result<()> {
        match value {
            Some(value) => self.sql.run("INSERT OR REPLACE INTO source_state VALUES (?, ?, ?)", (source, key, value)),
            None => self.sql.run("DELETE FROM source_state WHERE source = ? AND key = ?", (source, key)),
        }
        .map(drop)
    }

    pub(crate) fn remove_source(&mut self, source: SourceId) -> Result<()> {
        for document in self.sql.all("SELECT id FROM document WHERE source = ?", [source], |row| row.get(0))? {
            self.remove_document(document)?;
        }
        self.sql.run("DELETE FROM source_state WHERE source = ?", [source])?;
        self.sql.run("DELETE FROM source WHERE id = ?", [source]).map(drop)
    }
}
