//! Tests that drive the real binary.

mod harness;
mod lifting;
mod reading;
mod xpath;
