//! Evaluation in one pass over a stream of events.

mod candidates;
mod circuit;
mod folds;
mod gate;
mod machine;
mod plans;
mod results;
mod signal;
mod snapshot;
mod surroundings;
mod tape;
mod values;
mod watch;

pub use machine::{Machine, Output};
pub use snapshot::{CandidateState, StackEntry, StackState};
