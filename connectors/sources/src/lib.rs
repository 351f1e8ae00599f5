//! Sources that tell xcerptd which documents changed.
//!
//! A source is an async function that takes its settings and a [`Link`], and is registered in [`run`]. It runs until
//! its future is dropped or, when [`Link::once`] is set, returns after one pass.

pub mod files;
mod link;
mod report;

pub use link::{Command, Link, Reporter, Start};
pub use report::{Body, Document, Report};

use xcerptd_config::{Config, SourceKind};

/// What all sources of one process have in common.
#[derive(Clone)]
pub struct Shared {}

impl Shared {
    pub fn new(_config: &Config) -> Result<Shared, String> {
        Ok(Shared {})
    }

    /// Whether this still suits `config`. If not, a reload makes a new one, and restarts the sources that use it.
    pub fn suits(&self, _config: &Config) -> bool {
        true
    }
}

pub async fn run(settings: SourceKind, _shared: Shared, link: Link) {
    match settings {
        SourceKind::Files(settings) => files::run(settings, link).await,
    }
}
