//! Turns a stream of events into batches.

use super::interest::Keep;
use super::router::{Route, Router};
use crate::matching::Numbering;
use crate::pattern::Label;
use crate::plan::Scan;
use foldhash::HashMap;
use std::sync::Arc;
use xcerpt_terms::{Attributes, Digest, Events, Layout, Name, Node, Stop, Tree, TreeBuilder};
use xxhash_rust::xxh3::xxh3_64;

/// Some records under their ancestors.
pub struct Batch {
    pub tree: Arc<Tree>,
    pub numbering: Numbering,
}

/// An open element that is kept, and not as a part of a whole one.
struct Open {
    route: Route,
    ordinal: u64,
}

pub struct Cutter<'a, F> {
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
    /// The batch's size and the length of its text, where it could last have been cut.
    last_gap: (usize, usize),
    identified: Vec<&'a Option<Label>>,
    ranks: HashMap<Digest, u64>,
    base: &'a str,
    batch_size: usize,
    limit: usize,
}

impl<'a, F: FnMut(Batch) -> Result<(), Stop>> Cutter<'a, F> {
    /// Gives nothing if one of the scans has an obstacle. Batches take about `batch_size` bytes, and a record at most `limit`.
    pub fn new(scans: &[&'a Scan], base: &'a str, batch_size: usize, limit: usize, receive: F) -> Option<Self> {
        let interests = scans.iter().map(|scan| scan.interest.as_ref().ok()).collect::<Option<Vec<_>>>()?;
        let mut builder = TreeBuilder::new(Layout::Ordered, limit);
        builder.set_base(base);
        Some(Cutter {
            router: Router::new(interests.iter().flat_map(|interest| &interest.roots).collect()),
            receive,
            builder,
            numbering: Numbering::default(),
            open: Vec::new(),
            tags: Vec::new(),
            in_record: 0,
            in_whole: 0,
            in_skipped: 0,
            last_gap: (0, 0),
            identified: interests.iter().flat_map(|interest| &interest.identified).collect(),
            ranks: HashMap::default(),
            base,
            batch_size,
            limit,
        })
    }

    /// Hands over the last batch.
    pub fn finish(mut self) -> Result<(), Stop> {
        self.cut()
    }

    /// Called between records. The content decides where to cut, so that an edit leaves the other batches as they were.
    #[inline]
    fn consider_cut(&mut self) -> Result<(), Stop> {
        let (size, text) = (self.builder.size(), self.builder.raw_text());
        let (size_before, text_before) = std::mem::replace(&mut self.last_gap, (size, text.len()));
        let is_lucky =
            || xxh3_64(&text.as_bytes()[text_before..]) % (self.batch_size as u64).max(1) < (size - size_before) as u64;
        // The ancestors are written anew for each batch, which must not come to cost more than the records.
        let outweighs_ancestors = self.builder.next_id() as usize > 2 * self.numbering.ancestors.len();
        let is_due = size > 4 * self.batch_size || size > self.batch_size / 4 && text.len() > text_before && is_lucky();
        if is_due && outweighs_ancestors && !self.open.is_empty() { self.cut() } else { Ok(()) }
    }

    fn cut(&mut self) -> Result<(), Stop> {
        let mut next = TreeBuilder::new(Layout::Ordered, self.limit);
        next.set_base(self.base);
        if !self.open.is_empty() {
            next.reserve(self.batch_size / 32, self.batch_size / 2);
        }
        self.tags[..self.open.len()].iter().try_for_each(|(name, attributes)| next.start(name, attributes))?;
        let tree = std::mem::replace(&mut self.builder, next).finish();
        let ancestors = self.open.iter().map(|open| open.ordinal).collect();
        let shift = self.numbering.shift + u64::from(tree.node_count());
        let numbering =
            std::mem::replace(&mut self.numbering, Numbering { ancestors, shift, ranks: Default::default() });
        self.last_gap = (self.builder.size(), self.builder.raw_text().len());
        if !self.identified.is_empty() {
            let fits = |node: Node<'_>, label: &Option<Label>| {
                label.as_ref().is_none_or(|label| node.name().is_some_and(|name| label.accepts(name, false)))
            };
            numbering.ranks.get_or_init(|| {
                Numbering::rank(&tree, &mut self.ranks, |node| self.identified.iter().any(|label| fits(node, label)))
            });
        }
        (self.receive)(Batch { tree, numbering })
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
}

impl<F: FnMut(Batch) -> Result<(), Stop>> Events for Cutter<'_, F> {
    #[inline]
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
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
                self.open.push(Open { route, ordinal: self.numbering.ordinal(self.builder.next_id()) });
            }
        }
        self.builder.start(name, attributes)
    }

    #[inline]
    fn text(&mut self, text: &str) -> Result<(), Stop> {
        let is_kept =
            self.in_whole > 0 || self.in_skipped == 0 && self.open.last().is_some_and(|open| open.route.keeps_text);
        if is_kept { self.builder.text(text) } else { Ok(()) }
    }

    #[inline]
    fn end(&mut self) -> Result<(), Stop> {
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
        if self.in_whole == 0 && self.in_record == 0 { self.consider_cut() } else { Ok(()) }
    }
}
