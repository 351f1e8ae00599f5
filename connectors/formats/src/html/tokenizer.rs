//! The HTML Standard's tokenizer, for a page that is wholly in memory.
//!
//! html5ever's own goes character by character, since it must be able to stop anywhere. This one searches ahead, and
//! hands out slices of the page. A test holds the two to the same trees.

use super::references::unescape;
use html5ever::tendril::StrTendril;
use html5ever::tokenizer::states::RawKind;
use html5ever::tokenizer::{BufferQueue, Doctype, Tag, TagKind, Token, TokenSink, TokenSinkResult};
use html5ever::{Attribute, LocalName, QualName, ns};
use std::cell::Cell;
use std::ops::Range;

/// Up to this many attributes, duplicates are found by a scan.
const FEW_ATTRIBUTES: usize = 16;

pub struct Tokenizer<'a, S> {
    sink: &'a S,
    /// The page, with line ends normalised.
    page: &'a StrTendril,
    text: &'a str,
    at: usize,
    /// Recent names as written, by a hash. Interning a name is dear.
    names: Vec<Option<(&'a str, LocalName)>>,
    buffer: String,
    has_nul: bool,
    /// The offset of the latest tag.
    pub tag_start: usize,
}

impl<'a, S: TokenSink> Tokenizer<'a, S> {
    pub fn new(page: &'a StrTendril, sink: &'a S) -> Tokenizer<'a, S> {
        let has_nul = memchr::memchr(0, page.as_bytes()).is_some();
        Tokenizer {
            sink,
            page,
            text: page,
            at: 0,
            names: vec![None; 128],
            buffer: String::new(),
            has_nul,
            tag_start: 0,
        }
    }

    /// Gives the sink the next text or markup. Tells whether there was any.
    #[inline]
    pub fn step(&mut self) -> bool {
        let (bytes, start) = (self.text.as_bytes(), self.at);
        match bytes[start..] {
            [] => {
                self.emit(Token::EOFToken);
                self.sink.end();
                return false;
            }
            [b'<', letter, ..] if letter.is_ascii_alphabetic() => self.tag(TagKind::StartTag, start + 1),
            [b'<', b'/', letter, ..] if letter.is_ascii_alphabetic() => self.tag(TagKind::EndTag, start + 2),
            [b'<', b'/', b'>', ..] => self.at += 3,
            [b'<', b'!', ..] => self.exclamation(),
            [b'<', b'/', _, ..] | [b'<', b'?', ..] => self.comment_up_to(self.after(start, ">")),
            [0, ..] => {
                self.at += 1;
                self.emit(Token::NullCharacterToken);
            }
            [first, ..] => {
                let mut escaped = first == b'&';
                self.at = self.find(start + 1, |rest| memchr::memchr3(b'<', 0, b'&', rest));
                if bytes.get(self.at) == Some(&b'&') {
                    (escaped, self.at) = (true, self.find(self.at, |rest| memchr::memchr2(b'<', 0, rest)));
                }
                let text = if escaped { self.unescaped(start..self.at, false) } else { self.slice(start..self.at) };
                self.emit(Token::CharacterTokens(text));
            }
        }
        true
    }

    #[inline]
    fn emit(&self, token: Token) {
        let _ = self.sink.process_token(token, 1);
    }

    /// The offset of what `search` finds from `from` on, or the end of the page.
    #[inline]
    fn find(&self, from: usize, search: impl Fn(&[u8]) -> Option<usize>) -> usize {
        search(&self.text.as_bytes()[from..]).map_or(self.text.len(), |length| from + length)
    }

    #[inline]
    fn until(&self, from: usize, stops: impl Fn(u8) -> bool) -> usize {
        self.find(from, |rest| rest.iter().position(|&byte| stops(byte)))
    }

    /// The offset behind the next `word`.
    fn after(&self, from: usize, word: &str) -> usize {
        self.find(from, |rest| Some(memchr::memmem::find(rest, word.as_bytes())? + word.len()))
    }

    #[inline]
    fn slice(&self, range: Range<usize>) -> StrTendril {
        if self.has_nul && self.text[range.clone()].contains('\0') {
            return self.text[range].replace('\0', "\u{fffd}").into();
        }
        self.page.subtendril(range.start as u32, range.len() as u32)
    }

    fn unescaped(&mut self, range: Range<usize>, in_attribute: bool) -> StrTendril {
        self.buffer.clear();
        unescape(&self.text[range], in_attribute, &mut self.buffer);
        if self.has_nul { self.buffer.replace('\0', "\u{fffd}").into() } else { self.buffer.as_str().into() }
    }

    #[inline]
    fn name(&mut self, range: Range<usize>) -> LocalName {
        let written = &self.text[range];
        let hash = written.bytes().fold(0usize, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        match &mut self.names[hash % 128] {
            Some((known, name)) if *known == written => name.clone(),
            slot => slot.insert((written, written.to_ascii_lowercase().replace('\0', "\u{fffd}").into())).1.clone(),
        }
    }

    /// Reads the tag whose name starts at `start`, and the raw text that it may begin.
    fn tag(&mut self, kind: TagKind, start: usize) {
        self.tag_start = self.at;
        self.at = self.until(start, ends_name);
        let name = self.name(start..self.at);
        let written = &self.text[start..self.at];
        let mut tag = Tag { kind, name, self_closing: false, attrs: Vec::new(), had_duplicate_attributes: false };
        if self.attributes(&mut tag).is_none() {
            self.at = self.text.len();
            return;
        }
        let start = self.at;
        let raw = match self.sink.process_token(Token::TagToken(tag), 1) {
            TokenSinkResult::RawData(kind @ (RawKind::Rcdata | RawKind::Rawtext)) => {
                let ends = |rest: &[u8]| memchr::memchr_iter(b'<', rest).find(|&at| is_tag(&rest[at..], "</", written));
                self.at = self.find(start, ends);
                kind != RawKind::Rcdata
            }
            TokenSinkResult::RawData(_) => {
                self.at = self.find(start, script_end);
                true
            }
            TokenSinkResult::Plaintext => {
                self.at = self.text.len();
                true
            }
            _ => return,
        };
        let text = if raw { self.slice(start..self.at) } else { self.unescaped(start..self.at, false) };
        self.emit(Token::CharacterTokens(text));
    }

    /// Reads up to the end of the tag. Gives nothing if the page ends first.
    #[inline]
    fn attributes(&mut self, tag: &mut Tag) -> Option<()> {
        let bytes = self.text.as_bytes();
        loop {
            let start = self.at;
            self.at += 1;
            match *bytes.get(start)? {
                b'>' => break,
                b'/' => tag.self_closing = bytes.get(self.at) == Some(&b'>'),
                byte if byte.is_ascii_whitespace() => {}
                _ => {
                    self.at = self.until(self.at, |byte| ends_name(byte) || byte == b'=');
                    let name = QualName::new(None, ns!(), self.name(start..self.at));
                    let value = self.value()?;
                    if tag.attrs.len() > FEW_ATTRIBUTES || tag.attrs.iter().all(|known| known.name.local != name.local)
                    {
                        tag.attrs.push(Attribute { name, value });
                    }
                }
            }
        }
        if tag.attrs.len() > FEW_ATTRIBUTES {
            let mut seen = foldhash::HashSet::default();
            tag.attrs.retain(|attribute| seen.insert(attribute.name.local.clone()));
        }
        Some(())
    }

    #[inline]
    fn value(&mut self) -> Option<StrTendril> {
        let bytes = self.text.as_bytes();
        let equals = self.until(self.at, |byte| !byte.is_ascii_whitespace());
        if *bytes.get(equals)? != b'=' {
            return Some(StrTendril::new());
        }
        let start = self.until(equals + 1, |byte| !byte.is_ascii_whitespace());
        let (range, escaped) = match *bytes.get(start)? {
            quote @ (b'"' | b'\'') => {
                let stop = start + 1 + memchr::memchr2(quote, b'&', &bytes[start + 1..])?;
                let end = if bytes[stop] == quote { stop } else { stop + memchr::memchr(quote, &bytes[stop..])? };
                self.at = end + 1;
                (start + 1..end, stop < end)
            }
            _ => {
                self.at = self.until(start, |byte| byte.is_ascii_whitespace() || byte == b'>');
                (start..self.at, bytes[start..self.at].contains(&b'&'))
            }
        };
        Some(if escaped { self.unescaped(range, true) } else { self.slice(range) })
    }

    fn exclamation(&mut self) {
        let (start, rest) = (self.at + 2, &self.text[self.at + 2..]);
        if let Some(comment) = rest.strip_prefix("--") {
            let ends = |at: &usize| {
                let before = &comment[..*at];
                matches!(before, "" | "-") || before.ends_with("--") || before.ends_with("--!")
            };
            let end = memchr::memchr_iter(b'>', comment.as_bytes()).find(ends);
            self.comment_up_to(end.map_or(self.text.len(), |at| start + "--".len() + at + 1));
        } else if rest.get(..7).is_some_and(|word| word.eq_ignore_ascii_case("doctype")) {
            let end = self.after(start, ">");
            self.emit(Token::DoctypeToken(doctype(self.slice(self.at..end))));
            self.at = end;
        } else if let Some(data) = rest.strip_prefix("[CDATA[")
            && self.sink.adjusted_current_node_present_but_not_in_html_namespace()
        {
            self.at = self.after(start, "]]>");
            for (index, piece) in data.split("]]>").next().unwrap_or("").split('\0').enumerate() {
                if index > 0 {
                    self.emit(Token::NullCharacterToken);
                }
                self.emit(Token::CharacterTokens(piece.into()));
            }
        } else {
            self.comment_up_to(self.after(start, ">"));
        }
    }

    /// No tree keeps comments, so their text is not cut out.
    fn comment_up_to(&mut self, end: usize) {
        self.at = end;
        self.emit(Token::CommentToken(StrTendril::new()));
    }
}

