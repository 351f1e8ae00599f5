//! A view of the store whose default graph is the union of all graphs. Oxigraph's own union repeats a triple for each
//! graph that holds it.

use crate::watched::Watched;
use oxigraph::model::{
    GraphName, GraphNameRef, NamedNode, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, Term, TermRef,
};
use oxigraph::store::{GraphNameIter, QuadIter, StorageError, Store, Transaction};
use spareval::{InternalQuad, QueryableDataset};
use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

/// The store as it is at one moment.
pub(crate) enum Snapshot<'a> {
    Transaction(Transaction<'a>),
    /// It has no transactions, and needs none.
    ReadOnly(&'a Store),
}

impl Snapshot<'_> {
    pub fn of(store: &Store) -> Snapshot<'_> {
        store.start_transaction().map_or(Snapshot::ReadOnly(store), Snapshot::Transaction)
    }

    pub fn quads(
        &self,
        subject: Option<NamedOrBlankNodeRef>,
        predicate: Option<NamedNodeRef>,
        object: Option<TermRef>,
        graph: Option<GraphNameRef>,
    ) -> QuadIter<'_> {
        match self {
            Snapshot::Transaction(transaction) => transaction.quads_for_pattern(subject, predicate, object, graph),
            Snapshot::ReadOnly(store) => store.quads_for_pattern(subject, predicate, object, graph),
        }
    }

    pub fn named_graphs(&self) -> GraphNameIter<'_> {
        match self {
            Snapshot::Transaction(transaction) => transaction.named_graphs(),
            Snapshot::ReadOnly(store) => store.named_graphs(),
        }
    }
}

pub(crate) struct Union<'a>(pub &'a Snapshot<'a>);

/// Nothing if a term cannot stand in this place, so that nothing matches.
fn place<T: TryFrom<Term>>(term: Option<&Watched>) -> Option<Option<T>> {
    term.map(|term| T::try_from(term.term().clone())).transpose().ok()
}

impl<'a> QueryableDataset<'a> for Union<'a> {
    type InternalTerm = Watched;
    type Error = StorageError;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Watched>,
        predicate: Option<&Watched>,
        object: Option<&Watched>,
        graph: Option<Option<&Watched>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Watched>, StorageError>> + use<'a> {
        let is_union = graph == Some(None);
        let places = (
            place::<NamedOrBlankNode>(subject),
            place::<NamedNode>(predicate),
            place::<NamedOrBlankNode>(graph.flatten()),
        );
        let quads = match places {
            (Some(subject), Some(predicate), Some(graph)) => Some(self.0.quads(
                subject.as_ref().map(Into::into),
                predicate.as_ref().map(Into::into),
                object.map(|object| object.term().into()),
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
                GraphName::NamedNode(name) => Some(Watched::new(name)),
                GraphName::BlankNode(name) => Some(Watched::new(name)),
                GraphName::DefaultGraph => return None,
            };
            Some(Ok(InternalQuad {
                subject: Watched::new(subject),
                predicate: Watched::new(predicate),
                object: Watched::new(object),
                graph_name,
            }))
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Watched, StorageError>> + use<'a> {
        self.0.named_graphs().map(|name| name.map(Watched::new))
    }

    fn contains_internal_graph_name(&self, name: &Watched) -> Result<bool, StorageError> {
        NamedOrBlankNode::try_from(name.term().clone()).map_or(Ok(false), |name| match self.0 {
            Snapshot::Transaction(transaction) => transaction.contains_named_graph(&name),
            Snapshot::ReadOnly(store) => store.contains_named_graph(&name),
        })
    }

    fn internalize_term(&self, term: Term) -> Result<Watched, StorageError> {
        Ok(Watched::new(term))
    }

    fn externalize_term(&self, term: Watched) -> Result<Term, StorageError> {
        Ok(term.term().clone())
    }
}
