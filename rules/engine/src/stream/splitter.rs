//! Turns a stream of events into batches.

use super::projection::Keep;
use super::router::{Route, Router};
use super::sorter::Sorter;
use super::spill::OpenSpill;
use crate::matching::Numbering;
use crate::pattern::Label;
use crate::plan::Scan;
use foldhash::HashMap;
use indexmap::IndexMap;
use std::io;
use std::sync::Arc;
use xcerpt_terms::codec::{Decoder, Encoder};
use xcerpt_terms::{Attributes, Digest, Events, Layout, Name, Stop, Tree, TreeBuilder, replay};
use xxhash_rust::xxh3::xxh3_64;

/// A record of this many batches is split, if its patterns allow it.
const LARGE_RECORD: usize = 32;

/// Some records under their ancestors.
pub struct RecordBatch {
    pub tree: Arc<Tree>,
    pub numbering: Numbering,
}

#[derive(Clone, Copy)]
pub struct SplitOptions<'a> {
    pub base: &'a str,
    /// The mean size of a batch, and the largest of a record, in bytes of memory.
    pub batch_size: usize,
    pub limit: usize,
    pub open_spill: OpenSpill,
}

/// An open element that is kept, and not as a part of a whole one.
struct Open {
    route: Route,
    id: u32,
    ordinal: u64,
    /// Children that each batch needs.
    shared: Option<Box<Encoder>>,
}

pub struct RecordSplitter<'a, F> {
    options: SplitOptions<'a>,
    router: Router<'a>,
    receive: F,
    builder: TreeBuilder,
    numbering: Numbering,
    open: Vec<Open>,
    /// The start tags of the open elements that a batch may end in. Entries beyond those are spare buffers.
    tags: Vec<(Name, Attributes)>,
    /// How many of the open elements are a record or inside one.
    in_record: usize,
    /// The depth inside an element that is kept whole, or that is skipped.
    in_whole: usize,
    in_skipped: usize,
    /// The size that the batch began with.
    carried: usize,
    /// The batch's size and the length of its text, where it could last have been cut.
    last_gap: (usize, usize),
    identified: Vec<&'a Option<Label>>,
    ranks: HashMap<Digest, u64>,
    /// Splitting a record changes the order of its children.
    needs_order: bool,
    /// Whether splitting the record at hand has been tried.
    has_tried: bool,
    sorter: Option<Box<Sorter<'a>>>,
    /// What went wrong with the file for records that wait. It is the cause if the splitter has stopped.
    pub spill_error: Option<io::Error>,
}

