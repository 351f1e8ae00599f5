//! RDFa 1.1 in HTML, XHTML and XML. Numbered steps are those of <https://www.w3.org/TR/rdfa-core/#s_sequence>.

mod attributes;
mod copying;
mod names;

use crate::ReadError;
use crate::context::{Context, Expansion};
use crate::html::query::{elements, own_language, tag};
use crate::rdf::Labeller;
use attributes::Attributes;
use foldhash::HashMap;
use names::{Names, Prefixes};
use std::rc::Rc;
use std::sync::Arc;
use xcerpt_terms::vocabulary::{rdf, xml};
use xcerpt_terms::{Layout, Node, Str, Tree, Value, iri};

const USES_VOCABULARY: &str = "http://www.w3.org/ns/rdfa#usesVocabulary";

/// The language that RDFa is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Host {
    Html,
    /// XHTML 1.x, which has more terms.
    Xhtml1,
    /// Any other XML, XHTML5 included.
    Xml,
}

/// A statement that waits for a node from below.
enum Incomplete {
    Forward(Value),
    Reverse(Value),
    /// An index into the lists.
    Member(usize),
}

/// What an element hands to its children.
#[derive(Clone)]
struct Evaluation<'a> {
    subject: Value,
    object: Value,
    incomplete: Rc<[Incomplete]>,
    /// The element at which the current lists began.
    list_owner: u32,
    language: &'a str,
    vocabulary: Option<Str>,
    base: Str,
}

struct List {
    subject: Value,
    predicate: Value,
    members: Vec<Value>,
}

struct Processor<'a, 'l, 'c> {
    host: Host,
    prefixes: Prefixes<'a>,
    lists: Vec<List>,
    list_index: HashMap<(u32, Value), usize>,
    triples: Vec<[Value; 3]>,
    labeller: &'l mut Labeller<'c>,
    expansion: Expansion,
}

pub(crate) fn read(page: &Arc<Tree>, host: Host, context: &Context, labeller: &mut Labeller) -> Result<(), ReadError> {
    let base = Str::from(page.base().split('#').next().unwrap_or(""));
    let (subject, incomplete) = (Value::Iri(base.clone()), Rc::default());
    let initial = Evaluation {
        object: subject.clone(),
        subject,
        incomplete,
        list_owner: 0,
        language: "",
        vocabulary: None,
        base,
    };
    let expansion = Expansion::new(context, page.size(), "nested and copied properties");
    let (prefixes, lists, list_index, triples) = Default::default();
    let mut processor = Processor { host, prefixes, lists, list_index, triples, labeller, expansion };
    // Each open element's end, its mark among the prefixes, and what it hands down.
    let mut open: Vec<(u32, usize, Evaluation)> = Vec::new();
    for element in elements(page.root()).filter(|element| element.id() == 0 || matters(*element)) {
        while let Some((_, mark, _)) = open.pop_if(|ancestor| ancestor.0 <= element.id()) {
            processor.prefixes.undo(mark);
        }
        let mark = processor.prefixes.declare(element);
        let evaluation = processor.element(element, open.last().map_or(&initial, |parent| &parent.2))?;
        open.push((element.end(), mark, evaluation));
    }
    processor.write_lists()?;
    let Processor { mut triples, mut expansion, .. } = processor;
    if page.root().layout() == Layout::Html {
        triples = copying::copy_patterns(triples, &mut expansion)?;
    }
    Ok(triples.iter().try_for_each(|[subject, predicate, object]| labeller.triple(subject, predicate, object))?)
}

/// Whether processing `element` could do anything. Most elements hand on what they get.
fn matters(element: Node<'_>) -> bool {
    let is_ours = |name| {
        matches!(
            name,
            "about"
                | "resource"
                | "typeof"
                | "rel"
                | "rev"
                | "property"
                | "prefix"
                | "vocab"
                | "lang"
                | "xml:lang"
                | "base"
        )
    };
    element
        .attributes()
        .any(|attribute| is_ours(attribute.name.local()) || matches!(attribute.name.local(), "href" | "src"))
        || element.declarations().next().is_some()
}

/// The nodes that one element speaks of.
struct Nodes {
    subject: Value,
    object: Option<Value>,
    typed: Option<Value>,
    skips: bool,
}

