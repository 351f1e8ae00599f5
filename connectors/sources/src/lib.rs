//! Sources that tell xcerptd which documents changed.
//!
//! A source is an async function that takes its settings and a [`Link`], and is registered in [`run`]. It runs until
//! its future is dropped or, when [`Link::once`] is set, returns after one pass.

pub mod files;
mod link;
pub mod records;
mod report;
mod stream;
mod web;

pub use link::{Command, Link, Reporter, Start, Want};
pub use report::{Report, ReportedBody, ReportedDocument};
pub use web::base_of;
pub use web::follow::{Following, follow};

use std::path::PathBuf;
use std::sync::Arc;
use xcerptd_config::{Config, SourceKind};
use xcerptd_fetch::Fetcher;
use xcerptd_fetch::relay::{Relay, WireSettings};

/// What all sources of one process have in common.
#[derive(Clone)]
pub struct Shared {
    /// One for all, so that the limits on each host hold across sources.
    fetcher: Fetcher,
}

impl Shared {
    /// `scratch` is the folder for spooled bodies.
    pub fn new(config: &Config, scratch: PathBuf) -> Result<Shared, String> {
        let fetcher = match &config.cluster {
            Some(cluster) => Fetcher::with_capacity(&config.fetch, scratch, cluster.jobs),
            None => Fetcher::new(&config.fetch, scratch),
        };
        Ok(Shared { fetcher })
    }

    /// For a source whose requests are made elsewhere. See [`Fetcher::through`].
    pub fn through(&self, relay: impl FnOnce(&WireSettings) -> Arc<dyn Relay>) -> Shared {
        Shared { fetcher: self.fetcher.through(relay) }
    }

    /// Whether this still suits `config`. If not, a reload makes a new one, and restarts the sources that use it.
    pub fn suits(&self, config: &Config) -> bool {
        *self.fetcher.settings() == config.fetch
    }
}

pub async fn run(settings: SourceKind, shared: Shared, link: Link) {
    match settings {
        SourceKind::Files(settings) => files::run(settings, link).await,
        SourceKind::Stream(settings) => stream::run(settings, link.reading.clone(), &shared.fetcher, link).await,
        SourceKind::Http(settings) => web::http::run(settings, shared, link).await,
        SourceKind::Sitemap(settings) => web::sitemap::run(settings, shared, link).await,
        SourceKind::OaiPmh(settings) => web::oai_pmh::run(settings, shared, link).await,
        SourceKind::Sparql(settings) => web::sparql::run(settings, shared, link).await,
    }
}

/// The source for a URL that a rule names as its resource.
pub fn implicit_url(url: url::Url) -> SourceKind {
    SourceKind::Http(xcerptd_config::sources::Http::at(url))
}
