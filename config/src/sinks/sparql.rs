//! The `sparql` sink.

use super::GraphName;
use crate::Size;
use crate::credentials::{Credentials, check_url};
use crate::frame::settings;
use url::Url;

settings! {
    pub struct Sparql {
        /// The endpoint for SPARQL 1.1 Update.
        update_url: Url,
        /// The endpoint for queries, by which a graph that has lost its content is noticed. The default is `update_url`,
        /// with a final `/update` replaced by `/query`, or a final `/statements` left out.
        query_url: Option<Url>,
        /// The graph for triples that name none. Without it, they go to the default graph.
        graph: Option<GraphName>,
        /// The most triples in one request.
        batch: usize = "1000",
        /// The most bytes in one request, unless a single triple is larger.
        batch_size: Size = "1MB",
        /// A blank node is sent as this IRI followed by its label, so that it can be deleted again.
        blank_prefix: GraphName = "\"urn:xcerpt:genid:\"",
        /// Sends literals as stores that keep them by value do, so `"01"^^xsd:int` as `"1"^^xsd:integer`.
        canonical_literals: bool = "true",
        credentials: Credentials = flatten,
    }
    check |sparql, faults| {
        check_url("update_url", &sparql.update_url, faults);
        sparql.query_url.iter().for_each(|url| check_url("query_url", url, faults));
        if sparql.batch == 0 {
            faults.push(("batch", "must be at least 1".into()));
        }
    }
}
