//! The flags that say how documents are read, which several commands share.

use std::io::{self, Write};
use std::path::PathBuf;
use xcerptd_config::Size;
use xcerptd_config::reading::{Delimiter, Encoding, Reading};
use xcerptd_formats::{Document, Settings};

#[derive(clap::Args, Clone, Debug)]
#[group(id = "reading")]
#[command(next_help_heading = "Reading")]
pub struct Arguments {
    /// Refuse what would otherwise be repaired with a warning
    #[arg(long)]
    strict: bool,
    /// The encoding, such as windows-1250; only a byte-order mark takes precedence
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Read all JSON as JSON Lines
    #[arg(long)]
    json_lines: bool,
    /// The character between cells, or "tab" [default: found from the first rows]
    #[arg(long, value_name = "CHAR")]
    csv_delimiter: Option<Delimiter>,
    /// The line of the header, or 0 for none [default: the first that is no title]
    #[arg(long, value_name = "LINE")]
    csv_header_line: Option<u64>,
    /// A file that stands for the JSON-LD context at an address
    #[arg(long = "context", value_name = "URL=FILE", value_parser = copy)]
    contexts: Vec<(String, PathBuf)>,
    /// A file that stands for the DTD with a system or public identifier
    #[arg(long = "dtd", value_name = "ID=FILE", value_parser = copy)]
    dtds: Vec<(String, PathBuf)>,
    /// The memory that a document may take, if it is not streamed [default: 1GiB]
    #[arg(long, value_name = "SIZE")]
    max_size: Option<Size>,
    /// How deeply a document may nest [default: 10000]
    #[arg(long, value_name = "LEVELS")]
    max_depth: Option<usize>,
    /// How deeply an HTML page may nest [default: 3000]
    #[arg(long, value_name = "LEVELS")]
    max_html_depth: Option<usize>,
    /// How much a document may grow through entities and other repetition [default: 20]
    #[arg(long, value_name = "FACTOR")]
    max_expansion: Option<u64>,
    /// How much a document may grow when it is unpacked [default: 250]
    #[arg(long, value_name = "FACTOR")]
    max_compression: Option<u64>,
}

fn copy(text: &str) -> Result<(String, PathBuf), &'static str> {
    text.rsplit_once('=')
        .map(|(address, file)| (address.into(), file.into()))
        .ok_or("expected an address, `=` and a file")
}

impl Arguments {
    pub fn settings(&self) -> Settings {
        Settings::from(&self.reading())
    }

    pub fn reading(&self) -> Reading {
        Reading {
            strict: Some(self.strict),
            encoding: self.encoding,
            json_lines: Some(self.json_lines),
            csv_delimiter: self.csv_delimiter,
            csv_header_line: self.csv_header_line,
            contexts: self.contexts.iter().cloned().collect(),
            dtds: self.dtds.iter().cloned().collect(),
            max_size: self.max_size,
            max_depth: self.max_depth,
            max_html_depth: self.max_html_depth,
            max_expansion: self.max_expansion,
            max_compression: self.max_compression,
        }
    }
}

/// Prints a document's new warnings, under the name that the user knows it by.
pub fn print_warnings(name: &str, document: &mut Document) {
    for warning in document.take_warnings() {
        let _ = writeln!(io::stderr(), "warning: {name}: {warning}");
    }
}
