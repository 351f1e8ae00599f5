//! What `xcerptd test` reads: a case's `case.yaml`, and the part of the config that bears on results.

use crate::crawl::Crawl;
use crate::frame::{Setting, settings};
use crate::reading::Reading;
use crate::{ConfigFile, Invalid, Limits, Pipeline};
use indexmap::IndexMap;
use std::path::Path;

settings! {
    pub struct Case {
        /// The pipelines to run. All, unless set.
        pipelines: Vec<String> = "[]",
        /// For a resource, the file, folder or glob that stands for it, if that is not named after the resource.
        inputs: IndexMap<String, crate::sources::PathPattern> = "{}",
        /// A file's address is this, followed by the file's path within the case.
        base: String = "https://example.org/",
        /// Files that have another address.
        addresses: IndexMap<String, String> = "{}",
        /// Replaces the config's settings for reading.
        reading: Option<Reading>,
    }
    check |case, faults| {
        let addresses = [("base", &case.base)].into_iter().chain(case.addresses.values().map(|it| ("addresses", it)));
        for (key, address) in addresses.filter(|(_, address)| oxiri::Iri::parse(address.as_str()).is_err()) {
            faults.push((key, format!("`{address}` is no absolute IRI, such as `https://example.org/page`")));
        }
    }
}

impl Case {
    /// A file that does not exist gives the defaults.
    pub fn open(path: &Path) -> Result<Case, Invalid> {
        if path.exists() { ConfigFile::open(path)?.read(Case::read) } else { crate::from_yaml("{}") }
    }
}

/// Pipelines, and how their sources are read.
#[derive(Clone, Debug, Default)]
pub struct Tested {
    pub pipelines: IndexMap<String, Pipeline>,
    pub limits: Option<Limits>,
    pub crawl: Crawl,
    general: Reading,
    by_source: IndexMap<String, Reading>,
}

impl Tested {
    pub fn reading_of(&self, source: &str) -> Reading {
        self.by_source.get(source).unwrap_or(&self.general).or(&self.general)
    }
}

impl ConfigFile {
    /// Leaves the other settings unread, so that tests run without the daemon's secrets in their environment.
    pub fn tested(&self) -> Result<Tested, Invalid> {
        self.read(|root, reader| {
            let (pipelines, general) =
                (reader.key(root, "pipelines", Some("{}")), reader.key(root, "reading", Some("{}")));
            let mut by_source = IndexMap::new();
            for (name, source) in root.entry("sources").map(|(_, sources)| sources.entries()).unwrap_or_default() {
                by_source.extend(name.written().map(String::from).zip(reader.key(source, "reading", Some("{}"))));
            }
            let limits = reader.key(root, "limits", None);
            let crawl = reader.key(root, "crawl", Some("{}"));
            Some(Tested { crawl: crawl?, pipelines: pipelines?, limits: limits?, general: general?, by_source })
        })
    }
}
