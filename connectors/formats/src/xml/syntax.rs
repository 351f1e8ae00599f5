//! The small productions of XML that content and DTDs share.

use crate::error::{Fault, excerpt};
use crate::text::skip_space;
use quick_xml::events::BytesRef;
use quick_xml::parser::{Parser, PiParser};
use xcerpt_terms::is_space;
use xcerpt_terms::markup::{is_local_name, is_name_part, is_name_start, is_xml_character};

/// The bytes that may be part of a name. Those outside ASCII are checked once the name is cut out.
static IN_NAME: [bool; 256] = {
    let (mut table, mut byte) = ([true; 256], 0u8);
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b'.' | b':');
        byte += 1;
    }
    table
};

/// Where the run of possible name characters from `at` ends.
#[inline]
pub fn name_end(text: &str, mut at: usize) -> usize {
    while text.as_bytes().get(at).is_some_and(|&byte| IN_NAME[byte as usize]) {
        at += 1;
    }
    at
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|first| first == ':' || is_name_start(first)) && is_token(text)
}

pub fn is_token(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|character| character == ':' || is_name_part(character))
}

pub fn is_qualified_name(text: &str) -> bool {
    text.splitn(2, ':').all(is_local_name)
}

/// Whether `text` has `word` at `at`. If it ends before that is known, more is needed.
pub fn has(text: &str, at: usize, word: &str) -> Result<bool, Fault> {
    let rest = &text.as_bytes()[at..];
    if rest.len() < word.len() && word.as_bytes().starts_with(rest) {
        return Err(Fault::More);
    }
    Ok(rest.starts_with(word.as_bytes()))
}

pub enum Reference<'a> {
    Character(char),
    /// A character reference to something that XML does not allow.
    Forbidden(&'a str),
    Entity(&'a str),
    /// An `&` that starts no reference.
    Bare,
}

/// The reference whose `&` is at `at`, and its end.
#[inline]
pub fn reference(text: &str, at: usize, last: bool) -> Result<(Reference<'_>, usize), Fault> {
    let numeric = text.as_bytes().get(at + 1) == Some(&b'#');
    let end = name_end(text, at + 1 + usize::from(numeric));
    let name = &text[at + 1..end];
    let reference = match text.as_bytes().get(end) {
        None if !last => return Err(Fault::More),
        Some(b';') if numeric => match BytesRef::new(name).resolve_char_ref() {
            Ok(Some(character)) if is_xml_character(character) => Reference::Character(character),
            _ => Reference::Forbidden(name),
        },
        Some(b';') => match quick_xml::escape::resolve_xml_entity(name).and_then(|text| text.chars().next()) {
            Some(character) => Reference::Character(character),
            None if is_local_name(name) => Reference::Entity(name),
            None => return Ok((Reference::Bare, at + 1)),
        },
        _ => return Ok((Reference::Bare, at + 1)),
    };
    Ok((reference, end + 1))
}

/// The text of the comment that starts at `at`, and its end.
pub fn comment(text: &str, at: usize) -> Result<(&str, usize), Fault> {
    let rest = &text[at + "<!--".len()..];
    let length = memchr::memmem::find(rest.as_bytes(), b"-->").ok_or(Fault::More)?;
    Ok((&rest[..length], at + length + "<!---->".len()))
}

pub fn has_double_hyphen(comment: &str) -> bool {
    comment.contains("--") || comment.ends_with('-')
}

/// The target and data of the processing instruction that starts at `at`, and its end.
pub fn instruction(text: &str, at: usize) -> Result<(&str, &str, usize), Fault> {
    let start = at + "<?".len();
    let end = start + PiParser::default().feed(&text.as_bytes()[start..]).ok_or(Fault::More)?;
    let body = &text[start..end - 1];
    let target = &body[..body.bytes().position(is_space).unwrap_or(body.len())];
    if !is_local_name(target) {
        return Err(Fault::syntax(start, format!("`{}` is no name for a processing instruction", excerpt(target))));
    }
    Ok((target, &body[skip_space(body, target.len())..], end + 1))
}

/// Checks the data of an XML declaration, or of an external entity's text declaration. Gives whether it says standalone.
pub fn declaration(data: &str, of_entity: bool) -> Option<bool> {
    let mut rest = data;
    let mut take = |name: &str| {
        let value = rest.strip_prefix(name)?;
        let value = value[skip_space(value, 0)..].strip_prefix('=')?;
        let value = &value[skip_space(value, 0)..];
        let quote = value.chars().next().filter(|quote| matches!(quote, '"' | '\''))?;
        let (value, after) = value[1..].split_once(quote)?;
        let gap = skip_space(after, 0);
        (gap > 0 || after.is_empty()).then(|| rest = &after[gap..])?;
        Some(value)
    };
    let (version, encoding, standalone) = (take("version"), take("encoding"), take("standalone"));
    let is_version = |version: &str| {
        version.strip_prefix("1.").is_some_and(|minor| !minor.is_empty() && minor.bytes().all(|it| it.is_ascii_digit()))
    };
    let is_encoding = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
    };
    let valid = rest.is_empty()
        && version.map_or(of_entity, is_version)
        && encoding.map_or(!of_entity, is_encoding)
        && standalone.is_none_or(|value| !of_entity && matches!(value, "yes" | "no"));
    valid.then_some(standalone == Some("yes"))
}
