//! How documents are read.

use encoding_rs::Encoding;
use std::path::PathBuf;
use xcerptd_config::reading::Reading;

/// The options of all readers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    /// Refuse what would otherwise be repaired with a warning.
    pub strict: bool,
    /// Takes precedence over all but a byte-order mark.
    pub encoding: Option<&'static Encoding>,
    /// Read JSON as JSON Lines, whatever its name and start suggest.
    pub json_lines: bool,
    /// Read XML as any number of documents, one after another.
    pub xml_sequence: bool,
    pub csv: CsvOptions,
    /// Addresses of JSON-LD contexts, each with the file that stands for it. No context is fetched.
    pub contexts: Vec<(String, PathBuf)>,
    /// System or public identifiers of DTDs, each with the file that stands for it.
    pub dtds: Vec<(String, PathBuf)>,
    pub limits: Limits,
}

impl From<&Reading> for Settings {
    fn from(reading: &Reading) -> Settings {
        let usual = Limits::default();
        Settings {
            strict: reading.strict.unwrap_or(false),
            encoding: reading.encoding.map(|encoding| encoding.0),
            json_lines: reading.json_lines.unwrap_or(false),
            xml_sequence: false,
            csv: CsvOptions { delimiter: reading.csv_delimiter.map(|it| it.0), header_line: reading.csv_header_line },
            contexts: reading.contexts.clone().into_iter().collect(),
            dtds: reading.dtds.clone().into_iter().collect(),
            limits: Limits {
                max_size: reading.max_size.map_or(usual.max_size, |size| size.0.try_into().unwrap_or(usize::MAX)),
                max_depth: reading.max_depth.unwrap_or(usual.max_depth),
                max_html_depth: reading.max_html_depth.unwrap_or(usual.max_html_depth),
                max_expansion: reading.max_expansion.unwrap_or(usual.max_expansion),
                max_compression: reading.max_compression.unwrap_or(usual.max_compression),
            },
        }
    }
}

/// The encoding with this label in the WHATWG Encoding Standard.
pub(crate) fn encoding_named(label: &str) -> Option<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// What is left unset is found from the start of the file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CsvOptions {
    /// An ASCII character.
    pub delimiter: Option<u8>,
    /// The line that holds the header, counted from 1. With 0 there is none, and columns are `column1`, `column2`, ….
    pub header_line: Option<u64>,
}

/// A document that passes one of these is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The bytes that one document, or one indivisible piece of a streamed document, may take in memory.
    pub max_size: usize,
    /// How deeply elements, objects and arrays may nest.
    pub max_depth: usize,
    /// The same for HTML, where each tag takes time in proportion to its depth.
    pub max_html_depth: usize,
    /// How many times its own size a document may grow by repetition: entities, defaults, `itemref` and the like.
    pub max_expansion: u64,
    /// How many times its compressed size a document may have.
    pub max_compression: u64,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { max_size: 1 << 30, max_depth: 10_000, max_html_depth: 3_000, max_expansion: 20, max_compression: 250 }
    }
}
