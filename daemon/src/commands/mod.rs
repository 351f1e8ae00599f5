//! One file for each command. Each has its `Arguments` and a `run`, and starts a runtime only if it needs one.

mod check;

use crate::exit::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check the config and the rules, without reading a source
    Check(check::Arguments),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Command::Check(arguments) => check::run(arguments),
        }
    }
}
