//! What a run gives, and in what form.

use crate::syntax::{Kinds, Type};
use serde::Serialize;
use xcerpt_terms::Stop;

/// How nodes are written. A text, attribute or namespace node is always its string-value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Form {
    /// XML. An element declares the namespaces that it inherits.
    #[default]
    Markup,
    /// As `Markup`, and an element also states the `xml:lang` and `xml:base` that it inherits.
    Record,
    /// The string-value.
    Text,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub form: Form,
    /// Whether an answer that is certain may be given before its end has been read. This needs a single expression.
    pub in_pieces: bool,
    /// Roughly the most bytes for candidates, or for the document if it has to be held. Past it, events fail with
    /// [`Stop::TooLarge`].
    pub memory: usize,
    /// Whether to hold the document even for expressions that can stream.
    pub in_memory: bool,
    /// The document's base IRI, for [`Form::Record`].
    pub base: String,
}

impl Default for Options {
    fn default() -> Options {
        Options { form: Form::Markup, in_pieces: false, memory: 1 << 30, in_memory: false, base: String::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum AnswerKind {
    Document,
    Element,
    Text,
    Comment,
    ProcessingInstruction,
    Attribute,
    Namespace,
    Boolean,
    Number,
    String,
}

impl AnswerKind {
    pub(crate) fn of_node(kind: Kinds) -> AnswerKind {
        use AnswerKind::*;
        [Document, Element, Text, Comment, ProcessingInstruction, Attribute, Namespace]
            [kind.0.trailing_zeros() as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Answer<'a> {
    /// The index of the expression.
    pub expression: usize,
    pub kind: AnswerKind,
    pub text: &'a str,
    /// If not, the next piece of the same answer comes next.
    pub is_complete: bool,
}

impl Answer<'_> {
    pub(crate) fn of_value(expression: usize, kind: Type, text: &str) -> Answer<'_> {
        let kind = match kind {
            Type::Boolean => AnswerKind::Boolean,
            Type::Number => AnswerKind::Number,
            Type::Text | Type::Nodes => AnswerKind::String,
        };
        Answer { expression, kind, text, is_complete: true }
    }
}

/// Receives each expression's answers in document order.
pub trait Answers {
    fn answer(&mut self, answer: Answer) -> Result<(), Stop>;

    /// The reader may now wait for input, so this is the time to flush.
    fn pause(&mut self) -> Result<(), Stop> {
        Ok(())
    }
}

impl<F: FnMut(Answer) -> Result<(), Stop>> Answers for F {
    fn answer(&mut self, answer: Answer) -> Result<(), Stop> {
        self(answer)
    }
}
