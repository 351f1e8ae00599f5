//! Bytes to events, trees and statements, and results back to bytes.
//!
//! A [`Document`] is opened from an [`Input`], and read in any view. [`GraphWriter`] and [`TreeWriter`] write results.

pub mod archive;
mod body;
mod compression;
mod context;
mod csv;
mod document;
mod embedded;
mod error;
pub mod files;
mod html;
mod input;
mod json;
mod mf2;
pub mod neighbours;
mod rdf;
mod settings;
mod sniff;
mod text;
mod write;
mod xml;

pub use document::{Document, parse_text};
pub use error::{Position, ReadError, Warning, is_transient};
pub use input::{Body, Input, file_path, file_url};
pub use settings::{CsvOptions, Limits, Settings};
pub use write::{GraphWriter, TreeWriter, write_csv_cell};
pub use xcerptd_config::OutputFormat;
