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

use crate::frame::{choice, settings};
use crate::{Canonical, Hold, Setting};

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

impl SourceKind {
    /// The settings that decide which documents the source has. What goes because they have changed is meant to go.
    pub fn selection(&self) -> Canonical {
        let selecting: &[&str] = match self {
            SourceKind::Files(_) => &["path", "exclude"],
            SourceKind::Stream(_) => &["url", "path", "stdin", "records", "key", "namespaces", "keep"],
            SourceKind::Http(_) => &["urls", "max_pages", "records", "key", "namespaces", "keep"],
            SourceKind::Sitemap(_) => &["url", "include", "exclude", "hosts"],
            SourceKind::OaiPmh(_) => &["url", "metadata_prefix", "set"],
            SourceKind::Sparql(_) => &["url", "query"],
        };
        let mut settings = self.canonical();
        if let Some(keys) = settings[self.key()].as_object_mut() {
            keys.retain(|key, _| selecting.contains(&key.as_str()));
        }
        settings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Hashes of these texts are stored.
    #[test]
    fn the_canonical_form_has_no_defaults_and_no_secrets_and_the_selection_no_schedule() {
        let yaml = "http: { urls: 'http://e/', every: 1m, max_pages: 10000, auth: { bearer: hunter2 }, records: item }";
        let source: SourceKind = crate::from_yaml(yaml).unwrap();
        assert_eq!(
            source.canonical().to_string(),
            r#"{"http":{"auth":{"bearer":"(secret)"},"every":60000000,"records":"item","urls":["http://e/"]}}"#
        );
        assert_eq!(source.selection().to_string(), r#"{"http":{"records":"item","urls":["http://e/"]}}"#);
    }
}
