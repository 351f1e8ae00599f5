//! Xcerpt's own format for documents: data terms.

mod read;
mod write;

pub use read::{TermError, TermLimits, read_term};
pub use write::write_term;
