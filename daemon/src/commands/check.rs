//! `xcerptd check`

use crate::exit::{Failure, Outcome};
use std::path::PathBuf;
use xcerptd_config::ConfigFile;

#[derive(clap::Args)]
pub struct Arguments {
    /// The config
    #[arg(short, long, value_name = "FILE", default_value = "xcerptd.yaml")]
    config: PathBuf,
}

pub fn run(arguments: Arguments) -> Outcome {
    let config = ConfigFile::open(&arguments.config).and_then(|file| file.config()).map_err(Failure::usage)?;
    crate::logging::configure(&config.log);
    Ok(())
}
