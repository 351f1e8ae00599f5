//! The documents that need a person's attention.

use crate::{Ledger, Result, SourceId, Sql};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProblemKind {
    Failing,
    Held,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub address: String,
    /// Nothing if it is the source's problem, and so that of all pipelines.
    pub pipeline: Option<String>,
    pub reason: String,
}

impl ProblemKind {
    /// Selects the problems of the source `?1`: the document, its address, the pipeline, and the reason.
    fn sql(self) -> String {
        let ((of_source, source_reason), (of_pipeline, pipeline_reason)) = match self {
            ProblemKind::Failing => (("presence = 0", "fetch_error"), ("error IS NOT NULL", "error")),
            ProblemKind::Held => (
                ("presence = 2", "'it has vanished'"),
                ("emptied", "'it gave ' || results || ' results, and now gives none'"),
            ),
        };
        format!(
            "SELECT id AS document, address, NULL AS pipeline, {source_reason} AS reason
             FROM document INDEXED BY troubled_document
             WHERE source = ?1 AND (presence != 0 OR fetch_error IS NOT NULL) AND {of_source}
             UNION ALL
             SELECT document, address, name, {pipeline_reason} FROM matching INDEXED BY troubled_matching
                 CROSS JOIN document ON document.id = document CROSS JOIN pipeline ON pipeline.id = pipeline
             WHERE matching.source = ?1 AND (emptied OR error IS NOT NULL) AND {of_pipeline} AND presence = 0"
        )
    }
}

impl Ledger {
    /// How many documents of a source have such a problem: in one pipeline, or in any.
    pub fn count_problems(&self, source: SourceId, kind: ProblemKind, pipeline: Option<&str>) -> Result<u64> {
        let sql = format!("SELECT count(DISTINCT document) FROM ({}) WHERE coalesce(pipeline = ?2, true)", kind.sql());
        self.connection().value(&sql, (source, pipeline))
    }

    /// The first such problems of a source, one for each document.
    pub fn problems(&self, source: SourceId, kind: ProblemKind, most: usize) -> Result<Vec<Problem>> {
        // SQLite takes the other columns from the row that has the minimum.
        let sql = format!(
            "SELECT address, pipeline, reason, min(coalesce(pipeline, '')) FROM ({}) GROUP BY document LIMIT ?2",
            kind.sql()
        );
        self.connection().all(&sql, (source, most), |row| {
            Ok(Problem { address: row.get(0)?, pipeline: row.get(1)?, reason: row.get(2)? })
        })
    }
}
