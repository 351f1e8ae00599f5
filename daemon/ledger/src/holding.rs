//! The blocks that a document has in a channel: the bytes of a version, results, or answers.

use crate::{Block, BlockId, ChannelId, DocumentId, Ledger, Result, Sql, Writer};
use foldhash::HashMap;

impl Ledger {
    /// In order.
    pub fn held_blocks(&self, document: DocumentId, channel: ChannelId) -> Result<Vec<Block>> {
        let sql = "SELECT block FROM holding WHERE document = ? AND channel = ? ORDER BY position";
        self.connection().all(sql, (document, channel), |row| Ok(self.pins.pin(row.get(0)?)))
    }

    /// Visits all documents' blocks in a channel, which nobody may change meanwhile. Others can use the ledger.
    pub fn read_channel(&self, channel: ChannelId, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let blocks =
            self.connection().all("SELECT block FROM holding WHERE channel = ?", [channel], |row| row.get(0))?;
        blocks.into_iter().try_for_each(|block| visit(&self.bytes_of(block)?))
    }
}

impl Writer<'_> {
    /// Without `may_have_old`, the channel must be empty.
    pub(crate) fn replace_blocks<'a>(
        &mut self,
        document: DocumentId,
        channel: ChannelId,
        may_have_old: bool,
        blocks: impl IntoIterator<Item = &'a Block>,
    ) -> Result<()> {
        let mut shifts: HashMap<BlockId, i64> = HashMap::default();
        if may_have_old {
            let sql = "DELETE FROM holding WHERE document = ? AND channel = ? RETURNING block";
            for block in self.sql.all(sql, (document, channel), |row| row.get(0))? {
                *shifts.entry(block).or_default() -= 1;
            }
        }
        for (position, block) in blocks.into_iter().enumerate() {
            let block = self.store_block(block)?;
            self.sql.run("INSERT INTO holding VALUES (?, ?, ?, ?)", (document, channel, position, block))?;
            *shifts.entry(block).or_default() += 1;
        }
        shifts.into_iter().filter(|(_, by)| *by != 0).try_for_each(|(block, by)| self.shift(channel, block, by))
    }
}
