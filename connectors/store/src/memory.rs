//! The database in memory, for a build without RocksDB. Its folder stays empty, and each start fills it anew.

use oxigraph::store::{BulkLoader, Store as Database};
use std::path::Path;
use std::{fs, io};

pub const IS_PERSISTENT: bool = false;

pub fn open(folder: &Path) -> io::Result<(Database, bool)> {
    fs::create_dir_all(folder)?;
    // It would fall behind the ledger, and a later build with RocksDB would not know.
    if folder.join("CURRENT").exists() {
        return Err(io::Error::other("this build has no RocksDB; use one that has, or move the folder away"));
    }
    Ok((Database::new()?, true))
}

pub fn set_aside(_: &Path, _: &dyn std::fmt::Display) -> io::Result<()> {
    Ok(())
}

pub fn open_to_read(_: &Path) -> io::Result<Database> {
    Err(io::Error::other("this build has no RocksDB, so the store exists only while the daemon runs"))
}

pub fn flush(_: &Database) -> io::Result<()> {
    Ok(())
}

pub fn optimize(_: &Database) -> io::Result<()> {
    Ok(())
}

pub fn copy(_: &Database, folder: &Path) -> io::Result<()> {
    fs::create_dir(folder)
}

pub fn bulk_loader(database: &Database, _: usize) -> BulkLoader<'_> {
    database.bulk_loader()
}
