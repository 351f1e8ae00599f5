//! Cuts JSON into tokens and checks their order. Scalars stay as written, and common slips are repaired.

use crate::context::Context;
use crate::error::{Fault, excerpt};
use crate::text::skip_space;
use xcerpt_terms::Stop;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Token<'a> {
    Object,
    Array,
    /// The end of the innermost object or array.
    End,
    Key(&'a str),
    String(&'a str),
    /// A number, `true` or `false`.
    Word(&'a str),
    Null,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Expected {
    /// A member or entry, or the end of an empty container.
    First,
    /// The same, after a comma.
    Next,
    Colon,
    Value,
    Separator,
}

pub(crate) struct Tokenizer<'a> {
    context: &'a Context,
    /// Whether there may be any number of values, as in JSON Lines.
    is_sequence: bool,
    /// The bracket that ends each open container.
    open: Vec<u8>,
    expected: Expected,
    unescaped: String,
}

impl<'a> Tokenizer<'a> {
    pub fn new(context: &'a Context, is_sequence: bool) -> Tokenizer<'a> {
        Tokenizer { context, is_sequence, open: Vec::new(), expected: Expected::Value, unescaped: String::new() }
    }

    /// Gives `take` each whole token of `text` with its offset, and gives the length of those.
    pub fn scan(
        &mut self,
        text: &str,
        last: bool,
        take: &mut impl FnMut(Token, usize) -> Result<(), Stop>,
    ) -> Result<usize, Fault> {
        let mut at = skip_space(text, 0);
        while at < text.len() {
            match self.token(text, at, last, take) {
                Ok(end) => at = skip_space(text, end),
                Err(Fault::More) if !last => break,
                Err(fault) => return Err(fault),
            }
        }
        match (last, self.open.is_empty()) {
            (true, false) => Err(Fault::More),
            (true, true) if !self.is_sequence && self.expected == Expected::Value => {
                Err(Fault::syntax(at, "the document is empty"))
            }
            _ => Ok(at),
        }
    }

    #[inline]
    fn token(
        &mut self,
        text: &str,
        at: usize,
        last: bool,
        take: &mut impl FnMut(Token, usize) -> Result<(), Stop>,
    ) -> Result<usize, Fault> {
        use Expected::*;
        let (byte, closing) = (text.as_bytes()[at], self.open.last().copied());
        let (token, end, expected) = match (self.expected, byte) {
            (_, b'/') => return self.comment(text, at, last),
            (First | Next | Separator, _) if Some(byte) == closing => {
                if self.expected == Next {
                    self.context.repair(at, "a comma stands before this bracket", "it is ignored")?;
                }
                self.open.pop();
                (Some(Token::End), at + 1, Separator)
            }
            (Separator, b',') if closing.is_some() => (None, at + 1, Next),
            (Separator, _) if closing.is_some() || !self.is_sequence => return Err(self.no_separator(text, at)),
            (Colon, b':') => (None, at + 1, Value),
            (Colon, _) => return Err(Fault::expected("`:`", text, at)),
            (First | Next, b'"') if closing == Some(b'}') => {
                let (key, end) = string(text, at, &mut self.unescaped, self.context)?;
                (Some(Token::Key(key)), end, Colon)
            }
            (First | Next, _) if closing == Some(b'}') => {
                return Err(Fault::expected("a name in double quotes", text, at));
            }
            (_, b'{' | b'[') => {
                self.open.push(if byte == b'{' { b'}' } else { b']' });
                self.context.check_depth(self.open.len()).map_err(|error| error.offset(at))?;
                (Some(if byte == b'{' { Token::Object } else { Token::Array }), at + 1, First)
            }
            (_, b'"') => {
                let (string, end) = string(text, at, &mut self.unescaped, self.context)?;
                (Some(Token::String(string)), end, Separator)
            }
            _ => {
                let length =
                    text[at..].bytes().take_while(|it| it.is_ascii_alphanumeric() || b"+-.".contains(it)).count();
                let token = match &text[at..at + length] {
                    _ if at + length == text.len() && (!last || closing.is_some()) => return Err(Fault::More),
                    "" => return Err(Fault::expected("a value", text, at)),
                    "null" => Token::Null,
                    word if matches!(word, "true" | "false") || is_number(word) => Token::Word(word),
                    word => return Err(Fault::syntax(at, format!("`{}` is no JSON value", excerpt(word)))),
                };
                (Some(token), at + length, Separator)
            }
        };
        self.expected = expected;
        token.map_or(Ok(()), |token| take(token, at))?;
        Ok(end)
    }

    #[cold]
    fn no_separator(&self, text: &str, at: usize) -> Fault {
        match self.open.last() {
            Some(&closing) => Fault::expected(&format!("`,` or `{}`", char::from(closing)), text, at),
            None if text[at..].starts_with(['{', '[']) => {
                Fault::syntax(at, "a second value follows the first; for JSON Lines, set `json_lines` (--json-lines)")
            }
            None => Fault::expected("the end of the document", text, at),
        }
    }

    #[cold]
    fn comment(&self, text: &str, at: usize, last: bool) -> Result<usize, Fault> {
        let length = match text.as_bytes().get(at + 1) {
            Some(b'/') => text[at..].find('\n').or(last.then_some(text.len() - at)),
            Some(b'*') => text[at + 2..].find("*/").map(|length| length + "/**/".len()),
            Some(_) => return Err(Fault::expected("JSON", text, at)),
            None => None,
        };
        let end = at + length.ok_or(Fault::More)?;
        self.context.repair(at, "JSON has no comments", "they are skipped")?;
        Ok(end)
    }
}

/// Whether `word` is a number as JSON writes them.
pub(crate) fn is_number(word: &str) -> bool {
    let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let word = word.strip_prefix('-').unwrap_or(word);
    let (mantissa, exponent) = word.split_once(['e', 'E']).unwrap_or((word, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    [whole, fraction, exponent.strip_prefix(['+', '-']).unwrap_or(exponent)].into_iter().all(digits)
        && (whole == "0" || !whole.starts_with('0'))
}

/// The string whose opening quote is at `start`, and its end.
#[inline]
fn string<'t>(
    text: &'t str,
    start: usize,
    unescaped: &'t mut String,
    context: &Context,
) -> Result<(&'t str, usize), Fault> {
    let (bytes, mut from, mut at) = (text.as_bytes(), start + 1, start + 1);
    unescaped.clear();
    loop {
        at += bytes[at..].iter().position(|byte| matches!(byte, b'"' | b'\\' | ..b' ')).ok_or(Fault::More)?;
        match bytes[at] {
            b'"' if from == start + 1 => return Ok((&text[from..at], at + 1)),
            b'"' => {
                unescaped.push_str(&text[from..at]);
                return Ok((unescaped, at + 1));
            }
            b'\\' => {
                let (character, end) = escape(text, at, context)?;
                unescaped.push_str(&text[from..at]);
                unescaped.push(character);
                (from, at) = (end, end);
            }
            _ => {
                context.repair(at, "a string holds a raw line end or control character", "it is kept")?;
                at += 1;
            }
        }
    }
}

fn escape(text: &str, at: usize, context: &Context) -> Result<(char, usize), Fault> {
    let bytes = text.as_bytes();
    // The code unit of a `\uXXXX` at an offset.
    let unit = |at: usize| -> Result<Option<u32>, Fault> {
        let mut value = 0;
        for index in 0..6 {
            match (index, char::from(*bytes.get(at + index).ok_or(Fault::More)?)) {
                (0, '\\') | (1, 'u') => {}
                (2.., digit) if digit.is_ascii_hexdigit() => value = value * 16 + digit.to_digit(16).unwrap_or(0),
                _ => return Ok(None),
            }
        }
        Ok(Some(value))
    };
    let character = match (*bytes.get(at + 1).ok_or(Fault::More)?, unit(at)?) {
        (byte @ (b'"' | b'\\' | b'/'), _) => byte.into(),
        (b'b', _) => '\u{8}',
        (b'f', _) => '\u{c}',
        (b'n', _) => '\n',
        (b'r', _) => '\r',
        (b't', _) => '\t',
        (_, Some(first)) => {
            let second = if (0xd800..0xdc00).contains(&first) { unit(at + 6)? } else { None };
            let units = [first, second.unwrap_or(0)].map(|unit| unit as u16);
            if let Some(Ok(character)) = char::decode_utf16(units).next() {
                return Ok((character, at + 6 * character.len_utf16()));
            }
            context.repair(at, "an escape is half of a surrogate pair", "it is read as U+FFFD")?;
            return Ok((char::REPLACEMENT_CHARACTER, at + 6));
        }
        (b'\'', _) => context.repair(at, "JSON has no escape `\\'`", "it is read as `'`").map(|()| '\'')?,
        _ => return context.repair(at, "a backslash starts no escape", "it is kept").map(|()| ('\\', at + 1)),
    };
    Ok((character, at + 2))
}

/// Appends `text` as a JSON string.
pub(crate) fn write_string(text: &str, out: &mut String) {
    out.push('"');
    let mut rest = text;
    while let Some(at) = rest.bytes().position(|byte| matches!(byte, b'"' | b'\\' | ..b' ')) {
        out.push_str(&rest[..at]);
        match rest.as_bytes()[at] {
            b'"' => out.push_str("\\\""),
            b'\\' => out.push_str("\\\\"),
            b'\n' => out.push_str("\\n"),
            b'\r' => out.push_str("\\r"),
            b'\t' => out.push_str("\\t"),
            control => out.push_str(&format!("\\u{control:04x}")),
        }
        rest = &rest[at + 1..];
    }
    out.extend([rest, "\""]);
}
