//! Functions that make RDF terms, or ask about terms and elements.

use crate::strings::shared_text;
use crate::{Failure, Outcome};
use smol_str::format_smolstr;
use std::borrow::Cow;
use xcerpt_terms::markup::{escape_text, write_xml};
use xcerpt_terms::vocabulary::{rdf, xcxml, xsd};
use xcerpt_terms::{Node, Str, Value, trim};

const NO_ELEMENT: Failure = Failure("the value is no element");

/// A subgraph stands for its root.
pub fn root(value: &Value) -> &Value {
    if let Value::Subgraph(subgraph) = value { subgraph.root() } else { value }
}

fn element(value: &Value) -> Result<Node<'_>, Failure> {
    if let Value::Element(element) = value { Ok(element.node()) } else { Err(NO_ELEMENT) }
}

pub fn iri(arguments: &[&Value]) -> Outcome {
    let reference = match root(arguments[0]) {
        iri @ Value::Iri(_) => return Ok(iri.clone()),
        Value::Blank(_) => return Err(Failure("a blank node has no IRI")),
        Value::Name(name) if name.namespace().is_empty() && arguments.len() == 1 => {
            format_smolstr!("{}{}", xcxml::NAMESPACE, name.local())
        }
        Value::Name(name) => format_smolstr!("{}{}", name.namespace(), name.local()),
        other => shared_text(other),
    };
    if reference.trim_start().is_empty() {
        return Err(Failure("a blank text is no IRI"));
    }
    let base = arguments.get(1).map(|base| base.as_text()).unwrap_or_default();
    match xcerpt_terms::iri::resolve(&reference, &base) {
        Some(Cow::Borrowed(same)) if same.len() == reference.len() => Ok(Value::Iri(reference)),
        Some(resolved) => Ok(Value::iri(&resolved)),
        None if arguments.len() == 1 => Err(Failure("the text is no absolute IRI; for a relative one, give a base")),
        None => Err(Failure("the text and the base make no valid IRI")),
    }
}

pub fn strlang(arguments: &[&Value]) -> Outcome {
    let tag = arguments[1].as_text();
    // Locale names such as en_US are common in real documents, and mean one thing only.
    let tag = if tag.contains('_') { Cow::Owned(trim(&tag).replace('_', "-")) } else { Cow::Borrowed(trim(&tag)) };
    if !tag.is_empty() && oxilangtag::LanguageTag::parse(&*tag).is_err() {
        return Err(Failure("the language tag is not well-formed"));
    }
    Ok(Value::tagged(shared_text(arguments[0]), &tag))
}

pub fn lang(arguments: &[&Value]) -> Outcome {
    match root(arguments[0]) {
        Value::Tagged(literal) => Ok(Value::Text(literal.mark.clone())),
        Value::Text(_) | Value::Typed(_) => Ok(Value::text("")),
        Value::Element(element) => Ok(Value::text(element.node().language())),
        _ => Err(Failure("only a literal or an element has a language")),
    }
}

pub fn datatype(arguments: &[&Value]) -> Outcome {
    match root(arguments[0]) {
        Value::Text(_) => Ok(Value::Iri(Str::new_static(xsd::STRING))),
        Value::Tagged(_) => Ok(Value::Iri(Str::new_static(rdf::LANG_STRING))),
        Value::Typed(literal) => Ok(Value::Iri(literal.mark.clone())),
        _ => Err(Failure("only a literal has a datatype")),
    }
}

pub fn base(arguments: &[&Value]) -> Outcome {
    let base = element(arguments[0])?.base();
    if base.is_empty() { Err(Failure("the element has no base IRI")) } else { Ok(Value::Iri(base)) }
}

pub fn name(arguments: &[&Value]) -> Outcome {
    Ok(Value::Name(element(arguments[0])?.name().ok_or(NO_ELEMENT)?.clone()))
}

pub fn xml(arguments: &[&Value]) -> Outcome {
    let mut markup = String::new();
    match arguments[0] {
        Value::Element(element) => write_xml(element.node(), &mut markup),
        other => escape_text(&other.as_text(), &mut markup),
    }
    crate::check_length(markup.len())?;
    Ok(Value::text(&markup))
}
