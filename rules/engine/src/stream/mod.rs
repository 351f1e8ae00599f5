//! Cuts a document into batches of records while it is being read.
//!
//! A batch is the document with most of it left out: some records, under their ancestors. The whole pattern is matched
//! against each batch as against any tree, and the union of the answers is that of the document.

mod projection;
mod router;
mod sorter;
mod spill;
mod splitter;

pub use projection::Obstacle;
pub(crate) use projection::{Projection, is_per_triple};
pub use spill::Spill;
pub use splitter::{RecordBatch, RecordSplitter, SplitOptions};
