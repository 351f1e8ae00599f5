//! Xcerpt's parser, static checks and messages.
//!
//! Text becomes a surface tree (`parse`), then the [`model`] (`lower`), which is then checked (`check`).

pub mod analysis;
mod check;
mod compile;
mod data;
mod diagnostic;
mod library;
mod lower;
pub mod model;
pub mod outline;
mod parse;
mod scanner;

pub use compile::{Compiled, Loader, compile, compile_query};
pub use data::{TermError, TermLimits, read_term, write_term};
pub use diagnostic::{Diagnostic, Severity};
pub use library::{standard_libraries, standard_library};
pub use scanner::PREDECLARED;
