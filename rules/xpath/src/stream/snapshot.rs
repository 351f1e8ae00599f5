//! The stacks and candidates, as a trace shows them.

use super::Machine;
use super::signal::Signal;
use crate::AnswerKind;
use serde::Serialize;

/// The stack of one transducer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct StackState {
    /// The id of a [`crate::Transducer`].
    pub transducer: usize,
    /// From the bottom up.
    pub entries: Vec<StackEntry>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct StackEntry {
    /// Of the open node that it belongs to. What passes along the whole stream has none.
    pub depth: Option<usize>,
    /// `true`, `false`, a number or string, or the name of an undecided condition such as `c3`.
    pub value: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct CandidateState {
    pub expression: usize,
    /// The node's rank in document order. An attribute has its element's.
    pub node: u64,
    pub kind: AnswerKind,
    /// The condition that it waits for. It is `true` if it waits only for its own end, or for an earlier candidate.
    pub condition: String,
    pub is_open: bool,
}

impl<A> Machine<A> {
    fn show(&self, signal: &Signal) -> String {
        match signal.current() {
            Signal::Nothing => "false".into(),
            Signal::True => "true".into(),
            Signal::Number(number) => number.to_string(),
            Signal::Text(text) => format!("{:?}", &text[..text.floor_char_boundary(40)]),
            Signal::List(items) => format!("{} nodes", items.len()),
            Signal::Pending(cell) => format!("c{}", cell.serial - self.first_cell + 1),
        }
    }

    /// Those that are not empty.
    pub fn stacks(&self) -> Vec<StackState> {
        let states = self.network.folds().map(|(id, _)| {
            let stack = &self.circuit.folds.stacks[id];
            let running = Some((None, &stack.running)).filter(|(_, signal)| !signal.is_nothing());
            let entries = running.into_iter().chain(stack.entries.iter().map(|(depth, signal)| (Some(*depth), signal)));
            let entries = entries.map(|(depth, signal)| StackEntry { depth, value: self.show(signal) }).collect();
            StackState { transducer: self.network.shown_id(id), entries }
        });
        states.filter(|state| !state.entries.is_empty()).collect()
    }

    /// The first `most` of each expression.
    pub fn candidates(&self, most: usize) -> Vec<CandidateState> {
        let queues = self.candidates.queues.iter();
        let states = queues.flat_map(|queue| {
            let alive = queue.waiting.iter().filter(|candidate| !candidate.condition.current().is_nothing());
            alive.take(most).map(|candidate| CandidateState {
                expression: queue.expression,
                node: candidate.rank,
                kind: AnswerKind::of_node(candidate.kind),
                condition: self.show(&candidate.condition),
                is_open: candidate.content.is_none(),
            })
        });
        states.collect()
    }
}
