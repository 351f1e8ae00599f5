//! The words of the language. What a character means depends on the grammar, so the parsers ask for each word.

use crate::diagnostic::{Diagnostic, Outcome, excerpt};
use crate::model::Span;
use xcerpt_terms::markup;
use xcerpt_terms::vocabulary::{owl, rdf, rdfs, xcrdf, xcxml, xml, xsd};
use xcerpt_terms::{Str, Value};

pub const PREDECLARED: [(&str, &str); 7] = [
    ("rdf", rdf::NAMESPACE),
    ("rdfs", rdfs::NAMESPACE),
    ("xsd", xsd::NAMESPACE),
    ("owl", owl::NAMESPACE),
    ("xml", xml::NAMESPACE),
    ("xcxml", xcxml::NAMESPACE),
    ("xcrdf", xcrdf::NAMESPACE),
];

const ARROWS: [&str; 3] = ["->", "-->", "→"];

/// A name as written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WrittenName {
    pub prefix: Option<Str>,
    pub local: Str,
    /// In backticks, and so never a keyword.
    pub quoted: bool,
}

impl WrittenName {
    /// The name, if it could be a keyword.
    pub fn bare(&self) -> Option<&str> {
        (self.prefix.is_none() && !self.quoted).then_some(&self.local)
    }
}

/// XML allows a byte-order mark in a name. In a program it is white space.
const BYTE_ORDER_MARK: char = '\u{feff}';

pub fn starts_name(character: char) -> bool {
    character != BYTE_ORDER_MARK && markup::is_name_start(character)
}

pub fn continues_name(character: char) -> bool {
    character != BYTE_ORDER_MARK && markup::is_name_part(character)
}

