//! Plans, matches and constructs the results of Xcerpt programs. It touches no file, network or clock.
//!
//! A [`Plan`] has [`Scan`]s, which run on one document at a time and make [`Block`]s. A block holds finished triples
//! for local goals, and answers for the [`Dataflow`], which does all that spans documents.

mod answers;
mod document;
mod filter;
mod flow;
mod formula;
mod head;
pub mod inquiry;
mod matching;
mod notice;
mod occurrences;
mod pattern;
mod plan;
mod run;
mod stream;
mod variables;

pub use document::{Block, BlockBuilder};
pub use flow::{Change, Dataflow};
pub use matching::{Dataset, DatasetBuilder, Numbering, TextReader, Views};
pub use notice::Notices;
pub use occurrences::bound_by_query as bound_variables;
pub use pattern::Needs;
pub use plan::{Goal, Plan, Resource, Scan};
pub use run::{Budget, Halt, Reason};
pub use stream::{Batch, Cutter, Cutting, Obstacle, Spill};
