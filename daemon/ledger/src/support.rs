//! Support counts, which decide which lines of a delivery really come or go.

use crate::lines::{append_in_graph, lines};
use crate::ranges::Ranges;
use crate::{BlockId, Ledger, Result, Sql, TargetId, Writer};
use std::borrow::Cow;
use xxhash_rust::xxh3::xxh3_128_with_seed;

/// Gives equal bytes for lines that a target stores as one.
pub type StoredForm = fn(&[u8]) -> Cow<'_, [u8]>;

/// The lines counted in one transaction. They take 16 bytes each in memory.
const LINES_AT_ONCE: usize = if cfg!(test) { 50 } else { 4 << 20 };

/// A row of this many entries fits one page of SQLite's.
const ENTRIES_IN_ROW: usize = 250;

/// An entry is a hash above a 32-bit number: a count in the ledger, and a line's position in a [`Round`].
const NUMBER: u128 = u32::MAX as u128;

/// Lines that are counted together.
#[derive(Default)]
struct Round {
    entries: Vec<u128>,
    /// Each part's id, and the range of its bytes in the mask.
    parts: Vec<(i64, std::ops::Range<usize>)>,
    /// The position of the next line. Each part starts at a whole byte of the mask.
    positions: usize,
    /// Lines before this position are added, and the rest removed.
    added: usize,
}

impl Ledger {
    /// DocumentCounts the support of a target's sealed deliveries, and makes them durable. It goes on where it was cut short.
    ///
    /// Those up to number `after` must be counted already. Skipping them keeps a small change cheap after a large one.
    pub fn count_support(
        &self,
        target: TargetId,
        after: u64,
        stored_form: StoredForm,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<()> {
        // Additions come first, so that a line that only moves between blocks never reaches zero.
        let sql = "SELECT part.id, number, block, added, graph FROM part JOIN lane ON lane.id = lane
                   WHERE part.target = ? AND number > ? AND lines IS NULL ORDER BY number, added DESC, part.id";
        let parts: Vec<(i64, u64, BlockId, bool, String)> =
            self.connection().all(sql, (target, after), |row| row.try_into())?;
        let (mut round, mut buffer) = (Round::default(), Vec::new());
        for (index, (id, number, block, is_added, graph)) in parts.iter().enumerate() {
            if is_cancelled() {
                return Err(crate::Error::Unavailable("the daemon is stopping".into()));
            }
            let start = round.positions / 8;
            for mut line in lines(&self.bytes_of(*block)?) {
                if !graph.is_empty() {
                    buffer.clear();
                    append_in_graph(line, graph, &mut buffer);
                    line = &buffer;
                }
                round
                    .entries
                    .push(xxh3_128_with_seed(&stored_form(line), self.seed) & !NUMBER | round.positions as u128);
                round.positions += 1;
            }
            round.positions = round.positions.next_multiple_of(8);
            round.parts.push((*id, start..round.positions / 8));
            if *is_added {
                round.added = round.positions;
            }
            if round.positions >= LINES_AT_ONCE || parts.get(index + 1).is_none_or(|next| next.1 != *number) {
                let mut round = std::mem::take(&mut round);
                round.entries.sort_unstable();
                self.transact_durably(|writer| writer.count(target, &round))?;
            }
        }
        Ok(())
    }
}

impl Writer<'_> {
    fn count(&self, target: TargetId, round: &Round) -> Result<()> {
        // The writer of a sink that was taken out of the config may still be at work.
        self.sql.value::<i64>("SELECT id FROM target WHERE id = ?", [target])?;
        let (ranges, mut mask) = (Ranges::new("support", target), vec![0_u8; round.positions / 8]);
        let mut results = 0_i64;
        let changes = round.entries.chunk_by(|a, b| a & !NUMBER == b & !NUMBER).map(|same| {
            let added = same.partition_point(|entry| ((entry & NUMBER) as usize) < round.added);
            (same, 2 * added as i64 - same.len() as i64)
        });
        let mut changes = changes.filter(|(_, by)| *by != 0).peekable();
        while let Some((same, _)) = changes.peek() {
            let range = ranges.around(self.sql, &key(same[0]))?;
            let old = self
                .sql
                .first("SELECT entries FROM support WHERE id = ?", [range.row], |row| row.get::<_, Vec<u8>>(0))?;
            let mut old =
                old.iter().flat_map(|bytes| bytes.as_chunks().0).map(|entry| u128::from_le_bytes(*entry)).peekable();
            let mut merged = Vec::with_capacity(ENTRIES_IN_ROW);
            while let Some((same, by)) = changes.next_if(|(same, _)| range.reaches(&key(same[0]))) {
                let hash = same[0] & !NUMBER;
                merged.extend(std::iter::from_fn(|| old.next_if(|&entry| entry < hash)));
                let before = old.next_if(|entry| entry & !NUMBER == hash).map_or(0, |entry| (entry & NUMBER) as i64);
                let after = (before + by).clamp(0, u32::MAX.into());
                merged.extend((after > 0).then_some(hash | after as u128));
                if (before > 0) != (after > 0) {
                    let position = (same[if after > 0 { 0 } else { same.len() - 1 }] & NUMBER) as usize;
                    mask[position / 8] |= 1 << (position % 8);
                    results += by.signum();
                }
            }
            merged.extend(old);
            self.write_support(target, range.row, &range.first, &merged)?;
        }
        for (id, bytes) in &round.parts {
            let mask = &mask[bytes.clone()];
            let lines: u32 = mask.iter().map(|byte| byte.count_ones()).sum();
            self.sql
                .run("UPDATE part SET lines = ?, mask = ? WHERE id = ?", (lines, (lines > 0).then_some(mask), id))?;
        }
        self.sql.run("UPDATE target SET results = results + ? WHERE id = ?", (results, target)).map(drop)
    }

    fn write_support(&self, target: TargetId, mut row: Option<i64>, first: &[u8], entries: &[u128]) -> Result<()> {
        let rows = entries.len().div_ceil(ENTRIES_IN_ROW).max(1);
        for (index, entries) in entries.chunks(entries.len().div_ceil(rows).max(1)).enumerate() {
            let bytes: Vec<u8> = entries.iter().flat_map(|entry| entry.to_le_bytes()).collect();
            let own = key(entries[0]);
            let first = if index == 0 { first } else { &own };
            match row.take() {
                Some(row) => self.sql.run("UPDATE support SET entries = ? WHERE id = ?", (bytes, row))?,
                None => self
                    .sql
                    .run("INSERT INTO support (owner, first, entries) VALUES (?, ?, ?)", (target, first, bytes))?,
            };
        }
        row.map_or(Ok(()), |emptied| self.sql.run("DELETE FROM support WHERE id = ?", [emptied]).map(drop))
    }
}

fn key(entry: u128) -> [u8; 12] {
    *entry.to_be_bytes().first_chunk().expect("an entry has 16 bytes")
}
