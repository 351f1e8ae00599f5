use super::tag;
use crate::answers::{Answers, Binding, Parts, Place};
use crate::tree::Kind;
use crate::{Attributes, Content, Layout, Name, Node, Str, Value};
use foldhash::HashMap;

/// Writes values one after another. Names, datatypes and shared lists are written once, and then referred to.
#[derive(Default)]
pub struct Encoder {
    bytes: Vec<u8>,
    words: HashMap<Str, usize>,
    names: HashMap<Name, usize>,
    /// Holds each list, so that no other can get its address.
    lists: HashMap<usize, (usize, Parts)>,
}

impl Encoder {
    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Of all that was written.
    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.names.keys()
    }

    /// Events are written as the parts of a tree are, but need not be balanced.
    pub fn start_event(&mut self, name: &Name, attributes: &Attributes) {
        self.bytes.push(tag::ORDERED);
        self.name(name);
        self.count(attributes.len());
        for (name, value) in attributes.iter() {
            self.name(name);
            self.string(value);
        }
    }

    pub fn text_event(&mut self, text: &str) {
        self.tagged_string(tag::TEXT, text);
    }

    pub fn end_event(&mut self) {
        self.bytes.push(tag::CLOSE);
    }

    pub fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    fn count(&mut self, count: usize) {
        self.number(count as u64);
    }

    fn numbers(&mut self, numbers: &[u32]) {
        self.count(numbers.len());
        numbers.iter().for_each(|&number| self.number(number.into()));
    }

    fn string(&mut self, text: &str) {
        self.count(text.len());
        self.bytes.extend_from_slice(text.as_bytes());
    }

    fn tagged_string(&mut self, tag: u8, text: &str) {
        self.bytes.push(tag);
        self.string(text);
    }

    /// A string that is likely to come again: 0 and the string, or its number.
    fn word(&mut self, word: &Str) {
        let known = self.words.get(word).copied();
        self.count(known.unwrap_or(0));
        if known.is_none() {
            self.words.insert(word.clone(), self.words.len() + 1);
            self.string(word);
        }
    }

    fn name(&mut self, name: &Name) {
        let known = self.names.get(name).copied();
        self.count(known.unwrap_or(0));
        if known.is_none() {
            self.names.insert(name.clone(), self.names.len() + 1);
            [name.namespace(), name.prefix(), name.local()].iter().for_each(|part| self.string(part));
        }
    }

    pub fn value(&mut self, value: Option<&Value>) {
        let Some(value) = value else { return self.bytes.push(tag::UNBOUND) };
        match value {
            Value::Text(text) => self.tagged_string(tag::TEXT, text),
            Value::Iri(iri) => self.tagged_string(tag::IRI, iri),
            Value::Blank(label) => self.tagged_string(tag::BLANK, label),
            Value::Typed(literal) | Value::Tagged(literal) => {
                self.tagged_string(
                    if matches!(value, Value::Typed(_)) { tag::TYPED } else { tag::TAGGED },
                    &literal.lexical,
                );
                self.word(&literal.mark);
            }
            Value::Name(name) => {
                self.bytes.push(tag::NAME);
                self.name(name);
            }
            Value::Element(_) => {
                self.bytes.push(tag::ELEMENT);
                if let Value::Element(element) = value.detached() {
                    self.tree(element.node());
                }
            }
            Value::Subgraph(subgraph) => {
                self.bytes.push(tag::SUBGRAPH);
                self.count(subgraph.triples().len());
                subgraph.triples().iter().flatten().chain([subgraph.root()]).for_each(|term| self.value(Some(term)));
            }
            Value::Identity(halves) => {
                self.bytes.push(tag::IDENTITY);
                halves.iter().for_each(|&half| self.number(half));
            }
            Value::Answers(bundle) => {
                self.bytes.push(tag::ANSWERS);
                self.answers(&bundle.answers);
            }
        }
    }

    fn tree(&mut self, root: Node<'_>) {
        let mut ends = Vec::new();
        for node in (0..root.end()).map(|id| root.tree().node(id)) {
            match node.content() {
                _ if node.slot().kind == Kind::Reference => {
                    self.bytes.push(tag::REFERENCE);
                    self.number(node.slot().start.into());
                }
                Content::Text(text) => self.tagged_string(tag::TEXT, text),
                Content::Space(text) => self.tagged_string(tag::SPACE, text),
                Content::Value(value) => self.value(Some(value)),
                Content::Element(name) => {
                    self.start_tag(node, name);
                    ends.push(node.end());
                }
            }
            while ends.pop_if(|end| *end == node.id() + 1).is_some() {
                self.bytes.push(tag::CLOSE);
            }
        }
    }

    fn start_tag(&mut self, element: Node<'_>, name: &Name) {
        if let Some(inherited) = element.inherited() {
            self.bytes.push(tag::INHERITED);
            self.word(&inherited.language);
            self.word(&inherited.base);
        }
        self.bytes.push(match element.layout() {
            Layout::Ordered => tag::ORDERED,
            Layout::Unordered => tag::UNORDERED,
            Layout::Html => tag::HTML,
        });
        self.name(name);
        self.count(element.attributes().len());
        for attribute in element.attributes() {
            self.name(attribute.name);
            match attribute.typed {
                Some(value) => self.value(Some(value)),
                None => self.tagged_string(tag::TEXT, attribute.text),
            }
        }
    }

    fn answers(&mut self, answers: &Answers) {
        match answers {
            Answers::Unit => self.bytes.push(tag::UNIT),
            Answers::Bind(Binding { var, value, place }) => {
                let placed = *place != Place::default();
                self.bytes.push(if placed { tag::PLACED_BIND } else { tag::BIND });
                self.number((*var).into());
                self.value(Some(value));
                if placed {
                    self.word(place.document.as_deref().unwrap_or(&Str::default()));
                    self.number(place.offset);
                }
            }
            Answers::Product(parts) | Answers::Union(parts) => {
                self.bytes.push(if matches!(answers, Answers::Product(_)) { tag::PRODUCT } else { tag::UNION });
                self.parts(parts);
            }
            Answers::Choice(choice) => {
                self.bytes.push(tag::CHOICE);
                self.numbers(&choice.taken);
                self.numbers(&choice.needed);
                self.count(choice.patterns.len());
                for candidates in &choice.patterns {
                    self.numbers(&candidates.children);
                    self.parts(&candidates.answers);
                }
            }
        }
    }

    fn parts(&mut self, parts: &Parts) {
        let known = self.lists.get(&parts.address()).map(|entry| entry.0);
        self.count(known.unwrap_or(0));
        if known.is_none() {
            self.count(parts.list().len());
            parts.list().iter().for_each(|part| self.answers(part));
            self.lists.insert(parts.address(), (self.lists.len() + 1, parts.clone()));
        }
        self.count(parts.range().start);
        self.count(parts.range().len());
    }
}
