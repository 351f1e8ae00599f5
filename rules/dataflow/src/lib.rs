//! Incremental relational algebra with recursion, over rows of integers.
//!
//! A [`Circuit`] is a graph of operators that may have cycles. [`Runtime`] turns each cycle into a loop of
//! differential-dataflow. This crate knows nothing of Xcerpt, so that the heavy generic code compiles once.

mod circuit;
mod distinct;
mod operators;
mod packing;
mod render;
mod runtime;

pub use circuit::{Circuit, Emit, Id, Input, Output, Pace, Stream};
pub use runtime::Runtime;
