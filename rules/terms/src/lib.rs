//! The values, trees and triples that Xcerpt rules work on.

pub mod answers;
mod builder;
pub mod codec;
mod comparison;
mod digest;
mod events;
pub mod iri;
pub mod markup;
mod name;
mod quad;
mod quad_line;
mod tree;
mod value;
mod view;
pub mod vocabulary;

pub use builder::TreeBuilder;
pub use comparison::Comparison;
pub use digest::{Digest, Digester};
pub use events::{Attributes, Events, Stop, replay};
pub use name::Name;
pub use quad::{Quad, Subgraph, write_term};
pub use quad_line::{QuadLine, Term, graph_start};
pub use tree::{AttributeRef, Content, Element, Layout, Node, Tree};
pub use value::{Marked, Value};
pub use view::View;

/// A string that is cheap to clone.
pub type Str = smol_str::SmolStr;

/// White space as XML defines it.
pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

/// `text` without XML white space at its ends.
pub fn trim(text: &str) -> &str {
    text.trim_matches([' ', '\t', '\n', '\r'])
}

/// `text` trimmed, with each inner run of XML white space made one space.
pub fn normalize(text: &str) -> std::borrow::Cow<'_, str> {
    let text = trim(text);
    let bytes = text.as_bytes();
    // No early exit, so that both loops are vectorised.
    let control = bytes.iter().fold(false, |found, &byte| found | (byte < b' '));
    let doubled =
        bytes.iter().zip(bytes.iter().skip(1)).fold(false, |found, (&a, &b)| found | (a == b' ') & (b == b' '));
    if !control && !doubled {
        return text.into();
    }
    text.split([' ', '\t', '\n', '\r']).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").into()
}
