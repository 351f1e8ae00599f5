//! Applies deliveries to the store, such that no query sees half of one.

use super::Store;
use crate::{Delivery, Lines, Manner, Sink};
use oxigraph::io::{RdfFormat, RdfParser};
use oxigraph::model::{GraphName, NamedOrBlankNode, Quad};
use oxigraph::store::Store as Oxigraph;
use std::borrow::Cow;
use std::collections::HashSet;
use std::io;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

/// A transaction is held in memory, and the bulk loader is faster from about here.
const LARGEST_TRANSACTION: u64 = 50_000;

/// Of a change that is applied in pieces. Small ones keep the transaction's own index in the cache.
const PIECE: usize = 2_000;

/// Oxigraph's estimate, in megabytes.
const BULK_MEMORY: usize = 500;

pub struct StoreSink {
    store: Store,
    /// Graphs that lost triples since the last flush, and may now be empty.
    shrunk: HashSet<GraphName>,
    is_unfilled: bool,
    failures: u32,
}

impl StoreSink {
    pub fn new(store: Store) -> StoreSink {
        StoreSink { is_unfilled: store.0.is_new, store, shrunk: HashSet::new(), failures: 0 }
    }

    /// After a failed write RocksDB may refuse all others, until it is opened again.
    fn attempt(
        &mut self,
        work: impl FnOnce(&Store, &Oxigraph, &mut HashSet<GraphName>) -> io::Result<()>,
    ) -> io::Result<()> {
        self.failures += 1;
        if self.failures > 1 {
            self.store.reopen(|| Ok(()))?;
        }
        self.store.with(|database| work(&self.store, database, &mut self.shrunk))?;
        self.failures = 0;
        Ok(())
    }
}

impl Sink for StoreSink {
    fn apply(&mut self, delivery: &dyn Delivery) -> io::Result<()> {
        let (added, removed) = (delivery.added_count(), delivery.removed_count());
        self.attempt(|store, database, shrunk| {
            if added + removed <= LARGEST_TRANSACTION {
                let mut transaction = database.start_transaction()?;
                for quad in quads(delivery.removed()) {
                    let quad = quad?;
                    transaction.remove(&quad);
                    shrunk.insert(quad.graph_name);
                }
                quads(delivery.added()).try_for_each(|quad| quad.map(|quad| transaction.insert(&quad)))?;
                return Ok(transaction.commit()?);
            }
            if removed == 0 {
                return bulk_load(database, quads(delivery.added()));
            }
            store.set_torn(true)?;
            shrunk.extend(remove_in_pieces(database, delivery.removed())?);
            bulk_load(database, quads(delivery.added()))?;
            database.flush()?;
            store.set_torn(false)
        })
    }

    fn flush(&mut self) -> io::Result<String> {
        self.attempt(|_, database, shrunk| {
            for graph in shrunk.iter() {
                let name: NamedOrBlankNode = match graph.clone() {
                    GraphName::NamedNode(name) => name.into(),
                    GraphName::BlankNode(name) => name.into(),
                    GraphName::DefaultGraph => continue,
                };
                if database.quads_for_pattern(None, None, None, Some(graph.as_ref())).next().is_none() {
                    database.remove_named_graph(&name)?;
                }
            }
            shrunk.clear();
            Ok(database.flush()?)
        })?;
        Ok("written".into())
    }

    fn is_intact(&mut self, note: &str, sample: &[u8]) -> io::Result<bool> {
        if std::mem::take(&mut self.is_unfilled) && !note.is_empty() {
            return Ok(false);
        }
        self.store.with(|database| parse(sample).iter().try_fold(true, |all, quad| Ok(all && database.contains(quad)?)))
    }

    fn stored_form(&self) -> fn(&[u8]) -> Cow<'_, [u8]> {
        super::stored_form::stored_form
    }

    fn manner(&self) -> Manner {
        // A commit takes 0.1 ms, and a flush 50 ms.
        Manner { flush_after: Duration::from_secs(5), ..Manner::default() }
    }
}

/// Blank nodes keep their labels. A line that is no N-Quads is left out, since it would else block all later ones.
pub(super) fn parse(lines: &[u8]) -> Vec<Quad> {
    let quads = RdfParser::from_format(RdfFormat::NQuads).lenient().for_slice(lines);
    quads
        .filter_map(|quad| quad.inspect_err(|error| tracing::error!("the store cannot take a triple: {error}")).ok())
        .collect()
}

fn quads(lines: Lines) -> impl Iterator<Item = io::Result<Quad>> {
    lines.flat_map(|chunk| {
        let (quads, error) = chunk.map_or_else(|error| (Vec::new(), Some(Err(error))), |chunk| (parse(&chunk), None));
        quads.into_iter().map(Ok).chain(error)
    })
}

fn threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(4)
}

pub(super) fn bulk_load(database: &Oxigraph, quads: impl Iterator<Item = io::Result<Quad>>) -> io::Result<()> {
    let mut loader = database.bulk_loader().with_num_threads(threads()).with_max_memory_size_in_megabytes(BULK_MEMORY);
    loader.load_ok_quads::<io::Error, io::Error>(quads)?;
    Ok(loader.commit()?)
}

/// Gives the graphs that lost triples.
fn remove_in_pieces(database: &Oxigraph, lines: Lines) -> io::Result<Vec<GraphName>> {
    let lines = Mutex::new(lines);
    let next = || lines.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || -> io::Result<HashSet<GraphName>> {
        let (mut graphs, mut quads) = (HashSet::new(), quads(Box::new(std::iter::from_fn(&next))).peekable());
        while quads.peek().is_some() {
            let mut transaction = database.start_transaction()?;
            for quad in quads.by_ref().take(PIECE) {
                let quad = quad?;
                transaction.remove(&quad);
                graphs.insert(quad.graph_name);
            }
            transaction.commit()?;
        }
        Ok(graphs)
    };
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads()).map(|_| scope.spawn(work)).collect();
        let graphs =
            workers.into_iter().map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        Ok(graphs.collect::<io::Result<Vec<_>>>()?.into_iter().flatten().collect())
    })
}
