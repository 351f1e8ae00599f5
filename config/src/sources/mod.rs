//! The settings of sources.

mod files;
mod keep;
mod query;
mod records;
mod stream;
mod web;

pub use files::{Files, PathPattern};
pub use keep::Keep;
pub use query::Query;
pub use records::RecordPaths;
pub use stream::{Origin, Stream};
pub use web::{Http, OaiPmh, Polling, Sitemap, Sparql};

use crate::Hold;
use crate::frame::{choice, settings};

settings! {
    pub struct Source {
        kind: SourceKind = flatten,
        /// Replaces the top-level `hold` for this source.
        hold: Option<Hold>,
        /// What is set here takes precedence over the top-level `reading`.
        reading: crate::reading::Reading = "{}",
    }
}

choice! {
    pub enum SourceKind {
        /// Local files, which are watched.
        "files" => Files(Files),
        /// XML without end, cut into records.
        "stream" => Stream(Stream),
        /// Documents at URLs, or the records of feeds.
        "http" => Http(Http),
        /// The pages that a site's sitemap lists.
        "sitemap" => Sitemap(Sitemap),
        /// The records of an OAI-PMH repository. Each `record` element is a document.
        "oai-pmh" => OaiPmh(OaiPmh),
        /// The result of a query to a SPARQL endpoint.
        "sparql" => Sparql(Sparql),
    }
}
