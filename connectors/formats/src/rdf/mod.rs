//! The syntaxes of RDF, read by Oxigraph's parsers.

pub(crate) mod jsonld;
mod labels;
pub(crate) mod rdfxml;
mod schema_org;

pub(crate) use labels::{Consumer, Labeller};

use crate::text::Window;
use crate::{Position, ReadError};
use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Term};
use oxrdfio::{RdfFormat, RdfParseError, RdfParser};
use xcerpt_terms::{Quad, Value, View};

/// Prefixes, each with its namespace.
pub(crate) type Prefixes = Vec<(String, String)>;

fn parser(view: View) -> RdfParser {
    RdfParser::from_format(match view {
        View::NTriples => RdfFormat::NTriples,
        View::NQuads => RdfFormat::NQuads,
        View::TriG => RdfFormat::TriG,
        View::N3 => RdfFormat::N3,
        _ => RdfFormat::Turtle,
    })
}

/// The offset of the first fault that `view` finds in the first lines of `head`, or `usize::MAX`.
pub(crate) fn reach(head: &str, view: View) -> usize {
    let head = &head[..head.floor_char_boundary(8 << 10)];
    let Ok(parser) = parser(view).with_base_iri("file:///") else { return 0 };
    let fault = parser.for_slice(head).find_map(|quad| quad.err()?.location()).map(|range| range.start.offset as usize);
    fault.filter(|&offset| offset < head.trim_end().len()).unwrap_or(usize::MAX)
}

/// Reads Turtle or one of its relatives.
pub(crate) fn read_statements(window: Window, view: View, labeller: &mut Labeller) -> Result<Prefixes, ReadError> {
    let mut quads = parser(view).with_base_iri(&window.context.base).map_err(bad_base)?.for_reader(window);
    for quad in &mut quads {
        let quad = quad.map_err(|error| match error {
            RdfParseError::Io(error) if error.kind() == std::io::ErrorKind::OutOfMemory => {
                ReadError::syntax("a term is longer than 16 MiB, or its quotes are not closed")
            }
            RdfParseError::Io(error) => error.into(),
            RdfParseError::Syntax(error) => {
                let place =
                    error.location().map(|at| Position { line: at.start.line + 1, column: at.start.column + 1 });
                let message = error.to_string();
                let cause = message.strip_prefix("Parser error").and_then(|rest| rest.split_once(": "));
                ReadError::Syntax { place, cause: cause.map_or(&*message, |(_, cause)| cause).into() }
            }
        })?;
        labeller.quad(convert(quad, labeller))?;
    }
    Ok(quads.prefixes().map(|(prefix, namespace)| (prefix.into(), namespace.into())).collect())
}

fn bad_base(error: oxiri::IriParseError) -> ReadError {
    ReadError::syntax(format!("the base is no IRI: {error}"))
}

#[inline]
fn convert(quad: oxrdf::Quad, labeller: &Labeller) -> Quad {
    // The parsers give unnamed nodes random numbers of 128 bits. A name that looks like one loses nothing by being taken for one.
    let blank = |node: &BlankNode| match node.as_ref().unique_id() {
        Some(number) if number >> 64 != 0 => labels::unnamed(number),
        _ => labeller.named(node.as_str()),
    };
    let subject = match &quad.subject {
        NamedOrBlankNode::NamedNode(iri) => Value::iri(iri.as_str()),
        NamedOrBlankNode::BlankNode(node) => blank(node),
    };
    let object = match &quad.object {
        Term::NamedNode(iri) => Value::iri(iri.as_str()),
        Term::BlankNode(node) => blank(node),
        Term::Literal(literal) => match literal.language() {
            Some(language) => Value::tagged(literal.value(), language),
            None if literal.datatype() == oxrdf::vocab::xsd::STRING => Value::text(literal.value()),
            None => Value::typed(literal.value(), literal.datatype().as_str().into()),
        },
    };
    let graph = match &quad.graph_name {
        GraphName::NamedNode(iri) => Some(Value::iri(iri.as_str())),
        GraphName::BlankNode(node) => Some(blank(node)),
        GraphName::DefaultGraph => None,
    };
    Quad { subject, predicate: Value::iri(quad.predicate.as_str()), object, graph }
}
