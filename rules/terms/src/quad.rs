//! RDF statements, and their canonical N-Quads form, in which results are stored and compared.

use crate::{Digest, Digester, Value};

/// A statement whose parts are IRIs, blank nodes or, as object, literals.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Quad {
    pub subject: Value,
    pub predicate: Value,
    pub object: Value,
    pub graph: Option<Value>,
}

impl Quad {
    /// Appends the quad as one line of N-Quads.
    pub fn write_line(&self, out: &mut Vec<u8>) {
        Quad::write_parts(&self.subject, &self.predicate, &self.object, self.graph.as_ref(), out);
    }

    /// As [`Quad::write_line`], for parts that are borrowed. Single spaces separate them.
    #[inline]
    pub fn write_parts(subject: &Value, predicate: &Value, object: &Value, graph: Option<&Value>, out: &mut Vec<u8>) {
        for term in [subject, predicate, object].into_iter().chain(graph) {
            write_term(term, out);
            out.push(b' ');
        }
        out.extend_from_slice(b".\n");
    }
}

/// Appends a term in canonical N-Triples. A value that is no RDF term is written as its text.
#[inline]
pub fn write_term(term: &Value, out: &mut Vec<u8>) {
    match term {
        Value::Iri(iri) => write_iri(iri, out),
        Value::Blank(label) => {
            out.extend_from_slice(b"_:");
            out.extend_from_slice(label.as_bytes());
        }
        Value::Typed(literal) => {
            write_string(&literal.lexical, out);
            out.extend_from_slice(b"^^");
            write_iri(&literal.mark, out);
        }
        Value::Tagged(literal) => {
            write_string(&literal.lexical, out);
            out.push(b'@');
            out.extend_from_slice(literal.mark.as_bytes());
        }
        _ => write_string(&term.as_text(), out),
    }
}

#[inline]
fn write_iri(iri: &str, out: &mut Vec<u8>) {
    out.push(b'<');
    out.extend_from_slice(iri.as_bytes());
    out.push(b'>');
}

fn write_string(text: &str, out: &mut Vec<u8>) {
    let needs_escape = |byte: u8| (byte < b' ') | (byte == b'"') | (byte == b'\\') | (byte == 0x7f);
    out.push(b'"');
    if !text.bytes().fold(false, |any, byte| any | needs_escape(byte)) {
        out.extend_from_slice(text.as_bytes());
    } else {
        for byte in text.bytes() {
            match byte {
                b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
                b'\n' => out.extend_from_slice(b"\\n"),
                b'\r' => out.extend_from_slice(b"\\r"),
                b'\t' => out.extend_from_slice(b"\\t"),
                0x08 => out.extend_from_slice(b"\\b"),
                0x0c => out.extend_from_slice(b"\\f"),
                _ if needs_escape(byte) => out.extend_from_slice(format!("\\u{byte:04X}").as_bytes()),
                _ => out.push(byte),
            }
        }
    }
    out.push(b'"');
}

/// A node with some of the triples that it leads to.
#[derive(Debug)]
pub struct Subgraph {
    root: Value,
    triples: Vec<[Value; 3]>,
    digest: Digest,
}

impl Subgraph {
    pub fn new(root: Value, mut triples: Vec<[Value; 3]>) -> Subgraph {
        let order = |a: &[Value; 3], b: &[Value; 3]| {
            a.iter().zip(b).find(|(a, b)| a != b).map_or(std::cmp::Ordering::Equal, |(a, b)| a.repeatable_order(b))
        };
        triples.sort_unstable_by(order);
        triples.dedup();
        let parts = std::iter::once(&root).chain(triples.iter().flatten());
        let digest = parts.fold(Digester::new(b'g'), |digester, part| digester.digest(part.digest())).finish();
        Subgraph { root, triples, digest }
    }

    pub fn root(&self) -> &Value {
        &self.root
    }

    /// Sorted by [`Value::repeatable_order`].
    pub fn triples(&self) -> &[[Value; 3]] {
        &self.triples
    }

    pub fn digest(&self) -> Digest {
        self.digest
    }
}