#[inline]
fn ends_name(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == b'/' || byte == b'>'
}

fn is_tag(bytes: &[u8], opening: &str, name: &str) -> bool {
    bytes.strip_prefix(opening.as_bytes()).is_some_and(|rest| {
        rest.get(name.len()).is_some_and(|&next| ends_name(next))
            && rest[..name.len()].eq_ignore_ascii_case(name.as_bytes())
    })
}

/// The offset of the tag that ends a script. Within `<!-- -->`, a script may write whole scripts.
fn script_end(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut in_comment, mut in_inner_script) = (0, false, false);
    loop {
        at += if in_comment { memchr::memchr2(b'<', b'>', &bytes[at..]) } else { memchr::memchr(b'<', &bytes[at..]) }?;
        let rest = &bytes[at..];
        if rest[0] == b'>' && bytes[..at].ends_with(b"--") {
            (in_comment, in_inner_script) = (false, false);
        } else if is_tag(rest, "</", "script") && !std::mem::take(&mut in_inner_script) {
            return Some(at);
        }
        in_inner_script |= in_comment && is_tag(rest, "<", "script");
        in_comment |= rest.starts_with(b"<!--");
        at += 1;
    }
}

/// Leaves the many states of a DOCTYPE to html5ever.
fn doctype(markup: StrTendril) -> Doctype {
    struct Catch(Cell<Doctype>);
    impl TokenSink for Catch {
        type Handle = ();
        fn process_token(&self, token: Token, _: u64) -> TokenSinkResult<()> {
            if let Token::DoctypeToken(doctype) = token {
                self.0.set(doctype);
            }
            TokenSinkResult::Continue
        }
    }
    let (tokenizer, input) =
        (html5ever::tokenizer::Tokenizer::new(Catch(Cell::default()), Default::default()), BufferQueue::default());
    input.push_back(markup);
    let _ = tokenizer.feed(&input);
    tokenizer.end();
    tokenizer.sink.0.take()
}
