//! `xcerptd why`

use crate::control::{self, ConfigArgument};
use crate::exit::{Failure, Outcome};
use anyhow::anyhow;
use std::io::Write;
use std::path::Path;
use xcerptd_ledger::Ledger;
use xcerptd_runtime::deployment::Deployment;
use xcerptd_runtime::state::{self, LEDGER, Need};
use xcerptd_server::provenance::{self, Account, Kept, Refusal};

#[derive(clap::Args)]
pub struct Arguments {
    /// The triple as in Turtle, with the prefixes of the rules, such as '<https://example.org/ada> foaf:name "Ada"'
    #[arg(required = true)]
    triple: Vec<String>,
    #[command(flatten)]
    config: ConfigArgument,
    /// Print it as /api/why gives it
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    let (folder, triple) = (arguments.config.state_folder()?, arguments.triple.join(" "));
    let account = match state::lock(&folder, Need::Reading)? {
        Some(_lock) => ask_the_ledger(&arguments.config.config, &folder, &triple)?,
        None => {
            let (question, mut answer) = (serde_json::json!({ "triple": triple }).to_string(), Vec::new());
            control::ask(&folder, axum::http::Request::post("/api/why").body(question.into())?, &mut answer)?;
            serde_json::from_slice(&answer)?
        }
    };
    let text = if arguments.json { serde_json::to_string_pretty(&account)? + "\n" } else { provenance::text(&account) };
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}

fn ask_the_ledger(config: &Path, folder: &Path, triple: &str) -> Result<Account, Failure> {
    let loaded = Deployment::load(config, xcerptd_server::logging::uses_colour());
    let deployment = loaded.deployment.ok_or(Failure::Usage(loaded.messages))?;
    let kept = Ledger::open_to_read(&folder.join(LEDGER)).and_then(Kept::new);
    let kept = kept.map_err(|error| state::refusal(folder, error))?;
    provenance::why(&deployment, &kept, triple, &deployment.budget(Default::default())).map_err(|refusal| match refusal
    {
        Refusal::Invalid(message) => Failure::usage(message),
        Refusal::Absent(message) => anyhow!(message).into(),
        Refusal::Failed(error) => error.into(),
    })
}
