//! Finds the encoding that a page's `<meta>` declares, by the HTML Standard's prescan.

use encoding_rs::{Encoding, WINDOWS_1252, X_USER_DEFINED};

/// Browsers prescan this much. A later `<meta>` counts once their parser meets it.
const PRESCAN: usize = 1024;

pub(crate) fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let mut scan = Scan { rest: bytes };
    loop {
        scan.rest = &scan.rest[memchr::memchr(b'<', scan.rest)?..];
        let is_tag = |name: &str| {
            let next =
                scan.rest.get(name.len() + 1).filter(|&&byte| byte.is_ascii_whitespace() || b"/>".contains(&byte));
            next.is_some() && scan.rest[1..=name.len()].eq_ignore_ascii_case(name.as_bytes())
        };
        if scan.rest.starts_with(b"<!--") {
            scan.skip_past(2, b"-->")?;
        } else if is_tag("meta") {
            scan.rest = &scan.rest["<meta".len()..];
            if let Some(encoding) = scan.meta()? {
                return Some(if encoding == X_USER_DEFINED { WINDOWS_1252 } else { encoding });
            }
        } else if let [_, b'/', letter, ..] | [_, letter, ..] = scan.rest
            && letter.is_ascii_alphabetic()
        {
            let raw = ["script", "style", "textarea", "title"].into_iter().find(|name| is_tag(name));
            scan.take_while(|byte| !byte.is_ascii_whitespace() && byte != b'>');
            while scan.attribute()?.is_some() {}
            if let Some(name) = raw {
                let end = find(scan.rest, format!("</{name}").as_bytes()).unwrap_or(scan.rest.len());
                if bytes.len() - scan.rest.len() > PRESCAN {
                    scan.rest = &scan.rest[end..];
                }
            }
        } else if matches!(scan.rest, [_, b'!' | b'/' | b'?', ..]) {
            scan.skip_past(1, b">")?;
        } else {
            scan.rest = &scan.rest[1..];
        }
    }
}

/// The offset of `word`, which is in lower case, in any case.
fn find(bytes: &[u8], word: &[u8]) -> Option<usize> {
    let is_word = |&at: &usize| bytes.get(at..at + word.len()).is_some_and(|found| found.eq_ignore_ascii_case(word));
    memchr::memchr2_iter(word[0], word[0].to_ascii_uppercase(), bytes).find(is_word)
}

/// Its methods give nothing when the bytes end.
struct Scan<'a> {
    rest: &'a [u8],
}

impl<'a> Scan<'a> {
    fn skip_past(&mut self, from: usize, end: &[u8]) -> Option<()> {
        self.rest = &self.rest[from + memchr::memmem::find(&self.rest[from..], end)? + end.len()..];
        Some(())
    }

    fn take_while(&mut self, keep: impl Fn(u8) -> bool) -> &'a [u8] {
        let taken;
        (taken, self.rest) = self.rest.split_at(self.rest.iter().take_while(|&&byte| keep(byte)).count());
        taken
    }

    /// The next attribute of the tag, if it has one.
    fn attribute(&mut self) -> Option<Option<(&'a [u8], &'a [u8])>> {
        self.take_while(|byte| byte.is_ascii_whitespace() || byte == b'/');
        let start = self.rest;
        if *start.first()? == b'>' {
            return Some(None);
        }
        self.rest = &start[1..];
        let name = &start[..=self.take_while(|byte| !byte.is_ascii_whitespace() && !b"=/>".contains(&byte)).len()];
        let Some(value) = self.rest.trim_ascii_start().strip_prefix(b"=") else { return Some(Some((name, b""))) };
        self.rest = value.trim_ascii_start();
        let value = match *self.rest.first()? {
            quote @ (b'"' | b'\'') => {
                let value = &self.rest[1..=memchr::memchr(quote, &self.rest[1..])?];
                self.rest = &self.rest[value.len() + 2..];
                value
            }
            _ => self.take_while(|byte| !byte.is_ascii_whitespace() && byte != b'>'),
        };
        Some(Some((name, value)))
    }

    fn meta(&mut self) -> Option<Option<&'static Encoding>> {
        let (mut charset, mut content, mut pragma) = (None, None, None);
        while let Some((name, value)) = self.attribute()? {
            match &name.to_ascii_lowercase()[..] {
                b"charset" => charset = charset.or(Some(value)),
                b"content" => content = content.or(Some(value)),
                b"http-equiv" => pragma = pragma.or(Some(value)),
                _ => {}
            }
        }
        let content = content.filter(|_| pragma.is_some_and(|pragma| pragma.eq_ignore_ascii_case(b"content-type")));
        Some(charset.or_else(|| charset_in(content?)).and_then(Encoding::for_label_no_replacement))
    }
}

fn charset_in(mut content: &[u8]) -> Option<&[u8]> {
    loop {
        content = content[find(content, b"charset")? + "charset".len()..].trim_ascii_start();
        if let Some(value) = content.strip_prefix(b"=") {
            return match value.trim_ascii_start() {
                [quote @ (b'"' | b'\''), rest @ ..] => Some(&rest[..memchr::memchr(*quote, rest)?]),
                bare => bare.split(|&byte| byte.is_ascii_whitespace() || byte == b';').next(),
            };
        }
    }
}
