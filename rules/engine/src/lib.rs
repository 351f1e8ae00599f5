//! Plans, matches and constructs the results of Xcerpt programs. It touches no file, network or clock.
//!
//! A [`Plan`] has [`Scan`]s, which run on one document at a time and make [`Block`]s. A block holds finished triples
//! for local goals, and answers for the [`Dataflow`], which does all that spans documents.

mod answers;
mod context;
mod document;
pub mod explain;
mod filter;
mod flow;
mod formula;
mod head;
mod matching;
mod occurrences;
mod pattern;
mod plan;
mod stream;
mod variables;
mod warning;

pub use context::{Budget, EvalError, Reason};
pub use document::{Block, BlockBuilder};
pub use flow::{Change, Dataflow};
pub use matching::{Dataset, DatasetBuilder, Numbering, TextReader, Views};
pub use occurrences::bound_by_query as bound_variables;
pub use pattern::Needs;
pub use plan::{Goal, Plan, Resource, Scan};
pub use stream::{Obstacle, RecordBatch, RecordSplitter, Spill, SplitOptions};
pub use warning::RuleWarnings;
