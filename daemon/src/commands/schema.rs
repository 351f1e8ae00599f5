//! `xcerptd schema`

use crate::exit::Outcome;
use std::io::Write;

#[derive(clap::Args)]
pub struct Arguments {
    /// Print the reference of all settings, as Markdown
    #[arg(long)]
    reference: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    let text = if arguments.reference { xcerptd_config::reference() } else { xcerptd_config::json_schema() };
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}
