//! Relational operations on factorised answers. Each spells out only the variables that it looks at.

pub mod choice;
mod index;
mod rewrite;
mod split;

pub use index::{Index, join};
pub use rewrite::{Restrictor, retain};
pub use split::{Equality, Key, Row, each_value, partition, place_order, project};
