//! The sources that poll a server: `http`, `sitemap`, `oai-pmh` and `sparql`.

use super::{Keep, Query, RecordPaths};
use crate::crawl::Pages;
use crate::credentials::{Credentials, check_url};
use crate::fetch::HostPattern;
use crate::frame::settings;
use crate::schedule::Schedule;
use indexmap::IndexMap;
use std::time::Duration;
use url::Url;

settings! {
    pub struct Polling {
        schedule: Schedule = flatten,
        /// Replaces `fetch.robots`.
        robots: Option<bool>,
        credentials: Credentials = flatten,
    }
}

settings! {
    pub struct Http {
        /// The documents to fetch.
        urls: Vec<Url>,
        /// How many pages are fetched for each URL by way of `Link: rel=next` headers. With 1, they are ignored.
        max_pages: usize = "10000",
        /// Cuts each reply into documents: the name of an element, such as `item`, or an XPath.
        records: Option<String>,
        /// What identifies a record: an XPath from it, such as `guid` or `@id`. Without it, its whole content does.
        key: Option<String>,
        /// The prefixes that `records` and `key` use, each with its namespace. A name without one matches in any namespace.
        namespaces: IndexMap<String, String> = "{}",
        /// What becomes of records that have left the feed. Without it, they are removed.
        keep: Option<Keep>,
        pages: Pages = flatten,
        polling: Polling = flatten,
    }
    check |http, faults| {
        http.urls.iter().for_each(|url| check_url("urls", url, faults));
        faults.extend(http.record_paths().err());
        if http.urls.is_empty() {
            faults.push(("urls", "name at least one URL".into()));
        }
        if http.max_pages == 0 {
            faults.push(("max_pages", "must be at least 1".into()));
        }
        for (key, given) in [("key", http.key.is_some()), ("keep", http.keep.is_some())] {
            if given && http.records.is_none() {
                faults.push((key, "this needs `records`, such as `records: item`".into()));
            }
        }
    }
}

impl Http {
    /// An error names the setting that is wrong.
    pub fn record_paths(&self) -> Result<Option<RecordPaths>, (&'static str, String)> {
        self.records
            .as_ref()
            .map(|records| RecordPaths::new(records, self.key.as_deref(), &self.namespaces))
            .transpose()
    }

    /// With the default settings.
    pub fn at(url: Url) -> Http {
        Http { urls: vec![url], ..crate::from_yaml("urls: http://localhost/").expect("the defaults are valid") }
    }
}

settings! {
    pub struct Sitemap {
        /// A sitemap, an index of sitemaps, or a site's `/robots.txt` that names them.
        url: Url,
        /// Globs of the pages to take, matched against the whole URL, as in `"*/products/*"`. The default is all.
        include: Vec<String> = "[]",
        /// Globs of pages to leave out.
        exclude: Vec<String> = "[]",
        /// Hosts that pages and sitemaps may be on, beside that of `url`.
        hosts: Vec<HostPattern> = "[]",
        /// A site that lists more pages is refused.
        max_documents: usize = "1000000",
        pages: Pages = flatten,
        polling: Polling = flatten,
    }
    check |sitemap, faults| {
        check_url("url", &sitemap.url, faults);
        for (key, globs) in [("include", &sitemap.include), ("exclude", &sitemap.exclude)] {
            faults.extend(globs.iter().filter_map(|glob| Some((key, globset::Glob::new(glob).err()?.to_string()))));
        }
    }
}

settings! {
    pub struct OaiPmh {
        /// The repository's base URL, without `verb`.
        url: Url,
        /// The format of the records.
        metadata_prefix: String = "oai_dc",
        /// One set or several. The default is the whole repository.
        set: Vec<String> = "[]",
        /// How often all records are listed, to find those that vanished. The default is `7d`, or `30d` if the repository
        /// promises to report deletions for ever.
        full_every: Option<Duration>,
        polling: Polling = flatten,
    }
    check |oai, faults| {
        check_url("url", &oai.url, faults);
        if oai.url.query_pairs().any(|(name, _)| ["verb", "metadataPrefix", "set", "from", "resumptionToken"].contains(&&*name)) {
            faults.push(("url", "give the base URL, without `verb` and its arguments; use `metadata_prefix` and `set`".into()));
        }
    }
}

settings! {
    pub struct Sparql {
        /// The endpoint.
        url: Url,
        /// A CONSTRUCT or DESCRIBE, whose result is a graph, or a SELECT, whose result is a table like a CSV file.
        query: Query,
        /// Asks for so many solutions at a time. The query then needs `ORDER BY`, and no `LIMIT` or `OFFSET`.
        page_size: Option<u64>,
        polling: Polling = flatten,
    }
    check |sparql, faults| {
        check_url("url", &sparql.url, faults);
        match sparql.page_size {
            Some(0) => faults.push(("page_size", "must be at least 1".into())),
            Some(_) => faults.extend(sparql.query.obstacle_to_paging().map(|obstacle| ("page_size", obstacle.into()))),
            None => {}
        }
    }
}
