//! The part of the stream that open candidates cover, written once for all of them.

use super::surroundings::Surroundings;
use xcerpt_terms::markup::{escape_attribute, escape_text};
use xcerpt_terms::vocabulary::xml;
use xcerpt_terms::{Attributes, Name};

#[derive(Default)]
pub struct Tape {
    written: String,
    /// How many bytes came before `written`.
    dropped: usize,
    /// Whether the last start tag still lacks its `>`, in case the element is empty.
    in_tag: bool,
    /// The names of the open elements end to end, and for each its depth and where its name starts.
    names: String,
    open: Vec<(usize, usize)>,
}

fn write_name(name: &Name, out: &mut String) {
    if !name.prefix().is_empty() {
        out.push_str(name.prefix());
        out.push(':');
    }
    out.push_str(name.local());
}

fn write_value(value: &str, out: &mut String) {
    out.push_str("=\"");
    escape_attribute(value, out);
    out.push('"');
}

fn write_declaration(prefix: &str, namespace: &str, out: &mut String) {
    out.extend([if prefix.is_empty() { " xmlns" } else { " xmlns:" }, prefix]);
    write_value(namespace, out);
}

/// For an element that is cut out of its document, its start tag up to its own attributes, and how much of the tag on
/// the tape that replaces. It is empty if the element inherits nothing.
#[inline]
pub fn head(name: &Name, depth: usize, surroundings: &Surroundings, as_record: bool) -> (String, usize) {
    let mut head = String::new();
    if !surroundings.has_bindings() && !as_record {
        return (head, 0);
    }
    head.push('<');
    write_name(name, &mut head);
    let replaced = head.len();
    for (prefix, (namespace, _)) in surroundings.in_scope().into_iter().filter(|(_, (_, at))| *at < depth) {
        write_declaration(prefix, namespace, &mut head);
    }
    for (local, value) in surroundings.inherited(depth).filter(|_| as_record) {
        head.extend([" xml:", local]);
        write_value(value, &mut head);
    }
    (head, replaced)
}

impl Tape {
    #[inline]
    pub fn bytes(&self) -> usize {
        self.written.len()
    }

    #[inline]
    pub fn position(&self) -> usize {
        self.dropped + self.written.len()
    }

    #[inline]
    pub fn since(&self, position: usize) -> &str {
        &self.written[position - self.dropped..]
    }

    pub fn drop_before(&mut self, position: usize) {
        self.written.drain(..position - self.dropped);
        self.dropped = position;
    }

    #[inline]
    pub fn clear(&mut self) {
        self.written.clear();
        self.names.clear();
        self.open.clear();
        self.in_tag = false;
    }

    /// Ends the last start tag, since content follows.
    #[inline]
    pub fn enter(&mut self) {
        if std::mem::take(&mut self.in_tag) {
            self.written.push('>');
        }
    }

    /// In a record, `xml:base` is resolved, since the ancestors' are lost.
    pub fn start(
        &mut self,
        name: &Name,
        attributes: &Attributes,
        depth: usize,
        surroundings: &Surroundings,
        as_record: bool,
    ) {
        self.enter();
        let (out, start) = (&mut self.written, self.names.len());
        self.open.push((depth, start));
        write_name(name, &mut self.names);
        out.push('<');
        out.push_str(&self.names[start..]);
        for (prefix, namespace) in surroundings.declared(depth) {
            write_declaration(prefix, namespace, out);
        }
        for (name, value) in attributes.iter() {
            out.push(' ');
            write_name(name, out);
            let is_base = as_record && name.local() == "base" && name.namespace() == xml::NAMESPACE;
            write_value(if is_base { surroundings.base() } else { value }, out);
        }
        self.in_tag = true;
    }

    pub fn end(&mut self, depth: usize) {
        let Some((_, start)) = self.open.pop_if(|open| open.0 == depth) else { return };
        if std::mem::take(&mut self.in_tag) {
            self.written.push_str("/>");
        } else {
            self.written.push_str("</");
            self.written.push_str(&self.names[start..]);
            self.written.push('>');
        }
        self.names.truncate(start);
    }

    pub fn escaped(&mut self, text: &str) {
        self.enter();
        escape_text(text, &mut self.written);
    }

    pub fn verbatim(&mut self, text: &str) {
        self.enter();
        self.written.push_str(text);
    }
}
