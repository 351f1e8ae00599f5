//! General entities, and the references to them in text and attribute values.

use super::syntax::{self, Reference};
use crate::context::{Context, Expansion};
use crate::error::{Fault, excerpt};
use crate::text::{self, Cleaning, Decoding};
use crate::{ReadError, html};
use foldhash::HashMap;
use std::cell::OnceCell;
use std::rc::Rc;

/// Entities are expanded by recursion, so their nesting has a limit of its own.
const DEEPEST: usize = 64;

#[derive(Debug)]
pub struct Entity {
    pub name: Box<str>,
    /// The address of an external entity.
    pub address: Option<Rc<str>>,
    /// The replacement text. That of an external entity is read at its first use, or else this tells why not.
    pub text: OnceCell<Result<Rc<str>, String>>,
    pub is_unparsed: bool,
    /// Whether a standalone document may refer to it.
    pub is_declared_inside: bool,
}

/// What a reference stands for.
pub enum Replacement {
    Character(char),
    Text(String),
    Entity(Rc<Entity>),
}

pub struct Entities<'a> {
    pub context: &'a Context,
    pub general: HashMap<Box<str>, Rc<Entity>>,
    pub expansion: Expansion,
    pub is_standalone: bool,
    /// Whether there is an external subset or a parameter entity. Then an undeclared entity is well-formed.
    pub may_be_incomplete: bool,
    /// Why some declarations were not read.
    pub unread: Option<String>,
    /// Whether the DTD is one that declares the entities of HTML.
    pub is_xhtml: bool,
    /// The entities that are being expanded.
    open: Vec<Rc<Entity>>,
    /// The offset in the document to which faults within entities and the DTD belong.
    pub anchor: Option<usize>,
}

