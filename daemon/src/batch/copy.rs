//! Keeps what is read from a pipe or the network, so that it can be read again to explain a result.

use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};
use xcerptd_formats::{Body, Input};

/// The input without its body, and the bytes so far.
type Kept = (Input, Vec<u8>);

/// It is dropped when it grows too large.
#[derive(Clone, Default)]
pub struct Copy(Arc<Mutex<Option<Kept>>>);

struct Copier {
    reader: Box<dyn Read + Send>,
    copy: Copy,
    limit: usize,
}

fn with_body(input: &Input, body: Body) -> Input {
    Input {
        neighbours: input.neighbours.clone(),
        address: input.address.clone(),
        base: input.base.clone(),
        media_type: input.media_type.clone(),
        folder: input.folder.clone(),
        body,
    }
}

impl Copy {
    fn with<T>(&self, work: impl FnOnce(&mut Option<Kept>) -> T) -> T {
        work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn record(&self, input: Input, limit: usize) -> Input {
        let head = with_body(&input, Body::Bytes(Arc::default()));
        let reader: Box<dyn Read + Send> = match input.body {
            Body::Reader(reader) => reader,
            Body::Bytes(bytes) => Box::new(io::Cursor::new(bytes)),
            Body::Path(path) => match std::fs::File::open(&path) {
                Ok(file) => Box::new(file),
                Err(_) => return with_body(&head, Body::Path(path)),
            },
        };
        let input = with_body(&head, Body::Reader(Box::new(Copier { reader, copy: self.clone(), limit })));
        self.with(|copy| *copy = Some((head, Vec::new())));
        input
    }

    pub fn size(&self) -> Option<u64> {
        self.with(|copy| Some(copy.as_ref()?.1.len() as u64))
    }

    pub fn input(&self) -> Option<Input> {
        self.with(|copy| copy.as_ref().map(|(head, bytes)| with_body(head, Body::Bytes(bytes[..].into()))))
    }
}

impl Read for Copier {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.copy.with(|copy| {
            copy.take_if(|(_, bytes)| bytes.len() + count > self.limit);
            copy.iter_mut().for_each(|(_, bytes)| bytes.extend_from_slice(&buffer[..count]));
        });
        Ok(count)
    }
}
