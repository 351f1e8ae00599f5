//! Documents as their sources report them, and the versions that are kept of them.

use crate::{Block, Ledger, Result, SourceId, Sql, Writer};
use rusqlite::{Row, params};
use xcerpt_common::hash::Hash;

pub type DocumentId = i64;

/// Counts up from 1 for each document.
pub type VersionNumber = i64;

/// How many versions are kept for a pipeline that is behind, beside its last good one.
const MOST_UNSEEN: VersionNumber = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DocumentRecord {
    /// Nothing until it is stored.
    pub id: Option<DocumentId>,
    pub source: SourceId,
    pub address: String,
    pub validators: String,
    pub presence: Presence,
    pub fetch_error: Option<String>,
    pub latest: Option<Version>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Presence {
    #[default]
    Present = 0,
    /// Reported gone, in a pass that has not ended.
    Missing = 1,
    Held = 2,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Version {
    pub number: VersionNumber,
    pub hash: Hash,
    pub base: Option<String>,
    pub media_type: Option<String>,
    pub fetched: i64,
}

impl Version {
    /// Whether rules see the same in both.
    pub fn is_same(&self, other: &Version) -> bool {
        (self.hash, &self.base, &self.media_type) == (other.hash, &other.base, &other.media_type)
    }

    /// From five columns, starting at `at`.
    pub(crate) fn from_row(row: &Row, at: usize) -> rusqlite::Result<Option<Version>> {
        let Some(number) = row.get(at)? else { return Ok(None) };
        let (hash, base, media_type, fetched) =
            (row.get(at + 1)?, row.get(at + 2)?, row.get(at + 3)?, row.get(at + 4)?);
        Ok(Some(Version { number, hash, base, media_type, fetched }))
    }
}

pub(crate) const SELECT: &str = "SELECT id, source, address, validators, presence, fetch_error,
    number, hash, base, media_type, fetched FROM document LEFT JOIN version ON document = id AND number = latest";

impl DocumentRecord {
    pub(crate) fn from_row(row: &Row) -> rusqlite::Result<DocumentRecord> {
        let (id, source, address, validators, presence, fetch_error) = row.try_into()?;
        let presence = match presence {
            0_i64 => Presence::Present,
            1 => Presence::Missing,
            _ => Presence::Held,
        };
        Ok(DocumentRecord {
            id,
            source,
            address,
            validators,
            presence,
            fetch_error,
            latest: Version::from_row(row, 6)?,
        })
    }
}

impl Ledger {
    pub fn document(&self, source: SourceId, address: &str) -> Result<Option<DocumentRecord>> {
        let sql = format!("{SELECT} WHERE source = ? AND address = ?");
        self.connection().first(&sql, (source, address), DocumentRecord::from_row)
    }

    /// The addresses of the documents that are missing, or of those that are held.
    pub fn absent(&self, source: SourceId, presence: Presence) -> Result<Vec<String>> {
        let sql = "SELECT address FROM document INDEXED BY troubled_document
                   WHERE source = ? AND (presence != 0 OR fetch_error IS NOT NULL) AND presence = ?";
        self.connection().all(sql, (source, presence as i64), |row| row.get(0))
    }

    /// The address and validators of each document that is present.
    pub fn validators(&self, source: SourceId) -> Result<Vec<(String, String)>> {
        let sql = "SELECT address, validators FROM document WHERE source = ? AND presence = 0";
        self.connection().all(sql, [source], |row| row.try_into())
    }

    pub fn addresses(&self, source: SourceId) -> Result<Vec<String>> {
        self.connection().all("SELECT address FROM document WHERE source = ?", [source], |row| row.get(0))
    }

    /// A document's address, and its versions from old to new. Nothing once it is removed.
    pub fn versions(&self, document: DocumentId) -> Result<Option<(String, Vec<Version>)>> {
        let sql = "SELECT number, hash, base, media_type, fetched, address FROM version JOIN document ON id = document
                   WHERE document = ? ORDER BY number";
        let mut address = None;
        let versions = self.connection().all(sql, [document], |row| {
            address = row.get(5)?;
            Version::from_row(row, 0)
        })?;
        Ok(address.map(|address| (address, versions.into_iter().flatten().collect())))
    }

    /// A version's bytes, in order. There are no blocks if it is no longer kept.
    pub fn kept_bytes(&self, document: DocumentId, version: VersionNumber) -> Result<Vec<Block>> {
        self.held_blocks(document, -version)
    }
}

impl Writer<'_> {
    /// With `bytes`, its latest version is a new one.
    pub fn save_document(&mut self, document: &DocumentRecord, bytes: Option<&[Block]>) -> Result<DocumentId> {
        let DocumentRecord { id, source, address, validators, presence, fetch_error, latest } = document;
        let number = latest.as_ref().map_or(0, |version| version.number);
        self.sql.run(
            "INSERT INTO document VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
             ON CONFLICT (id) DO UPDATE SET validators = ?4, presence = ?5, fetch_error = ?6, latest = ?7",
            params![id, source, address, validators, *presence as i64, fetch_error, number],
        )?;
        let id = id.unwrap_or_else(|| self.sql.last_insert_rowid());
        let (Some(Version { hash, base, media_type, fetched, .. }), Some(bytes)) = (latest, bytes) else {
            return Ok(id);
        };
        self.sql.run("INSERT INTO version VALUES (?, ?, ?, ?, ?, ?)", (id, number, hash, base, media_type, fetched))?;
        self.replace_blocks(id, -number, false, bytes)?;
        if number > MOST_UNSEEN {
            let is_nobodys = "NOT EXISTS (SELECT 1 FROM matching WHERE document = ?1 AND good = number)";
            let sql =
                format!("DELETE FROM version WHERE document = ?1 AND number <= ?2 AND {is_nobodys} RETURNING number");
            self.drop_bytes(id, self.sql.all(&sql, (id, number - MOST_UNSEEN), |row| row.get(0))?)?;
        }
        Ok(id)
    }

    /// Its results stay until each pipeline has taken them back.
    pub fn remove_document(&mut self, id: DocumentId) -> Result<()> {
        self.drop_bytes(
            id,
            self.sql.all("DELETE FROM version WHERE document = ? RETURNING number", [id], |row| row.get(0))?,
        )?;
        self.sql.run("DELETE FROM document WHERE id = ?", [id]).map(drop)
    }

    /// Drops the old versions that every pipeline of the source has seen, and that none takes its results from.
    pub(crate) fn prune_versions(&mut self, id: DocumentId, source: SourceId) -> Result<()> {
        let sql = "DELETE FROM version WHERE document = ?1 AND number < (SELECT latest FROM document WHERE id = ?1)
                   AND NOT EXISTS (
                       SELECT 1 FROM subscription AS reader
                           LEFT JOIN matching ON matching.document = ?1 AND matching.pipeline = reader.pipeline
                       WHERE reader.source = ?2 AND (seen IS NULL OR seen < number OR good = number)
                   ) RETURNING number";
        self.drop_bytes(id, self.sql.all(sql, (id, source), |row| row.get(0))?)
    }

    fn drop_bytes(&mut self, id: DocumentId, versions: Vec<VersionNumber>) -> Result<()> {
        versions.into_iter().try_for_each(|number| self.replace_blocks(id, -number, true, []))
    }
}
