//! Heads that make trees.

use super::answers::Bindings;
use super::expressions::{for_groups, value_of};
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::*;
use xcerpt_terms::{Layout, Name, TreeBuilder, Value};

/// Nothing if a value is missing, which drops the nearest `all`'s group, or the result.
pub fn make(head: &TreeHead, group: &[Bindings]) -> Option<Vec<Value>> {
    match head {
        TreeHead::Value(expr) => Some(vec![value_of(expr, group)?]),
        TreeHead::Group(grouping, term) => {
            Some(for_groups(grouping, Part::Tree(term), group, |inner| make(term, inner)).concat())
        }
        TreeHead::Optional { term, default } => {
            make(term, group).or_else(|| default.as_ref().map_or(Some(Vec::new()), |it| make(it, group)))
        }
        TreeHead::Element(element) => {
            let mut builder = TreeBuilder::default();
            builder
                .open(&name(&element.label, group)?, if element.ordered { Layout::Ordered } else { Layout::Unordered });
            for attribute in &element.attributes {
                match value_of(&attribute.value, group).or_else(|| value_of(attribute.default.as_ref()?, group)) {
                    Some(value) => builder.attribute_value(&name(&attribute.name, group)?, &value),
                    None if attribute.optional => {}
                    None => return None,
                }
            }
            for child in &element.children {
                make(child, group)?.iter().for_each(|value| builder.value(value));
            }
            Some(vec![builder.finish().root().value()])
        }
    }
}

fn name(label: &HeadLabel, group: &[Bindings]) -> Option<Name> {
    match label {
        HeadLabel::Name(name) => Some(name.clone()),
        HeadLabel::Computed(expr) => Some(match value_of(expr, group)? {
            Value::Name(name) => name,
            other => Name::plain(&other.as_text()),
        }),
    }
}
