//! The dataflow's results, kept sorted in small blocks, so that they reach sinks as documents' results do.

use crate::lines::lines;
use crate::ranges::{Range, Ranges};
use crate::{BlockId, ChannelId, Error, Result, Sql, Writer, block};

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

    /// Sorts the lines, and sums the changes of each. Do it before writing, to keep the transaction short.
    pub fn consolidate(&mut self) {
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

impl Writer<'_> {
    /// Applies a consolidated change.
    pub fn change_derived(&mut self, channel: ChannelId, change: &Derived) -> Result<()> {
        let (ranges, mut entries) = (Ranges::new("derived", channel), change.entries().peekable());
        while let Some((line, _)) = entries.peek() {
            let range = ranges.around(self.sql, line)?;
            let old = self.derived_row(&range)?;
            let bytes = old.as_ref().map(|(id, _)| block::decompress(&block::data(self.sql, *id)?)).transpose()?;
            let counts =
                old.iter().flat_map(|(_, counts)| counts.as_chunks().0).map(|count| i64::from_le_bytes(*count));
            let mut merged: Vec<Entry> =
                lines(bytes.as_deref().unwrap_or_default()).zip(counts.chain(std::iter::repeat(1))).collect();
            merged.extend(std::iter::from_fn(|| {
                entries.next_if(|(line, _)| range.end.as_deref().is_none_or(|end| *line < end))
            }));
            // A stable sort merges the two sorted runs.
            merged.sort_by_key(|(line, _)| *line);
            let sums = merged.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|(_, by)| by).sum()));
            self.write_range(
                channel,
                &range,
                old.as_ref(),
                &sums.filter(|(_, count)| *count != 0).collect::<Vec<_>>(),
            )?;
        }
        Ok(())
    }

    /// Makes the channel's lines these, which are consolidated. Blocks that stay the same are not written.
    pub fn replace_derived(&mut self, channel: ChannelId, all: &Derived) -> Result<()> {
        let (ranges, mut entries) = (Ranges::new("derived", channel), all.entries().peekable());
        let mut next = Some(Vec::new());
        while let Some(key) = next {
            let mut range = ranges.around(self.sql, &key)?;
            let within =
                std::iter::from_fn(|| entries.next_if(|(line, _)| range.end.as_deref().is_none_or(|end| *line < end)));
            let (within, old): (Vec<_>, _) = (within.collect(), self.derived_row(&range)?);
            self.write_range(channel, &range, old.as_ref(), &within)?;
            next = range.end.take();
        }
        Ok(())
    }

    fn derived_row(&self, range: &Range) -> Result<Option<(BlockId, Vec<u8>)>> {
        self.sql.first("SELECT block, counts FROM derived WHERE id = ?", [range.row], |row| row.try_into())
    }

    fn write_range(
        &mut self,
        channel: ChannelId,
        range: &Range,
        old: Option<&(BlockId, Vec<u8>)>,
        entries: &[Entry],
    ) -> Result<()> {
        if entries.iter().any(|(_, count)| *count < 0) {
            return Err(Error::Damaged("a result was retracted more often than it was derived".into()));
        }
        let mut rows = Vec::new();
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
            let first = if start == 0 { &range.first } else { separator(entries[start - 1].0, entries[start].0) };
            rows.push((first, (self.store_bytes(&bytes)?, counts)));
            (start, left) = (end, left - bytes.len());
        }
        if rows.iter().map(|(_, row)| row).eq(old) {
            return Ok(());
        }
        self.sql.run("DELETE FROM derived WHERE id = ?", [range.row])?;
        for (first, (block, counts)) in rows {
            self.sql.run(
                "INSERT INTO derived (owner, first, block, counts) VALUES (?, ?, ?, ?)",
                (channel, first, block, counts),
            )?;
            self.shift(channel, block, 1)?;
        }
        old.map_or(Ok(()), |(block, _)| self.shift(channel, *block, -1))
    }
}

/// The shortest start of `line` that sorts after `before`.
fn separator<'a>(before: &[u8], line: &'a [u8]) -> &'a [u8] {
    &line[..=before.iter().zip(line).take_while(|(a, b)| a == b).count()]
}