impl<'a, 'c> Processor<'a, '_, 'c> {
    fn triple(&mut self, subject: &Value, predicate: &Value, object: &Value) -> Result<(), ReadError> {
        self.expansion.spend([subject, predicate, object].iter().map(|part| part.as_text().len()).sum())?;
        self.triples.push([subject.clone(), predicate.clone(), object.clone()]);
        Ok(())
    }

    fn list(&mut self, owner: u32, subject: &Value, predicate: &Value) -> usize {
        *self.list_index.entry((owner, predicate.clone())).or_insert_with(|| {
            self.lists.push(List { subject: subject.clone(), predicate: predicate.clone(), members: Vec::new() });
            self.lists.len() - 1
        })
    }

    fn add_member(&mut self, list: usize, member: &Value) -> Result<(), ReadError> {
        self.lists[list].members.push(member.clone());
        self.expansion.spend(size_of::<Value>())
    }

    fn names<'n>(&'n self, own: &'n Evaluation) -> Names<'n, 'a, 'c> {
        let (vocabulary, has_xhtml_terms) = (own.vocabulary.as_deref(), self.host == Host::Xhtml1);
        Names { prefixes: &self.prefixes, vocabulary, base: &own.base, has_xhtml_terms, labeller: self.labeller }
    }

    /// Steps 2 and 4.
    fn surroundings(&mut self, element: Node<'a>, parent: &Evaluation<'a>) -> Result<Evaluation<'a>, ReadError> {
        let mut own = parent.clone();
        if let Some(base) = element.attribute_in(xml::NAMESPACE, "base").filter(|_| self.host == Host::Xml) {
            own.base =
                iri::resolve(base, &parent.base).map_or(own.base, |base| base.split('#').next().unwrap_or("").into());
            self.expansion.spend(own.base.len())?;
        }
        if let Some(vocabulary) = element.attribute("vocab").map(str::trim) {
            own.vocabulary = iri::resolve(vocabulary, &own.base).filter(|_| !vocabulary.is_empty()).map(Str::from);
            if let Some(vocabulary) = &own.vocabulary {
                self.triple(
                    &Value::Iri(own.base.clone()),
                    &Value::iri(USES_VOCABULARY),
                    &Value::Iri(vocabulary.clone()),
                )?;
            }
        }
        own.language = own_language(element).unwrap_or(own.language);
        Ok(own)
    }

    /// Steps 5 and 6.
    fn nodes(&mut self, element: Node<'a>, stated: &Attributes, parent: &Evaluation, base: &Str) -> Nodes {
        let root = (element.id() == 0).then(|| Value::Iri(base.clone()));
        let is_head_or_body = element.layout() == Layout::Html && matches!(tag(element), "head" | "body");
        let has_type = stated.types.is_some();
        if stated.has_links() || (stated.properties.is_some() && !stated.is_literal) {
            let about = stated.about.clone().or(root);
            let mut object = stated.resource.clone().filter(|_| stated.has_links());
            let typed = has_type.then(|| {
                about.clone().unwrap_or_else(|| {
                    object.insert(stated.resource.clone().unwrap_or_else(|| self.labeller.fresh())).clone()
                })
            });
            return Nodes { subject: about.unwrap_or_else(|| parent.object.clone()), object, typed, skips: false };
        }
        let own = stated.about.clone().or(stated.resource.clone()).or(root);
        let own = own
            .or_else(|| is_head_or_body.then(|| parent.object.clone()))
            .or_else(|| has_type.then(|| self.labeller.fresh()));
        let skips = own.is_none() && stated.properties.is_none();
        Nodes {
            typed: own.clone().filter(|_| has_type),
            subject: own.unwrap_or_else(|| parent.object.clone()),
            object: None,
            skips,
        }
    }

    fn element(&mut self, element: Node<'a>, parent: &Evaluation<'a>) -> Result<Evaluation<'a>, ReadError> {
        let mut own = self.surroundings(element, parent)?;
        let stated = Attributes::of(element, &self.names(&own));
        let Nodes { subject, mut object, typed, skips } = self.nodes(element, &stated, parent, &own.base);
        if skips {
            return Ok(own);
        }
        // Steps 7 and 8.
        if let Some((typed, types)) = typed.as_ref().zip(stated.types.as_ref()) {
            types.iter().try_for_each(|class| self.triple(typed, &Value::iri(rdf::TYPE), class))?;
        }
        if subject != parent.subject {
            own.list_owner = element.id();
        }
        // Steps 9 and 10.
        let mut links = Vec::new();
        for predicate in stated.rel.iter().flatten() {
            links.push(match stated.is_in_list {
                true => Incomplete::Member(self.list(own.list_owner, &subject, predicate)),
                false => Incomplete::Forward(predicate.clone()),
            });
        }
        links.extend(stated.rev.iter().flatten().cloned().map(Incomplete::Reverse));
        match &object {
            Some(object) => self.complete(&std::mem::take(&mut links), &subject, object)?,
            None if stated.has_links() => object = Some(self.labeller.fresh()),
            None => {}
        }
        // Step 11.
        if let Some(properties) = stated.properties.as_ref().filter(|properties| !properties.is_empty()) {
            let typed = typed.as_ref().filter(|_| element.attribute("about").is_none());
            let resource = stated.resource.as_ref().filter(|_| !stated.has_links()).or(typed);
            let value = attributes::property_value(element, resource, own.language, &self.names(&own));
            self.expansion.spend(if value.is_literal() {
                (element.end() - element.id()) as usize * 8 + value.as_text().len()
            } else {
                0
            })?;
            for predicate in properties {
                match stated.is_in_list.then(|| self.list(own.list_owner, &subject, predicate)) {
                    Some(list) => self.add_member(list, &value)?,
                    None => self.triple(&subject, predicate, &value)?,
                }
            }
        }
        // Steps 12 and 13.
        self.complete(&parent.incomplete, &parent.subject, &subject)?;
        Ok(Evaluation { object: object.unwrap_or_else(|| subject.clone()), subject, incomplete: links.into(), ..own })
    }

    fn complete(&mut self, links: &[Incomplete], subject: &Value, object: &Value) -> Result<(), ReadError> {
        links.iter().try_for_each(|link| match link {
            Incomplete::Forward(predicate) => self.triple(subject, predicate, object),
            Incomplete::Reverse(predicate) => self.triple(object, predicate, subject),
            Incomplete::Member(list) => self.add_member(*list, object),
        })
    }

    /// Step 14, for all elements at once.
    fn write_lists(&mut self) -> Result<(), ReadError> {
        for List { mut subject, mut predicate, members } in std::mem::take(&mut self.lists) {
            for member in members {
                let cell = self.labeller.fresh();
                self.triple(&subject, &predicate, &cell)?;
                self.triple(&cell, &Value::iri(rdf::FIRST), &member)?;
                (subject, predicate) = (cell, Value::iri(rdf::REST));
            }
            self.triple(&subject, &predicate, &Value::iri(rdf::NIL))?;
        }
        Ok(())
    }
}
