//! The RDF that a page carries: JSON-LD, RDFa and microdata.

mod literals;
pub(crate) mod microdata;
pub(crate) mod rdfa;
pub(crate) mod scripts;
