//! Microdata as RDF: <https://www.w3.org/TR/microdata-rdf/>.

use super::literals;
use crate::ReadError;
use crate::context::{Context, Expansion};
use crate::error::excerpt;
use crate::html::query::{elements, ids, is_inert, languages, tag, walk, words};
use crate::rdf::Labeller;
use foldhash::{HashMap, HashSet};
use std::sync::Arc;
use xcerpt_terms::vocabulary::rdf;
use xcerpt_terms::{Node, Str, Tree, Value, iri};

const SCHEMA_ORG: [&str; 2] = ["http://schema.org/", "https://schema.org/"];
const HCARD: &str = "http://microformats.org/profile/hcard";

enum Step<'a> {
    /// An item, and the vocabulary of the item that it is a value of.
    Enter(Node<'a>, Option<Str>),
    Leave(u32),
}

struct Reader<'a, 'l, 'c> {
    base: &'a str,
    ids: HashMap<&'a str, Node<'a>>,
    languages: Vec<&'a str>,
    subjects: HashMap<u32, Value>,
    labeller: &'l mut Labeller<'c>,
    expansion: Expansion,
}

fn is_item(node: Node<'_>) -> bool {
    node.attribute("itemscope").is_some()
}

fn is_property(node: Node<'_>) -> bool {
    node.attribute("itemprop").or(node.attribute("itemprop-reverse")).is_some()
}

/// Gives all statements. The inner error tells that an item is its own property, which the specification forbids.
pub(crate) fn read(
    page: &Arc<Tree>,
    context: &Context,
    labeller: &mut Labeller,
) -> Result<Result<(), ReadError>, ReadError> {
    let top = elements(page.root()).filter(|node| is_item(*node) && !is_property(*node));
    let mut steps: Vec<_> = top.map(|item| Step::Enter(item, None)).collect();
    if steps.is_empty() {
        return Ok(Ok(()));
    }
    steps.reverse();
    let expansion = Expansion::new(context, page.size(), "nested properties and `itemref`");
    let mut reader = Reader {
        base: page.base(),
        ids: ids(page.root()),
        languages: languages(page.root()),
        subjects: HashMap::default(),
        labeller,
        expansion,
    };
    let (mut path, mut done, mut outcome) = (HashSet::default(), HashSet::default(), Ok(()));
    while let Some(step) = steps.pop() {
        match step {
            Step::Leave(id) => drop(path.remove(&id)),
            Step::Enter(item, _) if path.contains(&item.id()) => {
                let name = excerpt(item.attribute("itemprop").unwrap_or(""));
                outcome =
                    Err(ReadError::syntax(format!("through `itemref`, the microdata item `{name}` contains itself")));
            }
            Step::Enter(item, inherited) => {
                let vocabulary = types(item).next().map(|first| vocabulary(&first.as_text())).or(inherited);
                if done.insert((item.id(), vocabulary.clone())) {
                    path.insert(item.id());
                    steps.push(Step::Leave(item.id()));
                    let nested = reader.item(item, vocabulary.as_deref())?;
                    steps.extend(nested.into_iter().rev().map(|nested| Step::Enter(nested, vocabulary.clone())));
                }
            }
        }
    }
    Ok(outcome)
}

fn absolute(reference: &str, base: &str) -> Option<Value> {
    iri::resolve(reference, base).map(|iri| Value::iri(&iri))
}

fn types(item: Node<'_>) -> impl Iterator<Item = Value> {
    words(item, "itemtype").filter_map(|word| absolute(word, ""))
}

/// What the names of a type's properties are appended to.
fn vocabulary(item_type: &str) -> Str {
    let registered = SCHEMA_ORG.into_iter().chain([HCARD]).find(|prefix| item_type.starts_with(prefix));
    let end = item_type.find('#').or(item_type.rfind('/')).map_or(item_type.len(), |at| at + 1);
    match registered.unwrap_or(&item_type[..end]) {
        vocabulary if vocabulary.ends_with(['/', '#']) => vocabulary.into(),
        vocabulary => format!("{vocabulary}#").into(),
    }
}

