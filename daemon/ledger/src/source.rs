//! Sources, and what they remember.

use crate::{Document, Ledger, Presence, Result, Sql, Writer};
use std::collections::HashMap;

pub type SourceId = i64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub id: SourceId,
    pub name: String,
    /// A hash of the settings of the last good pass.
    pub settings: String,
    pub last_success: Option<i64>,
    /// Why the last pass failed.
    pub failure: Option<String>,
    pub counts: Counts,
}

/// How many of a source's documents are in each state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub documents: i64,
    pub good: i64,
    pub failing: i64,
    pub missing: i64,
    pub held: i64,
    pub emptied: i64,
}

impl Counts {
    pub fn count(&mut self, document: &Document, times: i64) {
        let is_present = document.presence == Presence::Present;
        let is_failing = document.error().is_some();
        for (count, applies) in [
            (&mut self.documents, document.good.is_some() || document.refused.is_some() || is_failing),
            (&mut self.good, document.good.is_some()),
            (&mut self.failing, is_present && is_failing),
            (&mut self.missing, document.presence == Presence::Missing),
            (&mut self.held, document.presence == Presence::Held),
            (&mut self.emptied, is_present && document.emptied),
        ] {
            *count += times * i64::from(applies);
        }
    }
}

impl Ledger {
    pub fn sources(&self) -> Result<Vec<Source>> {
        let sql = "SELECT id, name, settings, last_success, failure, documents, good, failing, missing, held, emptied FROM source";
        self.connection().all(sql, [], |row| {
            let (id, name, settings, last_success, failure, documents, good, failing, missing, held, emptied) =
                row.try_into()?;
            let counts = Counts { documents, good, failing, missing, held, emptied };
            Ok(Source { id, name, settings, last_success, failure, counts })
        })
    }

    pub fn source_state(&self, source: SourceId) -> Result<HashMap<String, String>> {
        let sql = "SELECT key, value FROM source_state WHERE source = ?";
        Ok(self.connection().all(sql, [source], |row| row.try_into())?.into_iter().collect())
    }
}

impl Writer<'_> {
    pub fn save_source(&mut self, source: &Source) -> Result<()> {
        let Source { id, settings, last_success, failure, counts, .. } = source;
        let Counts { documents, good, failing, missing, held, emptied } = counts;
        let sql = "UPDATE source SET settings = ?, last_success = ?, failure = ?,
                   documents = ?, good = ?, failing = ?, missing = ?, held = ?, emptied = ? WHERE id = ?";
        self.sql
            .run(sql, (settings, last_success, failure, documents, good, failing, missing, held, emptied, id))
            .map(drop)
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
