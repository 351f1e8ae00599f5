//! Events in a temporary file, for records that have to wait for the end of their parent.

use std::io::{self, Read, Seek, Write};
use xcerpt_terms::codec::{Decoder, Encoder};
use xcerpt_terms::{Events, Stop};

/// Events are written in chunks of about this size, each with its length before it.
const CHUNK: usize = 1 << 18;

pub trait Spill: Read + Write + Seek {}

impl<T: Read + Write + Seek> Spill for T {}

pub type OpenSpill = fn() -> io::Result<Box<dyn Spill>>;

pub struct SpilledEvents {
    file: Box<dyn Spill>,
    chunks: usize,
    encoder: Encoder,
}

impl SpilledEvents {
    pub fn new(file: Box<dyn Spill>) -> SpilledEvents {
        SpilledEvents { file, chunks: 0, encoder: Encoder::default() }
    }

    /// For the next event.
    pub fn encoder(&mut self) -> io::Result<&mut Encoder> {
        if self.encoder.bytes().len() >= CHUNK {
            let chunk = std::mem::take(&mut self.encoder).finish();
            self.file.write_all(&chunk.len().to_le_bytes())?;
            self.file.write_all(&chunk)?;
            self.chunks += 1;
        }
        Ok(&mut self.encoder)
    }

    /// Gives the events again. The outer error is that of reading, the inner that of the consumer.
    pub fn play(mut self, events: &mut impl Events) -> io::Result<Result<(), Stop>> {
        self.file.rewind()?;
        let (mut length, mut chunk) = ([0; size_of::<usize>()], Vec::new());
        for _ in 0..self.chunks {
            self.file.read_exact(&mut length)?;
            chunk.resize(usize::from_le_bytes(length), 0);
            self.file.read_exact(&mut chunk)?;
            if let Err(stop) = Decoder::new(&chunk).events(events).map_err(io::Error::other)? {
                return Ok(Err(stop));
            }
        }
        Decoder::new(self.encoder.bytes()).events(events).map_err(io::Error::other)
    }
}
