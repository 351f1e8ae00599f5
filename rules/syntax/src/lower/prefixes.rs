//! What the prefixes of one file stand for.

use super::Lowering;
use crate::diagnostic::Diagnostic;
use crate::model::Span;
use crate::parse::surface::Declaration;
use crate::scanner::{PREDECLARED, WrittenName, checked_iri};
use std::collections::BTreeMap;
use xcerpt_common::nearest;
use xcerpt_terms::{Name, Str};

/// Offered in the fix for an undeclared prefix.
const WELL_KNOWN: [(&str, &str); 8] = [
    ("atom", "http://www.w3.org/2005/Atom"),
    ("dc", "http://purl.org/dc/elements/1.1/"),
    ("dct", "http://purl.org/dc/terms/"),
    ("dcterms", "http://purl.org/dc/terms/"),
    ("foaf", "http://xmlns.com/foaf/0.1/"),
    ("prov", "http://www.w3.org/ns/prov#"),
    ("schema", "https://schema.org/"),
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
];

pub struct Prefixes {
    /// The default namespace is under "". Predeclared prefixes have no span.
    namespaces: BTreeMap<Str, (Str, Option<Span>)>,
}

impl Prefixes {
    pub fn new(declarations: &[Declaration], diagnostics: &mut Vec<Diagnostic>) -> Prefixes {
        let mut namespaces: BTreeMap<Str, (Str, _)> =
            PREDECLARED.into_iter().map(|(prefix, iri)| (prefix.into(), (iri.into(), None))).collect();
        for Declaration { prefix, iri } in declarations {
            if prefix.is_some() && iri.text.is_empty() {
                let error = Diagnostic::error("bad-iri", "a prefix needs a namespace", iri.span);
                diagnostics.push(error.with_help("write a name that has no namespace without a prefix"));
            }
            let earlier =
                namespaces.insert(prefix.clone().unwrap_or_default(), (iri.text.as_str().into(), Some(iri.span)));
            if let Some((earlier, Some(span))) = earlier
                && earlier != iri.text
            {
                let what = prefix.as_ref().map_or("the default namespace".into(), |it| format!("the prefix `{it}`"));
                let error = Diagnostic::error("duplicate", format!("{what} is declared twice"), iri.span);
                diagnostics.push(
                    error.with_label(span, "first here").with_help("a declaration holds for its whole file: keep one"),
                );
            }
        }
        Prefixes { namespaces }
    }

    fn pairs(&self, keep: fn(Option<Span>) -> bool) -> Vec<(String, String)> {
        let kept = self.namespaces.iter().filter(|(prefix, (_, span))| !prefix.is_empty() && keep(*span));
        kept.map(|(prefix, (iri, _))| (prefix.to_string(), iri.to_string())).collect()
    }

    pub fn all(&self) -> Vec<(String, String)> {
        self.pairs(|_| true)
    }

    pub fn declared(&self) -> Vec<(String, String)> {
        self.pairs(|span| span.is_some())
    }

    pub fn get(&self, prefix: &str) -> Option<Str> {
        self.namespaces.get(prefix).map(|(iri, _)| iri.clone())
    }

    fn undeclared(&self, prefix: &str, local: &str, span: Span) -> Diagnostic {
        let known = WELL_KNOWN.iter().find(|(known, _)| *known == prefix).map(|(_, iri)| *iri);
        let help = match nearest(prefix, self.namespaces.keys()).filter(|_| known.is_none()) {
            _ if local.starts_with("//") => format!("write an IRI as `<{prefix}:{local}>`"),
            Some(similar) if !similar.is_empty() => format!("did you mean `{similar}:{local}`?"),
            _ if let Some(similar) =
                nearest(prefix, WELL_KNOWN.map(|(known, _)| known)).filter(|_| known.is_none()) =>
            {
                format!("did you mean `{similar}:{local}`? Declare it with `declare namespace {similar} \"…\"`")
            }
            _ => format!("add `declare namespace {prefix} \"{}\"`", known.unwrap_or("https://…")),
        };
        Diagnostic::error("unknown-prefix", format!("the prefix `{prefix}` is not declared"), span).with_help(help)
    }
}

impl Lowering<'_> {
    /// The default namespace applies to elements, and not to attributes.
    pub(super) fn namespace(&mut self, name: &WrittenName, span: Span, is_element: bool) -> Option<Str> {
        let Some(prefix) = &name.prefix else {
            return self.prefixes.get("").filter(|default| is_element && !default.is_empty());
        };
        self.prefixes.get(prefix).or_else(|| {
            self.errors.push(self.prefixes.undeclared(prefix, &name.local, span));
            Some(format!("undeclared:{prefix}/").into())
        })
    }

    pub(super) fn qualified(&mut self, name: &WrittenName, span: Span, is_element: bool) -> Name {
        let namespace = self.namespace(name, span, is_element).unwrap_or_default();
        Name::new(&namespace, name.prefix.as_deref().unwrap_or(""), &name.local)
    }

    /// The IRI that a prefixed name stands for.
    pub(super) fn expanded(&mut self, name: &WrittenName, span: Span) -> Str {
        let iri = format!("{}{}", self.namespace(name, span, false).unwrap_or_default(), name.local);
        self.report(checked_iri(&iri, span)).unwrap_or_else(|| iri.into())
    }
}
