//! Cuts a document into batches of records while it is being read.
//!
//! A batch is the document with most of it left out: some records, under their ancestors. The whole pattern is matched
//! against each batch as against any tree, and the union of the answers is that of the document.

mod cutter;
mod interest;
mod router;
mod sorter;
mod spill;

pub use cutter::{Batch, Cutter, Cutting};
pub use interest::Obstacle;
pub(crate) use interest::{Interest, is_per_triple};
pub use spill::Spill;
