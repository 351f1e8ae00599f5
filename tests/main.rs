//! Tests that drive the real binary.

mod harness;
mod xpath;
