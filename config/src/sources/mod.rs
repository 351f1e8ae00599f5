//! The settings of sources.

mod files;

pub use files::{Files, PathPattern};

use crate::Hold;
use crate::frame::{choice, settings};

settings! {
    pub struct Source {
        kind: SourceKind = flatten,
        /// Replaces the top-level `hold` for this source.
        hold: Option<Hold>,
    }
}

choice! {
    pub enum SourceKind {
        /// Local files, which are watched.
        "files" => Files(Files),
    }
}
