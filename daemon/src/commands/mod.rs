//! One file for each command. Each has its `Arguments` and a `run`, and starts a runtime only if it needs one.

mod backup;
mod batch;
mod check;
mod compact;
mod convert;
mod eval;
mod explain;
mod fetching;
mod init;
mod manual;
mod orders;
mod query;
mod reading;
mod run;
mod schema;
mod sparql;
mod status;
mod test;
mod why;
#[cfg(feature = "cluster")]
mod worker;
mod xpath;

use crate::control::ConfigArgument;
use crate::exit::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run the daemon, or with --once bring every sink up to date and exit
    Run(run::Arguments),
    /// Fetch, read and match for a daemon that has a `cluster`
    #[cfg(feature = "cluster")]
    Worker(worker::Arguments),
    /// Check the config and the rules, without reading a source
    Check(check::Arguments),
    /// Run one program, with no config and no state
    Eval(eval::Arguments),
    /// Show how each rule runs and, with sources, what each of its parts matches
    Explain(explain::Arguments),
    /// Show how a triple was derived, down to its documents
    Why(why::Arguments),
    /// Print the answers of a pattern
    Query(query::Arguments),
    /// Print a document as rules see it
    Convert(convert::Arguments),
    /// Stream an XPath 1.0 query over XML
    Xpath(xpath::Arguments),
    /// Query the embedded store, whether or not the daemon is running
    Sparql(sparql::Arguments),
    /// Show the state of each source, pipeline and sink
    Status(status::Arguments),
    /// Make the running daemon look at a source now
    Refresh(orders::Arguments),
    /// Make the running daemon carry out the removals that it holds
    Accept(orders::Arguments),
    /// Make the running daemon read its config and rules again, and say how that went
    Reload(ConfigArgument),
    /// Make a consistent copy of the state, whether or not the daemon is running
    Backup(backup::Arguments),
    /// Give back the disk space of deleted triples and documents
    Compact(ConfigArgument),
    /// Print the config's JSON Schema, for editors
    Schema(schema::Arguments),
    /// The daemon runs this for each request of the playground
    #[command(hide = true)]
    Sandbox { task: xcerptd_server::playground::Task },
    /// Write a project that works, for a sample or for a file of your own
    Init(init::Arguments),
    /// Check that the rules give the expected results for your test cases
    Test(test::Arguments),
    /// Print or write the manual pages
    Man(manual::ManArguments),
    /// Print a script that completes commands and flags in a shell
    Completions(manual::CompletionArguments),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Command::Run(arguments) => run::run(arguments),
            #[cfg(feature = "cluster")]
            Command::Worker(arguments) => worker::run(arguments),
            Command::Check(arguments) => check::run(arguments),
            Command::Eval(arguments) => eval::run(arguments),
            Command::Explain(arguments) => explain::run(arguments),
            Command::Why(arguments) => why::run(arguments),
            Command::Query(arguments) => query::run(arguments),
            Command::Convert(arguments) => convert::run(arguments),
            Command::Xpath(arguments) => xpath::run(arguments),
            Command::Sparql(arguments) => sparql::run(arguments),
            Command::Status(arguments) => status::run(arguments),
            Command::Refresh(arguments) => orders::for_source("refresh", arguments),
            Command::Accept(arguments) => orders::for_source("accept", arguments),
            Command::Reload(config) => orders::give("reload", "", &config),
            Command::Backup(arguments) => backup::run(arguments),
            Command::Compact(config) => compact::run(config),
            Command::Schema(arguments) => schema::run(arguments),
            Command::Sandbox { task } => Ok(xcerptd_server::playground::serve(task)?),
            Command::Init(arguments) => init::run(arguments),
            Command::Test(arguments) => test::run(arguments),
            Command::Man(arguments) => manual::man(arguments),
            Command::Completions(arguments) => manual::completions(arguments),
        }
    }
}
