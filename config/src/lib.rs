//! The YAML settings of xcerptd, validated.

pub mod cases;
pub mod cluster;
pub mod crawl;
pub mod credentials;
pub mod fetch;
mod file;
mod frame;
mod output_format;
pub mod reading;
mod references;
mod root;
pub mod schedule;
mod schema;
pub mod sinks;
pub mod sources;

pub use file::{ConfigFile, Invalid, decode};
pub use frame::{Canonical, Node, Placed, Problem, Reader, Secret, Setting, Shape, Size, parse_duration};
pub use output_format::OutputFormat;
pub use root::*;
pub use schema::{json_schema, reference};
pub use sinks::SinkKind;
pub use sources::{Source, SourceKind};

/// Reads any settings from YAML, with paths relative to the current folder. `"{}"` gives a group's defaults.
pub fn from_yaml<T: Setting>(text: &str) -> Result<T, Invalid> {
    let folder = std::env::current_dir().unwrap_or_default();
    ConfigFile::parse("settings".as_ref(), &folder, text.into())?.read(T::read)
}
