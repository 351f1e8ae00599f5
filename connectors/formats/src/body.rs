//! A document's unpacked bytes: a head that is always there, and a rest that can be read once.

use crate::compression::{self, Bytes, Method};
use crate::context::Context;
use crate::input::{self, OpenFile};
use crate::text::{CHUNK, read_some};
use crate::{Body, ReadError};
use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::sync::Arc;

/// A download of a `.gz` file is sometimes compressed again.
const MOST_LAYERS: usize = 3;

/// A body that can be opened again.
#[derive(Clone)]
enum Repeatable {
    Path(PathBuf),
    Bytes(Arc<[u8]>),
}

pub(crate) struct Content {
    /// The first bytes, or all.
    pub head: Vec<u8>,
    pub is_whole: bool,
    rest: Option<Bytes>,
    again: Option<Repeatable>,
    /// The size, where it is known before reading.
    size: Option<u64>,
}

impl Content {
    /// Reads the head. For a stream, it is cut short once `is_enough`.
    pub fn open(body: Body, context: &Context, is_enough: &dyn Fn(&[u8]) -> bool) -> Result<Content, ReadError> {
        let limits = &context.settings.limits;
        let (OpenFile { mut reader, mut size, mut meter }, again) = match body {
            Body::Path(path) => {
                let file = input::open_path(&path, limits)?;
                let again = file.size.map(|_| Repeatable::Path(path));
                (file, again)
            }
            Body::Bytes(bytes) => {
                let (reader, size) = (Box::new(Cursor::new(bytes.clone())), Some(bytes.len() as u64));
                (OpenFile { reader, size, meter: None }, Some(Repeatable::Bytes(bytes)))
            }
            Body::Reader(reader) => (OpenFile { reader, size: None, meter: None }, None),
        };
        for _ in 0..=MOST_LAYERS {
            // One byte more than a small file has, so that there is room to find its end.
            let mut head = vec![0; size.map_or(CHUNK, |size| size.saturating_add(1).min(CHUNK as u64) as usize)];
            let (mut length, mut is_whole) = (0, false);
            while length < CHUNK && !is_whole && Method::of(&head[..length]).is_none() {
                if again.is_none() && is_enough(&head[..length]) {
                    break;
                }
                if length == head.len() {
                    head.resize(CHUNK, 0);
                }
                let count = read_some(&mut reader, &mut head[length..])?;
                (length, is_whole) = (length + count, count == 0);
            }
            head.truncate(length);
            let Some(method) = Method::of(&head) else {
                return Ok(Content { head, is_whole, rest: (!is_whole).then_some(reader), again, size });
            };
            reader = compression::unpack(Box::new(Cursor::new(head).chain(reader)), method, &mut meter, limits)?;
            size = None;
        }
        Err(ReadError::syntax(format!("the document is compressed more than {MOST_LAYERS} times over")))
    }

    /// Whether a read may have to wait for a writer.
    pub fn may_block(&self) -> bool {
        !self.is_whole && self.again.is_none()
    }

    pub fn known_size(&self) -> Option<u64> {
        if self.is_whole { Some(self.head.len() as u64) } else { self.size }
    }

    fn take_rest(&mut self, context: &Context) -> Result<Bytes, ReadError> {
        if !self.is_whole && self.rest.is_none() {
            let body = match self.again.clone() {
                Some(Repeatable::Path(path)) => Body::Path(path),
                Some(Repeatable::Bytes(bytes)) => Body::Bytes(bytes),
                None => return Err(ReadError::Io(io::Error::other("a stream can be read only once"))),
            };
            *self = Content::open(body, context, &|_| false)?;
        }
        Ok(self.rest.take().unwrap_or_else(|| Box::new(io::empty())))
    }

    /// The head, and a reader of all bytes from the start.
    pub fn reader(&mut self, context: &Context) -> Result<(&[u8], Box<dyn Read + '_>), ReadError> {
        let rest = self.take_rest(context)?;
        Ok((&self.head, Box::new(self.head.as_slice().chain(rest))))
    }

    /// All bytes, which are kept from now on.
    pub fn whole(&mut self, context: &Context) -> Result<&[u8], ReadError> {
        if !self.is_whole {
            let size = self.size.map_or(0, |size| usize::try_from(size).unwrap_or(usize::MAX));
            context.check_size(size)?;
            let rest = self.take_rest(context)?;
            let length = self.head.len();
            self.head.reserve(size.saturating_sub(length));
            if let Err(error) = context.read_all(rest, &mut self.head) {
                self.head.truncate(length);
                self.head.shrink_to_fit();
                return Err(error);
            }
            self.is_whole = true;
        }
        context.check_size(self.head.len())?;
        Ok(&self.head)
    }
}
