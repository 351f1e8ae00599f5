//! Compressed bytes that are stored once, whoever uses them.

use crate::{Error, Hash, Ledger, Result, Sql, Writer};
use foldhash::HashMap;
use rusqlite::Connection;
use std::cell::RefCell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::{CParameter, get_frame_content_size};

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
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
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

pub(crate) fn hash(bytes: &[u8]) -> Hash {
    *blake3::hash(bytes).as_bytes().first_chunk().expect("a hash has 32 bytes")
}

fn compress(bytes: &[u8]) -> Vec<u8> {
    thread_local!(static COMPRESSOR: RefCell<Compressor<'static>> = {
        let mut compressor = Compressor::new(1).expect("1 is a level");
        compressor.set_parameter(CParameter::ChecksumFlag(true)).expect("zstd has checksums");
        RefCell::new(compressor)
    });
    let mut data =
        COMPRESSOR.with_borrow_mut(|compressor| compressor.compress(bytes)).expect("the buffer is large enough");
    data.shrink_to_fit();
    data
}

pub(crate) fn decompress(data: &[u8]) -> Result<Vec<u8>> {
    thread_local!(static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default());
    // zstd cannot compress by more than this, so a larger size is damage and must not be allocated.
    const BEST_RATIO: u64 = 1 << 16;
    let size = get_frame_content_size(data).ok().flatten().filter(|size| size / BEST_RATIO <= data.len() as u64);
    let bytes =
        size.and_then(|size| DECOMPRESSOR.with_borrow_mut(|reader| reader.decompress(data, size as usize)).ok());
    bytes.ok_or_else(|| Error::Damaged("a block fails its checksum".into()))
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

    pub(crate) fn store_bytes(&self, bytes: &[u8]) -> Result<BlockId> {
        self.store(&hash(bytes), || compress(bytes))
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
