//! From an expression's text to its checked tree.

mod calls;
mod lexer;
mod parser;
mod tree;

pub use parser::parse;
pub use tree::{Axis, Expr, Kinds, Path, Start, Step, Test, Type};

use std::ops::Range;

/// What is wrong with an expression.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Error {
    /// In bytes of the expression. It is empty where something is missing at the end.
    pub span: Range<usize>,
    /// The kind of fault, which stays the same from release to release.
    pub code: &'static str,
    pub cause: String,
    pub fix: Option<String>,
}

const SYNTAX: &str = "xpath-syntax";
const UNKNOWN_NAME: &str = "xpath-unknown-name";
const UNKNOWN_PREFIX: &str = "xpath-unknown-prefix";
const ARGUMENTS: &str = "xpath-arguments";
const NO_NODES: &str = "xpath-not-nodes";
const TOO_LARGE: &str = "xpath-too-large";

impl Error {
    fn new(code: &'static str, span: Range<usize>, cause: impl Into<String>) -> Error {
        Error { span, code, cause: cause.into(), fix: None }
    }

    fn with_fix(self, fix: impl Into<String>) -> Error {
        Error { fix: Some(fix.into()), ..self }
    }

    /// Replaces the fix if one of the `known` names is close to the written one.
    fn with_nearest<'a>(self, written: &str, known: impl Iterator<Item = &'a str>) -> Error {
        match xcerpt_common::nearest(written, known) {
            Some(nearest) => self.with_fix(format!("did you mean `{nearest}`?")),
            None => self,
        }
    }
}
