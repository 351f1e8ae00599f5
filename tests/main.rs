//! Tests that drive the real binary.

mod cluster;
mod daemon;
mod eval;
mod explain;
mod harness;
mod harvest;
mod language;
mod lifting;
mod project;
mod reading;
mod web;
mod why;
mod xpath;
