//! The text of a DTD as a row of tokens, with parameter entities expanded between them.

use super::entities::{Entities, Entity, within};
use super::syntax;
use crate::error::{Fault, excerpt};
use crate::text::skip_space;
use crate::{Position, ReadError};
use foldhash::HashMap;
use std::rc::Rc;

/// A text that is being read: the document's own DOCTYPE, or an entity.
pub struct Frame {
    pub text: Rc<str>,
    pub at: usize,
    /// The address of the file that the text is in.
    pub base: Rc<str>,
    /// Whether it is a whole file.
    pub is_file: bool,
    /// Whether it comes from outside the document, where parameter entities may stand within declarations.
    pub is_external: bool,
}

pub struct DtdInput<'e, 'a> {
    pub entities: &'e mut Entities<'a>,
    pub parameters: HashMap<Box<str>, Rc<Entity>>,
    pub frame: Frame,
    pub outer: Vec<Frame>,
    /// The number of outer frames that the current declaration began with. It may not end in one of those.
    pub floor: usize,
    /// Whether a parameter entity was not read. What is declared after that does not count.
    pub has_gap: bool,
    /// Whether that was a file, which may declare what the rest depends on.
    pub lacks_file: bool,
}

impl DtdInput<'_, '_> {
    pub fn rest(&self) -> &str {
        &self.frame.text[self.frame.at..]
    }

    pub fn eat(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word);
        self.frame.at += if found { word.len() } else { 0 };
        found
    }

    pub fn expect(&mut self, word: &str) -> Result<(), Fault> {
        if self.eat(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    pub fn expected(&self, what: &str) -> Fault {
        match self.rest().chars().next() {
            Some(found) => self.fault(format!("expected {what} in the DTD, but found {found:?}")),
            None => self.fault(format!("expected {what}, but the DTD or entity ends")),
        }
    }

    /// An error here. Its offset is in the DOCTYPE, and its cause names the place in another file.
    pub fn fault(&self, cause: String) -> Fault {
        let mut frames = self.outer.iter().chain([&self.frame]);
        let error = match frames.clone().rfind(|frame| frame.is_file) {
            Some(file) => within(ReadError::syntax(cause).at(Position::START.after(&file.text[..file.at])), &file.base),
            None => ReadError::syntax(cause),
        };
        error.offset(frames.next().map_or(0, |doctype| doctype.at))
    }

    /// Gives the place of the current token to a fault from a part that does not know it.
    pub fn placed(&self, fault: Fault) -> Fault {
        match fault {
            Fault::More => self.fault("the DTD or entity ends inside a declaration".into()),
            Fault::At(_, error) => match *error {
                ReadError::Syntax { cause, .. } => self.fault(cause),
                other => other.offset(0),
            },
            stop => stop,
        }
    }

    /// Skips white space within a declaration, and tells whether there was any. The edges of an entity count as some.
    pub fn space(&mut self) -> Result<bool, Fault> {
        let mut found = false;
        loop {
            let end = skip_space(&self.frame.text, self.frame.at);
            found |= std::mem::replace(&mut self.frame.at, end) < end;
            if self.rest().is_empty() && self.outer.len() > self.floor {
                self.pop();
            } else if self.rest().starts_with('%') && syntax::name_end(self.rest(), 1) > 1 {
                self.reference_within_declaration()?;
            } else {
                return Ok(found);
            }
            found = true;
        }
    }

    pub fn required_space(&mut self) -> Result<(), Fault> {
        if self.space()? { Ok(()) } else { Err(self.expected("white space")) }
    }

    /// A run of name characters that passes `check`.
    pub fn name(&mut self, check: fn(&str) -> bool) -> Result<Box<str>, Fault> {
        let name: Box<str> = self.rest()[..syntax::name_end(self.rest(), 0)].into();
        match name.is_empty() {
            true => return Err(self.expected("a name")),
            false if !check(&name) => return Err(self.fault(format!("`{}` is no valid name here", excerpt(&name)))),
            false => self.frame.at += name.len(),
        }
        Ok(name)
    }

    pub fn at_literal(&self) -> bool {
        self.rest().starts_with(['"', '\''])
    }

    /// The text between a pair of quotes.
    pub fn literal(&mut self) -> Result<String, Fault> {
        if !self.at_literal() {
            return Err(self.expected("a quote"));
        }
        let (quote, rest) = self.rest().split_at(1);
        let (literal, _) = rest.split_once(quote).ok_or_else(|| self.fault("these quotes are not closed".into()))?;
        let literal = literal.to_owned();
        self.frame.at += literal.len() + 2;
        Ok(literal)
    }

    pub fn reference_within_declaration(&mut self) -> Result<bool, Fault> {
        if !self.frame.is_external {
            return Err(self.fault("a parameter entity stands within a declaration of the internal subset".into()));
        }
        self.reference()
    }

    /// Goes on in the parameter entity whose reference is next, and tells whether that could be read.
    pub fn reference(&mut self) -> Result<bool, Fault> {
        self.expect("%")?;
        let name = self.name(xcerpt_terms::markup::is_local_name)?;
        self.expect(";")?;
        self.entities.may_be_incomplete = true;
        match self.parameters.get(&name).cloned() {
            Some(entity) => self.push(&entity),
            None => {
                let cause = format!("the parameter entity `{}` is not declared", excerpt(&name));
                if self.entities.is_standalone && self.outer.is_empty() {
                    return Err(self.fault(cause));
                }
                Ok(self.skip(cause))
            }
        }
    }

    pub fn push(&mut self, entity: &Rc<Entity>) -> Result<bool, Fault> {
        let text = match self.entities.text_of(entity, 0).map_err(|fault| self.placed(fault))? {
            Ok(text) => text,
            Err(reason) => {
                self.lacks_file = true;
                return Ok(self.skip(format!("{reason}; a copy can be named in `dtds`, or with --dtd")));
            }
        };
        self.entities.enter(entity, text.len(), 0).map_err(|fault| self.placed(fault))?;
        let (is_file, base) = (entity.address.is_some(), entity.address.as_ref().unwrap_or(&self.frame.base).clone());
        let frame = Frame { text, at: 0, base, is_file, is_external: is_file || self.frame.is_external };
        self.outer.push(std::mem::replace(&mut self.frame, frame));
        Ok(true)
    }

    fn skip(&mut self, reason: String) -> bool {
        self.has_gap |= !self.entities.is_standalone;
        self.entities.unread.get_or_insert(reason);
        false
    }

    pub fn pop(&mut self) {
        if let Some(frame) = self.outer.pop() {
            self.frame = frame;
            self.entities.leave();
        }
    }
}
