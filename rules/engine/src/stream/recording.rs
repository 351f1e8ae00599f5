//! Events as bytes, for a part of a document that has to wait for its end.

use indexmap::IndexSet;
use std::io::{self, BufRead, Write};
use xcerpt_terms::{Attributes, Events, Name, Stop};

const END: u32 = 0;
const TEXT: u32 = 1;
/// A start tag is this plus the number of its name.
const START: u32 = 2;

pub struct Recording<W> {
    pub out: W,
    pub names: IndexSet<Name>,
    /// Roughly the bytes of memory that the events would take as a tree.
    pub size: usize,
}

impl<W: Write> Recording<W> {
    pub fn new(out: W) -> Recording<W> {
        Recording { out, names: IndexSet::new(), size: 0 }
    }

    fn number(&mut self, number: u32) -> io::Result<()> {
        self.size += 12;
        self.out.write_all(&number.to_le_bytes())
    }

    fn string(&mut self, text: &str) -> io::Result<()> {
        self.size += text.len();
        self.number(text.len().try_into().map_err(io::Error::other)?)?;
        self.out.write_all(text.as_bytes())
    }

    fn name(&mut self, name: &Name) -> u32 {
        self.names.get_index_of(name).unwrap_or_else(|| self.names.insert_full(name.clone()).0) as u32
    }

    pub fn start(&mut self, name: &Name, attributes: &Attributes) -> io::Result<()> {
        [START + self.name(name), attributes.len() as u32].into_iter().try_for_each(|number| self.number(number))?;
        attributes.iter().try_for_each(|(name, value)| {
            let name = self.name(name);
            self.number(name).and_then(|()| self.string(value))
        })
    }

    pub fn text(&mut self, text: &str) -> io::Result<()> {
        self.number(TEXT).and_then(|()| self.string(text))
    }

    pub fn end(&mut self) -> io::Result<()> {
        self.number(END)
    }
}

/// Gives the events again. The outer error is that of reading, the inner that of the consumer.
pub fn play(mut bytes: impl BufRead, names: &IndexSet<Name>, events: &mut impl Events) -> io::Result<Result<(), Stop>> {
    fn number(bytes: &mut impl BufRead) -> io::Result<u32> {
        let mut number = [0; 4];
        bytes.read_exact(&mut number).map(|()| u32::from_le_bytes(number))
    }
    fn string<'a>(bytes: &mut impl BufRead, buffer: &'a mut Vec<u8>) -> io::Result<&'a str> {
        buffer.resize(number(bytes)? as usize, 0);
        bytes.read_exact(buffer)?;
        str::from_utf8(buffer).map_err(io::Error::other)
    }
    let name = |number: u32| names.get_index(number as usize).ok_or(io::ErrorKind::InvalidData);
    let (mut buffer, mut attributes) = (Vec::new(), Attributes::default());
    while !bytes.fill_buf()?.is_empty() {
        let consumed = match number(&mut bytes)? {
            END => events.end(),
            TEXT => events.text(string(&mut bytes, &mut buffer)?),
            start => {
                attributes.clear();
                for _ in 0..number(&mut bytes)? {
                    attributes.push(name(number(&mut bytes)?)?.clone(), string(&mut bytes, &mut buffer)?);
                }
                events.start(name(start - START)?, &attributes)
            }
        };
        if consumed.is_err() {
            return Ok(consumed);
        }
    }
    Ok(Ok(()))
}