impl<'a> Entities<'a> {
    pub fn new(context: &'a Context) -> Entities<'a> {
        Entities {
            context,
            general: HashMap::default(),
            expansion: Expansion::new(context, 0, "entities and attribute defaults"),
            is_standalone: false,
            may_be_incomplete: false,
            unread: None,
            is_xhtml: false,
            open: Vec::new(),
            anchor: None,
        }
    }

    pub fn repair(&self, at: usize, cause: &str, remedy: &str) -> Result<(), Fault> {
        self.context.repair(self.anchor.unwrap_or(at), cause, remedy)
    }

    pub fn warn(&self, at: usize, message: String) {
        self.context.warn_at(self.anchor.unwrap_or(at), message);
    }

    /// What the reference at `at` stands for, and its end.
    #[inline]
    pub fn resolve(&self, text: &str, at: usize, last: bool) -> Result<(Replacement, usize), Fault> {
        let (reference, end) = syntax::reference(text, at, last)?;
        let replacement = match reference {
            Reference::Character(character) => Replacement::Character(character),
            Reference::Forbidden(name) => {
                let cause = format!("`&{};` is no character that XML allows", excerpt(name));
                self.repair(at, &cause, "it is read as U+FFFD")?;
                Replacement::Character(char::REPLACEMENT_CHARACTER)
            }
            Reference::Bare => {
                self.repair(at, "an `&` starts no reference", "it is read as `&amp;`")?;
                Replacement::Character('&')
            }
            Reference::Entity(name) => self.named(name, at)?,
        };
        Ok((replacement, end))
    }

    fn named(&self, name: &str, at: usize) -> Result<Replacement, Fault> {
        let Some(entity) = self.general.get(name) else { return self.undeclared(name, at) };
        if entity.is_unparsed {
            return Err(Fault::syntax(at, format!("the entity `{}` is unparsed data", excerpt(name))));
        }
        if self.is_standalone && !entity.is_declared_inside {
            let cause = format!("the document says it is standalone, but `{}` is declared outside it", excerpt(name));
            self.repair(at, &cause, "that declaration is used")?;
        }
        Ok(Replacement::Entity(entity.clone()))
    }

    #[cold]
    fn undeclared(&self, name: &str, at: usize) -> Result<Replacement, Fault> {
        let (known, is_well_formed) = (html::named_entity(name), self.may_be_incomplete && !self.is_standalone);
        let cause = || match &self.unread {
            Some(reason) => {
                format!("the entity `&{};` is not declared in what was read of the DTD ({reason})", excerpt(name))
            }
            None => format!("the entity `&{};` is not declared", excerpt(name)),
        };
        match known {
            Some(_) if is_well_formed && self.is_xhtml => {}
            Some(_) if is_well_formed => self.warn(at, format!("{}; it is read as in HTML", cause())),
            Some(_) => self.repair(at, &cause(), "it is read as in HTML")?,
            None if is_well_formed => self.warn(at, format!("{}; it is kept as written", cause())),
            None => return Err(Fault::syntax(at, cause())),
        }
        Ok(Replacement::Text(known.unwrap_or_else(|| format!("&{name};"))))
    }

    /// The replacement text of `entity`, or why it cannot be had.
    pub fn text_of(&mut self, entity: &Entity, at: usize) -> Result<Result<Rc<str>, String>, Fault> {
        if let Some(text) = entity.text.get() {
            return Ok(text.clone());
        }
        let address = entity.address.as_deref().unwrap_or_default();
        let text = self.load(address).map_err(|error| within(error, address).offset(at))?;
        Ok(entity.text.get_or_init(|| text).clone())
    }

    fn load(&mut self, address: &str) -> Result<Result<Rc<str>, String>, ReadError> {
        let bytes = match self.context.neighbour(address)? {
            Ok(bytes) => bytes,
            Err(reason) => return Ok(Err(reason)),
        };
        // Only the first reading of a file is input. It may have many names.
        if self.context.notes().dependencies.len() > self.expansion.files {
            self.expansion.files += 1;
            self.expansion.input += bytes.len() as u64;
        }
        // Places in this file are not places in the document, so its warnings are kept apart.
        let own = Context { settings: self.context.settings.clone(), ..Context::default() };
        let text = text::decode(&bytes, Decoding::xml(&bytes, &own)?, Cleaning::Xml, &own)?;
        own.notes().warnings.iter().for_each(|warning| self.context.warn(None, format!("in {address}, {warning}")));
        let start = match syntax::has(&text, 0, "<?").is_ok_and(|has| has).then(|| syntax::instruction(&text, 0)) {
            Some(Ok(("xml", data, end))) => {
                if syntax::declaration(data, true).is_none() {
                    let cause = format!("the text declaration of {address} is malformed");
                    self.context.tolerate(ReadError::syntax(cause), "it is ignored")?;
                }
                end
            }
            _ => 0,
        };
        Ok(Ok(text[start..].into()))
    }

    /// Begins to expand an entity whose text has this length. [`Entities::leave`] must follow.
    pub fn enter(&mut self, entity: &Rc<Entity>, length: usize, at: usize) -> Result<(), Fault> {
        if self.open.iter().any(|open| Rc::ptr_eq(open, entity)) {
            return Err(Fault::syntax(at, format!("the entity `{}` refers to itself", excerpt(&entity.name))));
        }
        if self.open.len() == DEEPEST {
            return Err(Fault::syntax(at, format!("entities nest more than {DEEPEST} levels deep")));
        }
        self.expansion.spend(length).map_err(|error| error.offset(at))?;
        self.open.push(entity.clone());
        Ok(())
    }

    pub fn leave(&mut self) {
        self.open.pop();
    }

    /// Appends the normalised value of an attribute that is written as `raw`. Faults are placed at `at`.
    pub fn attribute_value(&mut self, raw: &str, at: usize, out: &mut String) -> Result<(), Fault> {
        let outer = self.anchor;
        self.anchor = outer.or(Some(at));
        let result = self.normalise(raw, out);
        self.anchor = outer;
        result.map_err(|fault| if let Fault::At(_, error) = fault { Fault::At(at, error) } else { fault })
    }

    fn normalise(&mut self, raw: &str, out: &mut String) -> Result<(), Fault> {
        let mut at = 0;
        while let Some(length) = raw[at..].bytes().position(|byte| matches!(byte, b'&' | b'<' | ..b' ')) {
            out.push_str(&raw[at..at + length]);
            at += length;
            match raw.as_bytes()[at] {
                b'<' => {
                    return Err(Fault::syntax(at, "an attribute's value holds `<`; write `&lt;`, or close the quotes"));
                }
                b'&' => {
                    let replacement;
                    (replacement, at) = self.resolve(raw, at, true)?;
                    match replacement {
                        Replacement::Character(character) => out.push(character),
                        Replacement::Text(text) => out.push_str(&text),
                        Replacement::Entity(entity) => self.normalise_entity(&entity, out)?,
                    }
                }
                _ => {
                    out.push(' ');
                    at += 1;
                }
            }
        }
        out.push_str(&raw[at..]);
        self.context.check_size(out.len()).map_err(|error| error.offset(0))
    }

    fn normalise_entity(&mut self, entity: &Rc<Entity>, out: &mut String) -> Result<(), Fault> {
        let (None, Some(Ok(text))) = (&entity.address, entity.text.get()) else {
            let cause = format!("an attribute's value refers to the external entity `{}`", excerpt(&entity.name));
            return Err(Fault::syntax(0, cause));
        };
        self.enter(entity, text.len(), 0)?;
        self.normalise(text, out)?;
        self.leave();
        Ok(())
    }
}

/// Moves an error's place into its cause, where it is a place in something other than the document.
pub fn within(error: ReadError, name: &str) -> ReadError {
    match error {
        ReadError::Syntax { place: Some(place), cause } => ReadError::syntax(format!("in {name}, {place}: {cause}")),
        other => other,
    }
}
