//! Patterns on texts and other plain values.

use super::{Item, Matcher, Rank, holds};
use crate::pattern::Pat;
use crate::warning::{Cause, excerpt};
use std::sync::Arc;
use xcerpt_terms::answers::{Answers, VarId};
use xcerpt_terms::{Content, Tree, Value, View, normalize, trim};

/// Reads a text in a tree view, for `parse( )`. The readers live outside this crate.
pub type TextReader = fn(View, &str) -> Result<Arc<Tree>, String>;

impl<'a> Item<'a> {
    /// The plain text, or else the value, of an item that is no element.
    #[inline]
    fn leaf(self) -> Option<Result<&'a str, &'a Value>> {
        let value = match self {
            Item::Text(text, _) => return Some(Ok(text)),
            Item::Node(node, _) => match node.content() {
                Content::Text(text) | Content::Space(text) => return Some(Ok(text)),
                Content::Value(value) => value,
                Content::Element(_) => return None,
            },
            Item::Value(value, _) => value,
            Item::Vertex(graph, term, _) => graph.value(term),
            Item::Document(_) | Item::Attribute(..) | Item::Triple(..) => return None,
        };
        Some(if let Value::Text(text) = value { Ok(text) } else { Err(value) })
    }

    /// The string of a text, literal, IRI or name.
    #[inline]
    fn string(self) -> Option<&'a str> {
        match self.leaf()? {
            Ok(text) => Some(text),
            Err(Value::Iri(iri)) => Some(iri),
            Err(Value::Typed(literal) | Value::Tagged(literal)) => Some(&literal.lexical),
            Err(Value::Name(name)) => Some(name.local()),
            Err(_) => None,
        }
    }
}

impl Matcher<'_> {
    #[inline]
    pub(super) fn on_text(&mut self, pat: &Pat, item: Item<'_>) -> Option<Answers> {
        match pat {
            Pat::Constant(constant) => holds(match item.leaf()? {
                Ok(text) => matches!(constant, Value::Text(own) if own == text),
                Err(value) => value.same(constant),
            }),
            Pat::Compare(comparison, other) => holds(xcerpt_functions::compare(*comparison, &item.value()?, other)),
            Pat::Regex(regex, groups) if groups.is_empty() => holds(regex.is_match(item.string()?)),
            Pat::Regex(regex, groups) => self.captures(regex, groups, item),
            Pat::Split(regex, inner) => {
                self.parts(regex.split(item.string()?).map(trim).filter(|part| !part.is_empty()), inner, item)
            }
            Pat::Word(inner) if let Pat::Constant(Value::Text(word)) = &**inner => holds(
                item.string()?
                    .as_bytes()
                    .split(u8::is_ascii_whitespace)
                    .any(|own| !own.is_empty() && own == word.as_bytes()),
            ),
            Pat::Word(inner) => self.parts(item.string()?.split_ascii_whitespace(), inner, item),
            Pat::Text(inner) => {
                let text = if let Item::Node(node, _) = item { node.text() } else { item.string()?.into() };
                let text = normalize(&text);
                (!text.is_empty()).then(|| self.matches(inner, Item::Text(&text, self.offset(item))))?
            }
            Pat::Parse(view, span, inner) => {
                let text = item.string()?;
                let unreadable = |reason| {
                    self.run
                        .warn(*span, Cause::Unreadable(*view), || format!("{} ({reason})", excerpt(&Value::text(text))))
                };
                let tree = (self.setting.read_text)(*view, text).map_err(unreadable).ok()?;
                let mut matcher = Matcher { within: Some(self.offset(item)), ..Matcher::new(self.setting.clone()) };
                matcher.matches(inner, Item::Node(tree.root(), Rank::default()))
            }
            _ => None,
        }
    }

    #[inline]
    fn parts<'t>(&mut self, parts: impl Iterator<Item = &'t str>, inner: &Pat, whole: Item<'_>) -> Option<Answers> {
        let offsets = self.offset(whole)..;
        self.unite(parts.zip(offsets), |this, (part, offset)| this.matches(inner, Item::Text(part, offset)))
    }

    fn captures(&mut self, regex: &regex::Regex, groups: &[(usize, VarId)], item: Item<'_>) -> Option<Answers> {
        let captures = regex.captures(item.string()?)?;
        let found: Vec<_> =
            groups.iter().filter_map(|&(group, var)| Some((var, captures.get(group)?.as_str()))).collect();
        let agree = found.iter().all(|(var, text)| found.iter().all(|other| other.0 != *var || other.1 == *text));
        agree.then(|| Answers::product(found.iter().map(|&(var, text)| self.binding(var, Value::text(text), item))))
    }
}
