//! `xcerptd run`

use crate::control::ConfigArgument;
use crate::exit::{Failure, Outcome};
use std::sync::Arc;
use xcerptd_runtime::Mode;
use xcerptd_runtime::deployment::{Deployment, Loaded};
use xcerptd_runtime::state::State;
use xcerptd_server::Storage;
use xcerptd_server::logging;
use xcerptd_server::service::{self, Ending, Options};
use xcerptd_server::status::Status;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: ConfigArgument,
    /// Bring every sink up to date, and exit
    #[arg(long)]
    once: bool,
    /// Print what each sink would gain and lose, and change nothing
    #[arg(long, requires = "once")]
    dry_run: bool,
    /// Let removals that look like an outage take effect, up to the end of each source's first pass
    #[arg(long)]
    accept_removals: bool,
    /// Try again the documents that were set aside because workers could not deal with them
    #[arg(long)]
    retry: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    let config = arguments.config.config;
    let Loaded { deployment, messages, files } = Deployment::load(&config, logging::uses_colour());
    let Some(deployment) = deployment.map(Arc::new) else { return Err(Failure::Usage(messages)) };
    logging::configure(&deployment.config.log);
    if !messages.is_empty() {
        logging::report(tracing::Level::WARN, "the config or the rules have warnings", &messages);
    }
    let mode = match (arguments.once, arguments.dry_run) {
        (_, true) => Mode::DryRun,
        (true, false) => Mode::Once,
        (false, false) => Mode::Daemon,
    };
    let options =
        Options { mode, accepts_removals: arguments.accept_removals, retries: arguments.retry, config, files };
    let Ending { status, was_stopped } = match mode {
        Mode::DryRun => xcerptd_server::dry_run::run(&deployment, options)?,
        Mode::Once | Mode::Daemon => {
            let storage = Storage::new(State::open(&deployment.config.state_dir)?)?;
            let ending = service::run(&storage, deployment, options);
            storage.close();
            ending?
        }
    };
    match mode {
        Mode::Daemon => Ok(()),
        _ if was_stopped => Err(anyhow::anyhow!("stopped before it was done; the next run goes on from here").into()),
        _ => verdict(&status),
    }
}

/// Names all that is wrong at the end of a single run, also if an earlier run met it.
fn verdict(status: &Status) -> Outcome {
    let mut faults = Vec::new();
    for (name, source) in &status.sources {
        faults.extend(source.error.iter().map(|error| format!("source {name}: {error}")));
        faults.extend(source.failing_documents.iter().map(ToString::to_string));
        let more = source.failing.saturating_sub(source.failing_documents.len() as u64);
        faults.extend((more > 0).then(|| format!("source {name}: {more} more documents cannot be read")));
        if source.held_removals > 0 {
            tracing::warn!(source = %name, "{} removals are held; --accept-removals lets them take effect", source.held_removals);
        }
    }
    faults.extend(
        status.pipelines.iter().filter_map(|(name, it)| Some(format!("pipeline {name}: {}", it.error.as_ref()?))),
    );
    faults.extend(status.sinks.iter().filter_map(|(name, it)| Some(format!("sink {name}: {}", it.error.as_ref()?))));
    if faults.is_empty() {
        return Ok(());
    }
    logging::report(
        tracing::Level::ERROR,
        "not everything is up to date",
        &faults.iter().map(|fault| format!("  {fault}\n")).collect::<String>(),
    );
    Err(Failure::Reported)
}
