//! The `xcerptd` command.

mod commands;
mod control;
mod exit;
mod messages;

use clap::Parser;
use std::process::ExitCode;
use xcerptd_server::logging;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Keeps RDF stores and files exactly up to date from HTML, XML and RDF, by Xcerpt rules.
#[derive(Parser)]
#[command(name = "xcerptd", version)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    #[command(flatten)]
    logging: logging::Arguments,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    logging::start(cli.logging);
    let thread = std::thread::Builder::new().stack_size(xcerpt::STACK_SIZE);
    let command = thread.spawn(|| exit::status(cli.command.run())).expect("a thread can be started");
    command.join().unwrap_or(ExitCode::FAILURE)
}
