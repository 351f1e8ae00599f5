//! `xcerptd check`

use crate::control::ConfigArgument;
use crate::deployment::Deployment;
use crate::exit::{Failure, Outcome};
use crate::logging::uses_colour;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The files of one program, to check without a config
    #[arg(value_name = "PROGRAM", conflicts_with = "config")]
    program: Vec<PathBuf>,
    #[command(flatten)]
    config: ConfigArgument,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    let is_config =
        |path: &PathBuf| path.extension().is_some_and(|extension| extension == "yaml" || extension == "yml");
    let (path, (messages, has_errors)) = match &arguments.program[..] {
        [] => (&arguments.config.config, check_config(&arguments.config.config)),
        [path] if is_config(path) => (path, check_config(path)),
        paths => {
            let compiled = xcerptd_lift::load_program(paths).compiled.map_err(Failure::usage)?;
            (&paths[0], (compiled.render(uses_colour()), compiled.has_errors()))
        }
    };
    if has_errors || (arguments.strict && !messages.is_empty()) {
        return Err(Failure::Usage(messages));
    }
    eprintln!("{messages}{} has no errors", path.display());
    Ok(())
}

fn check_config(path: &std::path::Path) -> (String, bool) {
    let loaded = Deployment::load(path, uses_colour());
    (loaded.messages, loaded.deployment.is_none())
}
