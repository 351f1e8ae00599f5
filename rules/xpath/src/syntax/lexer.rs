//! An expression's tokens. Whether a name or `*` is an operator is left to the parser.

use super::{Error, SYNTAX};
use std::ops::Range;
use xcerpt_terms::markup::{is_name_part, is_name_start};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Sign(&'static str),
    /// A prefix, which may be empty, and a local part, which is `*` in `p:*`.
    Name(&'a str, &'a str),
    Text(&'a str),
    Number(f64),
    End,
}

const SIGNS: [&str; 21] =
    ["//", "::", "..", "!=", "<=", ">=", "/", ".", "(", ")", "[", "]", "@", ",", "|", "+", "-", "=", "<", ">", "*"];

/// What people bring from other languages.
const FOREIGN: [(&str, &str); 6] = [
    ("==", "write `=`"),
    ("&&", "write `and`"),
    ("||", "write `or`, or `|` for a union"),
    ("<>", "write `!=`"),
    ("%", "write `mod`"),
    ("*:", "write `*[local-name() = 'name']` for a name in any namespace"),
];

pub fn tokens(source: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, Error> {
    let (mut tokens, mut at) = (Vec::new(), 0);
    loop {
        let rest = source[at..].trim_start_matches([' ', '\t', '\n', '\r', '\u{feff}']);
        at = source.len() - rest.len();
        let (token, length) = token(rest).map_err(|error| Error { span: at..at + error.span.end, ..error })?;
        tokens.push((token, at..at + length));
        at += length;
        if token == Token::End {
            return Ok(tokens);
        }
    }
}

fn name_length(text: &str) -> usize {
    if text.starts_with(is_name_start) { text.find(|it| !is_name_part(it)).unwrap_or(text.len()) } else { 0 }
}

fn token(rest: &str) -> Result<(Token<'_>, usize), Error> {
    let Some(first) = rest.chars().next() else { return Ok((Token::End, 0)) };
    let digits = |from: usize| from + rest[from..].bytes().take_while(u8::is_ascii_digit).count();
    if let Some((sign, fix)) = FOREIGN.iter().find(|(sign, _)| rest.starts_with(sign)) {
        return Err(Error::new(SYNTAX, 0..sign.len(), format!("XPath 1.0 has no `{sign}`")).with_fix(*fix));
    }
    if first == '"' || first == '\'' {
        let unclosed =
            || Error::new(SYNTAX, 0..rest.len(), "this string does not end").with_fix(format!("add {first}"));
        let (text, _) = rest[1..].split_once(first).ok_or_else(unclosed)?;
        return Ok((Token::Text(text), text.len() + 2));
    }
    if first.is_ascii_digit() || (first == '.' && digits(1) > 1) {
        let length = if rest[digits(0)..].starts_with('.') { digits(digits(0) + 1) } else { digits(0) };
        return Ok((Token::Number(crate::scalar::number(&rest[..length])), length));
    }
    if let Some(sign) = SIGNS.iter().find(|sign| rest.starts_with(*sign)) {
        return Ok((Token::Sign(sign), sign.len()));
    }
    let (name, after) = rest.split_at(name_length(rest));
    if name.is_empty() {
        return Err(stray(rest, first));
    }
    let local = after.strip_prefix(':').map_or("", |it| if it.starts_with('*') { "*" } else { &it[..name_length(it)] });
    Ok(match local {
        "" => (Token::Name("", name), name.len()),
        _ => (Token::Name(name, local), name.len() + 1 + local.len()),
    })
}

fn stray(rest: &str, character: char) -> Error {
    let shown = character.escape_debug();
    let error = Error::new(SYNTAX, 0..character.len_utf8(), format!("`{shown}` has no meaning here"));
    match character {
        '$' => Error::new(SYNTAX, 0..1 + name_length(&rest[1..]), "an expression has no variables here")
            .with_fix("write the value itself; in a rule, bind the path's result with `var X as xpath(…)`"),
        '!' => error.with_fix("write `not(…)`"),
        '\\' => error.with_fix("steps are joined by `/`"),
        '“' | '”' | '‘' | '’' | '`' => error.with_fix("write a plain ' or \""),
        '\u{a0}' => error.with_fix("write a plain space"),
        _ => error,
    }
}
