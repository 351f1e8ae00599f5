//! What a worker found in a document, as frames: the blocks, and then a conclusion.

use crate::frames;
use crate::protocol::damaged;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use std::io::{self, Write};
use xcerpt::{Block, Emit, MatchError, MatchReport, Matcher, Program};
use xcerptd_fetch::SpooledBody;

/// Starts the error of a document that the cluster cannot deal with, though nothing need be wrong with it.
pub const SET_ASIDE: &str = "it is set aside";

pub(crate) fn set_aside(cause: impl std::fmt::Display) -> String {
    format!("{SET_ASIDE}, because {cause}; `xcerptd refresh` or `run --retry` tries it again")
}

#[derive(Serialize, Deserialize)]
pub struct Conclusion {
    /// The warnings, or why the document cannot be read.
    pub outcome: Result<Vec<String>, String>,
    /// The `file:` URL of each other file that it needs, with the signature that the file had.
    pub dependencies: Vec<(String, String)>,
}

impl Conclusion {
    /// The error is one that may pass, and says nothing about the document.
    pub fn of(report: MatchReport, program: &Program, dependencies: Vec<(String, String)>) -> Result<Self, MatchError> {
        let outcome = match report.error {
            Some(error) if error.is_transient() => return Err(error),
            Some(error) => Err(error.to_string()),
            None => Ok(report.messages(program)),
        };
        Ok(Conclusion { outcome, dependencies })
    }
}

#[derive(Serialize, Deserialize)]
enum Frame {
    Block { quads: Vec<(usize, ByteBuf)>, answers: ByteBuf, answer_count: usize },
    End(Conclusion),
}

pub(crate) fn put_block(out: &mut impl Write, block: Block) -> io::Result<()> {
    let Block { quads, answers, answer_count } = block;
    let quads = quads.into_iter().map(|(goal, lines)| (goal, lines.into())).collect();
    frames::put(out, &Frame::Block { quads, answers: answers.into(), answer_count })
}

pub(crate) fn put_conclusion(out: &mut impl Write, conclusion: Conclusion) -> io::Result<()> {
    frames::put(out, &Frame::End(conclusion))
}

/// Emits what `matcher` would have emitted. Damage is an error of the kind [`io::ErrorKind::InvalidData`].
pub fn unpack_matches(matches: &SpooledBody, matcher: &Matcher, emit: Emit<'_>) -> io::Result<Conclusion> {
    let mut input = matches.reader()?;
    loop {
        match frames::take(&mut input)? {
            Frame::Block { quads, answers, answer_count } => {
                if quads.iter().any(|(goal, _)| *goal >= matcher.program.plan().goals().len()) {
                    return Err(damaged("it names a goal that the rules do not have"));
                }
                let quads = quads.into_iter().map(|(goal, lines)| (goal, lines.into_vec())).collect();
                emit(Block { quads, answers: answers.into_vec(), answer_count })?;
            }
            Frame::End(conclusion) => return Ok(conclusion),
        }
    }
}
