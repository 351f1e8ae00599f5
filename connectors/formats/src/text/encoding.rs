//! Finds a document's encoding, and decodes it.

use crate::ReadError;
use crate::context::Context;
use crate::error::{Fault, excerpt};
use crate::settings::encoding_named;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const SET_ENCODING: &str = "if that is wrong, set `encoding` (--encoding)";

/// A way to turn bytes into text.
pub(crate) enum Decoding {
    /// UTF-8, until the bytes show otherwise. It is `proven` by a valid character outside ASCII.
    Utf8 {
        proven: bool,
    },
    Other(Decoder),
    Utf32 {
        big_endian: bool,
    },
    /// Each byte is its own code point, up to `highest`. The web's labels for these mean windows-1252.
    Bytes {
        highest: u8,
    },
}

impl Decoding {
    fn of(encoding: &'static Encoding) -> Decoding {
        match encoding == UTF_8 {
            true => Decoding::Utf8 { proven: false },
            false => Decoding::Other(encoding.new_decoder_without_bom_handling()),
        }
    }

    /// What the first bytes show beyond doubt, and how many of them are a byte-order mark.
    pub fn marked(head: &[u8]) -> Option<(Decoding, usize)> {
        Some(match head {
            [0xef, 0xbb, 0xbf, ..] => (Decoding::Utf8 { proven: true }, 3),
            [0xff, 0xfe, 0, 0, ..] => (Decoding::Utf32 { big_endian: false }, 4),
            [0, 0, 0xfe, 0xff, ..] => (Decoding::Utf32 { big_endian: true }, 4),
            [0xff, 0xfe, ..] => (Decoding::of(UTF_16LE), 2),
            [0xfe, 0xff, ..] => (Decoding::of(UTF_16BE), 2),
            [1..=255, 0, 0, 0, ..] => (Decoding::Utf32 { big_endian: false }, 0),
            [0, 0, 0, 1..=255, ..] => (Decoding::Utf32 { big_endian: true }, 0),
            [1..=255, 0, 1..=255, 0, ..] => (Decoding::of(UTF_16LE), 0),
            [0, 1..=255, 0, 1..=255, ..] => (Decoding::of(UTF_16BE), 0),
            _ => return None,
        })
    }

    /// What the user or the transport says, unless there is a mark.
    pub fn given(head: &[u8], context: &Context) -> Option<(Decoding, usize)> {
        Decoding::marked(head).or_else(|| {
            let encoding = context.settings.encoding.or_else(|| encoding_named(context.charset.as_deref()?))?;
            Some((Decoding::of(encoding), 0))
        })
    }

    /// For a format that cannot declare its encoding.
    pub fn plain(head: &[u8], context: &Context) -> (Decoding, usize) {
        Decoding::given(head, context).unwrap_or((Decoding::of(UTF_8), 0))
    }

    pub fn html(bytes: &[u8], context: &Context) -> (Decoding, usize) {
        Decoding::given(bytes, context).unwrap_or_else(|| {
            let from_xml = || encoding_named(&declared_in_xml(&preview(&bytes[..bytes.len().min(256)]))?);
            let declared = crate::html::declared_encoding(bytes).or_else(from_xml);
            (Decoding::of(declared.map_or(UTF_8, Encoding::output_encoding)), 0)
        })
    }

    pub fn xml(head: &[u8], context: &Context) -> Result<(Decoding, usize), ReadError> {
        let label = declared_in_xml(&preview(&head[..head.len().min(2048)])).map(|label| label.to_ascii_lowercase());
        let width = |label: &str| match label {
            "utf-32" | "utf-32le" | "utf-32be" | "ucs-4" | "iso-10646-ucs-4" => 4,
            _ if encoding_named(label).is_some_and(|it| it == UTF_16LE || it == UTF_16BE) => 2,
            _ => 1,
        };
        let contradiction = |label: &str, actual: &str| {
            let error =
                ReadError::syntax(format!("the document declares the encoding {}, but {actual}", excerpt(label)));
            context.tolerate(error.at(crate::Position::START), "the declaration is ignored")
        };
        if let Some((marked, _)) = Decoding::marked(head)
            && let Some(label) = &label
        {
            match marked {
                Decoding::Utf8 { .. } if encoding_named(label) != Some(UTF_8) => {
                    contradiction(label, "is marked as UTF-8")?
                }
                Decoding::Other(_) if width(label) != 2 => contradiction(label, "is in UTF-16")?,
                Decoding::Utf32 { .. } if width(label) != 4 => contradiction(label, "is in UTF-32")?,
                _ => {}
            }
        }
        if let Some(given) = Decoding::given(head, context) {
            return Ok(given);
        }
        let misspelt = |label: &str| {
            let spellings = [label.replace(['-', '_'], ""), label.replace('_', "-")];
            spellings.iter().find_map(|label| encoding_named(label)).filter(|_| !context.settings.strict)
        };
        let decoding = match label.as_deref() {
            None => Decoding::of(UTF_8),
            Some("us-ascii" | "ascii") if context.settings.strict => Decoding::Bytes { highest: 0x7f },
            Some("iso-8859-1" | "latin1") if context.settings.strict => Decoding::Bytes { highest: 0xff },
            Some(label) if width(label) > 1 => contradiction(label, "is not in it").map(|()| Decoding::of(UTF_8))?,
            Some(label) => match encoding_named(label).or_else(|| misspelt(label)) {
                Some(encoding) => Decoding::of(encoding),
                None => {
                    let cause = format!("the encoding {} is not known; set `encoding` (--encoding)", excerpt(label));
                    return Err(ReadError::syntax(cause).at(crate::Position::START));
                }
            },
        };
        Ok((decoding, 0))
    }

