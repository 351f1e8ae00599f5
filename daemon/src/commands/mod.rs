//! One file for each command. Each has its `Arguments` and a `run`, and starts a runtime only if it needs one.

mod check;
mod convert;
mod eval;
mod explain;
mod query;
mod reading;
mod xpath;

use crate::exit::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check the config and the rules, without reading a source
    Check(check::Arguments),
    /// Run one program, with no config and no state
    Eval(eval::Arguments),
    /// Show how each rule runs and, with sources, what each of its parts matches
    Explain(explain::Arguments),
    /// Print the answers of a pattern
    Query(query::Arguments),
    /// Print a document as rules see it
    Convert(convert::Arguments),
    /// Stream an XPath 1.0 query over XML
    Xpath(xpath::Arguments),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Command::Check(arguments) => check::run(arguments),
            Command::Eval(arguments) => eval::run(arguments),
            Command::Explain(arguments) => explain::run(arguments),
            Command::Query(arguments) => query::run(arguments),
            Command::Convert(arguments) => convert::run(arguments),
            Command::Xpath(arguments) => xpath::run(arguments),
        }
    }
}
