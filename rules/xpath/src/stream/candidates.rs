//! The nodes that may be answers. Each is buffered until it is decided and those before it are out.

use super::circuit::Focus;
use super::signal::Signal;
use super::surroundings::Surroundings;
use super::tape::{self, Tape};
use crate::answers::{Answer, AnswerKind, Answers, Form, Options};
use crate::syntax::Kinds;
use std::collections::VecDeque;
use xcerpt_terms::{Name, Stop};

/// A certain answer is given in pieces once this much of it has piled up.
const PIECE: usize = 32 << 10;
const FIRST_SWEEP: usize = 8;

pub struct Candidate {
    pub rank: u64,
    pub kind: Kinds,
    pub condition: Signal,
    /// None while the node is open.
    pub content: Option<String>,
}

pub struct Queue {
    pub expression: usize,
    pub waiting: VecDeque<Candidate>,
    /// The length at which rejected candidates are next swept out.
    sweep_at: usize,
    is_busy: bool,
}

/// A candidate whose end is yet to come.
struct Open {
    queue: usize,
    rank: u64,
    depth: usize,
    condition: Signal,
    /// What comes before its part of the tape.
    head: String,
    start: usize,
}

#[derive(Default)]
pub struct Recorder {
    pub tape: Tape,
    open: Vec<Open>,
}

impl Recorder {
    #[inline]
    pub fn is_on(&self) -> bool {
        !self.open.is_empty()
    }

    #[inline]
    fn drop_rejected(&mut self) {
        if self.is_on() {
            self.open.retain_mut(|open| !open.condition.refresh().is_nothing());
            if self.open.is_empty() {
                self.tape.clear();
            }
        }
    }
}

pub struct Candidates {
    pub queues: Vec<Queue>,
    /// The queues that may hold any.
    busy: Vec<usize>,
    pub markup: Recorder,
    pub plain: Recorder,
    form: Form,
    in_pieces: bool,
    /// What the queues hold.
    bytes: usize,
}

impl Candidate {
    fn bytes(&self) -> usize {
        size_of::<Candidate>() + self.content.as_ref().map_or(0, String::len)
    }
}

