//! JSON and JSON Lines as trees.

mod syntax;

pub(crate) use syntax::{Token, Tokenizer, is_number, write_string};

use crate::context::Context;
use crate::error::Fault;
use foldhash::HashMap;
use xcerpt_terms::{Attributes, Events, Name, Stop};

pub(crate) const ROOT: &str = "json";
pub(crate) const ITEM: &str = "item";
/// With more names than this the cache starts again, since some documents use data as names.
const MOST_NAMES: usize = 1 << 14;

/// An open object or array.
struct Container {
    /// What an array's entries are called.
    entries: Option<Name>,
    /// Whether an element ends with it. A member's array has none of its own.
    is_element: bool,
}

struct Mapping {
    names: HashMap<Box<str>, Name>,
    item: Name,
    /// The name of the value that comes next, if that is not an array's entry.
    key: Option<Name>,
    open: Vec<Container>,
}

pub(crate) struct Parser<'a> {
    tokenizer: Tokenizer<'a>,
    mapping: Mapping,
    has_begun: bool,
}

impl<'a> Parser<'a> {
    /// JSON Lines read like an array of the lines.
    pub fn new(context: &'a Context, is_lines: bool) -> Parser<'a> {
        let item = Name::plain(ITEM);
        let open = is_lines.then(|| Container { entries: Some(item.clone()), is_element: false }).into_iter().collect();
        let mapping = Mapping { names: HashMap::default(), item, key: None, open };
        Parser { tokenizer: Tokenizer::new(context, is_lines), mapping, has_begun: false }
    }

    pub fn scan(&mut self, text: &str, last: bool, events: &mut impl Events) -> Result<usize, Fault> {
        if !std::mem::replace(&mut self.has_begun, true) {
            events.start(&Name::plain(ROOT), Attributes::NONE)?;
        }
        let used = self.tokenizer.scan(text, last, &mut |token, _| self.mapping.take(token, events))?;
        if last {
            events.end()?;
        }
        Ok(used)
    }
}

impl Mapping {
    #[inline]
    fn take(&mut self, token: Token, events: &mut impl Events) -> Result<(), Stop> {
        let (entries, is_member) = match self.open.last() {
            Some(container) => (container.entries.as_ref(), container.entries.is_none()),
            None => (None, false),
        };
        // The outermost value has no name: its element is the root.
        let name = if is_member { self.key.as_ref() } else { entries };
        match token {
            Token::Key(key) => self.key = Some(self.name(key)),
            Token::Null => {}
            Token::End => self.open.pop().filter(|container| container.is_element).map_or(Ok(()), |_| events.end())?,
            Token::Array if is_member => self.open.push(Container { entries: self.key.take(), is_element: false }),
            Token::Array | Token::Object => {
                name.map_or(Ok(()), |name| events.start(name, Attributes::NONE))?;
                let entries = (token == Token::Array).then(|| self.item.clone());
                let is_element = name.is_some();
                self.open.push(Container { entries, is_element });
            }
            Token::String(text) | Token::Word(text) => {
                name.map_or(Ok(()), |name| events.start(name, Attributes::NONE))?;
                events.text(text)?;
                name.map_or(Ok(()), |_| events.end())?;
            }
        }
        Ok(())
    }

    fn name(&mut self, key: &str) -> Name {
        if let Some(name) = self.names.get(key) {
            return name.clone();
        }
        if self.names.len() > MOST_NAMES {
            self.names.clear();
        }
        self.names.entry(key.into()).or_insert(Name::plain(key)).clone()
    }
}
