//! The RDFa attributes of one element, resolved.

use super::names::Names;
use crate::embedded::literals;
use crate::html::query::{tag, words};
use xcerpt_terms::vocabulary::rdf;
use xcerpt_terms::{Layout, Node, Value, markup};

/// A list is absent where its attribute is, and may be empty where that is present.
pub struct Attributes {
    pub about: Option<Value>,
    /// From `resource`, `href` or `src`.
    pub resource: Option<Value>,
    pub types: Option<Vec<Value>>,
    pub rel: Option<Vec<Value>>,
    pub rev: Option<Vec<Value>>,
    pub properties: Option<Vec<Value>>,
    /// Whether `content` or `datatype` makes the property's value a literal.
    pub is_literal: bool,
    pub is_in_list: bool,
}

impl Attributes {
    pub fn of(element: Node<'_>, names: &Names) -> Attributes {
        let stated = |name| element.attribute(name);
        let has_property = stated("property").is_some();
        let links = |name| {
            // In HTML, beside `property`, plain words such as `nofollow` are meant for the browser.
            let only_curies = has_property && element.layout() == Layout::Html && !names.has_xhtml_terms;
            let words = stated(name)?.split_ascii_whitespace().filter(|word| !only_curies || word.contains(':'));
            (!only_curies || words.clone().next().is_some()).then(|| names.predicates(words))
        };
        let link = || names.iri(stated("href").or(stated("src"))?);
        Attributes {
            about: stated("about").and_then(|about| names.resource(about)),
            resource: stated("resource").and_then(|resource| names.resource(resource)).or_else(link),
            types: stated("typeof").map(|_| words(element, "typeof").filter_map(|word| names.word(word)).collect()),
            rel: links("rel"),
            rev: links("rev"),
            properties: has_property.then(|| names.predicates(words(element, "property"))),
            is_literal: stated("content").or(stated("datatype")).is_some(),
            is_in_list: stated("inlist").is_some(),
        }
    }

    pub fn has_links(&self) -> bool {
        self.rel.is_some() || self.rev.is_some()
    }
}

/// The value of `property`. `resource` is what it is if no attribute makes it a literal.
pub fn property_value(element: Node<'_>, resource: Option<&Value>, language: &str, names: &Names) -> Value {
    let is_html = element.layout() == Layout::Html;
    let (content, datetime) = (element.attribute("content"), element.attribute("datetime").filter(|_| is_html));
    let text = || content.or(datetime).map_or_else(|| element.text(), Into::into);
    match element.attribute("datatype").map(|datatype| names.word(datatype.trim())) {
        Some(Some(Value::Iri(datatype))) => match datatype.strip_prefix(rdf::NAMESPACE) {
            Some("XMLLiteral") => Value::typed(xml_literal(element, names), datatype),
            Some("HTML") if is_html => {
                let mut html = String::new();
                element.children().for_each(|child| markup::write_html(child, &mut html));
                Value::typed(html, datatype)
            }
            Some("langString") => literals::in_language(&text(), language),
            _ => Value::typed(text(), datatype),
        },
        Some(_) => literals::in_language(&text(), language),
        None if content.is_some() => literals::in_language(&text(), language),
        None if datetime.is_some() => literals::temporal(&text(), language),
        None => match resource {
            Some(resource) => resource.clone(),
            None if is_html && tag(element) == "time" => literals::temporal(&text(), language),
            None => literals::in_language(&text(), language),
        },
    }
}

/// The content as XML, whose outermost elements declare the prefixes that are in force.
fn xml_literal(element: Node<'_>, names: &Names) -> String {
    let mut xml = String::new();
    for child in element.children() {
        let start = xml.len();
        markup::write_xml_as_declared(child, &mut xml);
        let Some(length) = xml[start..].find('>').filter(|_| child.name().is_some()) else { continue };
        let tag = xml[start..start + length].trim_end_matches('/');
        let default = (child.layout() == Layout::Html).then_some(("xmlns".into(), "http://www.w3.org/1999/xhtml"));
        let prefixed = names.prefixes.declared().into_iter().filter(|it| !it.0.starts_with("xml") && !it.1.is_empty());
        let mut declarations = String::new();
        for (name, namespace) in default.into_iter().chain(prefixed.map(|it| (format!("xmlns:{}", it.0), it.1))) {
            if !tag.contains(&format!(" {name}=\"")) {
                declarations.extend([" ", &name, "=\""]);
                markup::escape_attribute(namespace, &mut declarations);
                declarations.push('"');
            }
        }
        xml.insert_str(start + tag.len(), &declarations);
    }
    xml
}
