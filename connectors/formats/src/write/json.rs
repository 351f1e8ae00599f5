//! Trees as JSON: the reader's mapping, the other way round.

use crate::json::{ITEM, ROOT, is_number, write_string};
use foldhash::{HashMap, HashSet};
use std::borrow::Cow;
use xcerpt_terms::vocabulary::xsd;
use xcerpt_terms::{Content, Node, Value};

/// What is still to be written.
enum Step<'a> {
    Raw(&'static str),
    Key(Cow<'a, str>),
    Text(String),
    Value(Value),
    Node(Node<'a>),
    /// The end of an element, which may now be met again.
    Leave(u32),
}

pub fn write(root: Node<'_>, out: &mut String) {
    let mut steps = match root.name().filter(|name| name.local() != ROOT) {
        Some(name) => vec![Step::Raw("}"), Step::Node(root), Step::Key(name.local().into()), Step::Raw("{")],
        None => vec![Step::Node(root)],
    };
    let mut path = HashSet::default();
    while let Some(step) = steps.pop() {
        match step {
            Step::Raw(text) => out.push_str(text),
            Step::Key(key) => {
                write_string(&key, out);
                out.push(':');
            }
            Step::Text(text) => write_string(&text, out),
            Step::Value(value) => write_value(&value, out),
            Step::Leave(id) => drop(path.remove(&id)),
            Step::Node(node) if node.name().is_none() => write_value(&node.value(), out),
            Step::Node(node) if !path.insert(node.id()) => out.push_str("{}"),
            Step::Node(node) => {
                steps.push(Step::Leave(node.id()));
                let first = steps.len();
                plan(node, node == root && node.name().is_some_and(|name| name.local() == ROOT), &mut steps);
                steps[first..].reverse();
            }
        }
    }
}

/// Adds the steps for an element's value, in order.
fn plan<'a>(element: Node<'a>, is_root: bool, steps: &mut Vec<Step<'a>>) {
    let (mut members, mut index): (Vec<(&str, Vec<Node>)>, _) = (Vec::new(), HashMap::default());
    let mut leaves = Vec::new();
    for child in element.children() {
        match child.name() {
            Some(name) => {
                let at = *index.entry(name.local()).or_insert(members.len());
                members.resize_with(members.len().max(at + 1), || (name.local(), Vec::new()));
                members[at].1.push(child);
            }
            None => leaves.push(child),
        }
    }
    let has_text = leaves.iter().any(|leaf| !leaf.is_space());
    let text = || match leaves[..] {
        [only] if matches!(only.content(), Content::Value(_)) => Step::Node(only),
        _ => Step::Text(leaves.iter().map(|leaf| leaf.text()).collect()),
    };
    match &members[..] {
        [] if element.attributes().len() == 0 => {
            return steps.push(if is_root && leaves.is_empty() { Step::Raw("{}") } else { text() });
        }
        [(ITEM, entries)] if element.attributes().len() == 0 && !has_text => return plan_array(entries, steps),
        _ => {}
    }
    let mut keys = HashSet::default();
    let mut key = |mut key: Cow<'a, str>, is_own: bool, steps: &mut Vec<Step<'a>>| {
        // A name that we make up gives way to one that is in the data.
        while (!is_own && index.contains_key(&*key)) || keys.contains(&key) {
            key = format!("@{key}").into();
        }
        steps.extend([Step::Raw(if keys.is_empty() { "{" } else { "," }), Step::Key(key.clone())]);
        keys.insert(key);
    };
    for attribute in element.attributes() {
        key(format!("@{}", attribute.name.local()).into(), false, steps);
        steps.push(Step::Value(attribute.value()));
    }
    for (name, entries) in &members {
        key((*name).into(), true, steps);
        if let [only] = entries[..] { steps.push(Step::Node(only)) } else { plan_array(entries, steps) }
    }
    if has_text {
        key("#text".into(), false, steps);
        steps.push(text());
    }
    steps.push(Step::Raw("}"));
}

fn plan_array<'a>(entries: &[Node<'a>], steps: &mut Vec<Step<'a>>) {
    for (index, entry) in entries.iter().enumerate() {
        steps.extend([Step::Raw(if index == 0 { "[" } else { "," }), Step::Node(*entry)]);
    }
    steps.push(Step::Raw("]"));
}

/// Numbers and booleans keep their kind. Text stays text, even where it looks like one.
fn write_value(value: &Value, out: &mut String) {
    if let Value::Typed(literal) = value {
        let lexical = literal.lexical.as_str();
        let is_bare = match literal.mark.strip_prefix(xsd::NAMESPACE) {
            Some("boolean") => matches!(lexical, "true" | "false"),
            Some("integer" | "decimal" | "double" | "float" | "int" | "long" | "nonNegativeInteger") => {
                is_number(lexical)
            }
            _ => false,
        };
        if is_bare {
            return out.push_str(lexical);
        }
    }
    write_string(&value.as_text(), out);
}
