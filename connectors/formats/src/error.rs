//! Why a document was refused, and what was repaired in it.

use std::{fmt, io};
use xcerpt_terms::Stop;

/// A place in a document. Both numbers start at 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: u64,
    pub column: u64,
}

impl Position {
    pub(crate) const START: Position = Position { line: 1, column: 1 };

    /// The place behind `text`, if that starts here.
    pub(crate) fn after(self, text: &str) -> Position {
        let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64;
        match memchr::memrchr(b'\n', text.as_bytes()) {
            Some(last) => Position { line: self.line + lines, column: text[last..].chars().count() as u64 },
            None => Position { line: self.line, column: self.column + text.chars().count() as u64 },
        }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "line {}, column {}", self.line, self.column)
    }
}

fn lead(place: &Option<Position>) -> String {
    place.map_or(String::new(), |place| format!("{place}: "))
}

/// Why a document could not be read. The message leaves the document's address to the caller.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    /// The bytes could not be had. Another try may work.
    #[error(transparent)]
    Io(io::Error),
    /// The bytes are not what the view needs.
    #[error("{}{cause}", lead(place))]
    Syntax { place: Option<Position>, cause: String },
    /// The document passes the limit that `setting` names.
    #[error("{}{cause}; if that is intended, raise `{setting}` (--{})", lead(place), setting.replace('_', "-"))]
    Limit { place: Option<Position>, cause: String, setting: &'static str },
    /// The consumer asked to stop.
    #[error(transparent)]
    Stop(#[from] Stop),
}

impl ReadError {
    pub fn place(&self) -> Option<Position> {
        match self {
            ReadError::Syntax { place, .. } | ReadError::Limit { place, .. } => *place,
            ReadError::Io(_) | ReadError::Stop(_) => None,
        }
    }

    pub(crate) fn syntax(cause: impl Into<String>) -> ReadError {
        ReadError::Syntax { place: None, cause: cause.into() }
    }

    pub(crate) fn limit(setting: &'static str, cause: String) -> ReadError {
        ReadError::Limit { place: None, cause, setting }
    }

    /// Gives the error a place, unless it has one.
    pub(crate) fn at(mut self, position: Position) -> ReadError {
        if let ReadError::Syntax { place, .. } | ReadError::Limit { place, .. } = &mut self {
            place.get_or_insert(position);
        }
        self
    }
}

/// Whether an error is one of the machine at this moment, and says nothing about the file.
pub fn is_transient(error: &io::Error) -> bool {
    use io::ErrorKind::*;
    // These have no kind of their own: EIO, ENFILE and EMFILE.
    matches!(error.raw_os_error(), Some(5 | 23 | 24))
        || matches!(
            error.kind(),
            ResourceBusy | StorageFull | QuotaExceeded | OutOfMemory | TimedOut | WouldBlock | StaleNetworkFileHandle
        )
}

// An error of ours keeps its kind on the way through a library's `Read`.
impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> ReadError {
        error.downcast().unwrap_or_else(ReadError::Io)
    }
}

impl From<ReadError> for io::Error {
    fn from(error: ReadError) -> io::Error {
        match error {
            ReadError::Io(error) => error,
            other => io::Error::new(io::ErrorKind::InvalidData, other),
        }
    }
}

/// Something that was repaired, guessed or left out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub place: Option<Position>,
    pub message: String,
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", lead(&self.place), self.message)
    }
}

/// Why a scanner cannot go on. It is small, because the hottest functions return it.
#[derive(Debug)]
pub(crate) enum Fault {
    /// The text ends inside a token.
    More,
    Stop(Stop),
    /// An error at an offset in the text.
    At(usize, Box<ReadError>),
}

impl Fault {
    #[cold]
    pub fn syntax(offset: usize, cause: impl Into<String>) -> Fault {
        ReadError::syntax(cause).offset(offset)
    }

    /// "expected …, but found …", or a request for more text.
    #[cold]
    pub fn expected(what: &str, text: &str, offset: usize) -> Fault {
        match text[offset..].chars().next() {
            Some(found) => Fault::syntax(offset, format!("expected {what}, but found {found:?}")),
            None => Fault::More,
        }
    }

    /// The error, for a scanner that had all of `text`.
    pub fn locate(self, origin: Position, text: &str) -> ReadError {
        match self {
            Fault::More => ReadError::syntax("the document ends early").at(origin.after(text)),
            Fault::Stop(stop) => stop.into(),
            Fault::At(offset, error) => error.at(origin.after(&text[..text.floor_char_boundary(offset)])),
        }
    }
}

impl ReadError {
    #[cold]
    pub(crate) fn offset(self, offset: usize) -> Fault {
        Fault::At(offset, Box::new(self))
    }
}

impl From<Stop> for Fault {
    fn from(stop: Stop) -> Fault {
        Fault::Stop(stop)
    }
}

/// The start of `text`, short enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    let shown = &text[..text.floor_char_boundary(80)];
    format!("{}{}", shown.replace(char::is_control, " "), if shown.len() < text.len() { "…" } else { "" })
}
