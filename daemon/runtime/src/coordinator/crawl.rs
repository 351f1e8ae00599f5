//! Between the pipelines, which want addresses, and the one source that fetches them for all.

use crate::pipeline::Wants;
use crate::source::{Committed, Phase, SourceState};
use crate::update::Update;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use xcerptd_ledger::{Ledger, PipelineId, Result, SourceId};
use xcerptd_sources::{Command, Shared, Want};

/// Starts the keys of the source's state that stand for settled addresses without a document. With those stored, a rule
/// that lists broken links gives the same right after a restart.
const SETTLED: &str = "settled ";

pub struct Crawl {
    pub source: SourceId,
    /// The addresses whose fetch has ended, each with whether it has a document.
    settled: HashMap<Arc<str>, bool>,
    /// For each pipeline that follows links: what it wants, once it has said.
    wants: HashMap<PipelineId, Option<Wants>>,
    /// How often each address is wanted, at any depth and by any pipeline.
    wanted: HashMap<Arc<str>, isize>,
    unsent: Vec<Want>,
    /// Whether the source was last told to keep the pages that nothing wants.
    keeps_pages: bool,
    /// The batches that the source's task was sent, and that it has dealt with.
    sent: u64,
    caught_up: u64,
}

impl Crawl {
    pub fn load(ledger: &Ledger, source: SourceId) -> Result<Crawl> {
        let state = ledger.source_state(source)?;
        let mut settled: HashMap<_, _> =
            state.keys().filter_map(|key| Some((key.strip_prefix(SETTLED)?.into(), false))).collect();
        settled.extend(ledger.addresses(source)?.into_iter().map(|address| (address.into(), true)));
        let (wants, wanted, unsent) = Default::default();
        Ok(Crawl { source, settled, wants, wanted, unsent, keeps_pages: false, sent: 0, caught_up: 0 })
    }

    pub fn settled(&self) -> HashSet<Arc<str>> {
        self.settled.keys().cloned().collect()
    }

    /// Whether all that the pipelines have asked for so far is in the ledger.
    pub fn is_done(&self, source: &SourceState) -> bool {
        let is_needless = source.phase == Phase::Ended || self.wants.values().all(Option::is_none);
        is_needless || (source.phase != Phase::Starting && self.caught_up == self.sent && self.unsent.is_empty())
    }

    pub fn set_followers(&mut self, followers: &[PipelineId]) {
        followers.iter().for_each(|pipeline| _ = self.wants.entry(*pipeline).or_default());
        let gone: Vec<_> = self.wants.extract_if(|pipeline, _| !followers.contains(pipeline)).collect();
        gone.into_iter().flat_map(|(_, wants)| wants).flatten().for_each(|(want, count)| self.count(want, -count));
    }

    pub fn take_wants(&mut self, pipeline: PipelineId, mut changes: Wants, are_all: bool) {
        let own = self.wants.entry(pipeline).or_default().get_or_insert_default();
        if are_all {
            own.iter().for_each(|(want, count)| *changes.entry(want.clone()).or_default() -= count);
        }
        changes.retain(|_, by| *by != 0);
        for (want, by) in &changes {
            let count = own.remove(want).unwrap_or(0) + by;
            own.extend((count != 0).then(|| (want.clone(), count)));
        }
        changes.into_iter().for_each(|(want, by)| self.count(want, by));
    }

    fn count(&mut self, (address, depth): (Arc<str>, u32), change: isize) {
        let count = self.wanted.remove(&address).unwrap_or(0) + change;
        self.wanted.extend((count != 0).then(|| (address.clone(), count)));
        self.unsent.push(Want { address, depth, change });
    }

    /// Any report about a followed address settles it. The pipelines hear of that after its document.
    pub fn take_committed(&mut self, source: &mut SourceState, committed: &mut Committed) {
        self.caught_up = committed.caught_up.unwrap_or(self.caught_up);
        for (address, has_document) in std::mem::take(&mut committed.settled) {
            let settled = (has_document || self.wanted.contains_key(&*address)).then_some(has_document);
            committed.updates.extend(self.set_settled(source, address.into(), settled));
        }
    }

    fn set_settled(&mut self, source: &mut SourceState, address: Arc<str>, settled: Option<bool>) -> Option<Update> {
        let before = match settled {
            Some(has_document) => self.settled.insert(address.clone(), has_document),
            None => self.settled.remove(&address),
        };
        if (before == Some(false)) != (settled == Some(false)) {
            source.set_state(format!("{SETTLED}{address}"), (settled == Some(false)).then(String::new));
        }
        (before.is_some() != settled.is_some()).then(|| Update::Settled(address, settled.is_some()))
    }

    /// Tells the source what is wanted, and starts it once any pipeline has said so.
    pub fn send_wants(&mut self, source: &mut SourceState, shared: &Shared, committed: &mut Committed) -> Result<()> {
        let keeps_pages = self.wants.values().any(Option::is_none);
        let is_forgotten =
            |it: &Arc<str>| !keeps_pages && !self.wanted.contains_key(it) && self.settled.get(it) == Some(&false);
        for address in Vec::from_iter(self.unsent.iter().map(|want| want.address.clone()).filter(is_forgotten)) {
            committed.updates.extend(self.set_settled(source, address, None));
        }
        if source.can_start() && self.wants.values().any(Option::is_some) {
            source.start(shared)?;
            let want = |((address, depth), count): (&(Arc<str>, u32), &isize)| Want {
                address: address.clone(),
                depth: *depth,
                change: *count,
            };
            (self.unsent, self.sent, self.caught_up) =
                (self.wants.values().flatten().flatten().map(want).collect(), 0, 0);
        } else if source.phase == Phase::Starting || (self.unsent.is_empty() && self.keeps_pages == keeps_pages) {
            return Ok(());
        }
        (self.sent, self.keeps_pages) = (self.sent + 1, keeps_pages);
        source.command(Command::KeepPages(keeps_pages));
        source.command(Command::Want(std::mem::take(&mut self.unsent)));
        Ok(())
    }
}
