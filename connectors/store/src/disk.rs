//! The database in a folder, in RocksDB.

use oxigraph::store::{BulkLoader, StorageError, Store as Database};
use std::path::Path;
use std::{fs, io};

pub const IS_PERSISTENT: bool = true;

/// Oxigraph's estimate, in megabytes.
const BULK_MEMORY: usize = 500;

/// Creates it if need be, and tells whether it is new. One that this RocksDB cannot read is set aside.
pub fn open(folder: &Path) -> io::Result<(Database, bool)> {
    clear_leftovers(folder)?;
    if folder.exists() && folder.read_dir()?.next().is_some() {
        // RocksDB would take a folder without this file for a new database.
        let opened = folder.join("CURRENT").metadata().map_err(StorageError::from).and_then(|_| Database::open(folder));
        match opened {
            Ok(database) => return Ok((database, false)),
            Err(StorageError::Io(error)) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            Err(error) => set_aside(folder, &error)?,
        }
    }
    // Under another name first, so that a crash leaves no half-made store.
    let draft = folder.with_extension("new");
    drop(Database::open(&draft)?);
    fs::rename(draft, folder)?;
    Ok((Database::open(folder)?, true))
}

/// It is kept, since it may hold triples that another program wrote.
pub fn set_aside(folder: &Path, cause: &dyn std::fmt::Display) -> io::Result<()> {
    let aside = folder.with_extension("unreadable");
    if aside.exists() {
        fs::remove_dir_all(&aside)?;
    }
    fs::rename(folder, &aside)?;
    tracing::warn!(
        "the store is damaged or was written by another RocksDB ({cause}). It is filled again from the ledger; \
         the old one is in {}, which you can delete",
        aside.display()
    );
    Ok(())
}

pub fn open_to_read(folder: &Path) -> io::Result<Database> {
    Ok(Database::open_read_only(folder)?)
}

pub fn flush(database: &Database) -> io::Result<()> {
    Ok(database.flush()?)
}

pub fn optimize(database: &Database) -> io::Result<()> {
    Ok(database.optimize()?)
}

pub fn copy(database: &Database, folder: &Path) -> io::Result<()> {
    Ok(database.backup(folder)?)
}

pub fn bulk_loader(database: &Database, threads: usize) -> BulkLoader<'_> {
    database.bulk_loader().with_num_threads(threads).with_max_memory_size_in_megabytes(BULK_MEMORY)
}

/// Of a compaction or a bulk load that was cut short.
fn clear_leftovers(folder: &Path) -> io::Result<()> {
    let old = folder.with_extension("old");
    if old.exists() && !folder.exists() {
        fs::rename(&old, folder)?;
    }
    for leftover in [old, folder.with_extension("new"), folder.with_file_name("compacted")]
        .iter()
        .filter(|leftover| *leftover != folder && leftover.exists())
    {
        fs::remove_dir_all(leftover)?;
    }
    let entries = folder.read_dir().into_iter().flatten().flatten();
    entries
        .filter(|entry| entry.file_name().as_encoded_bytes().starts_with(b"bulk-"))
        .try_for_each(|entry| fs::remove_file(entry.path()))
}
