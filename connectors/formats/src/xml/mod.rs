//! XML 1.0 with namespaces, as a processor that does not validate.
//!
//! quick-xml's reader only cuts text into tokens, and checking them afterwards would read each byte twice. So tags
//! are cut and checked here in one pass, and quick-xml serves for references and processing instructions.

mod dtd;
mod dtd_input;
mod entities;
mod names;
mod syntax;
mod tags;

pub(crate) use dtd::doctype_end;

use crate::ReadError;
use crate::context::Context;
use crate::error::{Fault, excerpt};
use crate::text::skip_space;
use entities::{Entities, Entity, Replacement};
use std::rc::Rc;
use xcerpt_terms::{Attributes, Events};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Start,
    Prolog,
    AfterDoctype,
    Root,
    Epilog,
}

/// Turns text into events. The text must be cleaned as [`crate::text::Cleaning::Xml`].
pub(crate) struct Parser<'a> {
    entities: Entities<'a>,
    names: names::Names,
    stage: Stage,
    in_cdata: bool,
    /// Where the name of each open element starts in `open_names`.
    open: Vec<usize>,
    open_names: String,
    /// How many elements were open when the current entity began.
    floor: usize,
    /// The number of start tags so far.
    tags: u64,
    written: Vec<tags::Written>,
    values: String,
    attributes: Attributes,
    /// How much of the latest text was left for the next scan.
    left_over: usize,
    /// If present, gets the offset of the tag behind each start and end event.
    pub marks: Option<Vec<usize>>,
}

