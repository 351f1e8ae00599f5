//! A view of the store whose default graph is the union of all graphs. Oxigraph's own union repeats a triple for each
//! graph that holds it.

use oxigraph::model::{GraphName, GraphNameRef, NamedNode, NamedOrBlankNode, Quad, Term};
use oxigraph::store::{StorageError, Transaction};
use spareval::{InternalQuad, QueryableDataset};
use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

pub(super) struct Union<'a>(pub &'a Transaction<'a>);

/// Nothing if a term cannot stand in this place, so that nothing matches.
fn place<T: TryFrom<Term>>(term: Option<&Term>) -> Option<Option<T>> {
    term.map(|term| T::try_from(term.clone())).transpose().ok()
}

impl<'a> QueryableDataset<'a> for Union<'a> {
    type InternalTerm = Term;
    type Error = StorageError;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Term>,
        predicate: Option<&Term>,
        object: Option<&Term>,
        graph: Option<Option<&Term>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Term>, StorageError>> + use<'a> {
        let is_union = graph == Some(None);
        let places = (
            place::<NamedOrBlankNode>(subject),
            place::<NamedNode>(predicate),
            place::<NamedOrBlankNode>(graph.flatten()),
        );
        let quads = match places {
            (Some(subject), Some(predicate), Some(graph)) => Some(self.0.quads_for_pattern(
                subject.as_ref().map(Into::into),
                predicate.as_ref().map(Into::into),
                object.map(Into::into),
                graph.as_ref().map(GraphNameRef::from),
            )),
            _ => None,
        };
        let (hashers, mut seen) = ([RandomState::new(), RandomState::new()], HashSet::new());
        quads.into_iter().flatten().filter_map(move |quad| {
            let Quad { subject, predicate, object, graph_name } = match quad {
                Ok(quad) => quad,
                Err(error) => return Some(Err(error)),
            };
            let graph_name = match graph_name {
                _ if is_union => seen
                    .insert(hashers.each_ref().map(|hasher| hasher.hash_one((&subject, &predicate, &object))))
                    .then_some(None)?,
                GraphName::NamedNode(name) => Some(name.into()),
                GraphName::BlankNode(name) => Some(name.into()),
                GraphName::DefaultGraph => return None,
            };
            Some(Ok(InternalQuad { subject: subject.into(), predicate: predicate.into(), object, graph_name }))
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Term, StorageError>> + use<'a> {
        self.0.named_graphs().map(|name| name.map(Term::from))
    }

    fn contains_internal_graph_name(&self, name: &Term) -> Result<bool, StorageError> {
        NamedOrBlankNode::try_from(name.clone()).map_or(Ok(false), |name| self.0.contains_named_graph(&name))
    }

    fn internalize_term(&self, term: Term) -> Result<Term, StorageError> {
        Ok(term)
    }

    fn externalize_term(&self, term: Term) -> Result<Term, StorageError> {
        Ok(term)
    }
}
