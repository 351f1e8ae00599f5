//! Logs on standard error, as text or JSON.

use std::io::{IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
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

static IS_JSON: AtomicBool = AtomicBool::new(false);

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
    // The NATS client logs each failed attempt to connect. The cluster reports an outage once, with its cause.
    let filter = if level < LevelFilter::DEBUG { filter.with_target("async_nats", LevelFilter::OFF) } else { filter };
    // A log that cannot be written, as on a full disk, must not stop the daemon.
    let layer = fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    let is_json = arguments.log_format.map_or(settings.format == LogFormat::Json, |format| format == Format::Json);
    IS_JSON.store(is_json, Ordering::Relaxed);
    if is_json {
        return layer.json().flatten_event(true).and_then(filter).boxed();
    }
    let layer = layer.with_ansi(uses_colour());
    match std::env::var_os("JOURNAL_STREAM") {
        Some(_) => layer.without_time().and_then(filter).boxed(),
        None => layer.and_then(filter).boxed(),
    }
}

pub fn uses_colour() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()
}

/// Logs a warning or an error with several lines of detail, which in JSON are part of the one event.
pub fn report(level: tracing::Level, headline: &str, details: &str) {
    let (details, is_json) = (details.trim_end(), IS_JSON.load(Ordering::Relaxed));
    match (level == tracing::Level::ERROR, is_json) {
        (true, true) => tracing::error!(details, "{headline}"),
        (false, true) => tracing::warn!(details, "{headline}"),
        (true, false) => tracing::error!("{headline}:"),
        (false, false) if tracing::enabled!(tracing::Level::WARN) => tracing::warn!("{headline}:"),
        (false, false) => return,
    }
    if !is_json {
        let _ = writeln!(std::io::stderr(), "{details}");
    }
}
