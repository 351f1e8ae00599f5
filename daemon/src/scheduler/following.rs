//! Between the dataflows, which want addresses, and the one source that fetches them for all pipelines.

use super::Scheduler;
use super::intake::Outcome;
use std::collections::HashMap;
use std::sync::Arc;
use xcerptd_ledger::{Ledger, Result, SourceId};
use xcerptd_sources::{Command, Want};

/// Starts the keys of the source's state that stand for settled addresses without a document. With those stored, a rule
/// that lists broken links gives the same right after a restart.
const SETTLED: &str = "settled ";

pub(super) struct Crawl {
    pub source: SourceId,
    /// The addresses whose fetch has ended, each with whether it has a document.
    pub settled: HashMap<Arc<str>, bool>,
    /// How often each address is wanted, at any depth and by any pipeline.
    wanted: HashMap<Arc<str>, isize>,
    unsent: Vec<Want>,
    /// The batches that this run of the source was sent, and that it has dealt with.
    sent: u64,
    pub caught_up: u64,
    pub has_failed: bool,
}

impl Crawl {
    pub fn load(ledger: &Ledger, source: SourceId) -> Result<Crawl> {
        let state = ledger.source_state(source)?;
        let mut settled: HashMap<_, _> =
            state.keys().filter_map(|key| Some((key.strip_prefix(SETTLED)?.into(), false))).collect();
        settled.extend(ledger.addresses(source)?.into_iter().map(|address| (address.into(), true)));
        Ok(Crawl {
            source,
            settled,
            wanted: HashMap::new(),
            unsent: Vec::new(),
            sent: 0,
            caught_up: 0,
            has_failed: false,
        })
    }

    pub fn is_done(&self) -> bool {
        self.has_failed || (self.sent > 0 && self.caught_up == self.sent && self.unsent.is_empty())
    }
}

impl Scheduler {
    /// Any report about a followed address settles it.
    pub(super) fn settle(&mut self, outcome: &Outcome) {
        let Some(crawl) = self.crawl.as_ref().filter(|crawl| crawl.source == outcome.ticket.source) else { return };
        let (address, has_document) = (outcome.ticket.address.as_str(), outcome.after().is_some());
        self.set_settled(address, (has_document || crawl.wanted.contains_key(address)).then_some(has_document));
    }

    fn set_settled(&mut self, address: &str, settled: Option<bool>) {
        let Some(crawl) = &mut self.crawl else { return };
        let before = match settled {
            Some(has_document) => crawl.settled.insert(address.into(), has_document),
            None => crawl.settled.remove(address),
        };
        if (before == Some(false)) != (settled == Some(false)) {
            self.batch.set_state(
                crawl.source,
                format!("{SETTLED}{address}"),
                (settled == Some(false)).then(String::new),
            );
        }
        if before.is_some() != settled.is_some() {
            self.flows.iter_mut().for_each(|flow| flow.set_settled(address, settled.is_some()));
        }
    }

    pub(super) fn change_wants(&mut self, changes: impl Iterator<Item = ((Arc<str>, u32), isize)>) {
        let Some(crawl) = &mut self.crawl else { return };
        let start = crawl.unsent.len();
        for ((address, depth), change) in changes {
            let count = crawl.wanted.remove(&address).unwrap_or(0) + change;
            crawl.wanted.extend((count != 0).then(|| (address.clone(), count)));
            crawl.unsent.push(Want { address, depth, change });
        }
        let is_forgotten =
            |address: &Arc<str>| !crawl.wanted.contains_key(address) && crawl.settled.get(address) == Some(&false);
        let forgotten: Vec<_> =
            crawl.unsent[start..].iter().map(|want| want.address.clone()).filter(is_forgotten).collect();
        forgotten.iter().for_each(|address| self.set_settled(address, None));
    }

    /// The source drops the pages that nothing wants, so it hears nothing while a dataflow has yet to say what it wants.
    pub(super) fn send_wants(&mut self) -> Result<()> {
        let Some(crawl) = &mut self.crawl else { return Ok(()) };
        let following = || self.flows.iter().filter(|flow| flow.follows_links());
        if self.stopping.is_some() || self.reload.is_some() || following().any(|flow| flow.is_waiting()) {
            return Ok(());
        }
        let (source, is_starting) = (crawl.source, self.intakes[&crawl.source].run.is_none());
        if is_starting {
            crawl.has_failed = following().any(|flow| flow.failure.is_some());
            if crawl.has_failed {
                return Ok(());
            }
            let all = following().flat_map(|flow| &flow.wants);
            crawl.unsent = all
                .map(|((address, depth), count)| Want { address: address.clone(), depth: *depth, change: *count })
                .collect();
            (crawl.sent, crawl.caught_up) = (0, 0);
        } else if crawl.unsent.is_empty() {
            return Ok(());
        }
        crawl.sent += 1;
        let wants = std::mem::take(&mut crawl.unsent);
        if is_starting {
            self.start_run(source)?;
        }
        self.intakes[&source].run.as_ref().map(|run| run.command(Command::Want(wants)));
        Ok(())
    }
}
