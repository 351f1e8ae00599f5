//! Applies deliveries to the store, such that no query sees half of one.

use crate::load::{bulk_load, parse, quads, remove_in_pieces};
use crate::{Store, disk};
use oxigraph::model::{GraphName, NamedOrBlankNode};
use oxigraph::store::Store as Oxigraph;
use std::borrow::Cow;
use std::collections::HashSet;
use std::io;
use std::time::Duration;
use xcerptd_sinks::{Delivery, Sink, SinkOptions};

/// A transaction is held in memory, and the bulk loader is faster from about here.
const LARGEST_TRANSACTION: u64 = 50_000;

pub struct StoreSink {
    store: Store,
    /// Graphs that lost triples since the last flush, and may now be empty.
    shrunk: HashSet<GraphName>,
    failures: u32,
}

impl StoreSink {
    pub fn new(store: Store) -> StoreSink {
        StoreSink { store, shrunk: HashSet::new(), failures: 0 }
    }

    /// After a failed write RocksDB may refuse all others, until it is opened again.
    fn attempt<T>(
        &mut self,
        work: impl FnOnce(&Store, &Oxigraph, &mut HashSet<GraphName>) -> io::Result<T>,
    ) -> io::Result<T> {
        self.failures += 1;
        if self.failures > 1 {
            self.store.reopen(|| Ok(()))?;
        }
        let outcome = self.store.with(|database| work(&self.store, database, &mut self.shrunk));
        match &outcome {
            Ok(_) => self.failures = 0,
            // RocksDB reads most of its files only when it needs them.
            Err(error) if error.kind() == io::ErrorKind::InvalidData => self.store.replace_damaged(error)?,
            Err(_) => {}
        }
        outcome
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
            disk::flush(database)?;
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
            disk::flush(database)
        })?;
        Ok("written".into())
    }

    fn is_intact(&mut self, note: &str, sample: &[u8]) -> io::Result<bool> {
        let has_sample = self.attempt(|_, database, _| {
            parse(sample).iter().try_fold(true, |all, quad| Ok(all && database.contains(quad)?))
        })?;
        let was_replaced = self.store.take_is_new() && !note.is_empty();
        Ok(has_sample && !was_replaced)
    }

    fn stored_form(&self) -> fn(&[u8]) -> Cow<'_, [u8]> {
        xcerptd_sinks::stored_form
    }

    fn options(&self) -> SinkOptions {
        // A commit takes 0.1 ms, and a flush 50 ms.
        SinkOptions { flush_after: Duration::from_secs(5), ..SinkOptions::default() }
    }
}
