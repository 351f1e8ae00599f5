//! `xcerptd refresh`, `accept` and `reload`, which only pass an order to the running daemon.

use crate::control::{self, ConfigArgument};
use crate::exit::Outcome;
use std::io::Write;

#[derive(clap::Args)]
pub struct Arguments {
    /// Without it, all sources
    source: Option<String>,
    #[command(flatten)]
    config: ConfigArgument,
}

pub fn for_source(order: &str, arguments: Arguments) -> Outcome {
    give(order, &arguments.source.unwrap_or_default(), &arguments.config)
}

pub fn give(order: &str, argument: &str, config: &ConfigArgument) -> Outcome {
    let answer = control::order(&config.state_folder()?, order, argument)?;
    Ok(std::io::stdout().write_all(answer.as_bytes())?)
}
