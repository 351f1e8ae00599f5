//! `xcerptd compact`

use crate::control::ConfigArgument;
use crate::exit::Outcome;
use crate::state::{self, Need, State};
use std::io::Write;

pub fn run(config: ConfigArgument) -> Outcome {
    let folder = config.state_folder()?;
    let Some(lock) = state::lock(&folder, Need::Writing)? else { return super::orders::give("compact", "", &config) };
    Ok(std::io::stdout().write_all(State::open_locked(&folder, lock)?.compact()?.as_bytes())?)
}
