//! Values and answers as bytes, for the ledger and for other machines. Equal input gives equal bytes.

mod decode;
mod encode;

pub use decode::{Damaged, Decoder};
pub use encode::Encoder;

use crate::{Node, Tree, TreeBuilder};
use std::sync::Arc;

mod tag {
    pub const UNBOUND: u8 = 0;
    pub const TEXT: u8 = 1;
    pub const IRI: u8 = 2;
    pub const BLANK: u8 = 3;
    pub const TYPED: u8 = 4;
    pub const TAGGED: u8 = 5;
    pub const NAME: u8 = 6;
    pub const ELEMENT: u8 = 7;
    pub const SUBGRAPH: u8 = 8;
    pub const IDENTITY: u8 = 9;
    pub const ANSWERS: u8 = 10;

    // Inside an element, beside the tags of values.
    pub const ORDERED: u8 = 16;
    pub const UNORDERED: u8 = 17;
    pub const HTML: u8 = 18;
    pub const CLOSE: u8 = 19;
    pub const SPACE: u8 = 20;
    pub const REFERENCE: u8 = 21;
    pub const INHERITED: u8 = 22;

    pub const UNIT: u8 = 32;
    pub const BIND: u8 = 33;
    pub const PLACED_BIND: u8 = 34;
    pub const PRODUCT: u8 = 35;
    pub const UNION: u8 = 36;
    pub const CHOICE: u8 = 37;
}

/// A result, whose root may be an element or any other value.
pub fn encode_tree(root: Node<'_>) -> Vec<u8> {
    let mut encoder = Encoder::default();
    encoder.value(Some(&root.value()));
    encoder.finish()
}

pub fn decode_tree(bytes: &[u8]) -> Result<Arc<Tree>, Damaged> {
    Ok(match Decoder::new(bytes).value()?.ok_or(Damaged)? {
        crate::Value::Element(element) => element.node().tree().clone(),
        value => {
            let mut builder = TreeBuilder::default();
            builder.value(&value);
            builder.finish()
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::answers::{Answers, Bundle, Parts};
    use crate::{Layout, Name, Subgraph, Value};

    fn sample() -> Value {
        let mut builder = TreeBuilder::default();
        builder.set_base("http://e/");
        let root = builder.open(&Name::new("urn:x", "x", "a"), Layout::Unordered);
        builder.attribute_value(&Name::plain("n"), &Value::integer(1));
        builder.leaf("text");
        builder.space(" ");
        builder.value(&Value::iri("http://e/b"));
        builder.reference(root);
        let element = builder.finish().root().value();
        let triple = [Value::blank(1), Value::iri("http://e/p"), Value::tagged("Tür", "DE")];
        let subgraph = Value::Subgraph(Subgraph::new(Value::blank(1), vec![triple]).into());
        let list =
            Parts::new([element, subgraph, Value::identity(7)].map(|value| Answers::bind(3, value.detached())).into());
        Bundle::value(Answers::product([0..2, 1..3].map(|range| list.union_of(range).unwrap())))
    }

    fn encoded(value: &Value) -> Vec<u8> {
        let mut encoder = Encoder::default();
        encoder.value(Some(value));
        encoder.finish()
    }

    #[test]
    fn values_come_back_the_same() {
        let bytes = encoded(&sample());
        let decoded = Decoder::new(&bytes).value().unwrap().unwrap();
        assert_eq!(decoded, sample());
        assert_eq!(encoded(&decoded), bytes);
    }

    #[test]
    fn damaged_bytes_never_panic() {
        let bytes = encoded(&sample());
        for at in 0..bytes.len() {
            assert!(Decoder::new(&bytes[..at]).value().is_err());
            for byte in 0..40 {
                let mut changed = bytes.clone();
                changed[at] = byte;
                if let Ok(Some(value)) = Decoder::new(&changed).value() {
                    encoded(&value);
                }
            }
        }
    }
}
