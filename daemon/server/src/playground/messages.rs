//! Messages and places, as the web page takes them.

use serde_json::{Value, json};
use xcerpt_syntax::Diagnostic;
use xcerpt_syntax::model::{SourceFile, Span};

/// Turns offsets in bytes into JavaScript's, and into lines.
pub struct Places<'a> {
    pub(super) text: &'a str,
    /// For each byte and for the end: the UTF-16 units before it, and its line.
    table: Vec<(u32, u32)>,
}

impl<'a> Places<'a> {
    pub fn new(text: &'a str) -> Places<'a> {
        let (mut table, mut here) = (Vec::with_capacity(text.len() + 1), (0, 1));
        for character in text.chars() {
            table.extend(std::iter::repeat_n(here, character.len_utf8()));
            here = (here.0 + character.len_utf16() as u32, here.1 + u32::from(character == '\n'));
        }
        table.push(here);
        Places { text, table }
    }

    /// Adds `from`, `to` and `line` to an object.
    pub(super) fn locate(&self, span: Span, mut object: Value) -> Value {
        let [from, to] = [span.start, span.end].map(|offset| self.table[(offset as usize).min(self.text.len())]);
        (object["from"], object["to"], object["line"]) = (from.0.into(), to.0.into(), from.1.into());
        object
    }

    /// Only a diagnostic in the first of the files has a place.
    pub(super) fn message(&self, diagnostic: &Diagnostic, files: &[SourceFile]) -> Value {
        let Diagnostic { message, span, labels, notes, help, .. } = diagnostic;
        let label = |(place, text): &(Span, String)| match place == span {
            true => text.clone(),
            false => format!("{}: {text}", place.place(files)),
        };
        let elsewhere = (span.file != 0).then(|| format!("in {}", span.place(files)));
        let notes: Vec<_> = elsewhere.into_iter().chain(labels.iter().map(label)).chain(notes.clone()).collect();
        let place = (span.file == 0).then(|| self.locate(*span, json!({})));
        let severity = if diagnostic.is_error() { "error" } else { "warning" };
        json!({ "severity": severity, "text": message, "notes": notes, "help": help, "place": place })
    }
}

/// A message that has no place in the rules.
pub(super) fn plain(severity: &str, text: impl ToString) -> Value {
    json!({ "severity": severity, "text": text.to_string(), "notes": [], "help": null, "place": null })
}
