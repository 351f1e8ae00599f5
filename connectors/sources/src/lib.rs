//! Sources that tell xcerptd which documents changed.
//!
//! A source is an async function that takes its settings and a [`Link`], and is registered in [`run`]. It runs until
//! its future is dropped or, when [`Link::once`] is set, returns after one pass.

pub mod files;
mod link;
pub mod records;
mod report;
mod stream;

pub use link::{Command, Link, Reporter, Start, Want};
pub use report::{Body, Document, Report};

use std::path::PathBuf;
use xcerptd_config::{Config, SourceKind};
use xcerptd_fetch::Fetcher;

/// What all sources of one process have in common.
#[derive(Clone)]
pub struct Shared {
    /// One for all, so that the limits on each host hold across sources.
    fetcher: Fetcher,
}

impl Shared {
    /// `scratch` is the folder for spooled bodies.
    pub fn new(config: &Config, scratch: PathBuf) -> Result<Shared, String> {
        Ok(Shared { fetcher: Fetcher::new(&config.fetch, scratch) })
    }

    /// Whether this still suits `config`. If not, a reload makes a new one, and restarts the sources that use it.
    pub fn suits(&self, config: &Config) -> bool {
        *self.fetcher.settings() == config.fetch
    }
}

pub async fn run(settings: SourceKind, shared: Shared, link: Link) {
    match settings {
        SourceKind::Files(settings) => files::run(settings, link).await,
        SourceKind::Stream(settings) => stream::run(settings, Default::default(), &shared.fetcher, link).await,
    }
}
