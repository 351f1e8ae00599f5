//! What each pipeline has made of each document.

use crate::{Block, ChannelId, DocumentId, Ledger, PipelineId, Result, SourceId, Sql, VersionNumber, Writer};
use rusqlite::params;
use std::collections::HashMap;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MatchRecord {
    /// Stands for the rules and settings that it was matched with.
    pub stamp: i64,
    /// The latest version that was tried, or 0.
    pub seen: VersionNumber,
    /// The version that the results come from.
    pub good: Option<VersionNumber>,
    /// How many results and answers that gave.
    pub results: u64,
    /// The version `seen` is held because it gives nothing.
    pub emptied: bool,
    pub error: Option<String>,
    /// The other files that reading it needed, such as a DTD, and how they were then.
    pub dependencies: Option<String>,
}

/// A change of one document in one pipeline.
pub struct MatchUpdate {
    pub document: DocumentId,
    pub source: SourceId,
    pub before: Option<MatchRecord>,
    /// Nothing if the pipeline forgets the document.
    pub after: Option<MatchRecord>,
    /// Replaces all its results and answers.
    pub blocks: Option<Vec<(ChannelId, Block)>>,
    /// Whether the document has more than one version.
    pub has_old_versions: bool,
}

/// How many of a source's documents are in each state, for one pipeline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MatchCounts {
    pub good: i64,
    pub failing: i64,
    pub emptied: i64,
}

impl MatchCounts {
    pub fn count(&mut self, record: &MatchRecord, times: i64) {
        self.good += times * i64::from(record.good.is_some());
        self.failing += times * i64::from(record.error.is_some());
        self.emptied += times * i64::from(record.emptied);
    }
}

/// What a pipeline has to do when it starts.
#[derive(Debug, Default)]
pub struct Backlog {
    /// For each source: the documents that it has not matched in their latest version, or with the present rules.
    pub stale: HashMap<SourceId, Vec<DocumentId>>,
    /// The documents that are removed, or whose source it no longer reads.
    pub obsolete: Vec<(SourceId, DocumentId)>,
    pub counts: HashMap<SourceId, MatchCounts>,
}

impl Ledger {
    pub fn match_record(&self, pipeline: PipelineId, document: DocumentId) -> Result<Option<MatchRecord>> {
        let sql = "SELECT stamp, seen, good, results, emptied, error, dependencies FROM matching
                   WHERE document = ? AND pipeline = ?";
        self.connection().first(sql, (document, pipeline), |row| {
            let (stamp, seen, good, results, emptied, error, dependencies) = row.try_into()?;
            Ok(MatchRecord { stamp, seen, good, results, emptied, error, dependencies })
        })
    }

    /// `stamps` has the present stamp for each source that the pipeline reads.
    pub fn backlog_of(&self, pipeline: PipelineId, stamps: &HashMap<SourceId, i64>) -> Result<Backlog> {
        let mut backlog = Backlog::default();
        for (source, stamp) in stamps {
            let sql = "SELECT id FROM document LEFT JOIN matching ON document = id AND pipeline = ?
                       WHERE document.source = ? AND latest > 0 AND (stamp IS NOT ? OR seen != latest)";
            backlog.stale.insert(*source, self.connection().all(sql, (pipeline, source, stamp), |row| row.get(0))?);
        }
        let sql = "SELECT source, document, good IS NOT NULL, error IS NOT NULL, emptied,
                          EXISTS (SELECT 1 FROM document WHERE id = matching.document)
                   FROM matching WHERE pipeline = ?";
        self.connection().all(sql, [pipeline], |row| {
            let (source, document, good, failing, emptied, exists): (_, _, i64, i64, i64, bool) = row.try_into()?;
            let counts = backlog.counts.entry(source).or_default();
            (counts.good, counts.failing, counts.emptied) =
                (counts.good + good, counts.failing + failing, counts.emptied + emptied);
            backlog.obsolete.extend((!exists || !stamps.contains_key(&source)).then_some((source, document)));
            Ok(())
        })?;
        Ok(backlog)
    }

    /// The documents of a source that are held in a pipeline, each with no error, and those that fail there.
    pub fn troubled(&self, pipeline: PipelineId, source: SourceId) -> Result<Vec<(DocumentId, Option<String>)>> {
        let sql = "SELECT document, CASE WHEN NOT emptied THEN error END FROM matching INDEXED BY troubled_matching
                   WHERE source = ? AND (emptied OR error IS NOT NULL) AND pipeline = ?";
        self.connection().all(sql, (source, pipeline), |row| row.try_into())
    }

    /// Whether every pipeline that reads its source has tried the document, and none could ever read it.
    pub fn is_unreadable(&self, document: DocumentId) -> Result<bool> {
        let sql = format!("SELECT EXISTS (SELECT 1 FROM document WHERE id = ? AND {UNREADABLE})");
        self.connection().value(&sql, [document])
    }

    /// How many documents of a source are so.
    pub fn count_unreadable(&self, source: SourceId) -> Result<i64> {
        let sql = format!(
            "SELECT count(*) FROM document WHERE {UNREADABLE} AND id IN (
                 SELECT document FROM matching INDEXED BY troubled_matching
                 WHERE source = ? AND (emptied OR error IS NOT NULL))"
        );
        self.connection().value(&sql, [source])
    }

    /// The distinct values of [`MatchRecord::dependencies`].
    pub fn dependencies(&self, pipeline: PipelineId) -> Result<Vec<String>> {
        let sql = "SELECT DISTINCT dependencies FROM matching WHERE pipeline = ? AND dependencies IS NOT NULL";
        self.connection().all(sql, [pipeline], |row| row.get(0))
    }

    pub fn dependents(&self, pipeline: PipelineId, dependencies: &str) -> Result<Vec<(SourceId, DocumentId)>> {
        let sql = "SELECT source, document FROM matching WHERE pipeline = ? AND dependencies = ?";
        self.connection().all(sql, (pipeline, dependencies), |row| row.try_into())
    }
}

const UNREADABLE: &str = "NOT EXISTS (
    SELECT 1 FROM subscription AS reader
        LEFT JOIN matching ON matching.document = document.id AND matching.pipeline = reader.pipeline
    WHERE reader.source = document.source AND (seen IS NOT latest OR good IS NOT NULL))";

impl Writer<'_> {
    /// `channels` are all those of the pipeline.
    pub fn save_match(&mut self, pipeline: PipelineId, channels: &[ChannelId], update: &MatchUpdate) -> Result<()> {
        let MatchUpdate { document, source, before, after, blocks, has_old_versions } = update;
        match after {
            Some(MatchRecord { stamp, seen, good, results, emptied, error, dependencies }) => self.sql.run(
                "INSERT OR REPLACE INTO matching VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                params![document, pipeline, source, stamp, seen, good, results, emptied, error, dependencies],
            ),
            None => self.sql.run("DELETE FROM matching WHERE document = ? AND pipeline = ?", (document, pipeline)),
        }?;
        if let Some(blocks) = blocks {
            for &channel in channels {
                let own = blocks.iter().filter(|(own, _)| *own == channel).map(|(_, block)| block);
                self.replace_blocks(*document, channel, before.is_some(), own)?;
            }
        }
        if *has_old_versions { self.prune_versions(*document, *source) } else { Ok(()) }
    }
}
