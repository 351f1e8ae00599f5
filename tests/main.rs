//! Tests that drive the real binary.

mod eval;
mod explain;
mod harness;
mod lifting;
mod reading;
mod xpath;
