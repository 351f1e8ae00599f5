//! Sinks on this machine.

use super::GraphName;
use crate::OutputFormat;
use crate::frame::settings;
use std::path::PathBuf;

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
        format: Option<OutputFormat>,
        /// The graph for triples whose rule names none, in formats that have graphs.
        graph: Option<GraphName>,
    }
    check |file, faults| if file.format.or_else(|| OutputFormat::from_path(&file.path)).is_none() {
        faults.push(("path", "the extension names no format; use one such as `.nt`, `.ttl` or `.xml`, or set `format`".into()));
    }
}

impl File {
    pub fn format(&self) -> OutputFormat {
        self.format.or_else(|| OutputFormat::from_path(&self.path)).unwrap_or(OutputFormat::NQuads)
    }
}

settings! {
    pub struct Directory {
        /// The folder. Goals name their files in it with `out { resource { "sink", path … }, … }`.
        path: PathBuf,
        /// Without it, the format follows from each file's extension, and else is XML.
        format: Option<OutputFormat>,
    }
    check |directory, faults| if directory.format.is_some_and(OutputFormat::is_graph) {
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
