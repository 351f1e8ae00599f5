//! Runs Xcerpt programs on XML, HTML, JSON, CSV and RDF.
//!
//! A [`Program`] runs once on a set of documents:
//!
//! ```
//! use xcerpt::{Input, Program};
//!
//! let program = Program::compile(
//!     r#"GOAL iri(concat("https://example.org/", var Id)) { <http://purl.org/dc/terms/title> -> var Title }
//!        FROM in { resource { "books" }, desc book ((id = var Id)) {{ title [ text var Title ] }} } END"#,
//! )?;
//! let books = Input::bytes("https://example.org/books.xml", *b"<book id='b1'><title>Trees</title></book>");
//! let results = program.run([("books", books)])?;
//! let lines: Vec<_> = results.lines().collect();
//! assert_eq!(lines, [r#"<https://example.org/b1> <http://purl.org/dc/terms/title> "Trees" ."#]);
//! # Ok::<(), xcerpt::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Get all results in memory | [`Program::run`] |
//! | Keep results up to date while documents come and go | [`Session`] |
//! | Stream the results of large files, go on past bad ones, or follow links | [`Run`] |
//! | Keep documents and answers in a storage of your own, as the daemon does | [`Matcher`] and [`Evaluator`] |
//! | Learn why a result is there, or is missing | [`Program::why`] and [`Program::explain`] |
//!
//! The library prints nothing and fetches nothing. Documents are matched on a [pool] of threads that the whole process
//! shares. Compiling, and rules across documents, run on the caller's thread. Give that [`STACK_SIZE`] if the rules
//! may nest very deeply.

mod crawl;
mod driver;
mod error;
mod evaluator;
pub mod explain;
mod input;
mod loader;
mod matcher;
pub mod pool;
mod program;
mod results;
mod run;
mod session;
mod table;
mod trees;
mod write;

pub use crawl::{Fetcher, LinkError, Lookup};
pub use driver::{Event, Options, budget};
pub use error::{Diagnostics, Error, MatchError};
pub use evaluator::Evaluator;
pub use input::InputDocument;
pub use loader::{FileLoader, ProgramText};
pub use matcher::{Emit, MatchReport, Matcher, Streaming};
pub use pool::STACK_SIZE;
pub use program::Program;
pub use results::Results;
pub use run::{Location, Run};
pub use session::{Changes, Output, Session};
pub use table::tabulate;
pub use trees::Trees;
pub use write::{Destination, ResultWriter};

pub use xcerpt_common::CancelToken;
pub use xcerpt_engine::{Block, Budget, Change, EvalError, Reason, Resource};
pub use xcerpt_frontier::Limit;
pub use xcerpt_syntax::Diagnostic;
pub use xcerpt_terms::{Quad, Value};
pub use xcerptd_config::crawl::Crawl;
pub use xcerptd_formats::{Body, Input, OutputFormat, ReadError, Settings, Warning};

/// Runs the example in the manual.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;
