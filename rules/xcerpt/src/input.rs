//! A document of a run. It is opened on the pool, and can be read again to explain a result.

use std::io::{self, Read};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use xcerpt_common::lock;
use xcerptd_formats::{Body, Input, ReadError, Settings};

type Opener = Box<dyn FnOnce() -> Result<Input, ReadError> + Send>;

/// A document, and the resources that it belongs to.
pub struct InputDocument {
    /// For messages.
    pub name: String,
    /// Indexes in [`Program::resources`](crate::Program::resources).
    pub resources: Vec<usize>,
    /// Replaces the run's settings.
    pub settings: Option<Box<Settings>>,
    state: Arc<Mutex<State>>,
}

enum State {
    Unopened(Opener),
    /// A file, bytes, or a reader that has not been read.
    Known(Input),
    /// What a stream has given so far.
    Copied(Input, Vec<u8>),
    Lost,
}

/// How many more bytes of documents that are no files may be kept.
pub(crate) type CopyAllowance = Arc<AtomicUsize>;

fn take_from(allowance: &CopyAllowance, bytes: usize) -> bool {
    allowance.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes)).is_ok()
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

fn try_clone(input: &Input) -> Option<Input> {
    match &input.body {
        Body::Path(path) => Some(with_body(input, Body::Path(path.clone()))),
        Body::Bytes(bytes) => Some(with_body(input, Body::Bytes(bytes.clone()))),
        Body::Reader(_) => None,
    }
}

impl InputDocument {
    pub fn new(name: String, resources: Vec<usize>, input: Input) -> InputDocument {
        InputDocument { name, resources, settings: None, state: Arc::new(State::Known(input).into()) }
    }

    /// For a document that takes time or memory to get. `open` is called when its turn has come.
    pub fn lazy(
        name: String,
        resources: Vec<usize>,
        open: impl FnOnce() -> Result<Input, ReadError> + Send + 'static,
    ) -> InputDocument {
        InputDocument { name, resources, settings: None, state: Arc::new(State::Unopened(Box::new(open)).into()) }
    }

    pub(crate) fn open(&self, allowance: &CopyAllowance) -> Result<Input, ReadError> {
        let state = std::mem::replace(&mut *lock(&self.state), State::Lost);
        let mut input = match state {
            State::Unopened(open) => open()?,
            State::Known(input) => input,
            State::Copied(..) | State::Lost => return Err(io::Error::other("it can be read only once").into()),
        };
        // An entry of an archive has no metadata.
        if let Body::Path(path) = &input.body
            && path.metadata().is_ok_and(|file| !file.is_file())
        {
            input.body = Body::Reader(Box::new(std::fs::File::open(path)?));
        }
        *lock(&self.state) = match (&input.body, try_clone(&input)) {
            (Body::Bytes(bytes), _) if !take_from(allowance, bytes.len()) => State::Lost,
            (_, Some(copy)) => State::Known(copy),
            (_, None) => State::Copied(with_body(&input, Body::Bytes(Arc::default())), Vec::new()),
        };
        if let Body::Reader(reader) = input.body {
            input.body =
                Body::Reader(Box::new(Copier { reader, state: self.state.clone(), allowance: allowance.clone() }));
        }
        Ok(input)
    }

    /// In bytes, for a file and for what was kept of another document.
    pub fn size(&self) -> Option<u64> {
        match &*lock(&self.state) {
            State::Known(Input { body: Body::Path(path), .. }) => Some(path.metadata().map_or(0, |file| file.len())),
            State::Known(Input { body: Body::Bytes(bytes), .. }) => Some(bytes.len() as u64),
            State::Copied(_, bytes) => Some(bytes.len() as u64),
            State::Known(_) | State::Unopened(_) | State::Lost => None,
        }
    }

    pub(crate) fn reopen(&self) -> Option<Input> {
        match &*lock(&self.state) {
            State::Known(input) => try_clone(input),
            State::Copied(input, bytes) => Some(with_body(input, Body::Bytes(bytes[..].into()))),
            State::Unopened(_) | State::Lost => None,
        }
    }
}

struct Copier {
    reader: Box<dyn Read + Send>,
    state: Arc<Mutex<State>>,
    allowance: CopyAllowance,
}

impl Read for Copier {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        let state = &mut *lock(&self.state);
        match state {
            State::Copied(_, bytes) if take_from(&self.allowance, count) => bytes.extend_from_slice(&buffer[..count]),
            _ => *state = State::Lost,
        }
        Ok(count)
    }
}
