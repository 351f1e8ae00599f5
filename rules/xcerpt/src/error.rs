//! What can go wrong.

use std::{fmt, io};
use xcerpt_engine::{EvalError, Reason};
use xcerpt_syntax::Diagnostic;
use xcerpt_syntax::model::{SourceFile, Span};
use xcerptd_formats::{ReadError, is_transient};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file of rules cannot be read.
    #[error("cannot read {path}: {cause}")]
    Load { path: String, cause: String },
    /// The program has errors. Its warnings come along.
    #[error("{0}")]
    Compile(Diagnostics),
    #[error("no goal of the program reads a resource \"{name}\"; those that are read: {}", listed(known))]
    UnknownResource { name: String, known: Vec<String> },
    /// The program reads a resource that is no path and has no location.
    #[error("nothing says where \"{name}\" is")]
    Unlocated { name: String, span: Span },
    /// A path or a glob is malformed.
    #[error("{place}: {cause}")]
    Location { place: String, cause: String },
    #[error("{name}: {error}")]
    Document { name: String, error: MatchError },
    /// A rule across documents gave up. `place` is that of the rule, as `file:line:column`.
    #[error("{place}: {error}")]
    Evaluation { place: String, error: EvalError },
    /// The receiver of the results failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

fn listed(names: &[String]) -> String {
    if names.is_empty() { "none".into() } else { names.join(", ") }
}

/// Why a document gives no results. The blocks that it has given so far are void.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MatchError {
    #[error(transparent)]
    Read(#[from] ReadError),
    /// `place` is that of the rule, as `file:line:column`.
    #[error("{place}: {error}")]
    Rule { place: String, error: EvalError },
    /// The receiver of the blocks failed, not the document.
    #[error(transparent)]
    Emit(io::Error),
    #[error("internal error, please report it: {0}")]
    Panic(String),
}

impl MatchError {
    /// Whether the same document and rules may well work on another try.
    pub fn is_transient(&self) -> bool {
        match self {
            MatchError::Read(ReadError::Io(error)) => is_transient(error),
            MatchError::Rule { error, .. } => error.reason == Reason::Cancelled,
            MatchError::Emit(_) => true,
            MatchError::Read(_) | MatchError::Panic(_) => false,
        }
    }
}

/// Messages about a program, with the text that they point into.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    pub list: Vec<Diagnostic>,
    pub files: Vec<SourceFile>,
}

impl Diagnostics {
    /// As a compiler shows them, each followed by an empty line.
    pub fn render(&self, colour: bool) -> String {
        self.list.iter().map(|diagnostic| diagnostic.render(&self.files, colour) + "\n\n").collect()
    }

    /// Without excerpts, for a log.
    pub fn summaries(&self) -> impl Iterator<Item = String> {
        self.list.iter().map(|diagnostic| {
            let parts = std::iter::once(&diagnostic.message).chain(&diagnostic.notes).chain(&diagnostic.help);
            format!("{}: {}", diagnostic.span.place(&self.files), parts.cloned().collect::<Vec<_>>().join("; "))
        })
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.render(false).trim_end())
    }
}
