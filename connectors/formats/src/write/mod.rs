//! Results as text, in each output format.

mod csv;
mod graph;
mod json;
mod jsonld;
mod rdfxml;
mod tree;
mod turtle;

pub use csv::write_cell as write_csv_cell;
pub use graph::GraphWriter;
pub use tree::TreeWriter;

use crate::OutputFormat;

fn invalid(message: String) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::InvalidData, message)
}
