//! The formats in which results can be written.

use crate::frame::{Node, Reader, Setting, Shape};
use std::fmt;
use std::path::Path;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum OutputFormat {
    NTriples,
    NQuads,
    Turtle,
    TriG,
    RdfXml,
    JsonLd,
    Xml,
    Html,
    Json,
    Csv,
    Xcerpt,
}

use OutputFormat::*;

impl OutputFormat {
    pub const ALL: [OutputFormat; 11] = [NTriples, NQuads, Turtle, TriG, RdfXml, JsonLd, Xml, Html, Json, Csv, Xcerpt];

    /// The name, the media type, and the extensions with the usual one first.
    fn facts(self) -> (&'static str, &'static str, &'static [&'static str]) {
        match self {
            NTriples => ("ntriples", "application/n-triples", &["nt"]),
            NQuads => ("nquads", "application/n-quads", &["nq"]),
            Turtle => ("turtle", "text/turtle", &["ttl"]),
            TriG => ("trig", "application/trig", &["trig"]),
            RdfXml => ("rdfxml", "application/rdf+xml", &["rdf", "owl"]),
            JsonLd => ("jsonld", "application/ld+json", &["jsonld"]),
            Xml => ("xml", "application/xml", &["xml", "atom", "rss", "svg", "xhtml"]),
            Html => ("html", "text/html", &["html", "htm"]),
            Json => ("json", "application/json", &["json", "jsonl", "ndjson"]),
            Csv => ("csv", "text/csv", &["csv"]),
            Xcerpt => ("xcerpt", "text/plain", &["xcerpt"]),
        }
    }

    /// The name in the config and on the command line.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    pub fn media_type(self) -> &'static str {
        self.facts().1
    }

    pub fn extension(self) -> &'static str {
        self.facts().2[0]
    }

    pub fn named(name: &str) -> Option<OutputFormat> {
        Self::ALL.into_iter().find(|format| format.name() == name)
    }

    pub fn from_extension(extension: &str) -> Option<OutputFormat> {
        Self::ALL.into_iter().find(|format| format.facts().2.iter().any(|known| known.eq_ignore_ascii_case(extension)))
    }

    pub fn from_path(path: &Path) -> Option<OutputFormat> {
        Self::from_extension(path.extension()?.to_str()?)
    }

    pub fn is_graph(self) -> bool {
        matches!(self, NTriples | NQuads | Turtle | TriG | RdfXml | JsonLd)
    }

    pub fn has_named_graphs(self) -> bool {
        matches!(self, NQuads | TriG | JsonLd)
    }
}

impl FromStr for OutputFormat {
    type Err = String;

    fn from_str(name: &str) -> Result<OutputFormat, String> {
        let unknown = || format!("`{name}` is no format; there are {}", Self::ALL.map(Self::name).join(", "));
        Self::named(name).ok_or_else(unknown)
    }
}

impl fmt::Display for OutputFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl Setting for OutputFormat {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.word(node, &Self::ALL.map(|format| (format.name(), format)))
    }

    fn shape() -> Shape {
        Shape::Words(Self::ALL.map(Self::name).into())
    }

    fn canonical(&self) -> crate::Canonical {
        self.name().into()
    }
}
