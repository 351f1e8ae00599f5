//! The fetcher and the sources that use it, against servers on loopback. No other host is ever named in a request.

mod client;
mod feeds;
mod follow;
mod http;
mod oai_pmh;
mod politeness;
mod rig;
#[allow(dead_code)]
#[path = "../../../../tests/harness/site.rs"]
mod site;
mod sitemap;
mod sparql;