impl<'a> Reader<'a, '_, '_> {
    fn subject(&mut self, item: Node<'a>) -> Value {
        let stated = || absolute(item.attribute("itemid")?, self.base);
        self.subjects.entry(item.id()).or_insert_with(|| stated().unwrap_or_else(|| self.labeller.fresh())).clone()
    }

    /// Gives an item's own statements, and the items that are its values.
    fn item(&mut self, item: Node<'a>, vocabulary: Option<&str>) -> Result<Vec<Node<'a>>, ReadError> {
        let (subject, is_a) = (self.subject(item), Value::iri(rdf::TYPE));
        types(item).try_for_each(|class| self.labeller.triple(&subject, &is_a, &class))?;
        let mut properties = self.properties(item)?;
        for &element in &properties {
            let value = if is_item(element) {
                self.subject(element)
            } else {
                value(element, self.base, self.languages[element.id() as usize])
            };
            let cost =
                value.as_text().len() + if is_item(element) { 0 } else { (element.end() - element.id()) as usize * 8 };
            let names = |attribute, is_reverse| words(element, attribute).map(move |name| (name, is_reverse));
            self.expansion.spend(cost)?;
            for (name, is_reverse) in names("itemprop", false).chain(names("itemprop-reverse", true)) {
                let in_vocabulary = || match vocabulary {
                    Some(vocabulary) => absolute(&format!("{vocabulary}{name}"), ""),
                    None => absolute(&format!("#{name}"), self.base),
                };
                let Some(predicate) = absolute(name, "").or_else(in_vocabulary) else { continue };
                self.expansion.spend(cost + predicate.as_text().len())?;
                match is_reverse {
                    true if value.is_literal() => {}
                    true => self.labeller.triple(&value, &predicate, &subject)?,
                    false => self.labeller.triple(&subject, &predicate, &value)?,
                }
                if name == "additionalType" && !is_reverse && vocabulary.is_some_and(|it| SCHEMA_ORG.contains(&it)) {
                    self.labeller.triple(&subject, &is_a, &value)?;
                }
            }
        }
        properties.retain(|element| is_item(*element));
        Ok(properties)
    }

    /// The elements that give an item its properties, each once, in document order.
    fn properties(&mut self, item: Node<'a>) -> Result<Vec<Node<'a>>, ReadError> {
        let referred = words(item, "itemref").filter_map(|id| self.ids.get(id).copied());
        let mut found = Vec::new();
        for node in
            item.children().chain(referred).flat_map(|start| walk(start, |node| is_item(node) || is_inert(node)))
        {
            self.expansion.spend(0)?;
            found.extend(Some(node).filter(|node| *node != item && is_property(*node)));
        }
        found.sort_unstable_by_key(|node| node.id());
        found.dedup();
        Ok(found)
    }
}

fn value(element: Node<'_>, base: &str, language: &str) -> Value {
    let stated = |name| element.attribute(name);
    let link = |name| {
        let link = stated(name).and_then(|reference| absolute(reference, base));
        link.unwrap_or_else(|| literals::in_language(stated("content").unwrap_or(""), ""))
    };
    match (tag(element), stated("content")) {
        ("a" | "area" | "link", _) => link("href"),
        ("audio" | "embed" | "iframe" | "img" | "source" | "track" | "video", _) => link("src"),
        ("object", _) => link("data"),
        ("data" | "meter", content) => literals::numeric(stated("value").or(content).unwrap_or("")),
        ("time", content) => {
            literals::temporal(&stated("datetime").or(content).map_or_else(|| element.text(), Into::into), language)
        }
        // The Note has `content` only on `meta`, but schema.org's examples have it anywhere, and so do pages.
        (_, Some(content)) => literals::in_language(content, language),
        _ => literals::in_language(&element.text(), language),
    }
}
