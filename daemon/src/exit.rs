//! How a command ends.

use std::io::{self, Write};
use std::process::ExitCode;

pub type Outcome = Result<(), Failure>;

/// `?` turns any error into [`Failure::Run`].
#[derive(Debug)]
pub enum Failure {
    /// Status 1: the run failed. A closed pipe, as an [`io::Error`] anywhere in the chain, is status 0.
    Run(anyhow::Error),
    /// Status 1, with the reasons already printed.
    Reported,
    /// Status 2: the command line, config or program is wrong. The text is printed as it is.
    Usage(String),
}

impl Failure {
    /// Status 2, with `error: ` before the message.
    pub fn usage(message: impl std::fmt::Display) -> Failure {
        Failure::Usage(format!("error: {message}"))
    }
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Failure {
        Failure::Run(error.into())
    }
}

pub fn status(outcome: Outcome) -> ExitCode {
    let is_closed_pipe = |error: &anyhow::Error| {
        error
            .chain()
            .filter_map(|cause| cause.downcast_ref::<io::Error>())
            .any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
    };
    let (message, status) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Run(error)) if is_closed_pipe(&error) => return ExitCode::SUCCESS,
        Err(Failure::Reported) => return ExitCode::FAILURE,
        Err(Failure::Run(error)) => (format!("error: {error:#}"), 1),
        Err(Failure::Usage(text)) => (text, 2),
    };
    if !message.is_empty() {
        let _ = writeln!(io::stderr(), "{}", message.trim_end());
    }
    ExitCode::from(status)
}