    /// Appends the text of `bytes`, and gives how many were used. The rest is part of a character. Offsets are in `out`.
    pub fn decode(&mut self, bytes: &[u8], last: bool, out: &mut String, context: &Context) -> Result<usize, Fault> {
        match self {
            Decoding::Utf8 { proven } => {
                let whole = if last { bytes } else { without_partial_character(bytes) };
                match simdutf8::basic::from_utf8(whole) {
                    Ok(text) => {
                        *proven = *proven || !text.is_ascii();
                        out.push_str(text);
                    }
                    Err(_) => match legacy_encoding(whole, last).filter(|_| !*proven) {
                        Some(encoding) => {
                            let valid = whole.utf8_chunks().next().map_or(0, |chunk| chunk.valid().len());
                            let valid = whole[..valid].iter().take_while(|byte| byte.is_ascii()).count();
                            out.extend(whole[..valid].iter().copied().map(char::from));
                            let remedy = format!("it is read as {}; {SET_ENCODING}", encoding.name());
                            context.repair(out.len(), "the text is not UTF-8", &remedy)?;
                            *self = Decoding::of(encoding);
                            return Ok(valid + self.decode(&bytes[valid..], last, out, context)?);
                        }
                        None => *proven |= decode_with_strays(whole, out, context)?,
                    },
                }
                Ok(whole.len())
            }
            Decoding::Other(decoder) => {
                let mut rest = bytes;
                loop {
                    out.reserve(rest.len() * 3 + 16);
                    let (result, used) = decoder.decode_to_string_without_replacement(rest, out, last);
                    rest = &rest[used..];
                    match result {
                        DecoderResult::InputEmpty => return Ok(bytes.len()),
                        DecoderResult::OutputFull => {}
                        DecoderResult::Malformed(..) => replace(decoder.encoding().name(), out, context)?,
                    }
                }
            }
            Decoding::Utf32 { big_endian } => {
                let (units, rest) = bytes.as_chunks::<4>();
                for &unit in units {
                    match char::from_u32(if *big_endian { u32::from_be_bytes(unit) } else { u32::from_le_bytes(unit) })
                    {
                        Some(character) => out.push(character),
                        None => replace("UTF-32", out, context)?,
                    }
                }
                if last && !rest.is_empty() {
                    replace("UTF-32", out, context)?;
                }
                Ok(bytes.len() - rest.len())
            }
            Decoding::Bytes { highest } => {
                for &byte in bytes {
                    if byte <= *highest { out.push(byte.into()) } else { replace("US-ASCII", out, context)? }
                }
                Ok(bytes.len())
            }
        }
    }
}

fn replace(encoding: &str, out: &mut String, context: &Context) -> Result<(), Fault> {
    context.repair(out.len(), &format!("some bytes are not {encoding}"), "they are read as U+FFFD")?;
    out.push(char::REPLACEMENT_CHARACTER);
    Ok(())
}

fn without_partial_character(bytes: &[u8]) -> &[u8] {
    let lead = bytes.iter().rev().take(3).position(|byte| byte & 0xc0 != 0x80).map(|back| bytes.len() - 1 - back);
    match lead {
        Some(lead) if bytes[lead].leading_ones() as usize > bytes.len() - lead => &bytes[..lead],
        _ => bytes,
    }
}

/// The encoding of bytes that are not UTF-8, unless they are UTF-8 with strays, or too few to tell.
fn legacy_encoding(bytes: &[u8], last: bool) -> Option<&'static Encoding> {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().bytes().filter(|byte| !byte.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    if valid > invalid || invalid < 3 {
        return None;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, last);
    Some(detector.guess(None, Utf8Detection::Deny))
}

/// Tells whether there was a valid character outside ASCII.
fn decode_with_strays(bytes: &[u8], out: &mut String, context: &Context) -> Result<bool, Fault> {
    let (mut proven, mut warned) = (false, false);
    for chunk in bytes.utf8_chunks() {
        out.push_str(chunk.valid());
        proven |= !chunk.valid().is_ascii();
        if !chunk.invalid().is_empty() && !std::mem::replace(&mut warned, true) {
            let remedy = format!("it is read as windows-1252; {SET_ENCODING}");
            context.repair(out.len(), "a byte is not UTF-8", &remedy)?;
        }
        out.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    Ok(proven)
}

/// The first bytes of a document as text, good enough to see its ASCII.
pub(crate) fn preview(head: &[u8]) -> String {
    match Decoding::marked(head) {
        Some((Decoding::Utf8 { .. }, mark)) => String::from_utf8_lossy(&head[mark..]).into_owned(),
        Some((mut decoding, mark)) => {
            let mut text = String::new();
            let _ = decoding.decode(&head[mark..], false, &mut text, &Context::default());
            text
        }
        None => String::from_utf8_lossy(head).into_owned(),
    }
}

fn declared_in_xml(text: &str) -> Option<String> {
    let declaration =
        text.trim_start().strip_prefix("<?xml")?.strip_prefix([' ', '\t', '\r', '\n'])?.split('>').next()?;
    let value = declaration.split_once("encoding")?.1.trim_start().strip_prefix('=')?.trim_start();
    Some(value.strip_prefix(['"', '\''])?.split(['"', '\'']).next()?.to_owned()).filter(|label| !label.is_empty())
}