pub fn is_variable_part(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The length of the run of characters that `fits`, up to an arrow or a comment.
fn run_length(text: &str, fits: impl Fn(char) -> bool) -> usize {
    let ends = |&(at, character): &(usize, char)| {
        !fits(character) || ["->", "-->", "/*"].iter().any(|mark| text[at..].starts_with(mark))
    };
    text.char_indices().find(ends).map_or(text.len(), |(at, _)| at)
}

/// The length and datatype of the Turtle number that `text` starts with.
pub fn leading_number(text: &str) -> Option<(usize, &'static str)> {
    let bytes = text.as_bytes();
    let digits_from = |at: usize| at + bytes.iter().skip(at).take_while(|byte| byte.is_ascii_digit()).count();
    let sign_from = |at: usize| at + usize::from(matches!(bytes.get(at), Some(b'+' | b'-')));
    let start = sign_from(0);
    let whole = digits_from(start);
    let fraction = if bytes.get(whole) == Some(&b'.') { digits_from(whole + 1) } else { whole };
    let has_fraction = fraction > whole + 1;
    if whole == start && !has_fraction {
        return None;
    }
    let exponent = sign_from(fraction + 1);
    if matches!(bytes.get(fraction), Some(b'e' | b'E')) && digits_from(exponent) > exponent {
        return Some((digits_from(exponent), xsd::DOUBLE));
    }
    Some(if has_fraction { (fraction, xsd::DECIMAL) } else { (whole, xsd::INTEGER) })
}

/// A place in a text. It always rests on the start of a word, past white space and comments.
#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    text: &'a str,
    file: u32,
    at: usize,
    /// Where the last word ended.
    last_end: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, file: u32) -> Scanner<'a> {
        let mut scanner = Scanner { text, file, at: 0, last_end: 0 };
        scanner.advance(0);
        scanner
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub fn offset(&self) -> usize {
        self.at
    }

    pub fn at_end(&self) -> bool {
        self.at == self.text.len()
    }

    /// Whether nothing separates the next word from the last.
    pub fn touches_last(&self) -> bool {
        self.at == self.last_end
    }

    pub fn last_character(&self) -> Option<char> {
        self.text[..self.last_end].chars().next_back()
    }

    /// The last word, if it was a name.
    pub fn last_name(&self) -> &'a str {
        let before = &self.text[..self.last_end];
        &before[before.trim_end_matches(|it| continues_name(it) || it == ':').len()..]
    }

    pub fn starts_line(&self) -> bool {
        self.last_end == 0 || self.text[self.last_end..self.at].contains('\n')
    }

    pub fn advance(&mut self, length: usize) {
        self.at += length;
        self.last_end = self.at;
        loop {
            let rest = self.rest().trim_start_matches(|it: char| it.is_whitespace() || it == '\u{feff}');
            self.at = self.text.len() - rest.len();
            if rest.starts_with('#') {
                self.at += rest.find(['\n', '\r']).unwrap_or(rest.len());
            } else if let Some(end) = rest.strip_prefix("/*").and_then(|comment| comment.find("*/")) {
                self.at += end + "/**/".len();
            } else {
                return;
            }
        }
    }

    pub fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    /// From `start` to the end of the last word.
    pub fn since(&self, start: usize) -> Span {
        self.span(start, self.last_end.max(start))
    }

    /// The next name or character, for messages.
    pub fn next_word(&self) -> &'a str {
        let length = run_length(self.rest(), |character| continues_name(character) || character == ':');
        let arrow = ARROWS.into_iter().find(|arrow| self.sees(arrow));
        arrow.unwrap_or(&self.rest()[..self.rest().ceil_char_boundary(length.max(1))])
    }

    pub fn here(&self) -> Span {
        if self.at_end() {
            self.span(self.last_end, self.last_end)
        } else {
            self.span(self.at, self.at + self.next_word().len())
        }
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        if self.sees("/*") {
            return Diagnostic::error("unclosed", "this comment is never closed", self.span(self.at, self.at + 2))
                .with_help("end it with `*/`");
        }
        let found =
            if self.at_end() { "the end of the text".into() } else { format!("`{}`", excerpt(self.next_word())) };
        Diagnostic::error("syntax", format!("expected {what}, found {found}"), self.here())
    }

    pub fn sees(&self, mark: &str) -> bool {
        self.rest().starts_with(mark)
    }

    pub fn sees_any(&self, characters: &[char]) -> bool {
        self.rest().starts_with(characters)
    }

    pub fn eat(&mut self, mark: &str) -> bool {
        let found = self.sees(mark);
        if found {
            self.advance(mark.len());
        }
        found
    }

    pub fn sees_arrow(&self) -> bool {
        ARROWS.iter().any(|arrow| self.sees(arrow))
    }

    pub fn eat_arrow(&mut self) -> bool {
        ARROWS.iter().any(|arrow| self.eat(arrow))
    }

    /// The next word, if it is a name with no prefix or backticks. Otherwise "".
    pub fn word(&self) -> &'a str {
        let (word, after) = self.rest().split_at(run_length(self.rest(), continues_name));
        if word.starts_with(starts_name) && !after.starts_with(':') { word } else { "" }
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        self.word() == word && self.eat(word)
    }

    /// A copy that has moved past [`Scanner::word`].
    pub fn after_word(&self) -> Scanner<'a> {
        let mut ahead = *self;
        ahead.advance(self.word().len());
        ahead
    }

    /// Takes a run of characters, which may be empty.
    pub fn take(&mut self, fits: impl Fn(char) -> bool) -> &'a str {
        let run = &self.rest()[..run_length(self.rest(), fits)];
        if !run.is_empty() {
            self.advance(run.len());
        }
        run
    }

    pub fn sees_name(&self) -> bool {
        self.sees("`") || (self.rest().starts_with(starts_name) && !self.sees("_:"))
    }

    /// In a property path, `/` ends a name.
    pub fn name(&mut self, in_path: bool) -> Outcome<WrittenName> {
        if !self.sees_name() {
            return self.expected("a name").fail();
        }
        let length = run_length(self.rest(), continues_name);
        let prefix = (length > 0 && self.rest()[length..].starts_with(':')).then(|| Str::from(&self.rest()[..length]));
        if prefix.is_some() {
            self.at += length + 1;
        }
        if self.sees("`") {
            return Ok(WrittenName { prefix, local: self.quoted("`")?.into(), quoted: true });
        }
        let extra = |character| matches!(character, '#' | '%') || (character == '/' && !in_path);
        let length = run_length(self.rest(), |it| continues_name(it) || (prefix.is_some() && extra(it)));
        let local = self.rest()[..length].into();
        self.advance(length);
        Ok(WrittenName { prefix, local, quoted: false })
    }

    /// The name in `_:name`.
    pub fn blank_name(&mut self) -> Outcome<Str> {
        let length = run_length(&self.rest()["_:".len()..], continues_name);
        let name = self.rest()["_:".len()..][..length].trim_end_matches('.');
        if !name.starts_with(|first: char| starts_name(first) || first.is_ascii_digit()) {
            return Diagnostic::error("syntax", "a blank node needs a name", self.here())
                .with_help("write `_:b`")
                .fail();
        }
        self.advance("_:".len() + name.len());
        Ok(name.into())
    }

    pub fn sees_string(&self) -> bool {
        self.sees_any(&['"', '\''])
    }

    pub fn string(&mut self, what: &str) -> Outcome<String> {
        match ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quote| self.sees(quote)) {
            Some(quote) => self.quoted(quote),
            None => self.expected(&format!("{what} in quotes")).fail(),
        }
    }

    fn quoted(&mut self, quote: &str) -> Outcome<String> {
        let (mut content, mut at) = (String::new(), self.at + quote.len());
        while let Some(character) = self.text[at..].chars().next() {
            if self.text[at..].starts_with(quote) {
                self.advance(at + quote.len() - self.at);
                return Ok(content);
            }
            let (meant, length) = match character {
                '\\' => self.escape(at)?,
                '\r' if self.text[at..].starts_with("\r\n") => ('\n', 2),
                _ => (character, character.len_utf8()),
            };
            content.push(meant);
            at += length;
        }
        Diagnostic::error("unclosed", "this quote is never closed", self.span(self.at, self.at + quote.len()))
            .with_help(format!("end the text with {quote}"))
            .fail()
    }

    /// The character that the escape at `at` stands for, and the escape's length.
    fn escape(&self, at: usize) -> Outcome<(char, usize)> {
        unescape(&self.text[at..]).ok_or_else(|| {
            let span = self.span(at, self.text.ceil_char_boundary(at + 2));
            let error = Diagnostic::error("bad-escape", "this is no escape", span)
                .with_note(r#"the escapes are \t \n \r \b \f \" \' \\ \uXXXX and \UXXXXXXXX"#);
            Box::new(error.with_help(r"for a backslash, as a regular expression in a string needs, write `\\`"))
        })
    }

    pub fn number(&mut self) -> Option<Value> {
        let (length, datatype) = leading_number(self.rest())?;
        let value = Value::typed(&self.rest()[..length], Str::new_static(datatype));
        self.advance(length);
        Some(value)
    }

    /// The tag in `@de`.
    pub fn language(&mut self) -> Outcome<Str> {
        let start = self.at;
        self.eat("@");
        let tag = self.take(|character| character.is_ascii_alphanumeric() || character == '-');
        let mut parts = tag.split('-');
        let valid =
            parts.next().is_some_and(|first| !first.is_empty() && first.bytes().all(|it| it.is_ascii_alphabetic()));
        if valid && parts.all(|part| !part.is_empty()) && tag != "var" {
            return Ok(tag.into());
        }
        Diagnostic::error("syntax", "expected a language tag, such as `@en` or `@pt-BR`", self.since(start))
            .with_help("for a tag that comes from the data, write `strlang(var Text, var Tag)`")
            .fail()
    }

    /// `<…>` or `!…`, if one comes next. `<` also starts comparisons and reifications.
    pub fn iri(&mut self) -> Outcome<Option<Str>> {
        let (start, rest) = (self.at, self.rest());
        let (iri, length) = if let Some(rest) = rest.strip_prefix('<') {
            let end = rest.find(|it: char| it.is_whitespace() || "<>{}\"".contains(it)).unwrap_or(rest.len());
            let compares = rest.starts_with('=') || leading_number(rest).is_some();
            if compares || !rest[end..].starts_with('>') {
                return self.refuse_broken_iri(&rest[..end]);
            }
            (&rest[..end], end + 2)
        } else if let Some(rest) = rest.strip_prefix('!').filter(|rest| has_scheme(rest)) {
            let end = rest.find(|it: char| it.is_whitespace() || ",()[]{}".contains(it)).unwrap_or(rest.len());
            (&rest[..end], end + 1)
        } else {
            return Ok(None);
        };
        self.advance(length);
        if !has_scheme(iri) {
            return Diagnostic::error("bad-iri", format!("`{}` is no absolute IRI", excerpt(iri)), self.since(start))
                .with_help("write an IRI in full, as `<https://example.org/a>`, and an element as `name [ … ]`")
                .fail();
        }
        checked_iri(iri, self.since(start)).map(Some)
    }

    fn refuse_broken_iri(&self, start: &str) -> Outcome<Option<Str>> {
        if !start.contains("://") {
            return Ok(None);
        }
        Diagnostic::error("bad-iri", "this IRI does not end with `>`", self.span(self.at, self.at + 1 + start.len()))
            .with_help(
                r#"write a space as `%20`, and build an IRI from parts with `iri(concat("https://…/", var Id))`"#,
            )
            .fail()
    }
}

