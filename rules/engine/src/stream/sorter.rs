//! Streams a large element whose pattern joins a few children, such as a header, with many records.
//!
//! A header may come after the records, so these wait in a file until the element ends. Then each batch of them gets
//! a copy of all the other children.

use super::interest::Want;
use super::recording::Recording;
use crate::pattern::Label;
use std::io::{self, BufWriter, Read, Seek, Write};
use xcerpt_terms::{Attributes, Name};

/// A file for what has to wait. The engine opens none itself.
pub trait Spill: Read + Write + Seek {}

impl<T: Read + Write + Seek> Spill for T {}

pub type OpenSpill = fn() -> io::Result<Box<dyn Spill>>;

pub struct Sorter<'a> {
    shared_labels: Vec<&'a Label>,
    pub shared: Recording<Vec<u8>>,
    pub records: Recording<BufWriter<Box<dyn Spill>>>,
    /// The depth below the element.
    pub depth: usize,
    in_shared: bool,
}

impl<'a> Sorter<'a> {
    /// Gives nothing unless each pattern on the element can do with one `record` child at a time.
    pub fn new(patterns: &[&'a Want], record: &Name, open: OpenSpill) -> Option<Sorter<'a>> {
        let mut shared_labels = Vec::new();
        for pattern in patterns {
            let taker = pattern.below.iter().find(|want| want.deep || want.label.accepts(record, false));
            let others: Vec<_> =
                pattern.below.iter().filter(|want| taker.is_none_or(|taker| taker.item != want.item)).collect();
            let is_blocked = pattern.is_ordered
                || taker.is_some_and(|taker| !taker.is_required)
                || pattern.below.iter().any(|want| want.texts)
                || others.iter().any(|want| want.deep || want.label.accepts(record, false));
            if is_blocked {
                return None;
            }
            shared_labels.extend(others.iter().map(|want| &want.label));
        }
        let records = Recording::new(BufWriter::with_capacity(1 << 16, open().ok()?));
        Some(Sorter { shared_labels, shared: Recording::new(Vec::new()), records, depth: 0, in_shared: false })
    }

    pub fn start(&mut self, name: &Name, attributes: &Attributes) -> io::Result<()> {
        if self.depth == 0 {
            self.in_shared = self.shared_labels.iter().any(|label| label.accepts(name, false));
        }
        self.depth += 1;
        if self.in_shared { self.shared.start(name, attributes) } else { self.records.start(name, attributes) }
    }

    pub fn text(&mut self, text: &str) -> io::Result<()> {
        match (self.depth, self.in_shared) {
            (0, _) => Ok(()),
            (_, true) => self.shared.text(text),
            (_, false) => self.records.text(text),
        }
    }

    pub fn end(&mut self) -> io::Result<()> {
        self.depth -= 1;
        if self.in_shared { self.shared.end() } else { self.records.end() }
    }
}
