//! What a variable can be bound to.

use crate::answers::Bundle;
use crate::vocabulary::xsd;
use crate::{Digest, Digester, Element, Name, Str, Subgraph};
use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// A literal's lexical form, with its datatype or language tag.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Marked {
    pub lexical: Str,
    pub mark: Str,
}

/// A value of the language.
///
/// There are two equalities. [`Value::same`] is the language's, for joins and groups. `==` is finer: it holds only
/// when no function or writer can tell the two apart, as they can elements that differ in white space.
#[derive(Clone, Debug)]
pub enum Value {
    /// XML text, an attribute's value, or a plain literal.
    Text(Str),
    /// Always absolute and valid.
    Iri(Str),
    /// A label that is valid in N-Triples, without `_:`.
    Blank(Str),
    /// Never `xsd:string`. Numbers and booleans are here.
    Typed(Arc<Marked>),
    /// The tag is in lower case.
    Tagged(Arc<Marked>),
    Name(Name),
    Element(Element),
    Subgraph(Arc<Subgraph>),
    /// What `var I @ p` binds: a digest, high half first.
    Identity([u64; 2]),
    /// A set of answers that the engine carries as one value. Programs never see one.
    Answers(Arc<Bundle>),
}

impl Value {
    #[inline]
    pub fn text(text: &str) -> Value {
        Value::Text(text.into())
    }

    pub fn iri(iri: &str) -> Value {
        Value::Iri(iri.into())
    }

    pub fn typed(lexical: impl Into<Str>, datatype: Str) -> Value {
        let lexical = lexical.into();
        if datatype == xsd::STRING {
            Value::Text(lexical)
        } else {
            Value::Typed(Arc::new(Marked { lexical, mark: datatype }))
        }
    }

    /// An empty tag gives a plain text. The caller checks that the tag is well-formed.
    pub fn tagged(lexical: impl Into<Str>, language: &str) -> Value {
        let (lexical, mark) = (lexical.into(), Str::from(language.to_ascii_lowercase()));
        if mark.is_empty() { Value::Text(lexical) } else { Value::Tagged(Arc::new(Marked { lexical, mark })) }
    }

    pub fn integer(number: i64) -> Value {
        Value::typed(smol_str::format_smolstr!("{number}"), Str::new_static(xsd::INTEGER))
    }

    pub fn boolean(truth: bool) -> Value {
        Value::typed(if truth { "true" } else { "false" }, Str::new_static(xsd::BOOLEAN))
    }

    pub fn identity(digest: Digest) -> Value {
        Value::Identity([(digest >> 64) as u64, digest as u64])
    }

    /// The blank node whose label is derived from `digest`.
    pub fn blank(digest: Digest) -> Value {
        Value::Blank(smol_str::format_smolstr!("b{digest:032x}"))
    }

    /// The same value, with an element copied out of the tree around it.
    pub fn detached(&self) -> Value {
        match self {
            Value::Element(element)
                if element.node().id() != 0
                    || element.node().inherited().is_none() && !element.node().tree().base().is_empty() =>
            {
                let mut builder = crate::TreeBuilder::default();
                builder.copy(element.node());
                builder.finish().root().value()
            }
            _ => self.clone(),
        }
    }

    pub fn is_literal(&self) -> bool {
        matches!(self, Value::Text(_) | Value::Typed(_) | Value::Tagged(_))
    }

    /// The string that stands for the value when it is written out as text.
    #[inline]
    pub fn as_text(&self) -> Cow<'_, str> {
        match self {
            Value::Text(text) | Value::Iri(text) => text.as_str().into(),
            Value::Blank(label) => format!("_:{label}").into(),
            Value::Typed(literal) | Value::Tagged(literal) => literal.lexical.as_str().into(),
            Value::Name(name) => name.local().into(),
            Value::Element(element) => element.node().text(),
            Value::Subgraph(subgraph) => subgraph.root().as_text(),
            Value::Identity([high, low]) => format!("{high:016x}{low:016x}").into(),
            Value::Answers(_) => "".into(),
        }
    }

    /// A value that is `==` for exactly those values that are the [`Value::same`] as this one.
    #[inline]
    pub fn class(&self) -> Cow<'_, Value> {
        match self {
            Value::Name(name) if name.namespace().is_empty() => Cow::Owned(Value::text(name.local())),
            Value::Name(_) | Value::Element(_) => Cow::Owned(Value::identity(self.digest())),
            _ => Cow::Borrowed(self),
        }
    }

    /// Equality by value, as joins and groups see it.
    pub fn same(&self, other: &Value) -> bool {
        self.class() == other.class()
    }

    /// Equal for values that are the [`Value::same`], in every run and release: blank node labels come from it.
    pub fn digest(&self) -> Digest {
        match self {
            Value::Text(text) => crate::digest::of_text(text),
            Value::Iri(iri) => Digester::new(b'i').text(iri).finish(),
            Value::Blank(label) => Digester::new(b'b').text(label).finish(),
            Value::Typed(literal) => Digester::new(b'd').text(&literal.lexical).text(&literal.mark).finish(),
            Value::Tagged(literal) => Digester::new(b'l').text(&literal.lexical).text(&literal.mark).finish(),
            Value::Name(name) if name.namespace().is_empty() => crate::digest::of_text(name.local()),
            Value::Name(name) => Digester::new(b'n').text(name.namespace()).text(name.local()).finish(),
            Value::Element(element) => element.node().digest(),
            Value::Subgraph(subgraph) => subgraph.digest(),
            Value::Identity([high, low]) => Digest::from(*high) << 64 | Digest::from(*low),
            Value::Answers(bundle) => bundle.digest(),
        }
    }

    /// Equal for values that are `==`.
    pub fn exact_digest(&self) -> Digest {
        match self {
            Value::Name(name) => {
                Digester::new(b'N').text(name.namespace()).text(name.prefix()).text(name.local()).finish()
            }
            Value::Element(element) => element.node().exact_digest(),
            _ => self.digest(),
        }
    }

    /// A total order that depends on nothing but the values: by text, then by digest.
    pub fn repeatable_order(&self, other: &Value) -> Ordering {
        let by_text = self.as_text().cmp(&other.as_text());
        by_text
            .then_with(|| self.digest().cmp(&other.digest()))
            .then_with(|| self.exact_digest().cmp(&other.exact_digest()))
    }
}

impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Text(a), Value::Text(b)) | (Value::Iri(a), Value::Iri(b)) | (Value::Blank(a), Value::Blank(b)) => {
                a == b
            }
            (Value::Typed(a), Value::Typed(b)) | (Value::Tagged(a), Value::Tagged(b)) => a == b,
            (Value::Name(a), Value::Name(b)) => a == b,
            (Value::Identity(a), Value::Identity(b)) => a == b,
            (Value::Element(_), Value::Element(_))
            | (Value::Subgraph(_), Value::Subgraph(_))
            | (Value::Answers(_), Value::Answers(_)) => self.exact_digest() == other.exact_digest(),
            _ => false,
        }
    }
}

impl Eq for Value {}

impl Hash for Value {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Value::Text(text) | Value::Iri(text) | Value::Blank(text) => text.hash(state),
            Value::Typed(literal) | Value::Tagged(literal) => literal.hash(state),
            Value::Name(name) => name.hash(state),
            _ => state.write_u128(self.exact_digest()),
        }
    }
}
