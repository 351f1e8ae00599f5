//! Namespace bindings, and a cache from names as written to names as meant.

use super::dtd::AttributeList;
use super::entities::Entities;
use super::syntax;
use crate::error::{Fault, excerpt};
use foldhash::HashMap;
use std::rc::Rc;
use xcerpt_terms::markup::XMLNS;
use xcerpt_terms::vocabulary::xml;
use xcerpt_terms::{Name, Str};

/// With more names than this the cache starts again, so that memory stays constant.
const MOST_NAMES: usize = 1 << 14;

/// A name as written, which has been checked.
pub struct Spelling {
    pub raw: Box<str>,
    /// The length of the prefix, or 0.
    pub prefix: usize,
    pub is_declaration: bool,
    /// What it meant for an element and for an attribute, and under which generation of the bindings.
    meanings: [Option<(u64, Name)>; 2],
    pub attribute_list: Option<Rc<AttributeList>>,
    /// The number of the latest tag that had it as an attribute.
    pub seen_in: u64,
}

#[derive(Default)]
pub struct Names {
    index: HashMap<Box<str>, usize>,
    pub spellings: Vec<Spelling>,
    pub attribute_lists: HashMap<Box<str>, Rc<AttributeList>>,
    bindings: HashMap<Str, Str>,
    /// Each binding in force, with the depth of its element and the binding that it hides.
    hidden: Vec<(usize, Str, Option<Str>)>,
    generation: u64,
}

impl Names {
    /// Must be called between tags only, since it ends the life of all numbers of spellings.
    #[inline]
    pub fn trim(&mut self) {
        if self.spellings.len() > MOST_NAMES {
            self.spellings.clear();
            self.index.clear();
        }
    }

    /// The number of the spelling `raw`, which stands at `at`.
    #[inline]
    pub fn find(&mut self, raw: &str, at: usize, entities: &Entities) -> Result<usize, Fault> {
        match self.index.get(raw) {
            Some(&number) => Ok(number),
            None => self.add(raw, at, entities),
        }
    }

    #[cold]
    fn add(&mut self, raw: &str, at: usize, entities: &Entities) -> Result<usize, Fault> {
        if !syntax::is_name(raw) {
            return Err(Fault::syntax(at, format!("`{}` is no XML name", excerpt(raw))));
        }
        let mut prefix = raw.find(':').unwrap_or(0);
        if !syntax::is_qualified_name(raw) {
            entities.repair(at, &format!("the name `{}` has a misplaced colon", excerpt(raw)), "it gets no prefix")?;
            prefix = 0;
        }
        let is_declaration = raw == "xmlns" || &raw[..prefix] == "xmlns";
        let attribute_list = self.attribute_lists.get(raw).cloned();
        let meanings = [None, None];
        self.spellings.push(Spelling { raw: raw.into(), prefix, is_declaration, meanings, attribute_list, seen_in: 0 });
        self.index.insert(raw.into(), self.spellings.len() - 1);
        Ok(self.spellings.len() - 1)
    }

    /// What a spelling means under the current bindings.
    #[inline]
    pub fn resolve(
        &mut self,
        number: usize,
        is_attribute: bool,
        at: usize,
        entities: &Entities,
    ) -> Result<&Name, Fault> {
        let Spelling { raw, prefix, meanings, .. } = &mut self.spellings[number];
        let meaning = &mut meanings[usize::from(is_attribute)];
        if meaning.as_ref().is_none_or(|(generation, _)| *generation != self.generation) {
            let before = meaning.take().map(|(_, name)| name);
            *meaning =
                Some((self.generation, look_up(&self.bindings, raw, *prefix, is_attribute, before, at, entities)?));
        }
        Ok(&meaning.as_ref().expect("it is filled above").1)
    }

    /// Binds `prefix` on an element at `depth`. Tells whether that is a declaration worth reporting.
    pub fn bind(
        &mut self,
        prefix: &str,
        namespace: &str,
        depth: usize,
        at: usize,
        entities: &Entities,
    ) -> Result<bool, Fault> {
        let cause = match (prefix, namespace) {
            ("xml", xml::NAMESPACE) => return Ok(false),
            ("xml" | "xmlns", _) => format!("the prefix `{prefix}` is reserved"),
            (_, xml::NAMESPACE | XMLNS) => format!("the namespace {namespace} is reserved"),
            (_, "") if !prefix.is_empty() => format!("the prefix `{}` is bound to nothing", excerpt(prefix)),
            _ => {
                let before = self.bindings.insert(prefix.into(), namespace.into());
                self.hidden.push((depth, prefix.into(), before));
                self.generation += 1;
                return Ok(true);
            }
        };
        entities.repair(at, &cause, "the declaration is ignored").map(|()| false)
    }

    /// Ends the bindings of an element at `depth`.
    #[inline]
    pub fn unbind(&mut self, depth: usize) {
        while let Some((_, prefix, before)) = self.hidden.pop_if(|binding| binding.0 == depth) {
            self.generation += 1;
            match before {
                Some(namespace) => self.bindings.insert(prefix, namespace),
                None => self.bindings.remove(&prefix),
            };
        }
    }
}

#[inline(never)]
fn look_up(
    bindings: &HashMap<Str, Str>,
    raw: &str,
    prefix: usize,
    is_attribute: bool,
    before: Option<Name>,
    at: usize,
    entities: &Entities,
) -> Result<Name, Fault> {
    let (prefix, local) = if prefix == 0 { ("", raw) } else { (&raw[..prefix], &raw[prefix + 1..]) };
    let namespace = match (prefix, bindings.get(prefix)) {
        ("xml", _) => xml::NAMESPACE,
        ("", _) if is_attribute => "",
        ("", None) => "",
        (_, Some(namespace)) => namespace,
        (_, None) => {
            let cause = format!("the prefix `{}` is not declared", excerpt(prefix));
            entities.repair(at, &cause, "it is read as part of the name")?;
            return Ok(Name::plain(raw));
        }
    };
    Ok(before.filter(|name| name.namespace() == namespace).unwrap_or_else(|| Name::new(namespace, prefix, local)))
}
