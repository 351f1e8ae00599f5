//! How documents are read.

use crate::frame::{Node, Reader, Setting, Shape, Size, settings};
use indexmap::IndexMap;
use std::path::PathBuf;
use std::str::FromStr;

settings! {
    #[derive(Default)]
    pub struct Reading {
        /// Refuse a document that would otherwise be repaired with a warning. Off unless set.
        strict: Option<bool>,
        /// The encoding, such as `windows-1250`. Only a byte-order mark takes precedence.
        encoding: Option<Encoding>,
        /// Read all JSON as JSON Lines. Unless set, that follows from the name or the content.
        json_lines: Option<bool>,
        /// The character between cells, or `tab`. Unless set, it is found from the first rows.
        csv_delimiter: Option<Delimiter>,
        /// The line of the header, or 0 for none. Unless set, it is the first line that is no title.
        csv_header_line: Option<u64>,
        /// Addresses of JSON-LD contexts, each with a file that holds a copy. No context is fetched.
        contexts: IndexMap<String, PathBuf> = "{}",
        /// System or public identifiers of DTDs, each with a file that holds a copy. Files in its folder may be read too.
        dtds: IndexMap<String, PathBuf> = "{}",
        /// The memory that one document may take, if it is not streamed. `1GiB` unless set.
        max_size: Option<Size>,
        /// How deeply elements, objects and arrays may nest. 10000 unless set.
        max_depth: Option<usize>,
        /// How deeply the elements of an HTML page may nest, within `max_depth`. 3000 unless set.
        max_html_depth: Option<usize>,
        /// How many times its own size a document may grow through entities and other repetition. 20 unless set.
        max_expansion: Option<u64>,
        /// How many times its compressed size a document may have. 250 unless set.
        max_compression: Option<u64>,
    }
    check |reading, faults| {
        let limits = [
            ("max_size", reading.max_size.map(|size| size.0)),
            ("max_depth", reading.max_depth.map(|depth| depth as u64)),
            ("max_html_depth", reading.max_html_depth.map(|depth| depth as u64)),
            ("max_expansion", reading.max_expansion),
            ("max_compression", reading.max_compression),
        ];
        let zeros = limits.into_iter().filter(|(_, limit)| *limit == Some(0));
        faults.extend(zeros.map(|(key, _)| (key, "a limit of 0 would refuse everything".into())));
    }
}

impl Reading {
    /// These settings, with `general` ones for those that are not set.
    pub fn or(&self, general: &Reading) -> Reading {
        Reading {
            strict: self.strict.or(general.strict),
            encoding: self.encoding.or(general.encoding),
            json_lines: self.json_lines.or(general.json_lines),
            csv_delimiter: self.csv_delimiter.or(general.csv_delimiter),
            csv_header_line: self.csv_header_line.or(general.csv_header_line),
            contexts: general.contexts.clone().into_iter().chain(self.contexts.clone()).collect(),
            dtds: general.dtds.clone().into_iter().chain(self.dtds.clone()).collect(),
            max_size: self.max_size.or(general.max_size),
            max_depth: self.max_depth.or(general.max_depth),
            max_html_depth: self.max_html_depth.or(general.max_html_depth),
            max_expansion: self.max_expansion.or(general.max_expansion),
            max_compression: self.max_compression.or(general.max_compression),
        }
    }
}

impl crate::Config {
    /// How the documents of a source are read. A resource that is no configured source gets the general settings.
    pub fn reading_of(&self, source: &str) -> Reading {
        self.sources.get(source).map_or_else(|| self.reading.clone(), |source| source.reading.or(&self.reading))
    }
}

/// An encoding, by any of its labels in the WHATWG Encoding Standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(label: &str) -> Result<Encoding, String> {
        let known = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        known.map(Encoding).ok_or_else(|| "expected an encoding, such as `utf-8`, `windows-1250` or `shift_jis`".into())
    }
}

impl Setting for Encoding {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, str::parse)
    }

    fn shape() -> Shape {
        Shape::Text("encoding")
    }

    fn canonical(&self) -> crate::Canonical {
        self.0.name().into()
    }
}

/// An ASCII character that can separate cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delimiter(pub u8);

impl FromStr for Delimiter {
    type Err = String;

    fn from_str(text: &str) -> Result<Delimiter, String> {
        match text.as_bytes() {
            b"tab" | b"\\t" => Ok(Delimiter(b'\t')),
            &[byte] if !b"\"\r\n".contains(&byte) => Ok(Delimiter(byte)),
            _ => Err("expected one ASCII character, such as `;`, or `tab`".into()),
        }
    }
}

impl Setting for Delimiter {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, str::parse)
    }

    fn shape() -> Shape {
        Shape::Text("character")
    }

    fn canonical(&self) -> crate::Canonical {
        self.0.into()
    }
}
