//! Logs on standard error, as text or JSON.

use std::io::IsTerminal;
use std::sync::OnceLock;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Layer, Registry, fmt, reload};
use xcerptd_config::{Log, LogFormat, LogLevel};

#[derive(clap::Args, Clone, Copy)]
#[group(skip)]
pub struct Arguments {
    /// Write logs as text or as JSON. The variable XCERPTD_LOG sets their level
    #[arg(long, global = true, value_name = "FORMAT")]
    log_format: Option<Format>,
}

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum Format {
    Text,
    Json,
}

type Output = Box<dyn Layer<Registry> + Send + Sync>;

static RUNNING: OnceLock<(Arguments, reload::Handle<Output, Registry>)> = OnceLock::new();

pub fn start(arguments: Arguments) {
    let (layer, handle) = reload::Layer::new(output(arguments, Log { format: LogFormat::Text, level: LogLevel::Info }));
    tracing_subscriber::registry().with(layer).init();
    let _ = RUNNING.set((arguments, handle));
}

/// Takes on the config's settings, where the command line and the environment give none.
pub fn configure(settings: &Log) {
    if let Some((arguments, handle)) = RUNNING.get() {
        let _ = handle.reload(output(*arguments, settings.clone()));
    }
}

fn output(arguments: Arguments, settings: Log) -> Output {
    let level = std::env::var("XCERPTD_LOG").ok().and_then(|level| level.parse().ok());
    let level: LevelFilter = level.or(settings.level.word().parse().ok()).unwrap_or(LevelFilter::INFO);
    let filter = Targets::new().with_default(level.min(LevelFilter::WARN)).with_target("xcerpt", level);
    // A log that cannot be written, as on a full disk, must not stop the daemon.
    let layer = fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    if arguments.log_format.map_or(settings.format == LogFormat::Json, |format| format == Format::Json) {
        return layer.json().flatten_event(true).and_then(filter).boxed();
    }
    let layer = layer.with_ansi(std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none());
    match std::env::var_os("JOURNAL_STREAM") {
        Some(_) => layer.without_time().and_then(filter).boxed(),
        None => layer.and_then(filter).boxed(),
    }
}
