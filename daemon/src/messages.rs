//! Prints what the library has to say about rules.

use crate::exit::Failure;
use std::io::{self, Write};
use xcerpt::{Diagnostic, Diagnostics, Error, Program};
use xcerptd_project::cases::Warning;
use xcerptd_server::logging::uses_colour;

pub fn show(diagnostics: &Diagnostics) {
    let _ = io::stderr().write_all(diagnostics.render(uses_colour()).as_bytes());
}

pub fn warn(warning: Warning<'_>) {
    match warning {
        Warning::Rules(diagnostics) => show(diagnostics),
        Warning::Text(text) => drop(writeln!(io::stderr(), "warning: {text}")),
    }
}

/// Prints the warnings, and refuses a program with errors.
pub fn checked(program: Result<Program, Error>) -> Result<Program, Failure> {
    program.inspect(|program| show(&program.warnings())).map_err(refusal)
}

/// For an error before anything has run.
pub fn refusal(error: Error) -> Failure {
    match error {
        Error::Compile(diagnostics) => Failure::Usage(diagnostics.render(uses_colour())),
        Error::Io(error) => error.into(),
        error => Failure::usage(error),
    }
}

pub fn failure(error: Error, program: &Program) -> Failure {
    match error {
        Error::Evaluation { error, .. } => {
            show(&program.diagnostics(vec![error.diagnostic()]));
            Failure::Reported
        }
        Error::Unlocated { ref name, span } => {
            let help = format!("add `--source {name}=PATH`, with a file, a folder, a glob, a URL or `-`");
            let diagnostic = Diagnostic::error("unknown-source", error.to_string(), span).with_help(help);
            Failure::Usage(diagnostic.render(program.files(), uses_colour()))
        }
        error => refusal(error),
    }
}
