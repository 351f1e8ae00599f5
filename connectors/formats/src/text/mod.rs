//! A window of decoded text that moves over a document, so that a scanner needs no I/O and constant memory.

mod encoding;

pub(crate) use encoding::{Decoding, preview};

use crate::context::Context;
use crate::error::Fault;
use crate::{Position, ReadError};
use std::io::{self, Read};
use xcerpt_terms::markup::is_xml_character;

/// The most that one read asks for.
pub(crate) const CHUNK: usize = 64 << 10;
/// An unfinished token longer than this is scanned again only once the window has doubled.
const LONG_TOKEN: usize = 4 * CHUNK;

/// What is done to the text before a scanner sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cleaning {
    None,
    /// Every line ends in `\n`.
    LineEnds,
    /// Also, there are only characters that XML allows.
    Xml,
}

/// Decodes and cleans a text piece by piece.
struct Decoder {
    decoding: Decoding,
    /// The bytes of a byte-order mark that are still to be skipped.
    mark: usize,
    cleaning: Cleaning,
    after_return: bool,
}

impl Decoder {
    /// Appends to `out`, which starts at `origin`, and gives the number of bytes used.
    fn append(
        &mut self,
        bytes: &[u8],
        last: bool,
        out: &mut String,
        origin: Position,
        context: &Context,
    ) -> Result<usize, ReadError> {
        let (start, mark) = (out.len(), self.mark.min(bytes.len()));
        self.mark -= mark;
        let used = self.decoding.decode(&bytes[mark..], last, out, context);
        context.settle(origin, out);
        let used = used.map_err(|fault| fault.locate(origin, out))?;
        if self.cleaning != Cleaning::None && out.len() > start {
            let after_return = std::mem::replace(&mut self.after_return, out.ends_with('\r'));
            if after_return && out[start..].starts_with('\n') {
                out.remove(start);
            }
            if memchr::memchr(b'\r', &out.as_bytes()[start..]).is_some() {
                let piece = out.split_off(start);
                let mut lines = piece.split('\r');
                out.extend(lines.next());
                lines.for_each(|line| out.extend(["\n", line.strip_prefix('\n').unwrap_or(line)]));
            }
        }
        if self.cleaning == Cleaning::Xml
            && let Some((offset, character)) = first_outside_xml(&out[start..])
        {
            let cause = format!("XML does not allow the character U+{:04X}", character as u32);
            let repaired = context.repair(start + offset, &cause, "it is read as U+FFFD");
            context.settle(origin, out);
            repaired.map_err(|fault| fault.locate(origin, out))?;
            let piece = out.split_off(start);
            out.push_str(&piece.replace(|character| !is_xml_character(character), "\u{fffd}"));
        }
        Ok(mark + used)
    }
}

fn first_outside_xml(text: &str) -> Option<(usize, char)> {
    // No early exit, so that the loop is vectorised. U+FFFE and U+FFFF start with 0xEF.
    let suspect = |byte: u8| ((byte < b' ') & (byte != b'\n') & (byte != b'\t')) | (byte == 0xef);
    if !text.bytes().fold(false, |any, byte| any | suspect(byte)) {
        return None;
    }
    let suspects = text.bytes().enumerate().filter(|&(_, byte)| suspect(byte));
    suspects.filter_map(|(at, _)| Some((at, text[at..].chars().next()?))).find(|found| !is_xml_character(found.1))
}

/// Decodes a whole document.
pub(crate) fn decode(
    bytes: &[u8],
    (decoding, mark): (Decoding, usize),
    cleaning: Cleaning,
    context: &Context,
) -> Result<String, ReadError> {
    let mut text = String::with_capacity(bytes.len());
    Decoder { decoding, mark, cleaning, after_return: false }.append(
        bytes,
        true,
        &mut text,
        Position::START,
        context,
    )?;
    Ok(text)
}

pub(crate) struct Window<'a> {
    pub context: &'a Context,
    reader: Box<dyn Read + 'a>,
    /// Starts with `waiting` bytes that are part of a character.
    bytes: Vec<u8>,
    waiting: usize,
    decoder: Decoder,
    text: String,
    origin: Position,
    /// How much of `text` has been scanned.
    used: usize,
    ended: bool,
}

impl<'a> Window<'a> {
    pub fn new(
        reader: Box<dyn Read + 'a>,
        (decoding, mark): (Decoding, usize),
        cleaning: Cleaning,
        context: &'a Context,
    ) -> Window<'a> {
        let decoder = Decoder { decoding, mark, cleaning, after_return: false };
        let (bytes, text, origin) = (vec![0; CHUNK], String::new(), Position::START);
        Window { context, reader, bytes, waiting: 0, decoder, text, origin, used: 0, ended: false }
    }

    /// Reads on, and lets `scan` use as much of the text as it can. Gives whether there is more.
    ///
    /// `scan` gets the text and whether that is the last, and gives the length that it used.
    #[inline]
    pub fn step(&mut self, scan: impl FnOnce(&str, bool) -> Result<usize, Fault>) -> Result<bool, ReadError> {
        self.advance()?;
        let used = scan(&self.text, self.ended);
        self.context.settle(self.origin, &self.text);
        self.used = used.map_err(|fault| fault.locate(self.origin, &self.text))?;
        Ok(!self.ended)
    }

    /// The place of an offset in the text of the latest step.
    pub fn position(&self, offset: usize) -> Position {
        self.origin.after(&self.text[..self.text.floor_char_boundary(offset)])
    }

    fn advance(&mut self) -> Result<(), ReadError> {
        self.origin = self.position(self.used);
        self.text.drain(..std::mem::take(&mut self.used));
        let wanted = if self.text.len() > LONG_TOKEN { self.text.len() * 2 } else { 0 };
        self.context.check_size(self.text.len()).map_err(|error| error.at(self.origin))?;
        loop {
            let count = read_some(&mut self.reader, &mut self.bytes[self.waiting..])?;
            let bytes = &self.bytes[..self.waiting + count];
            self.ended = count == 0;
            let used = self.decoder.append(bytes, self.ended, &mut self.text, self.origin, self.context)?;
            self.waiting = bytes.len() - used;
            self.bytes.copy_within(used..used + self.waiting, 0);
            if self.ended || self.text.len() >= wanted || self.context.check_size(self.text.len()).is_err() {
                return Ok(());
            }
        }
    }
}

/// Gives the text as UTF-8, for a parser that is not ours.
impl Read for Window<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.used == self.text.len() && !self.ended {
            self.advance()?;
        }
        let count = (&self.text.as_bytes()[self.used..]).read(buffer)?;
        self.used += count;
        Ok(count)
    }
}

pub(crate) fn read_some(reader: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match reader.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// The offset of the first byte from `at` on that is no white space.
#[inline]
pub(crate) fn skip_space(text: &str, mut at: usize) -> usize {
    while text.as_bytes().get(at).is_some_and(|&byte| xcerpt_terms::is_space(byte)) {
        at += 1;
    }
    at
}
