//! Transactions, and how a block that comes or goes reaches the outbox.

use crate::{BlockId, ChannelId, Ledger, Result, Sql, TargetId};
use foldhash::{HashMap, HashSet};
use rusqlite::{Connection, TransactionBehavior};

pub struct Writer<'a> {
    pub(crate) sql: &'a Connection,
    /// The lanes of each channel, with their targets.
    pub(crate) routes: HashMap<ChannelId, Vec<(i64, TargetId)>>,
    pub(crate) touched: HashSet<TargetId>,
}

impl Ledger {
    /// Makes all of the changes or none. They survive a crash of the process at once, and one of the machine from the
    /// next delivery on, so that a sink is never ahead of the ledger.
    pub fn write<T>(&self, change: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        self.transact(|writer| {
            let value = change(writer)?;
            writer.sweep(&self.pins)?;
            Ok(value)
        })
    }

    pub(crate) fn transact<T>(&self, change: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        transact(&mut self.connection(), change)
    }

    /// Also makes this and all earlier transactions durable.
    pub(crate) fn transact_durably<T>(&self, change: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        let mut connection = self.connection();
        connection.execute_batch("PRAGMA synchronous = FULL")?;
        let outcome = transact(&mut connection, change);
        connection.execute_batch("PRAGMA synchronous = NORMAL")?;
        outcome
    }
}

fn transact<T>(connection: &mut Connection, change: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let value = change(&mut Writer { sql: &transaction, routes: HashMap::default(), touched: HashSet::default() })?;
    transaction.commit()?;
    Ok(value)
}

impl Writer<'_> {
    /// The targets whose outbox this transaction has changed so far.
    pub fn touched_targets(&self) -> Vec<TargetId> {
        self.touched.iter().copied().collect()
    }

    /// Records that a channel has a block more often, or less often.
    pub(crate) fn shift(&mut self, channel: ChannelId, block: BlockId, by: i64) -> Result<()> {
        if by < 0 {
            self.loosen(block)?;
        }
        // The bytes of versions go nowhere.
        if channel < 0 {
            return Ok(());
        }
        if !self.routes.contains_key(&channel) {
            let sql = "SELECT lane, target FROM route JOIN lane ON lane.id = lane WHERE channel = ?";
            self.routes.insert(channel, self.sql.all(sql, [channel], |row| row.try_into())?);
        }
        for &(lane, target) in &self.routes[&channel] {
            self.touched.insert(target);
            self.want(lane, block, by)?;
        }
        Ok(())
    }

    pub(crate) fn want(&self, lane: i64, block: BlockId, by: i64) -> Result<()> {
        let sql = "INSERT INTO placement (lane, block, wanted, placed) VALUES (?1, ?2, ?3, 0)
                   ON CONFLICT DO UPDATE SET wanted = wanted + ?3";
        self.sql.run(sql, (lane, block, by))?;
        if by < 0 {
            self.sql.run(
                "DELETE FROM placement WHERE lane = ? AND block = ? AND wanted = 0 AND NOT placed",
                (lane, block),
            )?;
        }
        Ok(())
    }
}