/// The character that the escape at the start of `text` stands for, and the escape's length.
pub fn unescape(text: &str) -> Option<(char, usize)> {
    let code = |length: usize| {
        let digits = text.get(2..length).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
        Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, length))
    };
    match text.strip_prefix('\\')?.chars().next()? {
        't' => Some(('\t', 2)),
        'n' => Some(('\n', 2)),
        'r' => Some(('\r', 2)),
        'b' => Some(('\u{8}', 2)),
        'f' => Some(('\u{c}', 2)),
        'u' => code(6),
        'U' => code(10),
        literal @ ('"' | '\'' | '`' | '\\') => Some((literal, 2)),
        _ => None,
    }
}

fn has_scheme(text: &str) -> bool {
    let after = text.trim_start_matches(|it: char| it.is_ascii_alphanumeric() || "+.-".contains(it));
    text.starts_with(|first: char| first.is_ascii_alphabetic()) && after.starts_with(':')
}

pub fn checked_iri(iri: &str, span: Span) -> Outcome<Str> {
    match oxiri::Iri::parse(iri) {
        Ok(_) => Ok(iri.into()),
        Err(cause) => Diagnostic::error("bad-iri", format!("`{}` is no IRI: {cause}", excerpt(iri)), span)
            .with_help("an IRI starts with a scheme such as `https:`, and has other characters percent-encoded")
            .fail(),
    }
}
