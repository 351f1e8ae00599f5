//! Remembers which lines were written, by their hashes.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use xxhash_rust::xxh3::xxh3_128;

/// Growing one small table at a time keeps the peak of memory low.
const TABLES: usize = 64;

/// 96 bits of a line's hash, and the document that the line first came from.
#[derive(Clone, Copy)]
struct Seen {
    high: u64,
    low: u32,
    document: u32,
}

pub struct SeenLines {
    tables: Vec<HashTable<Seen>>,
    document: u32,
    has_new_lines: bool,
    /// The end and the hash of each line at hand.
    hashes: Vec<(usize, u128)>,
}

impl Default for SeenLines {
    fn default() -> SeenLines {
        SeenLines { tables: vec![HashTable::new(); TABLES], document: 0, has_new_lines: false, hashes: Vec::new() }
    }
}

impl SeenLines {
    /// Gives each run of lines that were not seen before.
    pub fn new_runs<E>(&mut self, lines: &[u8], mut receive: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        // Hashing first leaves a loop so short that the processor can wait for several tables' memory at once.
        let mut start = 0;
        self.hashes.clear();
        self.hashes.extend(
            memchr::memchr_iter(b'\n', lines)
                .map(|last| (last + 1, xxh3_128(&lines[std::mem::replace(&mut start, last + 1)..last]))),
        );
        self.has_new_lines = true;
        let (mut run, mut start) = (0, 0);
        for &(end, hash) in &self.hashes {
            let seen = Seen { high: (hash >> 64) as u64, low: (hash >> 32) as u32, document: self.document };
            match self.tables[hash as usize % TABLES].entry(
                seen.high,
                |other| (other.high, other.low) == (seen.high, seen.low),
                |other| other.high,
            ) {
                Entry::Vacant(slot) => drop(slot.insert(seen)),
                Entry::Occupied(_) => {
                    if run < start {
                        receive(&lines[run..start])?;
                    }
                    run = end;
                }
            }
            start = end;
        }
        if run < start { receive(&lines[run..start]) } else { Ok(()) }
    }

    pub fn end_document(&mut self, forget: bool) {
        if std::mem::take(&mut self.has_new_lines) && forget {
            self.tables.iter_mut().for_each(|table| table.retain(|seen| seen.document != self.document));
        }
        self.document = self.document.wrapping_add(1);
    }
}
