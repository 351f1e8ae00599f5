//! The embedded Oxigraph store: the sink that writes it, and SPARQL queries on it. No other crate links RocksDB.

#[cfg_attr(not(feature = "rocksdb"), path = "memory.rs")]
mod disk;
mod load;
pub mod query;
mod sink;
mod store;
mod union;
mod watched;

pub use oxigraph::sparql::CancellationToken;
pub use sink::StoreSink;
pub use store::Store;
