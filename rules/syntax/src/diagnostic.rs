//! Errors and warnings that point into a program.

use crate::model::{SourceFile, Span};
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// Boxed, because the parser's results are on the stack at every level of nesting.
pub(crate) type Outcome<T> = Result<T, Box<Diagnostic>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    /// A name such as `unbound-variable`. `docs/messages.md` explains each.
    pub code: &'static str,
    pub message: String,
    pub span: Span,
    /// Remarks on `span` itself, or on other places.
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
    /// The fix.
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn error(code: &'static str, message: impl Into<String>, span: Span) -> Diagnostic {
        let message = message.into();
        Diagnostic { severity: Severity::Error, code, message, span, labels: Vec::new(), notes: Vec::new(), help: None }
    }

    pub fn warning(code: &'static str, message: impl Into<String>, span: Span) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(code, message, span) }
    }

    #[must_use]
    pub fn with_label(mut self, span: Span, text: impl Into<String>) -> Diagnostic {
        self.labels.push((span, text.into()));
        self
    }

    #[must_use]
    pub fn with_note(mut self, text: impl Into<String>) -> Diagnostic {
        self.notes.push(text.into());
        self
    }

    #[must_use]
    pub fn with_help(mut self, text: impl Into<String>) -> Diagnostic {
        self.help = Some(text.into());
        self
    }

    pub(crate) fn fail<T>(self) -> Outcome<T> {
        Err(Box::new(self))
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// The message with its source lines, as a compiler shows it. It has no final line end.
    pub fn render(&self, files: &[SourceFile], colour: bool) -> String {
        let level = if self.is_error() { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(&self.message).id(self.code));
        let mut shown = Vec::new();
        for index in std::iter::once(self.span.file).chain(self.labels.iter().map(|(span, _)| span.file)) {
            let Some(file) = files.get(index as usize).filter(|_| !shown.contains(&index)) else { continue };
            shown.push(index);
            let mut snippet = Snippet::source(&file.text).path(&file.name);
            if index == self.span.file {
                let own = self.labels.iter().find(|(span, _)| *span == self.span).map(|(_, text)| text.as_str());
                snippet = snippet.annotation(AnnotationKind::Primary.span(self.span.range_in(&file.text)).label(own));
            }
            for (span, text) in self.labels.iter().filter(|(span, _)| span.file == index && *span != self.span) {
                snippet = snippet.annotation(AnnotationKind::Context.span(span.range_in(&file.text)).label(text));
            }
            group = group.element(snippet);
        }
        group = group.elements(self.notes.iter().map(|note| Level::NOTE.message(printable(note))));
        group = group.elements(self.help.iter().map(|help| Level::HELP.message(printable(help))));
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }
}

/// Notes may quote data, and the renderer passes their control characters on to the terminal.
fn printable(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\n', "\u{fffd}")
}

impl Span {
    /// From the start of this span to the end of `last`.
    #[must_use]
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end.max(self.end), ..self }
    }

    pub fn contains(self, other: Span) -> bool {
        self.file == other.file && self.start <= other.start && other.end <= self.end
    }

    fn range_in(self, text: &str) -> std::ops::Range<usize> {
        let start = text.floor_char_boundary(self.start as usize);
        start..text.ceil_char_boundary(self.end as usize).max(start)
    }

    /// What is written here.
    pub fn text(self, files: &[SourceFile]) -> &str {
        files.get(self.file as usize).map_or("", |file| &file.text[self.range_in(&file.text)])
    }

    /// `file:line:column`
    pub fn place(self, files: &[SourceFile]) -> String {
        let Some(file) = files.get(self.file as usize) else { return String::new() };
        let (line, column) = line_and_column(&file.text, self.start as usize);
        format!("{}:{line}:{column}", file.name)
    }
}

/// Both count from 1, and the column counts characters.
pub(crate) fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(offset)];
    let line_start = before.rfind('\n').map_or(0, |end| end + 1);
    (before.matches('\n').count() + 1, before[line_start..].chars().count() + 1)
}

/// A piece of a program that is short enough to quote in a message.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let text = xcerpt_terms::normalize(text);
    if text.len() <= LONGEST { text.into() } else { format!("{}…", &text[..text.floor_char_boundary(LONGEST)]) }
}
