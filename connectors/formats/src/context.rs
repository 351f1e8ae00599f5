//! What all the readers of one document share: settings, limits, warnings and the files beside it.

use crate::error::{Fault, excerpt};
use crate::neighbours::{Found, Neighbours, Wanted};
use crate::{Position, ReadError, Settings, Warning, input};
use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A document gets no more warnings than this, and each only for its first place.
const MOST_WARNINGS: usize = 20;

#[derive(Debug, Default)]
pub(crate) struct Context {
    pub settings: Settings,
    pub address: String,
    pub base: String,
    /// The address of a file that is known by another. Its DTD lies beside that, and its name hints at the format.
    pub location: Option<String>,
    /// The charset that HTTP gave.
    pub charset: Option<String>,
    pub folder: Option<PathBuf>,
    pub neighbours: Option<Arc<dyn Neighbours>>,
    pub notes: Mutex<Notes>,
}

#[derive(Debug, Default)]
pub(crate) struct Notes {
    pub warnings: Vec<Warning>,
    /// How many of them have been handed out.
    pub taken: usize,
    /// Warnings, by index, whose place is still an offset in the text that is being scanned.
    unplaced: Vec<(usize, usize)>,
    pub dependencies: BTreeSet<PathBuf>,
    /// Why one of them could not be had just now. A library in between may turn that error into any other.
    pub unavailable: Option<String>,
}

impl Notes {
    pub fn depend_on(&mut self, path: &Path) {
        if !self.dependencies.contains(path) {
            self.dependencies.insert(path.to_owned());
        }
    }
}

impl Context {
    pub fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Records a warning, and gives its index if it is new. `place` is asked only then.
    fn record(&self, message: String, place: impl FnOnce() -> Option<Position>) -> Option<usize> {
        let warnings = &mut self.notes().warnings;
        if warnings.len() > MOST_WARNINGS || warnings.iter().any(|warning| warning.message == message) {
            return None;
        }
        if warnings.len() == MOST_WARNINGS {
            warnings.push(Warning { place: None, message: "there are more warnings than are shown".into() });
            return None;
        }
        warnings.push(Warning { place: place(), message });
        Some(warnings.len() - 1)
    }

    pub fn warn(&self, place: Option<Position>, message: String) {
        self.record(message, || place);
    }

    /// Warns about an offset in the text that is being scanned. [`Context::settle`] must follow.
    #[cold]
    pub fn warn_at(&self, offset: usize, message: String) {
        if let Some(index) = self.record(message, || None) {
            self.notes().unplaced.push((index, offset));
        }
    }

    /// A fault that has a remedy: an error when reading is strict, and else a warning.
    #[cold]
    pub fn repair(&self, offset: usize, cause: &str, remedy: &str) -> Result<(), Fault> {
        if self.settings.strict {
            return Err(Fault::syntax(offset, cause));
        }
        self.warn_at(offset, format!("{cause}; {remedy}"));
        Ok(())
    }

    /// As [`Context::repair`], outside a scanner.
    pub fn tolerate(&self, error: ReadError, remedy: &str) -> Result<(), ReadError> {
        match error {
            ReadError::Syntax { place, cause } if !self.settings.strict => {
                self.warn(place, format!("{cause}; {remedy}"));
                Ok(())
            }
            other => Err(other),
        }
    }

    /// Turns the offsets of recent warnings into places.
    pub fn settle(&self, origin: Position, text: &str) {
        let notes = &mut *self.notes();
        for (index, offset) in notes.unplaced.drain(..) {
            notes.warnings[index].place = Some(origin.after(&text[..text.floor_char_boundary(offset)]));
        }
    }

    #[inline]
    pub fn check_depth(&self, depth: usize) -> Result<(), ReadError> {
        let most = self.settings.limits.max_depth;
        if depth > most {
            return Err(ReadError::limit("max_depth", format!("the document nests more than {most} levels deep")));
        }
        Ok(())
    }

    #[inline]
    pub fn check_size(&self, bytes: usize) -> Result<(), ReadError> {
        if bytes > self.settings.limits.max_size { Err(self.too_large()) } else { Ok(()) }
    }

    #[cold]
    pub fn too_large(&self) -> ReadError {
        let most = self.settings.limits.max_size;
        ReadError::limit("max_size", format!("the document needs more than {most} bytes of memory"))
    }

    /// Appends all that `reader` has.
    pub fn read_all(&self, reader: impl Read, bytes: &mut Vec<u8>) -> Result<(), ReadError> {
        let room = self.settings.limits.max_size.saturating_sub(bytes.len()) as u64;
        reader.take(room.saturating_add(1)).read_to_end(bytes)?;
        self.check_size(bytes.len())
    }

    /// The content of a file that the document refers to, or why that is not read.
    pub fn neighbour(&self, address: &str) -> Result<Result<Vec<u8>, String>, ReadError> {
        let found = match input::file_path(address) {
            Some(path) => self.find(&Wanted { path, is_context: false })?,
            None => Err("is no local file, and nothing is fetched".into()),
        };
        Ok(found.map_err(|reason| format!("{} {reason}", excerpt(address))))
    }

    /// The reason is the rest of a sentence about the file.
    pub fn find(&self, wanted: &Wanted) -> Result<Result<Vec<u8>, String>, ReadError> {
        let found = match &self.neighbours {
            Some(neighbours) => neighbours.find(wanted),
            None => wanted.find(self.folder.as_deref(), &self.settings),
        };
        if found != Found::Forbidden {
            self.notes().depend_on(&wanted.path);
        }
        match found {
            Found::Content(bytes) => self.check_size(bytes.len()).map(|()| Ok(bytes)),
            Found::Forbidden => Ok(Err("lies outside the source's folder".into())),
            Found::Unopened(reason) => Ok(Err(reason)),
            Found::Unavailable(cause) => {
                let cause = format!("{}: {cause}", wanted.path.display());
                Err(std::io::Error::other(self.notes().unavailable.insert(cause).clone()).into())
            }
            Found::Unread(cause) => Err(std::io::Error::other(cause).into()),
        }
    }
}

/// Bounds what a document gains by repeating parts of itself.
#[derive(Debug)]
pub(crate) struct Expansion {
    /// The bytes of input so far.
    pub input: u64,
    /// How many files beside the document are counted in that.
    pub files: usize,
    spent: u64,
    factor: u64,
    /// What does the repeating, for the message.
    cause: &'static str,
}

impl Expansion {
    /// A smaller document counts as one of this size.
    const LEAST_INPUT: u64 = 256 << 10;
    /// Each repetition costs time, even that of nothing.
    const OVERHEAD: u64 = 16;

    pub fn new(context: &Context, input: usize, cause: &'static str) -> Expansion {
        Expansion { input: input as u64, files: 0, spent: 0, factor: context.settings.limits.max_expansion, cause }
    }

    #[inline]
    pub fn spend(&mut self, bytes: usize) -> Result<(), ReadError> {
        self.spent += bytes as u64 + Self::OVERHEAD;
        self.check(self.spent)
    }

    /// For a reader that does its own counting.
    #[inline]
    pub fn check(&self, total: u64) -> Result<(), ReadError> {
        if total > self.input.max(Self::LEAST_INPUT).saturating_mul(self.factor) {
            let cause = format!("{} expand the document to more than {} times its size", self.cause, self.factor);
            return Err(ReadError::limit("max_expansion", cause));
        }
        Ok(())
    }
}
