//! The `http` source: some URLs, and the pages that follow each by `Link: rel=next`.

use super::as_iri;
use super::feed::Feed;
use super::memo::{self, Memo, Millis, Revisit};
use super::poll::{Failure, HOUR, Outcome, Poll, Rounds};
use crate::{Link, Reporter, Shared};
use std::collections::{HashMap, HashSet};
use url::Url;
use xcerpt_common::spelling::{Spell, Verbatim};
use xcerptd_config::sources::Http;
use xcerptd_fetch::{Client, Error, FetchQueue, Fetched};

/// Under this and a URL, the state says that the document was there once, so that a 404 is no typing error.
const WAS_THERE: &str = "gone ";

pub async fn run(settings: Http, shared: Shared, link: Link) {
    let client = super::client(&shared, &settings.urls, &settings.polling);
    let rounds = Rounds::new(&link, &settings.polling.schedule, HOUR, &client);
    let namespaces = settings.namespaces.iter().map(|(prefix, name)| format!("{}: {}", prefix.spell(), name.spell()));
    let namespaces = Verbatim(format!("{{{}}}", Vec::from_iter(namespaces).join(", ")));
    let encoding = link.reading.encoding.map(|it| Verbatim(format!("Encoding {{ name: {}, .. }}", it.name().spell())));
    let revisit = Revisit::new(&settings.pages, &[&settings.records, &settings.key, &namespaces, &encoding]);
    let feed = Feed::new(&settings, &link, &revisit.shape);
    let vanished = link.state.keys().filter_map(|key| Some(key.strip_prefix(WAS_THERE)?.to_owned())).collect();
    let print = super::memo::settings_hash(&settings, &revisit.shape);
    rounds
        .run(Source { settings, client, reporter: link.reporter.clone(), revisit, feed, vanished }, print, link)
        .await;
}

struct Source {
    settings: Http,
    client: Client,
    reporter: Reporter,
    revisit: Revisit,
    feed: Feed,
    vanished: HashSet<String>,
}

/// The pages of one configured URL.
#[derive(Default)]
pub(super) struct Chain {
    pub pages: HashSet<String>,
    /// A page failed, so there may be more.
    pub is_broken: bool,
}

struct Visit {
    root: String,
    address: String,
    /// The link to it is from an earlier round.
    is_remembered: bool,
}

struct Pass {
    round: Millis,
    batch: FetchQueue<Visit>,
    chains: HashMap<String, Chain>,
    outcome: Outcome,
}

impl Poll for Source {
    async fn pass(&mut self, round: Millis) -> Outcome {
        let mut pass = Pass {
            round,
            batch: FetchQueue::new(self.client.clone()),
            chains: HashMap::new(),
            outcome: Outcome::default(),
        };
        for root in self.settings.urls.iter().map(as_iri) {
            self.walk(&mut pass, Visit { address: root.clone(), root, is_remembered: false });
        }
        while let Some((visit, fetched)) = pass.batch.next().await {
            let taken = match fetched {
                Ok(fetched) => self.take(&mut pass, &visit, fetched).await,
                Err(error) => self.miss(&mut pass, &visit, error).await,
            };
            if let Err(failure) = taken {
                pass.chains.entry(visit.root).or_default().is_broken = true;
                pass.outcome.fail_document(&self.reporter, &visit.address, failure).await;
            }
        }
        self.sweep(&pass.chains).await;
        self.feed.sweep(&pass.chains).await;
        let mut notices: Vec<_> = self.vanished.iter().map(|url| format!("{url} no longer exists")).collect();
        notices.sort();
        notices.truncate(10);
        notices.extend(pass.outcome.notice.take());
        pass.outcome.notice = (!notices.is_empty()).then(|| notices.join("; "));
        pass.outcome
    }
}

impl Source {
    fn recall(&self, address: &str) -> Option<Memo> {
        if self.feed.cuts() { self.feed.recall(address) } else { Memo::of(&self.reporter, address) }
    }

