//! Writes canonical lines of N-Quads in any syntax of RDF.

use super::{OutputFormat, invalid, jsonld, rdfxml, turtle};
use foldhash::HashMap;
use std::io::{self, Write};
use xcerpt_terms::markup::is_local_name;
use xcerpt_terms::vocabulary::{rdf, rdfs, xsd};
use xcerpt_terms::{QuadLine, graph_start};

/// Statements are grouped by subject within batches of this many bytes, so memory stays constant.
const BATCH: usize = 1 << 20;

pub(super) const TYPE: &str = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";

#[derive(Debug)]
pub(super) struct Prefix {
    pub name: String,
    pub namespace: String,
    pub is_declared: bool,
}

/// Writes a graph. A format without named graphs gets the triples of all graphs, merged.
///
/// It writes in small pieces, so `out` should be buffered.
#[derive(Debug)]
pub struct GraphWriter<W> {
    format: OutputFormat,
    out: W,
    /// The longest namespace first.
    prefixes: Vec<Prefix>,
    batch: Vec<u8>,
    text: String,
    has_begun: bool,
    has_merged_graphs: bool,
}

impl<W: Write> GraphWriter<W> {
    /// Of `prefixes`, only those that are used are declared.
    pub fn new(format: OutputFormat, prefixes: &[(String, String)], out: W) -> GraphWriter<W> {
        let (batch, text) = Default::default();
        let mut writer =
            GraphWriter { format, out, prefixes: Vec::new(), batch, text, has_begun: false, has_merged_graphs: false };
        // RDF/XML needs `rdf` for itself.
        let own = prefixes.iter().map(|(name, namespace)| (name.as_str(), namespace.as_str()));
        let usual = [("rdfs", rdfs::NAMESPACE), ("xsd", xsd::NAMESPACE)];
        for (name, namespace) in [("rdf", rdf::NAMESPACE)].into_iter().chain(own).chain(usual) {
            writer.add_prefix(name, namespace);
        }
        writer
    }

    /// Offers a prefix for what is not yet written. One that is taken, or that some syntax would refuse, is ignored.
    pub fn add_prefix(&mut self, name: &str, namespace: &str) {
        let is_valid = (name.is_empty() || is_local_name(name))
            && !(name.starts_with('_') || name.ends_with('.') || name.to_ascii_lowercase().starts_with("xml"))
            && oxiri::Iri::parse(namespace).is_ok();
        if is_valid && self.prefixes.iter().all(|known| known.name != name && known.namespace != namespace) {
            let at = self.prefixes.partition_point(|known| known.namespace.len() >= namespace.len());
            self.prefixes.insert(at, Prefix { name: name.into(), namespace: namespace.into(), is_declared: false });
        }
    }

    /// Takes whole lines, as `Quad::write_line` makes them.
    pub fn write_lines(&mut self, mut lines: &[u8]) -> io::Result<()> {
        match self.format {
            OutputFormat::NQuads => return self.out.write_all(lines),
            OutputFormat::NTriples => return self.write_triples(lines),
            _ => {}
        }
        // Batches end at the same lines however the input is cut, so the same graph gives the same bytes.
        while let Some(rest) = lines.get(BATCH.saturating_sub(self.batch.len())..)
            && let Some(end) = memchr::memchr(b'\n', rest)
        {
            let taken;
            (taken, lines) = lines.split_at(lines.len() - rest.len() + end + 1);
            self.batch.extend_from_slice(taken);
            self.write_batch()?;
        }
        self.batch.extend_from_slice(lines);
        Ok(())
    }

    fn write_triples(&mut self, lines: &[u8]) -> io::Result<()> {
        let (mut written, mut start) = (0, 0);
        for end in memchr::memchr_iter(b'\n', lines) {
            let terms = &lines[start..end.saturating_sub(" .".len()).max(start)];
            if let Some(graph) = graph_start(terms) {
                self.out.write_all(&lines[written..start + graph])?;
                (written, self.has_merged_graphs) = (end - 1, true);
            }
            start = end + 1;
        }
        self.out.write_all(&lines[written..])
    }

    fn write_batch(&mut self) -> io::Result<()> {
        let batch = simdutf8::basic::from_utf8(&self.batch).map_err(|_| invalid("a statement is not UTF-8".into()))?;
        let split = |line| QuadLine::split(line).ok_or_else(|| invalid(format!("`{line}` is no line of N-Quads")));
        let mut quads = batch.lines().map(split).collect::<io::Result<Vec<_>>>()?;
        if !self.format.has_named_graphs() {
            quads.iter_mut().for_each(|quad| self.has_merged_graphs |= quad.graph.take().is_some());
        }
        let quads = grouped(&quads);
        let (is_first, text) = (!self.has_begun, &mut self.text);
        text.clear();
        match self.format {
            OutputFormat::Turtle | OutputFormat::TriG => turtle::write(&quads, &mut self.prefixes, is_first, text),
            OutputFormat::RdfXml => rdfxml::write(&quads, &mut self.prefixes, is_first, text)?,
            OutputFormat::JsonLd => jsonld::write(&quads, is_first, text),
            other => return Err(invalid(format!("a graph cannot be written as {other}"))),
        }
        self.has_begun = true;
        self.batch.clear();
        self.out.write_all(text.as_bytes())
    }

    /// Writes out what is held back, for a reader that waits.
    pub fn flush(&mut self) -> io::Result<()> {
        if !self.batch.is_empty() {
            self.write_batch()?;
        }
        self.out.flush()
    }

    /// Whether a statement has lost its graph's name because the format has no place for it. Call `flush` first.
    pub fn has_merged_graphs(&self) -> bool {
        self.has_merged_graphs
    }

    /// Ends the document, and flushes it.
    pub fn finish(mut self) -> io::Result<W> {
        let end = match self.format {
            OutputFormat::RdfXml => rdfxml::END,
            OutputFormat::JsonLd => jsonld::END,
            _ => "",
        };
        if !self.batch.is_empty() || (!self.has_begun && !end.is_empty()) {
            self.write_batch()?;
        }
        self.out.write_all(end.as_bytes())?;
        self.out.flush()?;
        Ok(self.out)
    }
}

/// Brings together the statements of each graph and subject, in the order in which those first come. Types lead.
fn grouped<'a>(quads: &[QuadLine<'a>]) -> Vec<QuadLine<'a>> {
    let (mut graphs, mut subjects) = (HashMap::default(), HashMap::default());
    let mut order: Vec<(usize, usize, usize)> = Vec::with_capacity(quads.len());
    for (index, quad) in quads.iter().enumerate() {
        let (graph, subject) = match order.last() {
            Some(&(graph, subject, last)) if (quads[last].graph, quads[last].subject) == (quad.graph, quad.subject) => {
                (graph, subject)
            }
            _ => (
                *graphs.entry(quad.graph).or_insert(index),
                *subjects.entry((quad.graph, quad.subject)).or_insert(index),
            ),
        };
        order.push((graph, subject, index));
    }
    order.sort();
    let mut grouped = Vec::with_capacity(quads.len());
    for statements in order.chunk_by(|one, other| one.1 == other.1) {
        let start = grouped.len();
        grouped.extend(statements.iter().map(|statement| quads[statement.2]));
        grouped[start..].sort_by_key(|quad| (quad.predicate != TYPE, quad.predicate));
    }
    grouped.dedup();
    grouped
}