impl<'a> Parser<'a> {
    pub fn new(context: &'a Context) -> Parser<'a> {
        Parser {
            entities: Entities::new(context),
            names: names::Names::default(),
            stage: Stage::Start,
            in_cdata: false,
            open: Vec::new(),
            open_names: String::new(),
            floor: 0,
            tags: 0,
            written: Vec::new(),
            values: String::new(),
            attributes: Attributes::default(),
            left_over: 0,
            marks: None,
        }
    }

    /// Gives events for the whole tokens of `text`, and the length of those.
    pub fn scan(&mut self, text: &str, last: bool, events: &mut impl Events) -> Result<usize, Fault> {
        self.entities.expansion.input += (text.len() - self.left_over) as u64;
        let used = self.tokens(text, last, events)?;
        self.left_over = text.len() - used;
        let may_end = self.stage == Stage::Epilog || (self.is_between_documents() && self.stage < Stage::AfterDoctype);
        if !last || (used == text.len() && may_end) {
            return Ok(used);
        }
        Err(Fault::syntax(
            text.len(),
            match self.innermost() {
                Some(name) => format!("the document ends early, inside the element `{}`", excerpt(name)),
                None if used < text.len() => format!("the document ends early, inside `{}`", excerpt(&text[used..])),
                None if self.stage == Stage::Start => "the document is empty".into(),
                None => "the document ends before it has a root element".into(),
            },
        ))
    }

    fn is_between_documents(&self) -> bool {
        self.open.is_empty() && self.entities.context.settings.xml_sequence
    }

    fn innermost(&self) -> Option<&str> {
        self.open.last().map(|&from| &self.open_names[from..])
    }

    fn tokens(&mut self, text: &str, last: bool, events: &mut impl Events) -> Result<usize, Fault> {
        let (bytes, mut at) = (text.as_bytes(), 0);
        while let Some(&first) = bytes.get(at) {
            let end = match first {
                _ if self.in_cdata => self.cdata(text, at, events),
                b'<' => match bytes.get(at + 1) {
                    Some(b'/') => self.end_tag(text, at, events),
                    Some(b'!') => self.exclamation(text, at, events),
                    Some(b'?') => self.instruction(text, at, events),
                    _ => self.start_tag(text, at, events),
                },
                _ if self.open.is_empty() => self.outside_root(text, at),
                b'&' => self.reference(text, at, last, events),
                _ => self.characters(text, at, last, events),
            };
            match end {
                Ok(end) => at = end,
                Err(Fault::More) => break,
                Err(fault) => return Err(fault),
            }
        }
        Ok(at)
    }

    #[inline]
    fn characters(&mut self, text: &str, at: usize, last: bool, events: &mut impl Events) -> Result<usize, Fault> {
        let bytes = text.as_bytes();
        if bytes[at] == b']' {
            match syntax::has(text, at, "]]>") {
                Ok(true) => self.entities.repair(at, "`]]>` stands outside a CDATA section", "it is read as text")?,
                Err(more) if !last => return Err(more),
                _ => {}
            }
        }
        // Most texts are indentation, for which a call to memchr is too dear.
        let mut end = skip_space(text, at + 1);
        if bytes.get(end) != Some(&b'<') {
            end = memchr::memchr3(b'<', b'&', b']', &bytes[end..]).map_or(bytes.len(), |length| end + length);
        }
        events.text(&text[at..end])?;
        Ok(end)
    }

    fn outside_root(&mut self, text: &str, at: usize) -> Result<usize, Fault> {
        let end = skip_space(text, at);
        if end == at {
            let side = if self.stage == Stage::Epilog { "after" } else { "before" };
            let found = excerpt(text[at..].lines().next().unwrap_or(""));
            return Err(Fault::syntax(at, format!("there is text {side} the root element: `{found}`")));
        }
        self.stage = self.stage.max(Stage::Prolog);
        Ok(end)
    }

    fn cdata(&mut self, text: &str, at: usize, events: &mut impl Events) -> Result<usize, Fault> {
        let rest = &text[at..];
        let found = memchr::memmem::find(rest.as_bytes(), b"]]>");
        let length = found.unwrap_or_else(|| rest.floor_char_boundary(rest.len().saturating_sub("]]".len())));
        if length > 0 {
            events.text(&rest[..length])?;
        } else if found.is_none() {
            return Err(Fault::More);
        }
        self.in_cdata = found.is_none();
        Ok(at + length + found.map_or(0, |_| "]]>".len()))
    }

    fn exclamation(&mut self, text: &str, at: usize, events: &mut impl Events) -> Result<usize, Fault> {
        if syntax::has(text, at, "<!--")? {
            let (comment, end) = syntax::comment(text, at)?;
            if syntax::has_double_hyphen(comment) {
                self.entities.repair(at, "a comment holds `--`", "it is read on to `-->`")?;
            }
            self.stage = self.stage.max(Stage::Prolog);
            events.comment(comment)?;
            Ok(end)
        } else if syntax::has(text, at, "<![CDATA[")? && !self.open.is_empty() {
            self.in_cdata = true;
            Ok(at + "<![CDATA[".len())
        } else if syntax::has(text, at, "<!DOCTYPE")? && self.stage < Stage::AfterDoctype {
            self.doctype(text, at)
        } else {
            Err(Fault::syntax(at, "this `<!` starts no comment, nor a CDATA section or DOCTYPE in its proper place"))
        }
    }

    fn doctype(&mut self, text: &str, at: usize) -> Result<usize, Fault> {
        let end = dtd::doctype_end(text, at)?;
        self.entities.anchor = Some(at);
        let lists = dtd::read(&text[at..end], &mut self.entities).map_err(|fault| match fault {
            Fault::At(offset, error) => Fault::At(at + offset, error),
            other => other,
        })?;
        self.entities.anchor = None;
        self.names.attribute_lists = lists.into_iter().map(|(name, list)| (name, Rc::new(list))).collect();
        self.stage = Stage::AfterDoctype;
        Ok(end)
    }

    fn instruction(&mut self, text: &str, at: usize, events: &mut impl Events) -> Result<usize, Fault> {
        let (target, data, end) = syntax::instruction(text, at)?;
        if !target.eq_ignore_ascii_case("xml") {
            events.instruction(target, data)?;
        } else if self.stage != Stage::Start && !self.is_between_documents() {
            self.entities.repair(at, "the XML declaration is not at the very start", "that is overlooked")?;
        } else {
            match syntax::declaration(data, false).filter(|_| target == "xml") {
                Some(is_standalone) => self.entities.is_standalone = is_standalone,
                None => self.entities.repair(at, "the XML declaration is malformed", "that is overlooked")?,
            }
        }
        self.stage = self.stage.max(Stage::Prolog);
        Ok(end)
    }

    #[inline]
    fn reference(&mut self, text: &str, at: usize, last: bool, events: &mut impl Events) -> Result<usize, Fault> {
        let (replacement, end) = self.entities.resolve(text, at, last)?;
        match replacement {
            Replacement::Character(character) => events.text(character.encode_utf8(&mut [0; 4]))?,
            Replacement::Text(text) => events.text(&text)?,
            Replacement::Entity(entity) => self.expand(&entity, at, events)?,
        }
        Ok(end)
    }

    #[inline(never)]
    fn expand(&mut self, entity: &Rc<Entity>, at: usize, events: &mut impl Events) -> Result<(), Fault> {
        let text = match self.entities.text_of(entity, at)? {
            Ok(text) => text,
            Err(reason) => {
                self.entities.warn(at, format!("the entity `&{};` is left out: {reason}", excerpt(&entity.name)));
                return Ok(());
            }
        };
        self.entities.enter(entity, text.len(), at)?;
        let (floor, anchor) = (std::mem::replace(&mut self.floor, self.open.len()), self.entities.anchor);
        self.entities.anchor = anchor.or(Some(at));
        let cause = match self.tokens(&text, true, events) {
            Ok(used) if used == text.len() && !self.in_cdata && self.open.len() == self.floor => {
                (self.floor, self.entities.anchor) = (floor, anchor);
                self.entities.leave();
                return Ok(());
            }
            Ok(_) | Err(Fault::More) => "it ends inside markup that it began".into(),
            Err(Fault::At(_, error)) => match *error {
                ReadError::Syntax { cause, .. } if anchor.is_none() => cause,
                other => return Err(other.offset(at)),
            },
            Err(stop) => return Err(stop),
        };
        Err(Fault::syntax(at, format!("in the entity `&{};`: {cause}", excerpt(&entity.name))))
    }
}
