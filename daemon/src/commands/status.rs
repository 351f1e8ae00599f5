//! `xcerptd status`

use crate::control::{self, ConfigArgument};
use crate::exit::{Failure, Outcome};
use std::io::Write;
use xcerptd_ledger::Ledger;
use xcerptd_runtime::deployment::Deployment;
use xcerptd_runtime::state::{self, LEDGER, Need};
use xcerptd_server::status::{self, Status};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: ConfigArgument,
    /// Print it as /api/status gives it
    #[arg(long)]
    json: bool,
    /// Exit with 1 if anything fails or is held
    #[arg(long)]
    check: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    let folder = arguments.config.state_folder()?;
    let status: Status = match state::lock(&folder, Need::Reading)? {
        Some(_lock) => {
            let loaded = Deployment::load(&arguments.config.config, xcerptd_server::logging::uses_colour());
            let deployment = loaded.deployment.ok_or(Failure::Usage(loaded.messages))?;
            let status = Ledger::open_to_read(&folder.join(LEDGER))
                .and_then(|ledger| status::stored_status(&ledger, &deployment));
            status.map_err(|error| state::refusal(&folder, error))?
        }
        None => {
            let mut json = Vec::new();
            control::ask(&folder, axum::http::Request::get("/api/status").body(().into())?, &mut json)?;
            serde_json::from_slice(&json)?
        }
    };
    let text = if arguments.json { serde_json::to_string_pretty(&status)? + "\n" } else { status::text(&status) };
    std::io::stdout().write_all(text.as_bytes())?;
    if arguments.check && status.has_trouble() { Err(Failure::Reported) } else { Ok(()) }
}