    /// Asks for the first page, from this one on, that the round has not dealt with.
    fn walk(&self, pass: &mut Pass, mut visit: Visit) {
        let chain = pass.chains.entry(visit.root.clone()).or_default();
        while !chain.pages.contains(&visit.address) {
            let most = self.settings.max_pages;
            if chain.pages.len() == most {
                let notice = (most > 1).then(|| format!("{} has more pages than `max_pages` ({most})", visit.root));
                pass.outcome.notice = pass.outcome.notice.take().or(notice);
                return;
            }
            let Ok(url) = Url::parse(&visit.address) else { return };
            chain.pages.insert(visit.address.clone());
            match self.recall(&visit.address) {
                Some(memo) if self.revisit.is_done(&memo, pass.round) => match memo.next {
                    Some(address) => visit = Visit { address, is_remembered: true, ..visit },
                    None => return,
                },
                memo => {
                    let request = self.revisit.request(url, memo.as_ref());
                    let request = if self.feed.cuts() { request } else { request.for_document(&visit.address) };
                    return pass.batch.push(request, visit);
                }
            }
        }
    }

    async fn take(&mut self, pass: &mut Pass, visit: &Visit, fetched: Fetched) -> Result<(), Failure> {
        let mut memo = self.revisit.remember(self.recall(&visit.address), &fetched, pass.round);
        let named = match &fetched {
            Fetched::Page(page) => page.next.as_ref().map(as_iri),
            Fetched::Unchanged { next } => next.as_ref().map(as_iri),
        };
        let is_remembered = named.is_none();
        (memo.root, memo.next) = (visit.root.clone(), named.or(memo.next));
        let next = memo.next.clone();
        if self.feed.cuts() {
            self.feed.take(&visit.address, fetched, memo).await?;
        } else {
            memo::report(&self.reporter, &visit.address, fetched, &memo).await;
        }
        if self.vanished.remove(&visit.address) {
            self.reporter.set_state(&format!("{WAS_THERE}{}", visit.address), None).await;
        }
        if let Some(address) = next {
            self.walk(pass, Visit { root: visit.root.clone(), address, is_remembered });
        }
        Ok(())
    }

    /// A missing page ends its chain, unless the server has only just named it, or it has never been there.
    async fn miss(&mut self, pass: &mut Pass, visit: &Visit, error: Error) -> Result<(), Failure> {
        let is_root = visit.address == visit.root;
        let was_there = is_root && (self.recall(&visit.root).is_some() || self.vanished.contains(&visit.root));
        if !error.is_gone() || !(was_there || visit.is_remembered) {
            return Err(error.into());
        }
        if is_root && self.vanished.insert(visit.root.clone()) {
            self.reporter.set_state(&format!("{WAS_THERE}{}", visit.root), Some(String::new())).await;
        }
        pass.chains.entry(visit.root.clone()).or_default().pages.remove(&visit.address);
        Ok(())
    }

    /// Removes the pages that no chain leads to any more.
    async fn sweep(&mut self, chains: &HashMap<String, Chain>) {
        let current: HashSet<_> = chains.values().flat_map(|chain| &chain.pages).collect();
        for (address, memo) in self.reporter.documents().into_iter().filter(|(address, _)| !current.contains(address)) {
            let memo = Memo::decode(&memo);
            match memo.as_ref().and_then(|memo| chains.get(&memo.root)) {
                // It is a record, which `Feed` looks after.
                _ if address.contains('#') => {}
                Some(chain) if chain.is_broken => {}
                Some(_) => self.reporter.gone(&address).await,
                None => self.reporter.dropped(&address).await,
            }
        }
        for url in self.vanished.extract_if(|url| !chains.contains_key(url)).collect::<Vec<_>>() {
            self.reporter.set_state(&format!("{WAS_THERE}{url}"), None).await;
        }
    }
}
