//! Turtle and TriG.

use super::graph::{Prefix, TYPE};
use xcerpt_terms::QuadLine;
use xcerpt_terms::markup::{is_name_part, is_name_start};
use xcerpt_terms::vocabulary::xsd;

/// Appends grouped statements, after the prefixes that they are the first to use.
pub fn write(quads: &[QuadLine], prefixes: &mut [Prefix], is_first: bool, out: &mut String) {
    let mut terms = Terms { prefixes, declarations: Vec::new() };
    for graph in quads.chunk_by(|one, other| one.graph == other.graph) {
        let indent = graph[0].graph.map_or("", |name| {
            out.push('\n');
            terms.write(name, out);
            out.push_str(" {");
            "    "
        });
        for subject in graph.chunk_by(|one, other| one.subject == other.subject) {
            out.extend(["\n", indent]);
            terms.write(subject[0].subject, out);
            for (index, arcs) in subject.chunk_by(|one, other| one.predicate == other.predicate).enumerate() {
                out.extend(if index == 0 { [" ", "", ""] } else { [" ;\n", indent, "    "] });
                if arcs[0].predicate == TYPE {
                    out.push('a')
                } else {
                    terms.write(arcs[0].predicate, out)
                }
                for (index, arc) in arcs.iter().enumerate() {
                    out.extend(if index == 0 { [" ", "", ""] } else { [",\n", indent, "        "] });
                    terms.write(arc.object, out);
                }
            }
            out.push_str(" .\n");
        }
        out.push_str(if indent.is_empty() { "" } else { "}\n" });
    }
    terms.declarations.sort();
    if !terms.declarations.is_empty() {
        out.insert_str(0, &format!("\n{}", terms.declarations.concat()));
    }
    if is_first && !out.is_empty() {
        out.remove(0);
    }
}

struct Terms<'a> {
    prefixes: &'a mut [Prefix],
    declarations: Vec<String>,
}

impl Terms<'_> {
    fn write(&mut self, term: &str, out: &mut String) {
        match term.as_bytes() {
            [b'<', ..] => self.write_iri(term, out),
            [b'"', .., b'>'] => {
                let (quoted, datatype) = term.rsplit_once("^^").unwrap_or((term, ""));
                match quoted.get(1..quoted.len() - 1).filter(|lexical| is_bare(lexical, datatype)) {
                    Some(lexical) => out.push_str(lexical),
                    None => {
                        out.extend([quoted, "^^"]);
                        self.write_iri(datatype, out);
                    }
                }
            }
            _ => out.push_str(term),
        }
    }

    fn write_iri(&mut self, term: &str, out: &mut String) {
        let iri = term.trim_start_matches('<').trim_end_matches('>');
        for prefix in self.prefixes.iter_mut() {
            if let Some(local) = iri.strip_prefix(&prefix.namespace).filter(|local| is_local(local)) {
                if !std::mem::replace(&mut prefix.is_declared, true) {
                    self.declarations.push(format!("@prefix {}: <{}> .\n", prefix.name, prefix.namespace));
                }
                return out.extend([&prefix.name, ":", local]);
            }
        }
        out.push_str(term);
    }
}

/// Whether `local` can follow a prefix without escapes.
fn is_local(local: &str) -> bool {
    local.chars().next().is_none_or(|first| is_name_start(first) || first.is_ascii_digit())
        && local.chars().all(is_name_part)
        && !local.ends_with('.')
}

/// Whether Turtle gives `lexical` this datatype when it stands without quotes.
fn is_bare(lexical: &str, datatype: &str) -> bool {
    let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = lexical.strip_prefix(['+', '-']).unwrap_or(lexical);
    match datatype.trim_start_matches('<').trim_end_matches('>') {
        xsd::INTEGER => digits(unsigned),
        xsd::DECIMAL => unsigned.split_once('.').is_some_and(|(whole, fraction)| digits(whole) && digits(fraction)),
        xsd::BOOLEAN => matches!(lexical, "true" | "false"),
        _ => false,
    }
}
