//! A locked state folder with its store.

use anyhow::{Context, anyhow};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use xcerpt_common::lock;
use xcerptd_ledger::Ledger;
use xcerptd_runtime::OpenSink;
use xcerptd_runtime::state::{LEDGER, STORE, State};
use xcerptd_store::{Store, StoreSink};

#[derive(Clone)]
pub struct Storage {
    pub(crate) state: Arc<State>,
    store: Arc<Mutex<Option<Store>>>,
}

impl Storage {
    /// Opens the store if there is one.
    pub fn new(state: State) -> anyhow::Result<Storage> {
        let storage = Storage { state: Arc::new(state), store: Arc::default() };
        if storage.state.folder.join(STORE).exists() {
            storage.store()?;
        }
        Ok(storage)
    }

    /// Creates it if need be.
    pub(crate) fn store(&self) -> anyhow::Result<Store> {
        let (mut store, folder) = (lock(&self.store), self.state.folder.join(STORE));
        let opened = store.clone().map_or_else(|| Store::open(&folder), Ok);
        let opened = opened.map_err(|error| anyhow!("cannot open the store in {}: {error}", folder.display()))?;
        Ok(store.insert(opened).clone())
    }

    pub(crate) fn existing_store(&self) -> Option<Store> {
        lock(&self.store).clone()
    }

    pub(crate) fn sink_opener(&self) -> Box<OpenSink> {
        let storage = self.clone();
        Box::new(move || Ok(Box::new(StoreSink::new(storage.store()?))))
    }

    /// RocksDB's threads must have ended before the process does.
    pub fn close(&self) {
        self.existing_store().iter().for_each(Store::close);
        self.state.ledger.checkpoint();
    }

    /// Makes a consistent copy in a new folder among the temporary files.
    pub fn copy(&self) -> anyhow::Result<PathBuf> {
        let copy = tempfile::Builder::new().prefix("backup").tempdir_in(self.state.scratch())?;
        let _turn = self.state.store_turn();
        self.existing_store().map(|store| store.copy_to(&copy.path().join(STORE))).transpose()?;
        Ledger::copy(&self.state.folder.join(LEDGER), &copy.path().join(LEDGER))?;
        Ok(copy.keep())
    }

    /// Says what it gained.
    pub fn compact(&self) -> anyhow::Result<String> {
        let before = size(&self.state.folder);
        if let Some(store) = self.existing_store() {
            let _turn = self.state.store_turn();
            store.compact().context("cannot compact the store")?;
        }
        self.state.ledger.shrink()?;
        Ok(format!(
            "the state took {:.1} MB, and now takes {:.1} MB\n",
            before as f64 / 1e6,
            size(&self.state.folder) as f64 / 1e6
        ))
    }
}

/// The bytes on disk, which for RocksDB's logs are more than their length.
fn size(path: &Path) -> u64 {
    match path.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| size(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0, |file| std::os::unix::fs::MetadataExt::blocks(&file) * 512),
    }
}
