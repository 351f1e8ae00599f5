//! Finds where a result came from, and the documents that a person asks for.

use crate::document::SELECT;
use crate::{ChannelId, DocumentId, DocumentRecord, Ledger, Result, SourceId, Sql, Version, block};
use std::ops::ControlFlow;

/// Where a result came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Maker {
    /// One document, with this address, gave it by itself.
    Document(SourceId, String),
    Dataflow,
}

impl Ledger {
    /// From now on, a ledger that was opened to read stays as it is, whatever a daemon writes.
    pub fn hold_still(&self) -> Result<()> {
        let connection = self.connection();
        connection.execute_batch("BEGIN")?;
        connection.value::<i64>("SELECT seed FROM ledger", []).map(drop)
    }

    /// The id and the name of each channel of a pipeline.
    pub fn channels(&self, pipeline: &str) -> Result<Vec<(ChannelId, String)>> {
        self.connection().all("SELECT id, name FROM channel WHERE pipeline = ?", [pipeline], |row| row.try_into())
    }

    /// The version of a document that a pipeline's results come from. Without one, the newest that any has results from.
    pub fn good_version(&self, document: DocumentId, pipeline: Option<&str>) -> Result<Option<Version>> {
        let sql = "SELECT number, hash, base, media_type, fetched FROM matching JOIN pipeline ON id = pipeline
                       JOIN version ON version.document = matching.document AND number = good
                   WHERE matching.document = ? AND coalesce(name = ?, true) ORDER BY number DESC LIMIT 1";
        Ok(self.connection().first(sql, (document, pipeline), |row| Version::from_row(row, 0))?.flatten())
    }

    /// Shows `visit` the blocks of a channel, until it breaks. It must not use the ledger.
    pub fn search_channel<T>(
        &self,
        channel: ChannelId,
        mut visit: impl FnMut(&[u8]) -> ControlFlow<T>,
    ) -> Result<Option<(T, Maker)>> {
        let connection = self.connection();
        let mut statement = connection.prepare_cached(
            "SELECT data, source, address FROM holding
                 CROSS JOIN block ON block.id = block CROSS JOIN document ON document.id = document WHERE channel = ?1
             UNION ALL SELECT data, NULL, NULL FROM derived CROSS JOIN block ON block.id = block WHERE owner = ?1",
        )?;
        let mut rows = statement.query([channel])?;
        while let Some(row) = rows.next()? {
            if let ControlFlow::Break(found) = visit(&block::decompress(row.get_ref(0)?.as_blob().unwrap_or_default())?)
            {
                let document = Option::zip(row.get(1)?, row.get(2)?);
                return Ok(Some((
                    found,
                    document.map_or(Maker::Dataflow, |(id, address)| Maker::Document(id, address)),
                )));
            }
        }
        Ok(None)
    }

    /// The addresses of a source's documents that have something in a channel.
    pub fn contributors(&self, source: SourceId, channel: ChannelId) -> Result<Vec<String>> {
        let sql = "SELECT address FROM document
                   WHERE source = ? AND EXISTS (SELECT 1 FROM holding WHERE document = id AND channel = ?)";
        self.connection().all(sql, (source, channel), |row| row.get(0))
    }

    /// The first documents with a version whose address holds `part`, in any ASCII case.
    pub fn documents_like(&self, source: SourceId, part: &str, most: usize) -> Result<Vec<DocumentRecord>> {
        let sql = format!(
            "{SELECT} WHERE source = ? AND latest > 0 AND instr(lower(address), lower(?)) ORDER BY address LIMIT ?"
        );
        self.connection().all(&sql, (source, part, most), DocumentRecord::from_row)
    }
}
