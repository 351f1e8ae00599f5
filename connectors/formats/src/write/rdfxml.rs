//! RDF/XML.

use super::graph::Prefix;
use super::invalid;
use std::io;
use xcerpt_terms::markup::{XMLNS, escape_attribute, escape_text, is_name_part, is_name_start};
use xcerpt_terms::vocabulary::rdf;
use xcerpt_terms::{QuadLine, Term};

pub const END: &str = "</rdf:RDF>\n";

/// The names in `rdf:` that the syntax takes for itself.
const RESERVED: [&str; 12] = [
    "RDF",
    "ID",
    "about",
    "parseType",
    "resource",
    "nodeID",
    "datatype",
    "Description",
    "li",
    "aboutEach",
    "aboutEachPrefix",
    "bagID",
];

/// Appends grouped statements. The root declares the prefixes that the first batch uses.
pub fn write(quads: &[QuadLine], prefixes: &mut [Prefix], is_first: bool, out: &mut String) -> io::Result<()> {
    for subject in quads.chunk_by(|one, other| one.subject == other.subject) {
        out.push_str("  <rdf:Description");
        write_node("rdf:about", &Term::of(subject[0].subject), out);
        out.push_str(">\n");
        for quad in subject {
            let (namespace, local) = split(quad.predicate.trim_matches(['<', '>']))?;
            let usable = |prefix: &&mut Prefix| prefix.namespace == namespace && !prefix.name.is_empty();
            let known = prefixes.iter_mut().find(usable).filter(|prefix| is_first || prefix.is_declared);
            let tag = known.map(|prefix| {
                prefix.is_declared = true;
                format!("{}:{local}", prefix.name)
            });
            out.extend(["    <", tag.as_deref().unwrap_or(local)]);
            if tag.is_none() {
                write_attribute("xmlns", namespace, out);
            }
            match Term::of(quad.object) {
                Term::Literal { lexical, language, datatype } => {
                    language.inspect(|language| write_attribute("xml:lang", language, out));
                    datatype.inspect(|datatype| write_attribute("rdf:datatype", datatype, out));
                    out.push('>');
                    escape_text(&lexical, out);
                    out.extend(["</", tag.as_deref().unwrap_or(local), ">\n"]);
                }
                node => {
                    write_node("rdf:resource", &node, out);
                    out.push_str("/>\n");
                }
            }
        }
        out.push_str("  </rdf:Description>\n");
    }
    if is_first {
        let mut root = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<rdf:RDF");
        for prefix in prefixes.iter_mut().filter(|prefix| prefix.is_declared || prefix.name == "rdf") {
            prefix.is_declared = true;
            write_attribute(&format!("xmlns:{}", prefix.name), &prefix.namespace, &mut root);
        }
        out.insert_str(0, &(root + ">\n"));
    }
    Ok(())
}

/// A predicate as a namespace and the longest local name.
fn split(iri: &str) -> io::Result<(&str, &str)> {
    let tail = &iri[iri.trim_end_matches(is_name_part).len()..];
    let local = tail.trim_start_matches(|character| !is_name_start(character));
    match &iri[..iri.len() - local.len()] {
        namespace
            if local.is_empty() || namespace == XMLNS || (namespace == rdf::NAMESPACE && RESERVED.contains(&local)) =>
        {
            Err(invalid(format!("RDF/XML has no way to write the predicate <{iri}>; choose another format")))
        }
        namespace => Ok((namespace, local)),
    }
}

fn write_node(attribute: &str, node: &Term, out: &mut String) {
    match node {
        Term::Iri(iri) => write_attribute(attribute, iri, out),
        // A label may start with a digit, and a name may not. Labels that start with `_` make way for those.
        Term::Blank(label) if label.starts_with(|first: char| first == '_' || first.is_ascii_digit()) => {
            write_attribute("rdf:nodeID", &format!("_{label}"), out);
        }
        Term::Blank(label) => write_attribute("rdf:nodeID", label, out),
        Term::Literal { .. } => {}
    }
}

fn write_attribute(name: &str, value: &str, out: &mut String) {
    out.extend([" ", name, "=\""]);
    escape_attribute(value, out);
    out.push('"');
}
