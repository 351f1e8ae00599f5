//! IRIs from references as people write them.

use oxiri::Iri;
use std::borrow::Cow;
use std::fmt::Write;

/// Resolves `reference` against `base`, after trimming it and percent-encoding what an IRI cannot hold.
///
/// Gives nothing for a relative reference when `base` is no IRI, or for a broken host or port.
pub fn resolve<'a>(reference: &'a str, base: &str) -> Option<Cow<'a, str>> {
    if is_plain_web_address(reference) {
        return Some(reference.into());
    }
    let reference = escape(reference.trim());
    if Iri::parse(&*reference).is_ok() {
        return Some(reference);
    }
    Some(Iri::parse(base).ok()?.resolve(&reference).ok()?.into_inner().into())
}

/// A quick test for the commonest IRIs, which need neither escaping nor parsing.
#[inline]
fn is_plain_web_address(text: &str) -> bool {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() | (b'-'..=b'/').contains(&byte) | (byte == b'_');
    let rest = text.strip_prefix("https://").or_else(|| text.strip_prefix("http://"));
    rest.is_some_and(|rest| rest.bytes().fold(true, |all, byte| all & plain(byte)))
}

/// Percent-encodes what an IRI cannot hold.
pub fn escape(reference: &str) -> Cow<'_, str> {
    let bytes = reference.as_bytes();
    let host_end = reference.find("//").map_or(0, |slashes| {
        let rest = &reference[slashes + 2..];
        let leads = slashes == 0 || (bytes[slashes - 1] == b':' && !reference[..slashes].contains(['/', '?', '#']));
        if leads { slashes + 2 + rest.find(['/', '?', '#']).unwrap_or(rest.len()) } else { 0 }
    });
    let fragment = reference.find('#');
    let fits = |(at, character): (usize, char)| match character {
        '%' => bytes.get(at + 1..at + 3).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit)),
        '[' | ']' => at < host_end,
        '#' => Some(at) == fragment,
        '<' | '>' | '"' | '{' | '}' | '|' | '\\' | '^' | '`' => false,
        '!'..='~' | '\u{a0}'..='\u{d7ff}' | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{ffef}' => true,
        '\u{10000}'..='\u{dfffd}' | '\u{e1000}'..='\u{efffd}' => character as u32 & 0xffff < 0xfffe,
        _ => false,
    };
    if reference.char_indices().all(fits) {
        return reference.into();
    }
    let mut escaped = String::with_capacity(reference.len() + 8);
    for (at, character) in reference.char_indices() {
        if fits((at, character)) {
            escaped.push(character);
        } else {
            for byte in character.encode_utf8(&mut [0; 4]).bytes() {
                let _ = write!(escaped, "%{byte:02X}");
            }
        }
    }
    escaped.into()
}

#[cfg(test)]
mod tests {
    use super::resolve;

    #[test]
    fn references_are_trimmed_escaped_and_resolved() {
        let base = "http://e/dir/page";
        for (reference, expected) in [
            (" ../x y ", "http://e/x%20y"),
            ("#a#b", "http://e/dir/page#a%23b"),
            ("//o/p[1]", "http://o/p%5B1%5D"),
            ("http://[::1]/100%", "http://[::1]/100%25"),
            ("Tür?q=%41", "http://e/dir/Tür?q=%41"),
        ] {
            assert_eq!(resolve(reference, base).as_deref(), Some(expected));
        }
        assert_eq!(resolve("relative", ""), None);
    }
}
