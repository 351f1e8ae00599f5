//! Terms, CURIEs and IRIs in the attributes of RDFa.

use crate::html::query::words;
use crate::rdf::Labeller;
use foldhash::HashMap;
use xcerpt_terms::markup::{is_local_name, is_name_part, is_name_start};
use xcerpt_terms::{Node, Value, iri};

const XHTML_VOCABULARY: &str = "http://www.w3.org/1999/xhtml/vocab#";

/// The prefixes of the initial context, <https://www.w3.org/2011/rdfa-context/rdfa-1.1>.
const PREFIXES: &str = "\
as https://www.w3.org/ns/activitystreams#
cc http://creativecommons.org/ns#
csvw http://www.w3.org/ns/csvw#
ctag http://commontag.org/ns#
dc http://purl.org/dc/terms/
dc11 http://purl.org/dc/elements/1.1/
dcat http://www.w3.org/ns/dcat#
dcterms http://purl.org/dc/terms/
dqv http://www.w3.org/ns/dqv#
duv https://www.w3.org/ns/duv#
foaf http://xmlns.com/foaf/0.1/
gr http://purl.org/goodrelations/v1#
grddl http://www.w3.org/2003/g/data-view#
ical http://www.w3.org/2002/12/cal/icaltzd#
jsonld http://www.w3.org/ns/json-ld#
ldp http://www.w3.org/ns/ldp#
ma http://www.w3.org/ns/ma-ont#
oa http://www.w3.org/ns/oa#
odrl http://www.w3.org/ns/odrl/2/
og http://ogp.me/ns#
org http://www.w3.org/ns/org#
owl http://www.w3.org/2002/07/owl#
prov http://www.w3.org/ns/prov#
qb http://purl.org/linked-data/cube#
rdf http://www.w3.org/1999/02/22-rdf-syntax-ns#
rdfa http://www.w3.org/ns/rdfa#
rdfs http://www.w3.org/2000/01/rdf-schema#
rev http://purl.org/stuff/rev#
rif http://www.w3.org/2007/rif#
rr http://www.w3.org/ns/r2rml#
schema http://schema.org/
sd http://www.w3.org/ns/sparql-service-description#
sioc http://rdfs.org/sioc/ns#
skos http://www.w3.org/2004/02/skos/core#
skosxl http://www.w3.org/2008/05/skos-xl#
sosa http://www.w3.org/ns/sosa/
ssn http://www.w3.org/ns/ssn/
time http://www.w3.org/2006/time#
v http://rdf.data-vocabulary.org/#
vcard http://www.w3.org/2006/vcard/ns#
void http://rdfs.org/ns/void#
wdr http://www.w3.org/2007/05/powder#
wdrs http://www.w3.org/2007/05/powder-s#
xhv http://www.w3.org/1999/xhtml/vocab#
xml http://www.w3.org/XML/1998/namespace
xsd http://www.w3.org/2001/XMLSchema#";

/// The terms that XHTML+RDFa adds to the initial context.
const XHTML_TERMS: &str = "alternate appendix bookmark chapter cite contents copyright first glossary help icon index \
    last meta next p3pv1 prev previous section start stylesheet subsection top up";

/// The prefixes that are in force.
#[derive(Default)]
pub struct Prefixes<'a> {
    bound: HashMap<String, &'a str>,
    /// Each binding so far, with the one that it hides.
    hidden: Vec<(String, Option<&'a str>)>,
}

impl<'a> Prefixes<'a> {
    /// Adds what `element` declares, and gives a mark for [`Prefixes::undo`].
    pub fn declare(&mut self, element: Node<'a>) -> usize {
        let (mark, mut words) = (self.hidden.len(), words(element, "prefix"));
        let stated = std::iter::from_fn(|| Some((words.find_map(|word| word.strip_suffix(':'))?, words.next()?)));
        for (prefix, namespace) in element.declarations().chain(stated) {
            if is_local_name(prefix) && prefix != "_" {
                self.hidden.push((prefix.to_lowercase(), self.bound.insert(prefix.to_lowercase(), namespace.trim())));
            }
        }
        mark
    }

    pub fn undo(&mut self, mark: usize) {
        for (prefix, before) in self.hidden.drain(mark..).rev() {
            match before {
                Some(namespace) => self.bound.insert(prefix, namespace),
                None => self.bound.remove(&prefix),
            };
        }
    }

    /// What the document has declared, sorted.
    pub fn declared(&self) -> Vec<(&str, &'a str)> {
        let mut declared: Vec<_> = self.bound.iter().map(|(prefix, namespace)| (prefix.as_str(), *namespace)).collect();
        declared.sort_unstable();
        declared
    }

    fn namespace(&self, prefix: &str) -> Option<&str> {
        let prefix = prefix.to_lowercase();
        let initial = || PREFIXES.lines().find_map(|line| line.strip_prefix(&prefix)?.strip_prefix(' '));
        if prefix.is_empty() { Some(XHTML_VOCABULARY) } else { self.bound.get(&prefix).copied().or_else(initial) }
    }
}

/// All that gives meaning to the attributes of one element.
pub struct Names<'n, 'a, 'c> {
    pub prefixes: &'n Prefixes<'a>,
    pub vocabulary: Option<&'n str>,
    pub base: &'n str,
    pub has_xhtml_terms: bool,
    pub labeller: &'n Labeller<'c>,
}

impl Names<'_, '_, '_> {
    pub fn iri(&self, reference: &str) -> Option<Value> {
        iri::resolve(reference, self.base).map(|iri| Value::iri(&iri))
    }

    fn curie(&self, text: &str) -> Option<Value> {
        match text.split_once(':').filter(|(_, reference)| !reference.starts_with("//"))? {
            ("_", name) => Some(self.labeller.named(name)),
            (prefix, reference) => self.iri(&format!("{}{reference}", self.prefixes.namespace(prefix)?)),
        }
    }

    /// The value of `about` or `resource`.
    pub fn resource(&self, text: &str) -> Option<Value> {
        match text.trim().strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            Some(safe) => self.curie(safe),
            None => self.curie(text.trim()).or_else(|| self.iri(text)),
        }
    }

    /// One word of `typeof`, `rel`, `rev`, `property` or `datatype`.
    pub fn word(&self, word: &str) -> Option<Value> {
        if word.contains(':') {
            return self.curie(word).or_else(|| Some(Value::iri(&iri::resolve(word, "")?)));
        }
        if !word.starts_with(is_name_start)
            || !word.chars().all(|character| character == '/' || is_name_part(character))
        {
            return None;
        }
        if let Some(vocabulary) = self.vocabulary {
            return self.iri(&format!("{vocabulary}{word}"));
        }
        match word.to_ascii_lowercase().as_str() {
            "describedby" => self.iri("http://www.w3.org/2007/05/powder-s#describedby"),
            term if matches!(term, "license" | "role")
                || (self.has_xhtml_terms && XHTML_TERMS.split(' ').any(|it| it == term)) =>
            {
                self.iri(&format!("{XHTML_VOCABULARY}{term}"))
            }
            _ => None,
        }
    }

    pub fn predicates<'w>(&self, words: impl Iterator<Item = &'w str>) -> Vec<Value> {
        words.filter_map(|word| self.word(word)).filter(|value| matches!(value, Value::Iri(_))).collect()
    }
}
