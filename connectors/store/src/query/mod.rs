//! A SPARQL query on the embedded store, for `/sparql` and the `sparql` command.

mod formats;
mod inspect;

use crate::store::{QueryLimits, Store};
use formats::{GRAPHS, TABLES, negotiate};
use oxigraph::io::RdfSerializer;
use oxigraph::model::NamedNode;
use oxigraph::sparql::results::QueryResultsSerializer;
use oxigraph::sparql::{CancellationToken, QueryEvaluationError, QueryResults, SparqlEvaluator};
use spargebra::{Query, SparqlParser};
use std::io::{self, Write};
use std::time::Duration;

/// The parser and the evaluator recurse, so a query runs on a thread with this stack, and has limits.
pub const STACK: usize = 1 << 30;
pub const LONGEST: usize = 1 << 20;

#[derive(Default)]
pub struct Request {
    pub text: String,
    /// The protocol's dataset, which replaces the query's own.
    pub default_graphs: Vec<String>,
    pub named_graphs: Vec<String>,
    /// As in an `Accept` header.
    pub accept: String,
}

#[derive(Debug)]
pub enum Refusal {
    /// The query is wrong, or is not allowed.
    Invalid(String),
    NoFormat(String),
    Failed(io::Error),
}

fn parse(text: &str) -> Result<Query, String> {
    inspect::check_size(text)?;
    let query =
        SparqlParser::new().parse_query(text).map_err(|error| match SparqlParser::new().parse_update(text) {
            Ok(update) if !update.operations.is_empty() => NO_UPDATES.into(),
            _ => format!("the query is not SPARQL: {error}"),
        })?;
    if inspect::calls_service(&query) {
        Err("SERVICE is refused: a query reads only this store".into())
    } else {
        Ok(query)
    }
}

pub const NO_UPDATES: &str = "updates are refused: the store is written only by the rules";

/// Tells `begin` the media type, and then writes the result. Call it on a thread with [`STACK`].
pub fn answer(
    store: &Store,
    request: &Request,
    longest_wait: Duration,
    cancel: &CancellationToken,
    begin: impl FnOnce(&'static str),
    out: &mut dyn Write,
) -> Result<(), Refusal> {
    let query = parse(&request.text).map_err(Refusal::Invalid)?;
    let (mut table, mut graph) = (TABLES[0].1, GRAPHS[0].1);
    let media_type;
    match query {
        Query::Select { .. } | Query::Ask { .. } => (media_type, table) = negotiate(&request.accept, &TABLES)?,
        Query::Construct { .. } | Query::Describe { .. } => (media_type, graph) = negotiate(&request.accept, &GRAPHS)?,
    }
    let limits = QueryLimits { longest_wait, cancel: cancel.clone(), can_multiply: inspect::can_multiply(&query) };
    let mut query = SparqlEvaluator::new().with_cancellation_token(cancel.clone()).for_query(query);
    if !request.default_graphs.is_empty() || !request.named_graphs.is_empty() {
        let names = |names: &[String]| {
            let name = |name| {
                NamedNode::new(name).map_err(|error| Refusal::Invalid(format!("a graph's name is no IRI: {error}")))
            };
            names.iter().cloned().map(name).collect::<Result<Vec<_>, _>>()
        };
        query.dataset_mut().set_default_graph(names(&request.default_graphs)?.into_iter().map(Into::into).collect());
        query
            .dataset_mut()
            .set_available_named_graphs(names(&request.named_graphs)?.into_iter().map(Into::into).collect());
    }
    begin(media_type);
    let failed = |error: QueryEvaluationError| io::Error::other(error);
    let written = store.query(query, limits, |results| match results.map_err(failed)? {
        QueryResults::Boolean(value) => {
            QueryResultsSerializer::from_format(table).serialize_boolean_to_writer(out, value).map(drop)
        }
        QueryResults::Solutions(solutions) => {
            let mut writer = QueryResultsSerializer::from_format(table)
                .serialize_solutions_to_writer(out, solutions.variables().to_vec())?;
            solutions.into_iter().try_for_each(|solution| writer.serialize(&solution.map_err(failed)?))?;
            writer.finish().map(drop)
        }
        QueryResults::Graph(triples) => {
            let mut writer = RdfSerializer::from_format(graph).for_writer(out);
            triples.into_iter().try_for_each(|triple| writer.serialize_triple(&triple.map_err(failed)?))?;
            writer.finish().map(drop)
        }
    });
    written.map_err(Refusal::Failed)
}
