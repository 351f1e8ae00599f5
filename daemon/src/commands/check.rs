//! `xcerptd check`

use crate::control::ConfigArgument;
use crate::exit::{Failure, Outcome};
use std::path::PathBuf;
use xcerptd_runtime::deployment::Deployment;
use xcerptd_server::logging::uses_colour;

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
        paths => match xcerpt::FileLoader::default().load(paths) {
            Ok(program) => (&paths[0], (program.warnings().render(uses_colour()), false)),
            Err(error) => return Err(crate::messages::refusal(error)),
        },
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
