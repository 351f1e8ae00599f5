//! What can be known of a program without running it.

pub(crate) mod binding;
pub(crate) mod fingerprint;
pub(crate) mod sparql;
pub(crate) mod strata;
pub(crate) mod subsumption;
mod trees;
pub(crate) mod triples;
mod walk;

pub use binding::{Certainty, Flow, of_pattern as flow_of_pattern};
pub use fingerprint::of as fingerprint_of;
pub use strata::{Dependency, Need, Recursion, Strata, stage_sum};
pub use trees::tree_may_match;
pub use triples::graph_may_match;
pub use walk::Part;
