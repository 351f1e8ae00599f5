//! JSON-LD in expanded form, which means the same to every reader and needs no context.

use super::graph::TYPE;
use crate::json::write_string;
use xcerpt_terms::{QuadLine, Term};

pub const END: &str = "\n]\n";

/// Appends grouped statements, one subject a line.
pub fn write(quads: &[QuadLine], is_first: bool, out: &mut String) {
    out.push_str(if is_first { "[" } else { "" });
    let subjects = quads.chunk_by(|one, other| (one.graph, one.subject) == (other.graph, other.subject));
    for (index, subject) in subjects.enumerate() {
        out.push_str(if is_first && index == 0 { "\n" } else { ",\n" });
        if let Some(graph) = subject[0].graph {
            open_node(graph, out);
            out.push_str(",\"@graph\":[");
        }
        open_node(subject[0].subject, out);
        for arcs in subject.chunk_by(|one, other| one.predicate == other.predicate) {
            let are_types = arcs[0].predicate == TYPE && arcs.iter().all(|arc| !arc.object.starts_with('"'));
            out.push(',');
            write_id(if are_types { "@type" } else { arcs[0].predicate }, out);
            for (index, arc) in arcs.iter().enumerate() {
                out.push_str(if index == 0 { ":[" } else { "," });
                if are_types { write_id(arc.object, out) } else { write_object(arc.object, out) }
            }
            out.push(']');
        }
        out.push_str(if subject[0].graph.is_some() { "}]}" } else { "}" });
    }
}

fn write_id(term: &str, out: &mut String) {
    write_string(term.trim_matches(['<', '>']), out);
}

fn open_node(term: &str, out: &mut String) {
    out.push_str("{\"@id\":");
    write_id(term, out);
}

fn write_object(term: &str, out: &mut String) {
    match Term::of(term) {
        Term::Literal { lexical, language, datatype } => {
            for (key, value) in
                [("{\"@value\":", Some(&*lexical)), (",\"@language\":", language), (",\"@type\":", datatype)]
            {
                if let Some(value) = value {
                    out.push_str(key);
                    write_string(value, out);
                }
            }
        }
        _ => open_node(term, out),
    }
    out.push('}');
}
