//! The settings of sinks.

mod local;
mod sparql;

pub use local::{Directory, File, Patch, Store};
pub use sparql::Sparql;

use crate::frame::{Node, Reader, Setting, Shape, choice};
use std::path::Path;

choice! {
    pub enum SinkKind {
        /// The embedded RDF store, which `/sparql` queries.
        "store" => Store(Store),
        /// One file with all results. It is replaced atomically, and only when its content changes.
        "file" => File(File),
        /// One file for each result.
        "directory" => Directory(Directory),
        /// Each change as an RDF Patch.
        "patch" => Patch(Patch),
        /// A graph in a remote store, kept in step by SPARQL 1.1 Update.
        "sparql" => Sparql(Sparql),
    }
}

impl SinkKind {
    /// The file or folder that the sink writes.
    pub fn path(&self) -> Option<&Path> {
        match self {
            SinkKind::File(File { path, .. })
            | SinkKind::Directory(Directory { path, .. })
            | SinkKind::Patch(Patch { path, .. }) => Some(path),
            _ => None,
        }
    }
}

/// The IRI of a named graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GraphName(pub String);

impl Setting for GraphName {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, |text| {
            let text = text.trim();
            let text = text.strip_prefix('<').and_then(|text| text.strip_suffix('>')).unwrap_or(text);
            let iri = oxiri::Iri::parse(text).map(|_| GraphName(text.into()));
            iri.map_err(|error| format!("expected an absolute IRI, such as `https://example.org/graph`: {error}"))
        })
    }

    fn shape() -> Shape {
        Shape::Text("IRI")
    }

    fn canonical(&self) -> crate::Canonical {
        self.0.clone().into()
    }
}
