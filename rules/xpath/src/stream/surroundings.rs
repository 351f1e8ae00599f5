//! What the open elements pass down: namespaces, language and base.

use std::collections::BTreeMap;
use xcerpt_terms::vocabulary::xml;
use xcerpt_terms::{Attributes, Str, iri, trim};

/// Each entry has the depth of its element.
#[derive(Default)]
pub struct Surroundings {
    bindings: Vec<(usize, Str, Str)>,
    languages: Vec<(usize, Str)>,
    /// Resolved as far as they can be.
    bases: Vec<(usize, Str)>,
    document_base: Str,
    /// No entry is deeper.
    deepest: usize,
}

impl Surroundings {
    pub fn new(document_base: &str) -> Surroundings {
        Surroundings { document_base: document_base.into(), ..Surroundings::default() }
    }

    pub fn declare(&mut self, depth: usize, prefix: &str, namespace: &str) {
        self.bindings.push((depth, prefix.into(), namespace.into()));
        self.deepest = depth;
    }

    pub fn read(&mut self, depth: usize, attributes: &Attributes) {
        for (name, value) in attributes.iter().filter(|(name, _)| name.namespace() == xml::NAMESPACE) {
            self.deepest = depth;
            if name.local() == "lang" {
                self.languages.push((depth, trim(value).into()));
            } else if name.local() == "base" {
                let outer = self.bases.last().map_or(&self.document_base, |entry| &entry.1);
                self.bases.push((depth, iri::resolve(value, outer).map_or(value.into(), Str::from)));
            }
        }
    }

    #[inline]
    pub fn end(&mut self, depth: usize) {
        if self.deepest >= depth {
            self.bindings.truncate(self.bindings.partition_point(|entry| entry.0 < depth));
            self.languages.pop_if(|entry| entry.0 == depth);
            self.bases.pop_if(|entry| entry.0 == depth);
            self.deepest = depth - 1;
        }
    }

    #[inline]
    pub fn language(&self) -> &str {
        self.languages.last().map_or("", |entry| &entry.1)
    }

    /// The nearest `xml:base`.
    pub fn base(&self) -> &str {
        self.bases.last().map_or("", |entry| &entry.1)
    }

    /// The declarations on the element at `depth`.
    #[inline]
    pub fn declared(&self, depth: usize) -> impl Iterator<Item = (&str, &str)> {
        let own = &self.bindings[self.bindings.partition_point(|entry| entry.0 < depth)..];
        own.iter().map(|(_, prefix, namespace)| (prefix.as_str(), namespace.as_str()))
    }

    /// By prefix, each namespace in scope and the depth at which it was declared. `xml` is left out.
    pub fn in_scope(&self) -> BTreeMap<&str, (&str, usize)> {
        let entries =
            self.bindings.iter().map(|(depth, prefix, namespace)| (prefix.as_str(), (namespace.as_str(), *depth)));
        let mut bound: BTreeMap<_, _> = entries.collect();
        bound.retain(|prefix, (namespace, _)| !namespace.is_empty() && *prefix != "xml");
        bound
    }

    #[inline]
    pub fn has_bindings(&self) -> bool {
        !self.bindings.is_empty()
    }

    /// The `xml:` attributes that the element at `depth` has from its ancestors.
    pub fn inherited(&self, depth: usize) -> impl Iterator<Item = (&'static str, &str)> {
        let nearest = [("lang", self.languages.last()), ("base", self.bases.last())];
        nearest
            .into_iter()
            .filter_map(move |(name, entry)| entry.filter(|it| it.0 < depth).map(|it| (name, it.1.as_str())))
    }
}
