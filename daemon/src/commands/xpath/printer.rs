//! Writes answers to standard output, one after another.

use serde::Serialize;
use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use xcerpt_terms::Stop;
use xcerpt_xpath::{Answer, AnswerKind, Answers};

pub struct Printer {
    out: BufWriter<StdoutLock<'static>>,
    as_json: bool,
    is_numbered: bool,
    /// How many more answers are wanted.
    remaining: u64,
    /// Whether an answer has begun and not ended.
    is_within: bool,
    has_found: bool,
    failure: Option<io::Error>,
}

#[derive(Serialize)]
struct Line<'a> {
    expression: usize,
    kind: AnswerKind,
    value: &'a str,
}

impl Printer {
    pub fn new(as_json: bool, is_numbered: bool, limit: Option<u64>) -> Printer {
        let (out, remaining) = (BufWriter::with_capacity(64 << 10, io::stdout().lock()), limit.unwrap_or(u64::MAX));
        Printer { out, as_json, is_numbered, remaining, is_within: false, has_found: false, failure: None }
    }

    /// Whether there was an answer other than what an empty node-set gives.
    pub fn has_found(&self) -> bool {
        self.has_found
    }

    /// A failure stops the reader, and is kept for [`Printer::finish`].
    fn check(&mut self, written: io::Result<()>) -> Result<(), Stop> {
        written.map_err(|error| {
            self.failure = Some(error);
            Stop::Asked
        })
    }

    fn write_json(&mut self, value: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut self.out, value)?;
        self.out.write_all(b"\n")
    }

    /// An explanation, or a step of a trace.
    pub fn print(&mut self, value: &(impl Display + Serialize)) -> Result<(), Stop> {
        let written = if self.as_json { self.write_json(value) } else { write!(self.out, "{value}") };
        let written = written.and_then(|()| self.out.flush());
        self.check(written)
    }

    fn write(&mut self, answer: Answer) -> io::Result<()> {
        if self.as_json {
            return self.write_json(&Line { expression: answer.expression + 1, kind: answer.kind, value: answer.text });
        }
        if self.is_numbered && !self.is_within {
            write!(self.out, "{}\t", answer.expression + 1)?;
        }
        self.is_within = !answer.is_complete;
        self.out.write_all(answer.text.as_bytes())?;
        if answer.is_complete { self.out.write_all(b"\n") } else { Ok(()) }
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.is_within && self.failure.is_none() {
            self.out.write_all(b"\n")?;
        }
        self.failure.take().map_or_else(|| self.out.flush(), Err)
    }
}

impl Answers for &mut Printer {
    fn answer(&mut self, answer: Answer) -> Result<(), Stop> {
        let is_empty = matches!(
            (answer.kind, answer.text),
            (AnswerKind::Number, "0") | (AnswerKind::String, "") | (AnswerKind::Boolean, "false")
        );
        self.has_found |= !is_empty;
        self.remaining -= u64::from(answer.is_complete);
        let written = self.write(answer);
        self.check(written)?;
        if self.remaining == 0 { Err(Stop::Asked) } else { Ok(()) }
    }

    fn pause(&mut self) -> Result<(), Stop> {
        let flushed = self.out.flush();
        self.check(flushed)
    }
}