impl<'a, F: FnMut(RecordBatch) -> Result<(), Stop>> RecordSplitter<'a, F> {
    /// Gives nothing if one of the scans has an obstacle.
    pub fn new(scans: &[&'a Scan], options: SplitOptions<'a>, receive: F) -> Option<Self> {
        let projections = scans.iter().map(|scan| scan.projection.as_ref().ok()).collect::<Option<Vec<_>>>()?;
        Some(RecordSplitter {
            options,
            router: Router::new(projections.iter().flat_map(|projection| &projection.roots).collect()),
            receive,
            builder: options.builder(),
            numbering: Numbering::default(),
            open: Vec::new(),
            tags: Vec::new(),
            in_record: 0,
            in_whole: 0,
            in_skipped: 0,
            carried: 0,
            last_gap: (0, 0),
            identified: projections.iter().flat_map(|projection| &projection.identified).collect(),
            ranks: HashMap::default(),
            needs_order: scans.iter().any(|scan| scan.is_placed),
            has_tried: false,
            sorter: None,
            spill_error: None,
        })
    }

    /// Hands over the last batch.
    pub fn finish(mut self) -> Result<(), Stop> {
        self.cut()
    }

    /// Called between records. The content decides where to cut, so that an edit leaves the other batches as they were.
    #[inline]
    fn consider_cut(&mut self) -> Result<(), Stop> {
        let (size, text, mean) = (self.builder.size(), self.builder.raw_text(), self.options.batch_size);
        let (size_before, text_before) = std::mem::replace(&mut self.last_gap, (size, text.len()));
        let is_lucky = || xxh3_64(&text.as_bytes()[text_before..]) % (mean as u64).max(1) < (size - size_before) as u64;
        let own = size - self.carried;
        let is_due = own > 4 * mean || own > mean / 4 && text.len() > text_before && is_lucky();
        // What is written anew for each batch must not come to cost more than the records.
        if is_due && (own > self.carried || own > mean && self.carried < SMALL_CARRY) && !self.open.is_empty() {
            self.cut()
        } else {
            Ok(())
        }
    }

    fn cut(&mut self) -> Result<(), Stop> {
        let mut next = self.options.builder();
        if !self.open.is_empty() {
            next.reserve(self.options.batch_size / 32, self.options.batch_size / 2);
        }
        for (open, (name, attributes)) in self.open.iter().zip(&self.tags) {
            next.start(name, attributes)?;
            if let Some(shared) = &open.shared {
                Decoder::new(shared.bytes()).events(&mut next).unwrap_or(Err(Stop::Asked))?;
            }
        }
        let tree = std::mem::replace(&mut self.builder, next).finish();
        let ancestors = self.open.iter().map(|open| open.ordinal).collect();
        let shift = self.numbering.shift + u64::from(tree.node_count());
        let numbering =
            std::mem::replace(&mut self.numbering, Numbering { ancestors, shift, ranks: Default::default() });
        self.carried = self.builder.size();
        self.last_gap = (self.carried, self.builder.raw_text().len());
        if !self.identified.is_empty() {
            numbering.ranks.get_or_init(|| {
                Numbering::rank(&tree, &mut self.ranks, |node| is_identified(&self.identified, node.name()))
            });
        }
        (self.receive)(RecordBatch { tree, numbering })
    }

    fn remember_tag(&mut self, name: &Name, attributes: &Attributes) {
        match self.tags.get_mut(self.open.len()) {
            Some(spare) => {
                spare.0.clone_from(name);
                spare.1.clone_from(attributes);
            }
            None => self.tags.push((name.clone(), attributes.clone())),
        }
    }

    /// Takes the outermost record back out of the batch, and sorts its children from here on.
    #[cold]
    fn try_splitting(&mut self) -> Result<(), Stop> {
        self.has_tried = true;
        let depth = self.open.len() - self.in_record;
        let tree = std::mem::replace(&mut self.builder, self.options.builder()).finish();
        let (record, mut sizes) = (tree.node(self.open[depth].id), IndexMap::<&Name, u32>::new());
        record.children().for_each(|child| {
            child.name().into_iter().for_each(|name| *sizes.entry(name).or_default() += child.end() - child.id())
        });
        let state = depth.checked_sub(1).map_or(Router::START, |above| self.open[above].route.state);
        let patterns = record.name().map(|name| self.router.records(state, name)).unwrap_or_default();
        let largest = sizes.iter().max_by_key(|entry| entry.1).filter(|_| !self.open[depth].route.keeps_text);
        // Without a file the record stays in memory, where it may well fit.
        let open = || (self.options.open_spill)().map_err(|error| self.spill_error = Some(error)).ok();
        let sorter = largest.and_then(|(name, _)| Sorter::new(&patterns, name, open));
        let innermost = Some(self.open.last().map_or(0, |open| open.id));
        let Some(sorter) = sorter else { return replay(&tree, 0..tree.node_count(), innermost, &mut self.builder) };
        replay(&tree, 0..record.id() + 1, Some(record.id()), &mut self.builder)?;
        let own = self.open.drain(depth..).next();
        let mut attributes = Attributes::default();
        attributes.copy_from(record);
        record.name().into_iter().for_each(|name| self.remember_tag(name, &attributes));
        self.open.extend(own);
        (self.in_record, self.sorter) = (0, Some(Box::new(sorter)));
        replay(&tree, record.id() + 1..tree.node_count(), innermost, self)
    }

    fn spilled<T>(&mut self, outcome: io::Result<T>) -> Result<T, Stop> {
        if self.sorter.as_ref().is_some_and(|sorter| sorter.shared_size > self.options.limit) {
            return Err(Stop::TooLarge);
        }
        outcome.map_err(|error| {
            self.spill_error = Some(error);
            Stop::Asked
        })
    }

    /// The split element has ended, so its records can now be matched.
    #[cold]
    fn release(&mut self, Sorter { shared, records, .. }: Sorter<'a>) -> Result<(), Stop> {
        Decoder::new(shared.bytes()).events(&mut self.builder).unwrap_or(Err(Stop::Asked))?;
        self.last_gap = (self.builder.size(), self.builder.raw_text().len());
        // A copy would count as another of the equal nodes that an identity tells apart.
        self.has_tried = shared.names().any(|name| is_identified(&self.identified, Some(name)));
        self.in_record = usize::from(self.has_tried);
        let depth = self.open.len() - 1;
        self.open[depth].shared = Some(Box::new(shared));
        let played = records.play(self);
        self.spilled(played)?
    }
}

/// Carrying this much over costs nothing to speak of.
const SMALL_CARRY: usize = 4096;

impl SplitOptions<'_> {
    fn builder(&self) -> TreeBuilder {
        let mut builder = TreeBuilder::new(Layout::Ordered, self.limit);
        builder.set_base(self.base);
        builder
    }
}

