//! The dataflow's results, kept sorted in small blocks, so that they reach sinks as documents' results do.

use crate::lines::lines;
use crate::ranges::{Range, Ranges};
use crate::{Block, BlockId, ChannelId, Error, Ledger, Result, Sql, Writer};
use xcerpt_common::hash::{Hash, hash};

/// A block is cut into pieces of this size once it is twice as large.
const BLOCK_SIZE: usize = 16 << 10;

/// A change of a multiset of lines.
#[derive(Default)]
pub struct Derived {
    bytes: Vec<u8>,
    /// Each line's start, end and change.
    changes: Vec<(usize, usize, i64)>,
}

type Entry<'a> = (&'a [u8], i64);

impl Derived {
    pub fn add(&mut self, text: &[u8], by: i64) {
        for line in lines(text) {
            self.changes.push((self.bytes.len(), self.bytes.len() + line.len(), by));
            self.bytes.extend_from_slice(line);
        }
    }

    /// Sorts the lines, and sums the changes of each.
    fn consolidate(&mut self) {
        let line = |&(start, end, _): &(usize, usize, i64)| &self.bytes[start..end];
        self.changes.sort_unstable_by(|a, b| line(a).cmp(line(b)));
        self.changes.dedup_by(|next, kept| {
            let is_same = line(next) == line(kept);
            kept.2 += if is_same { next.2 } else { 0 };
            is_same
        });
        self.changes.retain(|change| change.2 != 0);
    }

    fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.changes.iter().map(|&(start, end, by)| (&self.bytes[start..end], by))
    }
}

/// A change of a channel's blocks, made ready outside the transaction, so that a large one holds up nobody.
///
/// Only the pipeline's own worker changes the channel, so it stays as it was read.
pub struct DerivedUpdate {
    channel: ChannelId,
    /// Each a row and its block.
    removed: Vec<(i64, BlockId)>,
    /// Each the start of a range, its block and its counts.
    added: Vec<(Vec<u8>, Block, Vec<u8>)>,
}

/// A block, its hash, and its counts.
type StoredRow = (BlockId, Hash, Vec<u8>);

impl Ledger {
    /// Applies a change to the channel's lines.
    pub fn change_derived(&self, channel: ChannelId, mut change: Derived) -> Result<DerivedUpdate> {
        change.consolidate();
        let (ranges, mut entries) = (Ranges::new("derived", channel), change.entries().peekable());
        let mut update = DerivedUpdate { channel, removed: Vec::new(), added: Vec::new() };
        while let Some((line, _)) = entries.peek() {
            let (range, old) = self.derived_row(&ranges, line)?;
            let bytes = old.as_ref().map(|(id, ..)| self.bytes_of(*id)).transpose()?;
            let counts =
                old.iter().flat_map(|(.., counts)| counts.as_chunks().0).map(|count| i64::from_le_bytes(*count));
            let mut merged: Vec<Entry> =
                lines(bytes.as_deref().unwrap_or_default()).zip(counts.chain(std::iter::repeat(1))).collect();
            merged.extend(std::iter::from_fn(|| entries.next_if(|(line, _)| range.reaches(line))));
            // A stable sort merges the two sorted runs.
            merged.sort_by_key(|(line, _)| *line);
            let sums = merged.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|(_, by)| by).sum()));
            update.set_range(&range, old.as_ref(), &sums.filter(|(_, count)| *count != 0).collect::<Vec<_>>())?;
        }
        Ok(update)
    }

    /// Makes the channel's lines these. Blocks that stay the same are not written.
    pub fn replace_derived(&self, channel: ChannelId, mut all: Derived) -> Result<DerivedUpdate> {
        all.consolidate();
        let (ranges, mut entries) = (Ranges::new("derived", channel), all.entries().peekable());
        let mut update = DerivedUpdate { channel, removed: Vec::new(), added: Vec::new() };
        let mut next = Some(Vec::new());
        while let Some(key) = next {
            let (range, old) = self.derived_row(&ranges, &key)?;
            let within: Vec<_> = std::iter::from_fn(|| entries.next_if(|(line, _)| range.reaches(line))).collect();
            update.set_range(&range, old.as_ref(), &within)?;
            next = range.end;
        }
        Ok(update)
    }

    fn derived_row(&self, ranges: &Ranges, key: &[u8]) -> Result<(Range, Option<StoredRow>)> {
        let (connection, sql) = (
            self.connection(),
            "SELECT block, hash, counts FROM derived JOIN block ON block.id = block WHERE derived.id = ?",
        );
        let range = ranges.around(&connection, key)?;
        let row = connection.first(sql, [range.row], |row| row.try_into())?;
        Ok((range, row))
    }
}

impl DerivedUpdate {
    pub fn is_empty(&self) -> bool {
        self.removed.is_empty() && self.added.is_empty()
    }

    fn set_range(&mut self, range: &Range, old: Option<&StoredRow>, entries: &[Entry]) -> Result<()> {
        if entries.iter().any(|(_, count)| *count < 0) {
            return Err(Error::Damaged("a result was retracted more often than it was derived".into()));
        }
        let (mut start, mut left) = (0, entries.iter().map(|(line, _)| line.len()).sum::<usize>());
        while start < entries.len() {
            let (mut bytes, mut end) = (Vec::new(), start);
            while end < entries.len() && (left <= 2 * BLOCK_SIZE || bytes.len() < BLOCK_SIZE) {
                bytes.extend_from_slice(entries[end].0);
                end += 1;
            }
            let counts = entries[start..end].iter().map(|(_, count)| *count);
            let counts = if counts.clone().all(|count| count == 1) {
                Vec::new()
            } else {
                counts.flat_map(i64::to_le_bytes).collect()
            };
            if (start, end) == (0, entries.len()) && old.is_some_and(|old| old.2 == counts && old.1 == hash(&bytes)) {
                return Ok(());
            }
            let first = if start == 0 { &range.first } else { separator(entries[start - 1].0, entries[start].0) };
            self.added.push((first.into(), Block::new(&bytes), counts));
            (start, left) = (end, left - bytes.len());
        }
        self.removed.extend(range.row.zip(old.map(|old| old.0)));
        Ok(())
    }
}

impl Writer<'_> {
    pub fn save_derived(&mut self, DerivedUpdate { channel, removed, added }: &DerivedUpdate) -> Result<()> {
        removed.iter().try_for_each(|(row, _)| self.sql.run("DELETE FROM derived WHERE id = ?", [row]).map(drop))?;
        for (first, block, counts) in added {
            let (sql, block) =
                ("INSERT INTO derived (owner, first, block, counts) VALUES (?, ?, ?, ?)", self.store_block(block)?);
            self.sql.run(sql, (channel, first, block, counts))?;
            self.shift(*channel, block, 1)?;
        }
        removed.iter().try_for_each(|(_, block)| self.shift(*channel, *block, -1))
    }
}

/// The shortest start of `line` that sorts after `before`.
fn separator<'a>(before: &[u8], line: &'a [u8]) -> &'a [u8] {
    &line[..=before.iter().zip(line).take_while(|(a, b)| a == b).count()]
}
