//! JSON-LD. Our tokenizer repairs and bounds the JSON, and Oxigraph's parser gives it its meaning.

use super::{Labeller, bad_base, convert, schema_org};
use crate::context::Context;
use crate::error::{Fault, excerpt};
use crate::json::{Token, Tokenizer, write_string};
use crate::neighbours::Wanted;
use crate::text::{self, Cleaning, Decoding};
use crate::{Position, ReadError};
use foldhash::HashSet;
use oxjsonld::{JsonLdParser, JsonLdRemoteDocument};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use xcerpt_terms::{Quad, Stop, iri};

/// The parser recurses into nested objects, and takes quadratic time over them.
const DEEPEST: usize = 100;
/// Roughly the bytes that the parser holds for a token, once for each object around it.
const TOKEN_SIZE: usize = 100;

/// What the value of a member is for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Role {
    Context,
    /// An IRI, by the context of schema.org.
    Link,
    #[default]
    Other,
}

/// A document as clean JSON. Several values become an array of them.
#[derive(Default)]
struct Cleaned {
    json: String,
    /// The closing bracket of each open container, and its role.
    open: Vec<(char, Role)>,
    /// The role of the latest member.
    role: Role,
    /// Its names and the prefixes of its strings.
    words: HashSet<String>,
    uses_schema_org: bool,
    has_own_terms: bool,
    /// The offset of the first link that had to be escaped.
    bad_link: Option<usize>,
    too_deep: Option<usize>,
    /// How many of the open containers are objects.
    objects: usize,
}

impl Cleaned {
    fn of(text: &str, context: &Context) -> Result<Cleaned, Fault> {
        let mut cleaned = Cleaned::default();
        let (mut values, mut size) = (0, text.len());
        Tokenizer::new(context, true).scan(text, true, &mut |token, at| {
            values += usize::from(cleaned.open.is_empty());
            cleaned.take(token, at);
            size += cleaned.objects.min(DEEPEST) * TOKEN_SIZE;
            if size > context.settings.limits.max_size { Err(Stop::TooLarge) } else { Ok(()) }
        })?;
        if let Some(at) = cleaned.too_deep {
            return Err(Fault::syntax(at, format!("JSON-LD cannot nest more than {DEEPEST} levels deep")));
        }
        if let Some(at) = cleaned.bad_link {
            context.repair(at, "a link holds characters that an IRI cannot", "it is trimmed and percent-encoded")?;
        }
        match values {
            0 => return Err(Fault::syntax(0, "the document is empty")),
            1 => {}
            _ => cleaned.json = format!("[{}]", cleaned.json),
        }
        Ok(cleaned)
    }

    fn take(&mut self, token: Token, at: usize) {
        if token != Token::End && !self.json.is_empty() && !self.json.ends_with(['{', '[', ':']) {
            self.json.push(',');
        }
        let role = if let Some((']', role)) = self.open.last() { *role } else { self.role };
        match token {
            Token::Object | Token::Array => {
                self.json.push(if token == Token::Object { '{' } else { '[' });
                self.open.push((if token == Token::Object { '}' } else { ']' }, role));
                self.objects += usize::from(token == Token::Object);
                if self.open.len() > DEEPEST {
                    self.too_deep.get_or_insert(at);
                }
            }
            Token::End => {
                self.json.extend(self.open.pop().map(|container| container.0));
                self.objects -= usize::from(self.json.ends_with('}'));
            }
            Token::Key(key) => self.key(key),
            Token::String(text) => self.string(text, role, at),
            Token::Word(word) => self.json.push_str(word),
            Token::Null => self.json.push_str("null"),
        }
    }

    fn key(&mut self, key: &str) {
        self.has_own_terms |= self.open.last().is_some_and(|object| object.1 == Role::Context) && key != "@language";
        self.role = match key {
            "@context" => Role::Context,
            _ if self.uses_schema_org && !self.has_own_terms && schema_org::holds_iri(key) => Role::Link,
            _ => Role::Other,
        };
        self.note(key.split(':').next().unwrap_or(key));
        write_string(key, &mut self.json);
        self.json.push(':');
    }

    fn string(&mut self, text: &str, role: Role, at: usize) {
        text.split_once(':').inspect(|(prefix, _)| self.note(prefix));
        let cleaned = match role {
            Role::Context if schema_org::is_context(text) => {
                self.uses_schema_org = true;
                schema_org::NAMESPACE.into()
            }
            Role::Context => {
                self.has_own_terms = true;
                text.into()
            }
            // JSON-LD drops such a statement without a word, and pages are full of them.
            Role::Link if iri::escape(text) != text => {
                self.bad_link.get_or_insert(at);
                iri::escape(text.trim())
            }
            _ => text.into(),
        };
        write_string(&cleaned, &mut self.json);
    }

    fn note(&mut self, word: &str) {
        if word.len() < 40 && !self.words.contains(word) {
            self.words.insert(word.into());
        }
    }
}

/// Reads one document or script, whose text starts at `origin`, and gives `take` its statements.
pub(crate) fn read(
    text: &str,
    origin: Position,
    base: &str,
    context: &Arc<Context>,
    labeller: &mut Labeller,
    take: &mut dyn FnMut(&mut Labeller, Quad) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let cleaned = Cleaned::of(text, context);
    context.settle(origin, text);
    let Cleaned { json, words, .. } = cleaned.map_err(|fault| fault.locate(origin, text))?;
    let (loader, has_others) = (AssertUnwindSafe((context.clone(), words)), AtomicBool::new(false));
    let parser = JsonLdParser::new().with_base_iri(base).map_err(bad_base)?.for_slice(&json);
    let quads = parser.with_load_document_callback(move |address, _| {
        let (context, words) = &*loader;
        let document = match load(address, context)? {
            Some(text) => {
                has_others.store(true, Relaxed);
                text
            }
            None => schema_org::context(Some(words).filter(|_| !has_others.load(Relaxed))),
        };
        Ok(JsonLdRemoteDocument { document: document.into_bytes(), document_url: address.into() })
    });
    for quad in quads {
        let quad = quad.map_err(|error| ReadError::syntax(format!("this is not valid JSON-LD: {error}")))?;
        let quad = convert(quad, labeller);
        take(labeller, quad)?;
    }
    Ok(())
}

/// The context at `address`, unless it is the one of schema.org that is built in.
fn load(address: &str, context: &Context) -> Result<Option<String>, String> {
    let names = |known: &str| known == address || (schema_org::is_context(known) && schema_org::is_context(address));
    let bytes = match context.settings.contexts.iter().find(|(known, _)| names(known)) {
        Some((_, path)) => {
            let found = context.find(&Wanted { path: path.clone(), is_context: true });
            found.map_err(|error| error.to_string())?.map_err(|reason| format!("{} {reason}", path.display()))?
        }
        None if schema_org::is_context(address) => return Ok(None),
        None => context.neighbour(address).map_err(|error| error.to_string())?.map_err(|reason| {
            format!("{reason}; save a copy, and name it in `contexts` (--context {}=FILE)", excerpt(address))
        })?,
    };
    let own = Context::default();
    let text =
        text::decode(&bytes, Decoding::plain(&bytes, &own), Cleaning::None, &own).map_err(|error| error.to_string())?;
    Ok(Some(Cleaned::of(&text, &own).map_err(|fault| fault.locate(Position::START, &text).to_string())?.json))
}
