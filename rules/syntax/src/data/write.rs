//! Writes a data term on one line, without recursion.

use crate::scanner::{PREDECLARED, continues_name, leading_number, starts_name};
use std::collections::{HashMap, HashSet};
use std::fmt::Write;
use xcerpt_terms::{Content, Layout, Name, Node, Value};

/// In backticks, these can also be pasted into a rule.
const KEYWORDS: [&str; 11] =
    ["CONSTRUCT", "GOAL", "FROM", "END", "RDFGRAPH", "and", "or", "not", "in", "where", "declare"];

/// Appends the term, after a `declare` for each namespace in it. White space that is no subterm is left out.
pub fn write_term(root: Node<'_>, out: &mut String) {
    let mut writer = Writer { body: String::new(), prefixes: HashMap::new(), taken: HashSet::new(), declarations: out };
    for (prefix, namespace) in PREDECLARED {
        writer.prefixes.insert(namespace.into(), prefix.into());
        writer.taken.insert(prefix.into());
    }
    writer.term(root);
    let body = writer.body;
    out.push_str(&body);
}

struct Writer<'a> {
    body: String,
    declarations: &'a mut String,
    /// By namespace.
    prefixes: HashMap<String, String>,
    taken: HashSet<String>,
}

/// The elements that are reached more than once.
fn shared_nodes(root: Node<'_>) -> HashSet<u32> {
    if !root.tree().has_references() {
        return HashSet::new();
    }
    let mut seen = HashSet::from([root.id()]);
    root.reachable().into_iter().flat_map(Node::children).map(Node::id).filter(|id| !seen.insert(*id)).collect()
}

impl Writer<'_> {
    fn term(&mut self, root: Node<'_>) {
        let (shared, mut numbers) = (shared_nodes(root), HashMap::new());
        let (mut open, mut next) = (Vec::new(), Some(root));
        loop {
            if let Some(node) = next {
                if let Some(number) = numbers.get(&node.id()) {
                    let _ = write!(self.body, "^n{number}");
                } else {
                    if shared.contains(&node.id()) {
                        numbers.insert(node.id(), numbers.len() + 1);
                        let _ = write!(self.body, "n{} @ ", numbers.len());
                    }
                    open.extend(self.start(node).map(|closing| (node.subterms(), closing, "")));
                }
            }
            let Some((children, closing, separator)) = open.last_mut() else { return };
            next = children.next();
            if next.is_some() {
                self.body.push_str(std::mem::replace(separator, ", "));
            } else {
                self.body.push(*closing);
                open.pop();
            }
        }
    }

    /// Writes a leaf or the start of an element, and gives the bracket that is to close it.
    fn start(&mut self, node: Node<'_>) -> Option<char> {
        match node.content() {
            Content::Element(name) => self.name(name),
            Content::Text(text) | Content::Space(text) => quoted(text, '"', &mut self.body),
            Content::Value(value) => self.value(value),
        }
        for (index, attribute) in node.attributes().enumerate() {
            self.body.push_str(if index == 0 { "(" } else { ", " });
            self.name(attribute.name);
            self.body.push_str(" = ");
            self.value(&attribute.value());
        }
        if node.attributes().len() > 0 {
            self.body.push(')');
        }
        node.subterms().next()?;
        let (opening, closing) = if node.layout() == Layout::Unordered { ('{', '}') } else { ('[', ']') };
        self.body.push(opening);
        Some(closing)
    }

    fn name(&mut self, name: &Name) {
        if !name.namespace().is_empty() {
            if !self.prefixes.contains_key(name.namespace()) {
                self.declare(name);
            }
            let _ = write!(self.body, "{}:", self.prefixes[name.namespace()]);
        }
        match is_plain(name.local()) && !KEYWORDS.contains(&name.local()) {
            true => self.body.push_str(name.local()),
            false => quoted(name.local(), '`', &mut self.body),
        }
    }

    fn declare(&mut self, name: &Name) {
        let own = Some(name.prefix().to_owned()).filter(|prefix| is_plain(prefix) && prefix != "_");
        let made_up = (self.taken.len() + 1 - PREDECLARED.len()..).map(|number| format!("ns{number}"));
        let prefix = own.into_iter().chain(made_up).find(|prefix| !self.taken.contains(prefix)).unwrap_or_default();
        let _ = write!(self.declarations, "declare namespace {prefix} ");
        quoted(name.namespace(), '"', self.declarations);
        self.declarations.push_str("; ");
        self.taken.insert(prefix.clone());
        self.prefixes.insert(name.namespace().into(), prefix);
    }

    fn value(&mut self, value: &Value) {
        match value {
            Value::Typed(literal)
                if leading_number(&literal.lexical) == Some((literal.lexical.len(), &literal.mark)) =>
            {
                self.body.push_str(&literal.lexical);
            }
            _ => {
                let mut bytes = Vec::new();
                xcerpt_terms::write_term(value, &mut bytes);
                self.body.push_str(&String::from_utf8_lossy(&bytes));
            }
        }
    }
}

fn is_plain(name: &str) -> bool {
    name.starts_with(starts_name) && name.chars().all(continues_name)
}

fn quoted(text: &str, quote: char, out: &mut String) {
    out.push(quote);
    for character in text.chars() {
        match character {
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            _ if character == quote || character == '\\' => out.extend(['\\', character]),
            _ if character.is_control() => drop(write!(out, "\\u{:04X}", character as u32)),
            _ => out.push(character),
        }
    }
    out.push(quote);
}
