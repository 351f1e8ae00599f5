//! `sparql("SELECT …")`, by spareval. The default graph is all graphs merged, as it is for patterns.

use super::Dataset;
use crate::notice::Cause;
use crate::run::Run;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};
use spareval::{CancellationToken, InternalQuad, QueryEvaluator, QueryResults, QueryableDataset};
use std::convert::Infallible;
use xcerpt_syntax::model::Span;
use xcerpt_terms::answers::{Answers, VarId};
use xcerpt_terms::{Str, Value};

pub fn select(
    query: &spargebra::Query,
    variables: &[(Str, VarId)],
    dataset: &Dataset,
    span: Span,
    run: &Run,
) -> Option<Answers> {
    let (copy, token) = (copy_of(dataset), CancellationToken::new());
    let evaluator = QueryEvaluator::new().with_cancellation_token(token.clone());
    let failed = |error: spareval::QueryEvaluationError| run.notice(span, Cause::SparqlFailed, || error.to_string());
    let QueryResults::Solutions(solutions) =
        evaluator.prepare(query).execute(Metered { dataset: &copy, run, token }).map_err(failed).ok()?
    else {
        return None;
    };
    let solutions = solutions
        .map_while(|solution| solution.map_err(failed).ok())
        .enumerate()
        .take_while(|(count, _)| run.has_room(*count));
    Answers::union(solutions.map(|(_, solution)| {
        Answers::product(
            variables
                .iter()
                .filter_map(|(name, var)| Some(Answers::bind(*var, value_of(solution.get(name.as_str())?)))),
        )
    }))
}

fn copy_of(dataset: &Dataset) -> oxrdf::Dataset {
    let mut copy = oxrdf::Dataset::new();
    for graph in dataset.graphs(false).iter().chain(dataset.graphs(true)) {
        let term = |term| term_of(graph.value(term));
        let name = graph
            .name
            .and_then(|name| NamedOrBlankNode::try_from(term(name)).ok())
            .map_or(GraphName::DefaultGraph, GraphName::from);
        for triple in graph.triples() {
            if let (Ok(subject), Ok(predicate)) =
                (NamedOrBlankNode::try_from(term(triple[0])), NamedNode::try_from(term(triple[1])))
            {
                copy.insert(&Quad::new(subject, predicate, term(triple[2]), name.clone()));
            }
        }
    }
    copy
}

fn term_of(value: &Value) -> Term {
    match value {
        Value::Iri(iri) => NamedNode::new_unchecked(iri.as_str()).into(),
        Value::Blank(label) => BlankNode::new_unchecked(label.as_str()).into(),
        Value::Typed(literal) => {
            Literal::new_typed_literal(literal.lexical.as_str(), NamedNode::new_unchecked(literal.mark.as_str())).into()
        }
        Value::Tagged(literal) => {
            Literal::new_language_tagged_literal_unchecked(literal.lexical.as_str(), literal.mark.as_str()).into()
        }
        _ => Literal::new_simple_literal(value.as_text()).into(),
    }
}

fn value_of(term: &Term) -> Value {
    match term {
        Term::NamedNode(node) => Value::iri(node.as_str()),
        Term::BlankNode(node) => Value::Blank(node.as_str().into()),
        Term::Literal(literal) => match literal.language() {
            Some(language) => Value::tagged(literal.value(), language),
            None => Value::typed(literal.value(), literal.datatype().as_str().into()),
        },
    }
}

/// Charges each triple that the query reads to the budget.
struct Metered<'a> {
    dataset: &'a oxrdf::Dataset,
    run: &'a Run,
    token: CancellationToken,
}

type Inner<'a> = <&'a oxrdf::Dataset as QueryableDataset<'a>>::InternalTerm;

impl<'a> QueryableDataset<'a> for Metered<'a> {
    type InternalTerm = Inner<'a>;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Inner<'a>>,
        predicate: Option<&Inner<'a>>,
        object: Option<&Inner<'a>>,
        graph: Option<Option<&Inner<'a>>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Inner<'a>>, Infallible>> + use<'a> {
        let (run, token) = (self.run, self.token.clone());
        self.dataset.internal_quads_for_pattern(subject, predicate, object, graph).inspect(move |_| {
            if !run.step() {
                token.cancel();
            }
        })
    }

    fn internalize_term(&self, term: Term) -> Result<Inner<'a>, Infallible> {
        self.dataset.internalize_term(term)
    }

    fn externalize_term(&self, term: Inner<'a>) -> Result<Term, Infallible> {
        self.dataset.externalize_term(term)
    }
}
