//! Results in a form that can be compared.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use xcerpt_terms::{Content, Layout, Node, Value};

/// The index of a goal, and a tree or a line of N-Quads.
pub type Results = BTreeSet<(usize, String)>;

/// The same text for values that are equal by value.
pub fn show(value: &Value) -> String {
    if let Value::Element(element) = value {
        return show_node(element.node());
    }
    let mut bytes = Vec::new();
    xcerpt_terms::write_term(value, &mut bytes);
    String::from_utf8(bytes).unwrap()
}

pub fn show_node(node: Node<'_>) -> String {
    let Content::Element(name) = node.content() else { return show(&node.value()) };
    let mut attributes: Vec<_> =
        node.attributes().map(|it| format!("@{}={}", it.name.local(), show(&it.value()))).collect();
    attributes.sort();
    let mut children: Vec<_> = node.subterms().map(show_node).collect();
    let (mut opening, mut closing) = ('[', ']');
    if node.layout() == Layout::Unordered && children.len() > 1 {
        children.sort();
        (opening, closing) = ('{', '}');
    }
    format!("{}{}{opening} {} {closing}", name.namespace(), name.local(), [attributes, children].concat().join(" "))
}

/// Names each blank node of a triple after what surrounds it, so that isomorphic results are equal.
///
/// Trees hold only the blank nodes of documents, whose labels the reader gives to both evaluators.
pub fn up_to_blank_nodes(results: &Results) -> Vec<(usize, String)> {
    const ROUNDS: usize = 5;
    let mut names = BTreeMap::<(usize, &str), u64>::new();
    let is_blank = |line: &str, word: &str| line.ends_with(" .") && word.starts_with("_:");
    let renamed = |names: &BTreeMap<(usize, &str), u64>, (goal, line): &(usize, String), own: &str| {
        let word = |word| match is_blank(line, word) {
            true if word == own => "self".into(),
            true => format!("_:{:x}", names.get(&(*goal, word)).unwrap_or(&0) >> 40),
            false => word.to_owned(),
        };
        line.split(' ').map(word).collect::<Vec<_>>().join(" ")
    };
    for _ in 0..ROUNDS {
        let mut next = BTreeMap::new();
        for result @ (goal, line) in results {
            for blank in line.split(' ').filter(|word| is_blank(line, word)) {
                let name: &mut u64 = next.entry((*goal, blank)).or_default();
                *name = name
                    .wrapping_add(BuildHasherDefault::<DefaultHasher>::new().hash_one(renamed(&names, result, blank)));
            }
        }
        names = next;
    }
    let mut lines: Vec<_> = results.iter().map(|result| (result.0, renamed(&names, result, ""))).collect();
    lines.sort();
    lines
}
