//! What goes wrong at run time without stopping the run. It is counted by its place in the program.

use crate::context::{EvalError, Reason};
use std::collections::BTreeMap;
use xcerpt_syntax::Diagnostic;
use xcerpt_syntax::model::{SourceFile, Span};
use xcerpt_terms::{Value, View};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Failed { function: &'static str, reason: &'static str },
    InlineMarkup,
    ElementAsIri,
    LiteralSubject,
    NoPredicate,
    NoGraphName,
    NoIri,
    EmptyLabel,
    NoWebAddress,
    Unreadable(View),
    SparqlFailed,
    Undefined,
}

/// For each place and cause: how often it happened, and the first case.
#[derive(Clone, Debug, Default)]
pub struct RuleWarnings(BTreeMap<(Span, Cause), (u64, String)>);

impl RuleWarnings {
    pub(crate) fn record(&mut self, span: Span, cause: Cause, example: impl FnOnce() -> String) {
        self.0.entry((span, cause)).or_insert_with(|| (0, example())).0 += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How often anything happened.
    pub fn count(&self) -> u64 {
        self.0.values().map(|entry| entry.0).sum()
    }

    pub fn merge(&mut self, later: RuleWarnings) {
        for (key, (count, example)) in later.0 {
            self.0.entry(key).or_insert((0, example)).0 += count;
        }
    }

    /// One warning for each place and cause. `files` are those of the program.
    pub fn diagnostics(&self, files: &[SourceFile]) -> Vec<Diagnostic> {
        let describe = |(&(span, cause), (count, example)): (&(Span, Cause), &(u64, String))| {
            let (code, message, help) = cause.describe(span.text(files));
            let times = if *count == 1 { "once".to_owned() } else { format!("{count} times") };
            let note = if example.is_empty() {
                format!("this happened {times}")
            } else {
                format!("this happened {times}, for example with {example}")
            };
            Diagnostic::warning(code, message, span).with_note(note).with_help(help)
        };
        self.0.iter().map(describe).collect()
    }
}

impl Cause {
    /// The code, the message and the fix. `written` is the program's text at the place.
    fn describe(self, written: &str) -> (&'static str, String, String) {
        let fixed = |code, message: &str, help: &str| (code, message.to_owned(), help.to_owned());
        match self {
            Cause::Failed { function, reason } => (
                "failed-function",
                format!(
                    "`{}` gave no value: {reason}",
                    if function == "strdt" && written.contains("^^") { "^^" } else { function }
                ),
                "what needs the value is left out; `coalesce( )` supplies another, and `where` skips such records"
                    .to_owned(),
            ),
            Cause::InlineMarkup => (
                "inline-markup",
                "this element has markup in its text, so the pattern does not match it".to_owned(),
                format!("write `[ text {written} ]` to read all its text, whatever markup it holds"),
            ),
            Cause::ElementAsIri => (
                "element-as-iri",
                "an element was cast to the IRI of its name".to_owned(),
                format!("write `normalize({written})` for its text, or bind the text with `[ text var … ]`"),
            ),
            Cause::LiteralSubject => (
                "literal-as-subject",
                "a literal cannot be a subject, so a blank node took its place".to_owned(),
                format!(
                    "write `iri({written})` if it is an address, or `_:name({written})` for a blank node of your own"
                ),
            ),
            Cause::NoPredicate => (
                "bad-predicate",
                "only an IRI can be a predicate, so the triple was left out".to_owned(),
                format!("make one with `iri({written})`"),
            ),
            Cause::NoGraphName => (
                "bad-graph-name",
                "a literal cannot name a graph, so its triples were left out".to_owned(),
                format!("make an IRI with `iri({written})`"),
            ),
            Cause::NoIri => fixed(
                "bad-name",
                "this name makes no IRI, so the triple was left out",
                "its namespace is not an absolute IRI; build one with `iri(concat( ))`",
            ),
            Cause::EmptyLabel => fixed(
                "empty-label",
                "an empty text cannot be a label, so the term was left out",
                "supply another with `if( )`",
            ),
            Cause::NoWebAddress => fixed(
                "no-web-address",
                "this is no `http` or `https` address, so it was not followed",
                "resolve a relative link first, with `iri(var Link, var Base)` in a rule's head",
            ),
            Cause::Unreadable(view) => (
                "unreadable-text",
                format!("a text could not be read as {view}"),
                "the pattern does not match such a text".to_owned(),
            ),
            Cause::SparqlFailed => {
                fixed("failed-sparql", "the SPARQL query failed", "it gives the answers that it had by then")
            }
            Cause::Undefined => fixed(
                "undefined-result",
                "some results of this rule are neither true nor false, and are withheld",
                "they depend on their own negation; break the cycle through `not`",
            ),
        }
    }
}

impl EvalError {
    pub fn diagnostic(&self) -> Diagnostic {
        let error = |code| Diagnostic::error(code, self.to_string(), self.rule);
        match self.reason {
            Reason::GrowthRounds(_) | Reason::GrowthBytes(_) => error("endless-growth").with_help(
                "bound the recursion, for example with `where var N < 100`, or raise the limit if it does end",
            ),
            Reason::Answers(_) | Reason::Steps(_) | Reason::ResultSize => error("too-much-work")
                .with_help("parts that share no variable multiply; join them, or make their results in separate rules"),
            Reason::Cancelled | Reason::Damaged | Reason::Internal => error("stopped"),
        }
    }
}

/// A value, short enough to quote.
pub fn excerpt(value: &Value) -> String {
    const LONGEST: usize = 80;
    let mut text = String::new();
    match value {
        Value::Element(element) if element.node().end() - element.node().id() < 1000 => {
            xcerpt_terms::markup::write_xml(element.node(), &mut text)
        }
        Value::Element(element) => text = format!("<{}>…", element.node().name().map_or("", |name| name.local())),
        Value::Iri(iri) => text = format!("<{iri}>"),
        _ => text = format!("{:?}", value.as_text()),
    }
    if text.len() > LONGEST { format!("{}…", &text[..text.floor_char_boundary(LONGEST)]) } else { text }
}
