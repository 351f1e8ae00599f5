//! A run that reports its state after each event.

use crate::{Answer, AnswerKind, Answers, CandidateState, Explanation, Options, StackState, StreamEvaluator, XPath};
use serde::Serialize;
use std::fmt;
use xcerpt_terms::{Attributes, Events, Name, Stop};

/// A step lists no more candidates of one expression, and no more bytes of an event's text.
const MOST_CANDIDATES: usize = 50;
const LONGEST_TEXT: usize = 60;

/// One event, and the state after it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Step {
    /// Such as `<a>`, `"text"` or `</a>`.
    pub event: String,
    /// The rank in document order of the node that it belongs to. The document is 0.
    pub node: u64,
    pub depth: usize,
    pub stacks: Vec<StackState>,
    pub candidates: Vec<CandidateState>,
    /// Those that this event released.
    pub answers: Vec<TracedAnswer>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct TracedAnswer {
    pub expression: usize,
    pub kind: AnswerKind,
    pub text: String,
}

struct Collected(Vec<TracedAnswer>);

impl Answers for Collected {
    fn answer(&mut self, Answer { expression, kind, text, .. }: Answer) -> Result<(), Stop> {
        self.0.push(TracedAnswer { expression, kind, text: text.into() });
        Ok(())
    }
}

/// As a [`StreamEvaluator`], but it gives a [`Step`] for each event, and one for the document's end.
pub struct Trace<F> {
    run: StreamEvaluator<Collected>,
    observe: F,
    /// The rank and name of each open element.
    open: Vec<(u64, String)>,
}

fn shorten(text: &str) -> String {
    let shown = &text[..text.floor_char_boundary(LONGEST_TEXT)];
    format!("{}{}", shown.escape_debug(), if shown.len() < text.len() { "…" } else { "" })
}

fn qualified(name: &Name) -> String {
    if name.prefix().is_empty() { name.local().into() } else { format!("{}:{}", name.prefix(), name.local()) }
}

impl<F: FnMut(Step) -> Result<(), Stop>> Trace<F> {
    pub fn new(expressions: &[XPath], options: Options, observe: F) -> Trace<F> {
        let run = StreamEvaluator::new(expressions, Options { in_pieces: false, ..options }, Collected(Vec::new()));
        Trace { run, observe, open: Vec::new() }
    }

    /// The transducers that the steps refer to.
    pub fn explanation(&self) -> Explanation {
        self.run.explanation()
    }

    pub fn finish(&mut self) -> Result<(), Stop> {
        self.run.finish()?;
        let (stacks, candidates, answers) = (Vec::new(), Vec::new(), std::mem::take(&mut self.run.answers().0));
        (self.observe)(Step { event: "end of document".into(), node: 0, depth: 0, stacks, candidates, answers })
    }

    fn report(&mut self, event: String, node: u64, depth: usize) -> Result<(), Stop> {
        let (stacks, candidates) = (self.run.machine.stacks(), self.run.machine.candidates(MOST_CANDIDATES));
        let answers = std::mem::take(&mut self.run.answers().0);
        (self.observe)(Step { event, node, depth, stacks, candidates, answers })
    }

    fn report_child(&mut self, event: String) -> Result<(), Stop> {
        self.report(event, self.run.machine.rank, self.open.len() + 1)
    }
}

impl<F: FnMut(Step) -> Result<(), Stop>> Events for Trace<F> {
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        self.run.start(name, attributes)?;
        let written = attributes.iter().map(|(name, value)| format!(" {}=\"{}\"", qualified(name), shorten(value)));
        self.report_child(format!("<{}{}>", qualified(name), written.collect::<String>()))?;
        self.open.push((self.run.machine.rank, qualified(name)));
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<(), Stop> {
        self.run.text(text)?;
        self.report_child(format!("\"{}\"", shorten(text)))
    }

    fn end(&mut self) -> Result<(), Stop> {
        self.run.end()?;
        let (node, name) = self.open.pop().unwrap_or_default();
        self.report(format!("</{name}>"), node, self.open.len() + 1)
    }

    fn declare(&mut self, prefix: &str, namespace: &str) -> Result<(), Stop> {
        self.run.declare(prefix, namespace)
    }

    fn comment(&mut self, text: &str) -> Result<(), Stop> {
        self.run.comment(text)?;
        self.report_child(format!("<!--{}-->", shorten(text)))
    }

    fn instruction(&mut self, target: &str, data: &str) -> Result<(), Stop> {
        self.run.instruction(target, data)?;
        self.report_child(format!("<?{target} {}?>", shorten(data)))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "#{} {}", self.node, self.event)?;
        for stack in &self.stacks {
            let entries = stack.entries.iter().map(|entry| match entry.depth {
                Some(depth) => format!("{depth}:{}", entry.value),
                None => entry.value.clone(),
            });
            writeln!(out, "    stack t{} [{}]", stack.transducer, entries.collect::<Vec<_>>().join(" "))?;
        }
        for candidate in &self.candidates {
            let state = match (candidate.condition.as_str(), candidate.is_open) {
                ("true", true) => "is certain, and open".into(),
                ("true", false) => "is certain, and waits its turn".into(),
                (condition, _) => format!("if {condition}"),
            };
            writeln!(out, "    candidate #{} of expression {} {state}", candidate.node, candidate.expression + 1)?;
        }
        for answer in &self.answers {
            writeln!(out, "    answer of expression {}: {}", answer.expression + 1, shorten(&answer.text))?;
        }
        Ok(())
    }
}
