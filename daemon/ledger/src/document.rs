//! Documents: their versions, their bytes and their results.

use crate::{Block, BlockId, ChannelId, Ledger, Result, SourceId, Sql, Writer, block};
use foldhash::HashMap;
use rusqlite::{Row, params};
use std::ops::RangeInclusive;
use xcerpt_common::hash::Hash;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Document {
    /// Nothing until it is stored.
    pub id: Option<i64>,
    pub source: SourceId,
    pub address: String,
    pub validators: String,
    /// Stands for the rules and settings that it was matched with.
    pub stamp: i64,
    /// How many results and answers the good version gave.
    pub results: u64,
    pub presence: Presence,
    /// The refused version is held because it gives nothing.
    pub emptied: bool,
    pub read_error: Option<String>,
    pub fetch_error: Option<String>,
    /// The other files that reading it needed, such as a DTD, and how they were then.
    pub dependencies: Option<String>,
    /// The version that the results come from.
    pub good: Option<Version>,
    /// A newer version, which cannot be read or is held.
    pub refused: Option<Version>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Presence {
    #[default]
    Present = 0,
    /// Reported gone, in a pass that has not ended.
    Missing = 1,
    Held = 2,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Version {
    pub hash: Hash,
    pub base: Option<String>,
    pub media_type: Option<String>,
    pub fetched: i64,
}

impl Version {
    /// Whether rules see the same in both.
    pub fn is_same(&self, other: &Version) -> bool {
        (self.hash, &self.base, &self.media_type) == (other.hash, &other.base, &other.media_type)
    }
}

/// Which version's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Good = -1,
    Refused = -2,
}

/// A document's new state. Blocks that are not given stay as they are.
#[derive(Clone, Default)]
pub struct Update {
    pub document: Document,
    pub good_bytes: Option<Vec<Block>>,
    pub refused_bytes: Option<Vec<Block>>,
    pub results: Option<Vec<(ChannelId, Block)>>,
}

impl Update {
    pub fn of(document: Document) -> Update {
        Update { document, ..Update::default() }
    }
}

const RESULTS: RangeInclusive<ChannelId> = 1..=ChannelId::MAX;

pub(crate) const COLUMNS: &str =
    "id, source, address, validators, stamp, results, presence, emptied, read_error, fetch_error, dependencies,
    good_hash, good_base, good_type, good_time, refused_hash, refused_base, refused_type, refused_time";

impl Document {
    pub fn error(&self) -> Option<&str> {
        self.fetch_error.as_deref().or(self.read_error.as_deref())
    }

    pub(crate) fn from_row(row: &Row) -> rusqlite::Result<Document> {
        let version = |at: usize| -> rusqlite::Result<_> {
            let Some(hash) = row.get(at)? else { return Ok(None) };
            Ok(Some(Version { hash, base: row.get(at + 1)?, media_type: row.get(at + 2)?, fetched: row.get(at + 3)? }))
        };
        let (id, source, address, validators, stamp, results, presence, emptied, read_error, fetch_error) =
            row.try_into()?;
        let presence = match presence {
            0_i64 => Presence::Present,
            1 => Presence::Missing,
            _ => Presence::Held,
        };
        let (good, refused) = (version(11)?, version(15)?);
        Ok(Document {
            id,
            source,
            address,
            validators,
            stamp,
            results,
            presence,
            emptied,
            read_error,
            fetch_error,
            dependencies: row.get(10)?,
            good,
            refused,
        })
    }
}

impl Ledger {
    pub fn document(&self, source: SourceId, address: &str) -> Result<Option<Document>> {
        let sql = format!("SELECT {COLUMNS} FROM document WHERE source = ? AND address = ?");
        self.connection().first(&sql, (source, address), Document::from_row)
    }

    /// The documents that fail, are missing or are held, as far as `wanted` takes them.
    pub fn troubled(&self, source: SourceId, most: usize, wanted: impl Fn(&Document) -> bool) -> Result<Vec<Document>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM document INDEXED BY troubled
             WHERE source = ? AND (presence != 0 OR emptied OR read_error IS NOT NULL OR fetch_error IS NOT NULL)"
        );
        let connection = self.connection();
        let mut statement = connection.prepare_cached(&sql)?;
        let documents = statement.query_map([source], Document::from_row)?;
        Ok(documents.filter(|found| found.as_ref().map_or(true, &wanted)).take(most).collect::<Result<_, _>>()?)
    }

    /// The address and validators of each document that is present.
    pub fn validators(&self, source: SourceId) -> Result<Vec<(String, String)>> {
        let sql = "SELECT address, validators FROM document WHERE source = ? AND presence = 0";
        self.connection().all(sql, [source], |row| row.try_into())
    }

    pub fn addresses(&self, source: SourceId) -> Result<Vec<String>> {
        self.connection().all("SELECT address FROM document WHERE source = ?", [source], |row| row.get(0))
    }

    /// The addresses of documents that were matched with other rules or settings.
    pub fn stale(&self, source: SourceId, stamp: i64) -> Result<Vec<String>> {
        let sql = "SELECT address FROM document
                   WHERE source = ? AND stamp != ? AND (good_hash IS NOT NULL OR refused_hash IS NOT NULL)";
        self.connection().all(sql, (source, stamp), |row| row.get(0))
    }

    /// The distinct values of [`Document::dependencies`].
    pub fn dependencies(&self) -> Result<Vec<String>> {
        self.connection()
            .all("SELECT DISTINCT dependencies FROM document WHERE dependencies IS NOT NULL", [], |row| row.get(0))
    }

    pub fn dependents(&self, dependencies: &str) -> Result<Vec<(SourceId, String)>> {
        self.connection()
            .all("SELECT source, address FROM document WHERE dependencies = ?", [dependencies], |row| row.try_into())
    }

    /// A version's bytes, in order.
    pub fn kept_bytes(&self, document: &Document, role: Role) -> Result<Vec<Block>> {
        let channel = role as ChannelId;
        Ok(self.blocks(document, channel..=channel)?.into_iter().map(|(_, block)| block).collect())
    }

    /// A document's results and answers.
    pub fn results(&self, document: &Document) -> Result<Vec<(ChannelId, Block)>> {
        self.blocks(document, RESULTS)
    }

    fn blocks(&self, document: &Document, channels: RangeInclusive<ChannelId>) -> Result<Vec<(ChannelId, Block)>> {
        let Some(id) = document.id else { return Ok(Vec::new()) };
        let sql = "SELECT channel, block FROM holding WHERE document = ? AND channel BETWEEN ? AND ? ORDER BY channel, position";
        self.connection()
            .all(sql, (id, channels.start(), channels.end()), |row| Ok((row.get(0)?, self.pins.pin(row.get(1)?))))
    }

    /// Visits all documents' blocks in a channel. `visit` must not use the ledger.
    pub fn read_channel(&self, channel: ChannelId, mut visit: impl FnMut(&[u8])) -> Result<()> {
        let connection = self.connection();
        let mut statement =
            connection.prepare_cached("SELECT data FROM holding CROSS JOIN block ON id = block WHERE channel = ?")?;
        let mut rows = statement.query([channel])?;
        while let Some(row) = rows.next()? {
            visit(&block::decompress(row.get_ref(0)?.as_blob().unwrap_or_default())?);
        }
        Ok(())
    }
}

