//! The links that rules follow with `resource { var U }`.

use crate::credentials::fits_in_header;
use crate::fetch::HostPattern;
use crate::frame::settings;
use crate::schedule::Schedule;
use std::time::Duration;

settings! {
    pub struct Crawl {
        /// The only hosts that links may lead to. By default, those that you named and those that the first links lead to.
        hosts: Option<Vec<HostPattern>>,
        /// How many links may lie between your sources and a page.
        max_depth: u32 = "100",
        /// How many addresses are followed. The least deep are taken, and among those the first in alphabetical order.
        max_documents: usize = "10000",
        schedule: Schedule = flatten,
        pages: Pages = flatten,
    }
}

settings! {
    pub struct Pages {
        /// The `Accept` header, for a server that offers several formats. The default prefers HTML, then XML and RDF.
        accept: Option<String>,
        /// How often a page is fetched in full although its server calls it unchanged.
        full_every: Duration = "7d",
    }
    check |pages, faults| if pages.accept.as_deref().is_some_and(|accept| !fits_in_header(accept)) {
        faults.push(("accept", "must be one line".into()));
    }
}

impl Default for Crawl {
    fn default() -> Crawl {
        crate::from_yaml("{}").expect("the defaults are valid")
    }
}
