//! Streams a large element whose pattern joins a few children, such as a header, with many records.
//!
//! A header may come after the records, so these wait in a file until the element ends. Then each batch of them gets
//! a copy of all the other children.

use super::projection::Want;
use super::spill::{Spill, SpilledEvents};
use crate::pattern::Label;
use std::io;
use xcerpt_terms::codec::Encoder;
use xcerpt_terms::{Attributes, Name};

/// The bytes that a node takes in a tree, roughly.
const NODE: usize = 36;

pub struct Sorter<'a> {
    shared_labels: Vec<&'a Label>,
    pub shared: Encoder,
    /// Roughly the bytes of memory that `shared` would take as a tree.
    pub shared_size: usize,
    pub records: SpilledEvents,
    /// The depth below the element.
    pub depth: usize,
    in_shared: bool,
}

impl<'a> Sorter<'a> {
    /// Gives nothing unless each pattern on the element can do with one `record` child at a time.
    pub fn new(
        patterns: &[&'a Want],
        record: &Name,
        open: impl FnOnce() -> Option<Box<dyn Spill>>,
    ) -> Option<Sorter<'a>> {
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
        let records = SpilledEvents::new(open()?);
        Some(Sorter { shared_labels, shared: Encoder::default(), shared_size: 0, records, depth: 0, in_shared: false })
    }

    pub fn start(&mut self, name: &Name, attributes: &Attributes) -> io::Result<()> {
        if self.depth == 0 {
            self.in_shared = self.shared_labels.iter().any(|label| label.accepts(name, false));
        }
        self.depth += 1;
        let size = NODE + attributes.iter().map(|(_, value)| NODE + value.len()).sum::<usize>();
        self.encoder(size).map(|encoder| encoder.start_event(name, attributes))
    }

    pub fn text(&mut self, text: &str) -> io::Result<()> {
        if self.depth == 0 { Ok(()) } else { self.encoder(NODE + text.len()).map(|encoder| encoder.text_event(text)) }
    }

    pub fn end(&mut self) -> io::Result<()> {
        self.depth -= 1;
        self.encoder(0).map(Encoder::end_event)
    }

    fn encoder(&mut self, size: usize) -> io::Result<&mut Encoder> {
        if !self.in_shared {
            return self.records.encoder();
        }
        self.shared_size += size;
        Ok(&mut self.shared)
    }
}
