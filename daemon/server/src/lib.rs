//! The daemon as a process. It runs a [deployment](xcerptd_runtime::deployment), and answers requests about it.

pub mod dry_run;
mod http;
pub mod logging;
pub mod playground;
pub mod provenance;
pub mod service;
pub mod status;
mod storage;

pub use storage::Storage;
