//! Compressed bytes that are stored once, whoever uses them.

use crate::{Error, Ledger, Result, Sql, Writer};
use foldhash::HashMap;
use rusqlite::Connection;
use std::sync::{Arc, Mutex, MutexGuard};
use xcerpt_common::compression::{self, compress};
use xcerpt_common::hash::{Hash, hash};
use xcerpt_common::lock;

pub type BlockId = i64;

/// Bytes on their way into the ledger, or already there and safe from being swept.
#[derive(Clone)]
pub struct Block(Arc<Inner>);

enum Inner {
    Fresh { hash: Hash, data: Vec<u8> },
    Stored { id: BlockId, pins: Pins },
}

/// How many [`Block`]s stand for each stored block.
#[derive(Clone, Default)]
pub(crate) struct Pins(Arc<Mutex<HashMap<BlockId, usize>>>);

impl Pins {
    fn counts(&self) -> MutexGuard<'_, HashMap<BlockId, usize>> {
        lock(&self.0)
    }

    /// Call it with the connection locked, so that no sweep comes between finding a block and this.
    pub fn pin(&self, id: BlockId) -> Block {
        *self.counts().entry(id).or_default() += 1;
        Block(Arc::new(Inner::Stored { id, pins: self.clone() }))
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        let Inner::Stored { id, pins } = self else { return };
        let mut counts = pins.counts();
        if let Some(count) = counts.remove(id).filter(|&count| count > 1) {
            counts.insert(*id, count - 1);
        }
    }
}

pub(crate) fn decompress(data: &[u8]) -> Result<Vec<u8>> {
    compression::decompress(data).ok_or_else(|| Error::Damaged("a block fails its checksum".into()))
}

pub(crate) fn data(connection: &Connection, id: BlockId) -> Result<Vec<u8>> {
    connection.value("SELECT data FROM block WHERE id = ?", [id])
}

fn find(connection: &Connection, hash: &Hash) -> Result<Option<BlockId>> {
    connection.first("SELECT id FROM block WHERE hash = ?", [hash], |row| row.get(0))
}

impl Block {
    /// Keeps the bytes in memory until they are written with their document.
    pub fn new(bytes: &[u8]) -> Block {
        Block(Arc::new(Inner::Fresh { hash: hash(bytes), data: compress(bytes) }))
    }

    /// `data` must be one zstd frame, with its size and a checksum, that gives `bytes`.
    pub fn from_compressed(bytes: &[u8], data: Vec<u8>) -> Block {
        Block(Arc::new(Inner::Fresh { hash: hash(bytes), data }))
    }

    /// Nothing for a block that is only in memory.
    pub fn id(&self) -> Option<BlockId> {
        match *self.0 {
            Inner::Fresh { .. } => None,
            Inner::Stored { id, .. } => Some(id),
        }
    }
}

impl Ledger {
    /// Writes the bytes now, unless they are there. They are swept away if no document takes them.
    pub fn stage(&self, bytes: &[u8]) -> Result<Block> {
        let hash = hash(bytes);
        {
            let connection = self.connection();
            if let Some(id) = find(&connection, &hash)? {
                return Ok(self.pins.pin(id));
            }
        }
        let data = compress(bytes);
        self.transact(|writer| {
            let id = writer.store(&hash, || &data)?;
            writer.loosen(id)?;
            Ok(self.pins.pin(id))
        })
    }

    pub fn bytes(&self, block: &Block) -> Result<Vec<u8>> {
        match &*block.0 {
            Inner::Fresh { data, .. } => decompress(data),
            Inner::Stored { id, .. } => self.bytes_of(*id),
        }
    }

    /// As [`Block::from_compressed`] takes them. They are checked, since damage must be found where it is.
    pub fn compressed(&self, block: &Block) -> Result<Vec<u8>> {
        match &*block.0 {
            Inner::Fresh { data, .. } => Ok(data.clone()),
            Inner::Stored { id, .. } => {
                let data = data(&self.connection(), *id)?;
                decompress(&data).map(|_| data)
            }
        }
    }

    pub(crate) fn bytes_of(&self, id: BlockId) -> Result<Vec<u8>> {
        let data = data(&self.connection(), id)?;
        decompress(&data)
    }
}

impl Writer<'_> {
    fn store<D: AsRef<[u8]>>(&self, hash: &Hash, data: impl FnOnce() -> D) -> Result<BlockId> {
        if let Some(id) = find(self.sql, hash)? {
            return Ok(id);
        }
        self.sql.run("INSERT INTO block (hash, data) VALUES (?, ?)", (hash, data().as_ref()))?;
        Ok(self.sql.last_insert_rowid())
    }

    pub(crate) fn store_block(&self, block: &Block) -> Result<BlockId> {
        match &*block.0 {
            Inner::Fresh { hash, data } => self.store(hash, || data),
            Inner::Stored { id, .. } => Ok(*id),
        }
    }

    pub(crate) fn loosen(&self, id: BlockId) -> Result<()> {
        self.sql.run("INSERT OR IGNORE INTO loose VALUES (?)", [id]).map(drop)
    }

    /// Deletes the loose blocks that nothing uses.
    pub(crate) fn sweep(&self, pins: &Pins) -> Result<()> {
        let mut loose: Vec<BlockId> = self.sql.all("SELECT block FROM loose", [], |row| row.get(0))?;
        let pins = pins.counts();
        loose.retain(|id| !pins.contains_key(id));
        drop(pins);
        for id in loose {
            self.sql.run("DELETE FROM loose WHERE block = ?", [id])?;
            self.sql.run(
                "DELETE FROM block WHERE id = ?1
                 AND NOT EXISTS (SELECT 1 FROM holding WHERE block = ?1) AND NOT EXISTS (SELECT 1 FROM derived WHERE block = ?1)
                 AND NOT EXISTS (SELECT 1 FROM placement WHERE block = ?1) AND NOT EXISTS (SELECT 1 FROM part WHERE block = ?1)",
                [id],
            )?;
        }
        Ok(())
    }
}