impl Writer<'_> {
    pub fn save_document(&mut self, update: &Update) -> Result<()> {
        let document = &update.document;
        let [good, refused] = [&document.good, &document.refused].map(|version| match version {
            Some(Version { hash, base, media_type, fetched }) => {
                (Some(hash), base.as_ref(), media_type.as_ref(), Some(fetched))
            }
            None => (None, None, None, None),
        });
        let Document {
            id,
            source,
            address,
            validators,
            stamp,
            results,
            presence,
            emptied,
            read_error,
            fetch_error,
            ..
        } = document;
        #[rustfmt::skip]
        self.sql.run(
            "INSERT OR REPLACE INTO document VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            params![
                id, source, address, validators, stamp, results, *presence as i64, emptied, read_error, fetch_error,
                document.dependencies, good.0, good.1, good.2, good.3, refused.0, refused.1, refused.2, refused.3
            ],
        )?;
        let (is_new, id) = (id.is_none(), self.sql.last_insert_rowid());
        for (role, blocks) in [(Role::Good, &update.good_bytes), (Role::Refused, &update.refused_bytes)] {
            let channel = role as ChannelId;
            if let Some(blocks) = blocks {
                self.replace_blocks(id, is_new, channel..=channel, blocks.iter().map(|block| (channel, block)))?;
            }
        }
        match &update.results {
            Some(results) => {
                self.replace_blocks(id, is_new, RESULTS, results.iter().map(|(channel, block)| (*channel, block)))
            }
            None => Ok(()),
        }
    }

    pub fn remove_document(&mut self, id: i64) -> Result<()> {
        self.replace_blocks(id, false, ChannelId::MIN..=ChannelId::MAX, std::iter::empty())?;
        self.sql.run("DELETE FROM document WHERE id = ?", [id]).map(drop)
    }

    fn replace_blocks<'a>(
        &mut self,
        document: i64,
        is_new: bool,
        channels: RangeInclusive<ChannelId>,
        blocks: impl Iterator<Item = (ChannelId, &'a Block)>,
    ) -> Result<()> {
        let mut shifts: HashMap<(ChannelId, BlockId), i64> = HashMap::default();
        if !is_new {
            let sql = "DELETE FROM holding WHERE document = ? AND channel BETWEEN ? AND ? RETURNING channel, block";
            for held in self.sql.all(sql, (document, channels.start(), channels.end()), |row| row.try_into())? {
                *shifts.entry(held).or_default() -= 1;
            }
        }
        for (position, (channel, block)) in blocks.enumerate() {
            let block = self.store_block(block)?;
            self.sql.run("INSERT INTO holding VALUES (?, ?, ?, ?)", (document, channel, position, block))?;
            *shifts.entry((channel, block)).or_default() += 1;
        }
        shifts
            .into_iter()
            .filter(|(_, by)| *by != 0)
            .try_for_each(|((channel, block), by)| self.shift(channel, block, by))
    }
}
