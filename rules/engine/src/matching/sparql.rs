//! `sparql("SELECT …")`, by spareval. The default graph is all graphs merged, as it is for patterns.

use super::Dataset;
use crate::context::EvalContext;
use crate::warning::Cause;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};
use spareval::{InternalQuad, QueryEvaluator, QueryResults, QueryableDataset};
use std::convert::Infallible;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use xcerpt_syntax::model::Span;
use xcerpt_terms::answers::{Answers, VarId};
use xcerpt_terms::{Str, Value};

pub fn select(
    query: &spargebra::Query,
    variables: &[(Str, VarId)],
    dataset: &Dataset,
    span: Span,
    run: &EvalContext,
) -> Option<Answers> {
    let evaluated = catch_unwind(AssertUnwindSafe(|| evaluate(query, variables, dataset, span, run)));
    evaluated.unwrap_or_else(|cause| if cause.is::<OutOfBudget>() { None } else { resume_unwind(cause) })
}

fn evaluate(
    query: &spargebra::Query,
    variables: &[(Str, VarId)],
    dataset: &Dataset,
    span: Span,
    run: &EvalContext,
) -> Option<Answers> {
    let (copy, evaluator) = (copy_of(dataset), QueryEvaluator::new());
    let failed = |error: spareval::QueryEvaluationError| run.warn(span, Cause::SparqlFailed, || error.to_string());
    let QueryResults::Solutions(solutions) =
        evaluator.prepare(query).execute(Metered { dataset: &copy, run }).map_err(failed).ok()?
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

/// A dataset whose terms count the query's steps.
struct Metered<'a> {
    dataset: &'a oxrdf::Dataset,
    run: &'a EvalContext,
}

/// spareval's joins ask nobody whether to go on, but they copy terms. So copying one counts as a step, and since that
/// cannot fail, a query that must stop is unwound.
struct MeteredTerm<'a> {
    term: <&'a oxrdf::Dataset as QueryableDataset<'a>>::InternalTerm,
    run: &'a EvalContext,
}

struct OutOfBudget;

impl<'a> MeteredTerm<'a> {
    fn new(term: <&'a oxrdf::Dataset as QueryableDataset<'a>>::InternalTerm, run: &'a EvalContext) -> MeteredTerm<'a> {
        if !run.step() {
            resume_unwind(Box::new(OutOfBudget));
        }
        MeteredTerm { term, run }
    }
}

impl Clone for MeteredTerm<'_> {
    fn clone(&self) -> Self {
        MeteredTerm::new(self.term.clone(), self.run)
    }
}

impl PartialEq for MeteredTerm<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.term == other.term
    }
}

impl Eq for MeteredTerm<'_> {}

impl Hash for MeteredTerm<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.term.hash(hasher)
    }
}

impl<'a> QueryableDataset<'a> for Metered<'a> {
    type InternalTerm = MeteredTerm<'a>;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&MeteredTerm<'a>>,
        predicate: Option<&MeteredTerm<'a>>,
        object: Option<&MeteredTerm<'a>>,
        graph: Option<Option<&MeteredTerm<'a>>>,
    ) -> impl Iterator<Item = Result<InternalQuad<MeteredTerm<'a>>, Infallible>> + use<'a> {
        let [subject, predicate, object] = [subject, predicate, object].map(|it| it.map(|it| &it.term));
        let (graph, run) = (graph.map(|name| name.map(|it| &it.term)), self.run);
        self.dataset.internal_quads_for_pattern(subject, predicate, object, graph).map(move |quad| {
            let (quad, metered) = (quad?, |term| MeteredTerm::new(term, run));
            Ok(InternalQuad {
                subject: metered(quad.subject),
                predicate: metered(quad.predicate),
                object: metered(quad.object),
                graph_name: quad.graph_name.map(metered),
            })
        })
    }

    fn internalize_term(&self, term: Term) -> Result<MeteredTerm<'a>, Infallible> {
        Ok(MeteredTerm::new(self.dataset.internalize_term(term)?, self.run))
    }

    fn externalize_term(&self, term: MeteredTerm<'a>) -> Result<Term, Infallible> {
        self.dataset.externalize_term(term.term)
    }
}
