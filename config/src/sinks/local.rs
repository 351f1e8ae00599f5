//! Sinks on this machine.

use super::GraphName;
use crate::frame::{settings, words};
use std::path::{Path, PathBuf};

settings! {
    pub struct Store {
        /// The graph for triples whose rule names none. Without it, they go to the default graph.
        graph: Option<GraphName>,
    }
}

settings! {
    pub struct File {
        /// The file to write.
        path: PathBuf,
        /// Without it, the format follows from the extension.
        format: Option<Format>,
        /// The graph for triples whose rule names none, in formats that have graphs.
        graph: Option<GraphName>,
    }
    check |file, faults| if file.format.or_else(|| Format::of_path(&file.path)).is_none() {
        faults.push(("path", "the extension names no format; use one such as `.nt`, `.ttl` or `.xml`, or set `format`".into()));
    }
}

impl File {
    pub fn format(&self) -> Format {
        self.format.or_else(|| Format::of_path(&self.path)).unwrap_or(Format::NQuads)
    }
}

settings! {
    pub struct Directory {
        /// The folder. Goals name their files in it with `out { resource { "sink", path … }, … }`.
        path: PathBuf,
        /// Without it, the format follows from each file's extension, and else is XML.
        format: Option<Format>,
    }
    check |directory, faults| if directory.format.is_some_and(Format::is_graph) {
        faults.push(("format", "a directory takes trees; write triples to a `file` sink".into()));
    }
}

settings! {
    pub struct Patch {
        /// A file to append to or, if the name has no extension, a folder that gets one numbered file for each change.
        path: PathBuf,
        /// The graph for triples whose rule names none.
        graph: Option<GraphName>,
    }
}

words! {
    pub enum Format {
        "ntriples" => NTriples, "nquads" => NQuads, "turtle" => Turtle, "trig" => TriG, "rdfxml" => RdfXml, "jsonld" => JsonLd,
        "xml" => Xml, "html" => Html, "json" => Json, "csv" => Csv, "xcerpt" => Xcerpt,
    }
}

impl Format {
    pub fn of_path(path: &Path) -> Option<Format> {
        Some(match &*path.extension()?.to_str()?.to_ascii_lowercase() {
            "nt" => Format::NTriples,
            "nq" => Format::NQuads,
            "ttl" => Format::Turtle,
            "trig" => Format::TriG,
            "rdf" | "owl" => Format::RdfXml,
            "jsonld" => Format::JsonLd,
            "xml" | "xhtml" | "atom" | "rss" | "svg" => Format::Xml,
            "html" | "htm" => Format::Html,
            "json" | "jsonl" => Format::Json,
            "csv" => Format::Csv,
            "xcerpt" => Format::Xcerpt,
            _ => return None,
        })
    }

    pub fn is_graph(self) -> bool {
        !matches!(self, Format::Xml | Format::Html | Format::Json | Format::Csv | Format::Xcerpt)
    }

    pub fn has_named_graphs(self) -> bool {
        matches!(self, Format::NQuads | Format::TriG | Format::JsonLd)
    }
}
