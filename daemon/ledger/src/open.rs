//! Creating, checking and copying the ledger's file.

use crate::migrate::{FORMAT, format_of, migrate};
use crate::{Error, Ledger, Result, Sql};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};
use std::fs::File;
use std::io::Read;
use std::path::Path;

const APPLICATION: u32 = u32::from_be_bytes(*b"xcpt");

/// Checking a larger ledger would delay the start too much. Damage in it is found when it is read.
const LARGEST_CHECKED: u64 = 1 << 30;

impl Ledger {
    /// Opens the ledger, creates it, or migrates it. One that is newer or damaged is not changed.
    pub fn open(path: &Path) -> Result<Ledger> {
        if !path.try_exists()? {
            create(path)?;
        }
        check_header(path)?;
        let ledger = Ledger::connect(path)?;
        {
            let mut connection = ledger.connection();
            if path.metadata()?.len() <= LARGEST_CHECKED {
                let verdict: String = connection.value("PRAGMA quick_check(1)", [])?;
                if verdict != "ok" {
                    return Err(Error::Damaged(verdict.replace('\n', " ")));
                }
            }
            connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
            connection.execute_batch(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -32000; PRAGMA temp_store = MEMORY;
                 PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 20000000;",
            )?;
            migrate(&mut connection)?;
        }
        Ok(ledger)
    }

    /// Opens the ledger to look at it. A daemon may be writing to it.
    ///
    /// One of an earlier format is read from a migrated copy, so that the release that wrote it can still open it.
    pub fn open_to_read(path: &Path) -> Result<Ledger> {
        let mut ledger = Ledger::connect(path)?;
        if format_of(&ledger.connection())? < FORMAT {
            let folder = tempfile::Builder::new().prefix("xcerptd").tempdir()?;
            ledger.copy_to(&folder.path().join("ledger"))?;
            ledger = Ledger::connect(&folder.path().join("ledger"))?;
            migrate(&mut ledger.connection())?;
            ledger._copy = Some(folder);
        }
        ledger.connection().execute_batch("PRAGMA query_only = ON")?;
        Ok(ledger)
    }

    /// Fails if this release cannot read the ledger.
    pub fn check(path: &Path) -> Result<()> {
        Ledger::connect(path).map(drop)
    }

    /// Writes a consistent and compact copy, in the format that it has. A daemon may be writing to it.
    pub fn copy(path: &Path, copy: &Path) -> Result<()> {
        Ledger::connect(path)?.copy_to(copy)
    }

    fn connect(path: &Path) -> Result<Ledger> {
        let connection =
            Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        connection.set_prepared_statement_cache_capacity(100);
        check_format(format_of(&connection)?)?;
        let seed = connection.value::<i64>("SELECT seed FROM ledger", [])? as u64;
        Ok(Ledger { connection: connection.into(), pins: Default::default(), seed, _copy: None })
    }

    fn copy_to(&self, path: &Path) -> Result<()> {
        let name = path.to_str().ok_or_else(|| Error::Unavailable(format!("{} is not UTF-8", path.display())))?;
        let copied = self.connection().execute("VACUUM INTO ?", [name]);
        copied.map_err(|error| Error::Unavailable(error.to_string()))?;
        Ok(File::open(path)?.sync_all()?)
    }

    /// Gives free pages back to the file system.
    pub fn shrink(&self) -> Result<()> {
        let script = "PRAGMA temp_store = FILE; VACUUM; PRAGMA temp_store = MEMORY; PRAGMA wal_checkpoint(TRUNCATE);";
        Ok(self.connection().execute_batch(script)?)
    }

    /// Moves the write-ahead log into the file, as far as nobody is in the way. The next start would else read it again.
    pub fn checkpoint(&self) {
        if let Ok(connection) = self.connection.try_lock() {
            let _ = connection.execute_batch("PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE)");
        }
    }

    /// A number that tells this ledger, and its copies, from others.
    pub fn identity(&self) -> u128 {
        u128::from_le_bytes(xcerpt_common::hash::hash(&self.seed.to_le_bytes()))
    }
}

/// Under another name first, so that a crash leaves no half-made ledger.
fn create(path: &Path) -> Result<()> {
    let draft = path.with_extension("new");
    File::create(&draft)?;
    let connection = Connection::open(&draft)?;
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = OFF; PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT}; BEGIN; {} COMMIT;",
        include_str!("schema.sql")
    ))?;
    connection.close().map_err(|(_, error)| error)?;
    File::open(&draft)?.sync_all()?;
    Ok(std::fs::rename(draft, path)?)
}

/// Reads the header itself, since SQLite makes files beside a database just by opening it.
///
/// Only before the first connection: closing any descriptor of a file drops this process's locks on it.
fn check_header(path: &Path) -> Result<()> {
    let mut header = Vec::new();
    File::open(path)?.take(100).read_to_end(&mut header)?;
    let number =
        |at: usize| header.get(at..).and_then(|rest| rest.first_chunk()).map(|bytes| u32::from_be_bytes(*bytes));
    if !header.starts_with(b"SQLite format 3\0") || number(68) != Some(APPLICATION) {
        return Err(Error::Damaged("the file does not start as a ledger does".into()));
    }
    check_format(number(60).unwrap_or(0))
}

fn check_format(format: u32) -> Result<()> {
    match format {
        0 => Err(Error::Damaged("it has no format version".into())),
        1..=FORMAT => Ok(()),
        _ => Err(Error::Newer(format)),
    }
}
