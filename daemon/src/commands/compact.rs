//! `xcerptd compact`

use crate::control::ConfigArgument;
use crate::exit::Outcome;
use std::io::Write;
use xcerptd_runtime::state::{self, Need, State};
use xcerptd_server::Storage;

pub fn run(config: ConfigArgument) -> Outcome {
    let folder = config.state_folder()?;
    let Some(lock) = state::lock(&folder, Need::Writing)? else { return super::orders::give("compact", "", &config) };
    Ok(std::io::stdout().write_all(Storage::new(State::open_locked(&folder, lock)?)?.compact()?.as_bytes())?)
}
