//! Brings a ledger of an earlier format up to the present one.

use crate::{Result, Sql};
use rusqlite::Connection;

/// The script at index n leads from format n + 1 to the next. One that has been released never changes.
const MIGRATIONS: &[&str] = &[include_str!("migrations/2.sql")];

/// The version of the state's format.
pub const FORMAT: u32 = 1 + MIGRATIONS.len() as u32;

pub(crate) fn format_of(connection: &Connection) -> Result<u32> {
    connection.value("PRAGMA user_version", [])
}

/// In one transaction, so that a crash or a full disk leaves the old format whole.
pub(crate) fn migrate(connection: &mut Connection) -> Result<()> {
    let scripts = &MIGRATIONS[format_of(connection)? as usize - 1..];
    if scripts.is_empty() {
        return Ok(());
    }
    let transaction = connection.transaction()?;
    scripts.iter().try_for_each(|script| transaction.execute_batch(script))?;
    transaction.pragma_update(None, "user_version", FORMAT)?;
    Ok(transaction.commit()?)
}
