//! Character references in HTML.

use html5ever::data::{C1_REPLACEMENTS, NAMED_ENTITIES};

/// The length of the longest name that needs no semicolon.
const LONGEST_LEGACY_NAME: usize = 6;

fn named(name: &str) -> Option<impl Iterator<Item = char> + use<>> {
    // The table also has every prefix of a name, with zeros.
    let &(first, second) = NAMED_ENTITIES.get(name).filter(|entry| entry.0 != 0)?;
    Some([first, second].into_iter().filter(|&code| code != 0).filter_map(char::from_u32))
}

/// The text that `&name;` stands for.
pub(crate) fn named_entity(name: &str) -> Option<String> {
    named(&format!("{name};")).map(Iterator::collect)
}

/// Appends `text` with its references replaced.
pub fn unescape(text: &str, in_attribute: bool, out: &mut String) {
    let mut rest = text;
    while let Some(at) = memchr::memchr(b'&', rest.as_bytes()) {
        out.push_str(&rest[..at]);
        rest = &rest[at + 1..];
        let used = if rest.starts_with('#') { numeric(rest, out) } else { by_name(rest, in_attribute, out) };
        match used {
            Some(length) => rest = &rest[length..],
            None => out.push('&'),
        }
    }
    out.push_str(rest);
}

fn numeric(text: &str, out: &mut String) -> Option<usize> {
    let (radix, start) = if text[1..].starts_with(['x', 'X']) { (16, 2) } else { (10, 1) };
    let digits = text[start..].chars().map_while(|digit| digit.to_digit(radix));
    let (count, code) =
        digits.fold((0, 0u32), |(count, code), digit| (count + 1, code.saturating_mul(radix).saturating_add(digit)));
    if count == 0 {
        return None;
    }
    let windows_1252 = code.checked_sub(0x80).and_then(|index| *C1_REPLACEMENTS.get(index as usize)?);
    out.push(windows_1252.or(char::from_u32(code).filter(|_| code != 0)).unwrap_or(char::REPLACEMENT_CHARACTER));
    Some(start + count + usize::from(text[start + count..].starts_with(';')))
}

fn by_name(text: &str, in_attribute: bool, out: &mut String) -> Option<usize> {
    let length = text.bytes().take_while(u8::is_ascii_alphanumeric).count();
    let whole = text[length..].starts_with(';').then_some(length + 1);
    let mut lengths = whole.into_iter().chain((2..=length.min(LONGEST_LEGACY_NAME)).rev());
    let (used, characters) = lengths.find_map(|length| Some((length, named(&text[..length])?)))?;
    // So that `?a=1&copy=2` stays a query.
    if in_attribute && Some(used) != whole && (used < length || text[used..].starts_with('=')) {
        return None;
    }
    out.extend(characters);
    Some(used)
}