impl Candidates {
    /// There is a queue for each of these expressions.
    pub fn new(expressions: impl Iterator<Item = usize>, options: &Options) -> Candidates {
        let queue = |expression| Queue { expression, waiting: VecDeque::new(), sweep_at: FIRST_SWEEP, is_busy: false };
        let queues: Vec<_> = expressions.map(queue).collect();
        // Pieces of different answers must not mix.
        let in_pieces = options.in_pieces && queues.len() == 1;
        let (busy, markup, plain) = Default::default();
        Candidates { queues, busy, markup, plain, form: options.form, in_pieces, bytes: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.bytes + self.markup.tape.bytes() + self.plain.tape.bytes()
    }

    #[inline]
    pub fn is_idle(&self) -> bool {
        self.busy.is_empty()
    }

    #[inline]
    pub fn is_recording(&self) -> bool {
        self.markup.is_on() || self.plain.is_on()
    }

    pub fn add(&mut self, index: usize, mut condition: Signal, focus: &Focus, surroundings: &Surroundings) {
        if condition.refresh().is_nothing() {
            return;
        }
        let content = focus.text.map(|text| leaf(focus.kind, focus.name, text, self.form));
        if content.is_none() {
            let is_plain = self.form == Form::Text || focus.kind == Kinds::TEXT;
            let (head, replaced) = match focus.name.filter(|_| !is_plain) {
                Some(name) => tape::head(name, focus.depth, surroundings, self.form == Form::Record),
                None => Default::default(),
            };
            let recorder = if is_plain { &mut self.plain } else { &mut self.markup };
            recorder.tape.enter();
            let (start, condition) = (recorder.tape.position() + replaced, condition.clone());
            recorder.open.push(Open { queue: index, rank: focus.rank, depth: focus.depth, condition, head, start });
        }
        let (queue, candidate) =
            (&mut self.queues[index], Candidate { rank: focus.rank, kind: focus.kind, condition, content });
        if queue.waiting.len() >= queue.sweep_at {
            self.bytes -= queue.waiting.iter().map(Candidate::bytes).sum::<usize>();
            queue.waiting.retain_mut(|candidate| !candidate.condition.refresh().is_nothing());
            self.bytes += queue.waiting.iter().map(Candidate::bytes).sum::<usize>();
            queue.sweep_at = FIRST_SWEEP + 2 * queue.waiting.len();
        }
        self.bytes += candidate.bytes();
        queue.waiting.push_back(candidate);
        if !std::mem::replace(&mut queue.is_busy, true) {
            self.busy.push(index);
        }
    }

    /// The node at `depth` has ended, and is on the tapes.
    pub fn end(&mut self, depth: usize, answers: &mut dyn Answers) -> Result<(), Stop> {
        for recorder in [&mut self.plain, &mut self.markup] {
            let first = recorder.open.iter().rposition(|open| open.depth != depth).map_or(0, |outer| outer + 1);
            if first == recorder.open.len() {
                continue;
            }
            for mut open in recorder.open.drain(first..) {
                let (queue, rest) = (&mut self.queues[open.queue], recorder.tape.since(open.start));
                let index = queue.waiting.partition_point(|candidate| candidate.rank < open.rank);
                match (open.condition.refresh(), queue.waiting.get_mut(index)) {
                    (Signal::Nothing, _) | (_, None) => {}
                    (Signal::True, Some(candidate)) if index == 0 && open.head.is_empty() => {
                        let kind = AnswerKind::of_node(candidate.kind);
                        self.bytes -= candidate.bytes();
                        queue.waiting.pop_front();
                        answers.answer(Answer { expression: queue.expression, kind, text: rest, is_complete: true })?;
                    }
                    (_, Some(candidate)) => {
                        self.bytes += open.head.len() + rest.len();
                        candidate.content = Some(open.head + rest);
                    }
                }
            }
            if first == 0 {
                recorder.tape.clear();
            }
        }
        Ok(())
    }

    /// Gives the answers that are certain, complete and next in order, and forgets rejected candidates.
    pub fn release(&mut self, answers: &mut dyn Answers) -> Result<(), Stop> {
        self.markup.drop_rejected();
        self.plain.drop_rejected();
        for &index in &self.busy {
            let queue = &mut self.queues[index];
            let is_ready = |candidate: &mut Candidate| match candidate.condition.refresh() {
                Signal::Pending(_) => false,
                known => known.is_nothing() || candidate.content.is_some(),
            };
            while let Some(candidate) = queue.waiting.pop_front_if(is_ready) {
                self.bytes -= candidate.bytes();
                if let (Signal::True, Some(text)) = (&candidate.condition, &candidate.content) {
                    let kind = AnswerKind::of_node(candidate.kind);
                    answers.answer(Answer { expression: queue.expression, kind, text, is_complete: true })?;
                }
            }
            queue.is_busy = !queue.waiting.is_empty();
        }
        self.busy.retain(|&index| self.queues[index].is_busy);
        Ok(())
    }

    #[inline]
    pub fn has_piece(&self) -> bool {
        self.markup.tape.bytes() + self.plain.tape.bytes() > PIECE
    }

    /// Gives what there is of the next answer, if that is certain, and drops what no candidate needs of the tapes.
    pub fn release_piece(&mut self, answers: &mut dyn Answers) -> Result<(), Stop> {
        for recorder in [&mut self.plain, &mut self.markup] {
            if let Some(open) = recorder.open.first_mut().filter(|_| self.in_pieces)
                && let Some(next) = self.queues[0].waiting.front().filter(|next| next.rank == open.rank)
                && let Signal::True = open.condition.refresh()
            {
                let (expression, kind) = (self.queues[0].expression, AnswerKind::of_node(next.kind));
                for text in [&std::mem::take(&mut open.head), recorder.tape.since(open.start)] {
                    if !text.is_empty() {
                        answers.answer(Answer { expression, kind, text, is_complete: false })?;
                    }
                }
                open.start = recorder.tape.position();
            }
            if let Some(needed) = recorder.open.iter().map(|open| open.start).min() {
                recorder.tape.drop_before(needed);
            }
        }
        Ok(())
    }
}

/// A node that is no element and no text, as an answer shows it or, for a comment or instruction, as it is written.
pub fn leaf(kind: Kinds, name: Option<&Name>, text: &str, form: Form) -> String {
    let target = name.map_or("", |name| name.local());
    match kind {
        Kinds::COMMENT if form != Form::Text => format!("<!--{text}-->"),
        Kinds::INSTRUCTION if form != Form::Text && text.is_empty() => format!("<?{target}?>"),
        Kinds::INSTRUCTION if form != Form::Text => format!("<?{target} {text}?>"),
        _ => text.into(),
    }
}