fn is_identified(labels: &[&Option<Label>], name: Option<&Name>) -> bool {
    labels.iter().any(|label| label.as_ref().is_none_or(|label| name.is_some_and(|name| label.accepts(name, false))))
}

impl<F: FnMut(RecordBatch) -> Result<(), Stop>> Events for RecordSplitter<'_, F> {
    #[inline]
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        if let Some(sorter) = &mut self.sorter {
            let outcome = sorter.start(name, attributes);
            return self.spilled(outcome);
        }
        if self.in_skipped > 0 {
            self.in_skipped += 1;
            return Ok(());
        }
        if self.in_whole > 0 {
            self.in_whole += 1;
            return self.builder.start(name, attributes);
        }
        let route = self.router.route(self.open.last().map_or(Router::START, |open| open.route.state), name);
        match route.keep {
            Keep::Nothing if !self.open.is_empty() => {
                self.in_skipped = 1;
                return Ok(());
            }
            Keep::Whole => self.in_whole = 1,
            _ => {
                if self.in_record > 0 || route.keep == Keep::Record {
                    self.in_record += 1;
                } else {
                    self.remember_tag(name, attributes);
                }
                let id = self.builder.next_id();
                self.open.push(Open { route, id, ordinal: self.numbering.ordinal(id), shared: None });
            }
        }
        self.builder.start(name, attributes)
    }

    #[inline]
    fn text(&mut self, text: &str) -> Result<(), Stop> {
        if let Some(sorter) = &mut self.sorter {
            let outcome = sorter.text(text);
            return self.spilled(outcome);
        }
        let is_kept =
            self.in_whole > 0 || self.in_skipped == 0 && self.open.last().is_some_and(|open| open.route.keeps_text);
        if is_kept { self.builder.text(text) } else { Ok(()) }
    }

    #[inline]
    fn end(&mut self) -> Result<(), Stop> {
        if let Some(sorter) = self.sorter.as_mut().filter(|sorter| sorter.depth > 0) {
            let outcome = sorter.end();
            return self.spilled(outcome);
        }
        if let Some(sorter) = self.sorter.take() {
            self.release(*sorter)?;
        }
        if self.in_skipped > 0 {
            self.in_skipped -= 1;
            return Ok(());
        }
        if self.in_whole > 0 {
            self.in_whole -= 1;
        } else {
            self.open.pop();
            self.in_record = self.in_record.saturating_sub(1);
        }
        self.builder.end()?;
        match (self.in_whole, self.in_record) {
            (0, 0) => {
                self.has_tried = false;
                self.consider_cut()
            }
            (0, _)
                if !self.has_tried
                    && !self.needs_order
                    && self.builder.size() - self.last_gap.0 > LARGE_RECORD * self.options.batch_size =>
            {
                self.try_splitting()
            }
            _ => Ok(()),
        }
    }
}
