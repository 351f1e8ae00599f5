//! The handle to the store that its sink, queries and backups share.

use crate::{disk, load, union, watched};
use oxigraph::model::GraphNameRef;
use oxigraph::sparql::{CancellationToken, PreparedSparqlQuery, QueryEvaluationError, QueryResults};
use oxigraph::store::Store as Oxigraph;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};
use xcerpt_common::lock;

/// The file whose presence says that a change is half applied.
const TORN: &str = "CHANGING";

#[derive(Clone)]
pub struct Store(Arc<Inner>);

struct Inner {
    folder: PathBuf,
    /// Nothing after it could not be opened again.
    database: RwLock<Option<Oxigraph>>,
    /// It was created empty, and its sink has yet to notice.
    is_new: AtomicBool,
    is_torn: Mutex<bool>,
    mended: Condvar,
}

pub(crate) struct QueryLimits {
    /// How long to wait while a large change is half applied. Then the query fails as `ResourceBusy`.
    pub longest_wait: Duration,
    /// The token that the query was prepared with.
    pub cancel: CancellationToken,
    /// The query may join rows for a long time without reading the store.
    pub can_multiply: bool,
}

impl Store {
    /// Opens the store, or creates it. No other process may have it open.
    pub fn open(folder: &Path) -> io::Result<Store> {
        let (database, is_new) = disk::open(folder)?;
        Ok(Store::of(folder, database, is_new))
    }

    /// No other process may be writing to it.
    pub fn open_to_read(folder: &Path) -> io::Result<Store> {
        Ok(Store::of(folder, disk::open_to_read(folder)?, false))
    }

    pub(crate) fn take_is_new(&self) -> bool {
        self.0.is_new.swap(false, Ordering::Relaxed)
    }

    fn of(folder: &Path, database: Oxigraph, is_new: bool) -> Store {
        let (database, is_torn) = (Some(database).into(), folder.join(TORN).exists().into());
        Store(Arc::new(Inner {
            folder: folder.into(),
            database,
            is_new: is_new.into(),
            is_torn,
            mended: Condvar::new(),
        }))
    }

    pub(crate) fn with<T>(&self, work: impl FnOnce(&Oxigraph) -> io::Result<T>) -> io::Result<T> {
        let database = self.0.database.read().unwrap_or_else(PoisonError::into_inner);
        work(database.as_ref().ok_or_else(closed)?)
    }

    /// Runs a query on a snapshot. Unless it names a dataset, its default graph is the union of all graphs.
    pub(crate) fn query<T>(
        &self,
        mut query: PreparedSparqlQuery,
        QueryLimits { longest_wait, cancel, can_multiply }: QueryLimits,
        take: impl FnOnce(Result<QueryResults, QueryEvaluationError>) -> io::Result<T>,
    ) -> io::Result<T> {
        let (start, is_torn) = (Instant::now(), || lock(&self.0.is_torn));
        // It waits without the database, which the writer may have to open again before it can finish.
        let (database, flag) = loop {
            let database = self.0.database.read().unwrap_or_else(PoisonError::into_inner);
            let flag = is_torn();
            if !*flag {
                break (database, flag);
            }
            drop(database);
            if start.elapsed() >= longest_wait || cancel.is_cancelled() {
                return Err(io::Error::new(io::ErrorKind::ResourceBusy, "a large change of the store is not finished"));
            }
            drop(self.0.mended.wait_timeout(flag, Duration::from_millis(200)));
        };
        let snapshot = union::Snapshot::of(database.as_ref().ok_or_else(closed)?);
        drop(flag);
        let graphs = snapshot.named_graphs().take(2).collect::<Result<Vec<_>, _>>()?;
        let has_default = || snapshot.quads(None, None, None, Some(GraphNameRef::DefaultGraph)).next().is_some();
        let needs_union =
            query.dataset().is_default_dataset() && (graphs.len() > 1 || (graphs.len() == 1 && has_default()));
        if needs_union || can_multiply {
            return watched::watch(cancel, || take(query.on_queryable_dataset(union::Union(&snapshot)).execute()));
        }
        // Oxigraph's own view is several times faster, since it compares terms without reading their text.
        if let (true, [only]) = (query.dataset().is_default_dataset(), &graphs[..]) {
            query.dataset_mut().set_default_graph(vec![only.clone().into()]);
        }
        match &snapshot {
            union::Snapshot::Transaction(transaction) => take(query.on_transaction(transaction).execute()),
            union::Snapshot::ReadOnly(database) => take(query.on_store(database).execute()),
        }
    }

    pub(crate) fn set_torn(&self, is_torn: bool) -> io::Result<()> {
        let marker = self.0.folder.join(TORN);
        match is_torn {
            true => File::create(marker)?.sync_all()?,
            false => fs::remove_file(marker)?,
        }
        *lock(&self.0.is_torn) = is_torn;
        self.0.mended.notify_all();
        Ok(())
    }

    /// Writes a consistent copy to a folder that does not exist yet.
    pub fn copy_to(&self, folder: &Path) -> io::Result<()> {
        self.with(|database| disk::copy(database, folder))?;
        if self.0.folder.join(TORN).exists() {
            File::create(folder.join(TORN))?;
        }
        Ok(())
    }

    /// Loads the content into a new store, which then takes this one's place: Oxigraph never frees the strings of
    /// deleted triples. Nothing may write meanwhile. Queries go on, but for the moment of the swap.
    pub fn compact(&self) -> io::Result<()> {
        if !disk::IS_PERSISTENT {
            return Ok(());
        }
        let folder = &self.0.folder;
        let (draft, old) = (folder.with_file_name("compacted"), folder.with_extension("old"));
        let _ = fs::remove_dir_all(&draft);
        let copied = self.with(|database| {
            let (copy, _) = disk::open(&draft)?;
            load::bulk_load(&copy, database.iter().map(|quad| Ok(quad?)))?;
            disk::optimize(&copy)?;
            if folder.join(TORN).exists() {
                File::create(draft.join(TORN))?;
            }
            disk::flush(&copy)
        });
        if let Err(error) = copied {
            let _ = fs::remove_dir_all(&draft);
            return Err(error);
        }
        self.reopen(|| fs::rename(folder, &old).and_then(|()| fs::rename(&draft, folder)))
    }

    /// Waits for running queries, and does `meanwhile` with the store closed.
    pub(crate) fn reopen(&self, meanwhile: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        let mut database = self.0.database.write().unwrap_or_else(PoisonError::into_inner);
        *database = None;
        let done = meanwhile();
        let (opened, is_new) = disk::open(&self.0.folder).inspect_err(|_| {
            // On a full disk, it can still be queried.
            *database = disk::open_to_read(&self.0.folder).ok();
        })?;
        *database = Some(opened);
        self.0.is_new.fetch_or(is_new, Ordering::Relaxed);
        *lock(&self.0.is_torn) &= !is_new;
        done
    }

    /// Starts again with an empty database, after damage was found in this one.
    pub(crate) fn replace_damaged(&self, cause: &io::Error) -> io::Result<()> {
        self.reopen(|| disk::set_aside(&self.0.folder, cause))
    }

    /// Closes it now, whoever still has a handle, unless a query is running.
    pub fn close(&self) {
        if let Ok(mut database) = self.0.database.try_write() {
            *database = None;
        }
    }
}

fn closed() -> io::Error {
    io::Error::other("the store is closed")
}
