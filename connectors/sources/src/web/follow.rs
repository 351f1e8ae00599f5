//! The pages that rules ask for with `resource { var U }`.

use super::memo::{self, Memo, Revisit};
use super::poll::{DAY, Rounds, sleep_until};
use crate::{Command, Link, Reporter, Shared};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::SystemTime;
use url::Url;
use xcerpt_frontier::{Frontier, LeftOut, Limit, Standing, Want};
use xcerptd_config::crawl::Crawl;
use xcerptd_config::{Canonical, Config, Setting, SourceKind};
use xcerptd_fetch::{Error, FetchQueue, Fetched, Policy};

/// The settings of the followed links.
#[derive(Clone, Debug, PartialEq)]
pub struct Following {
    crawl: Crawl,
    /// The origins that the user wrote.
    named: Vec<Url>,
}

impl Following {
    /// As [`SourceKind::selection`].
    pub fn selection(&self) -> Canonical {
        let Crawl { hosts, max_depth, max_documents, .. } = &self.crawl;
        vec![hosts.canonical(), max_depth.canonical(), max_documents.canonical(), self.named.canonical()].into()
    }

    /// `in_rules` are the URLs that programs name as resources.
    pub fn new(config: &Config, in_rules: impl IntoIterator<Item = Url>) -> Following {
        let in_config = config.sources.values().flat_map(|source| match &source.kind {
            SourceKind::Http(http) => &http.urls[..],
            SourceKind::Sitemap(sitemap) => std::slice::from_ref(&sitemap.url),
            SourceKind::OaiPmh(repository) => std::slice::from_ref(&repository.url),
            SourceKind::Sparql(endpoint) => std::slice::from_ref(&endpoint.url),
            _ => &[],
        });
        let mut named: Vec<_> = in_config.cloned().chain(in_rules).filter_map(|url| url.join("/").ok()).collect();
        named.sort();
        named.dedup();
        Following { crawl: config.crawl.clone(), named }
    }
}

/// Runs until its future is dropped, also with [`Link::once`].
pub async fn follow(Following { crawl, named }: Following, shared: Shared, mut link: Link) {
    let frontier = Frontier::new(&crawl, &named);
    let client = shared.fetcher.client(Policy { named, hosts: crawl.hosts.clone(), ..Policy::default() });
    let mut crawler = Crawler {
        reporter: link.reporter.clone(),
        rounds: Rounds::new(&link, &crawl.schedule, DAY, &client),
        revisit: Revisit::new(&crawl.pages, &[]),
        frontier,
        batch: FetchQueue::new(client),
        fetching: HashSet::new(),
        answers: HashMap::new(),
        unwanted: link.reporter.documents().into_iter().map(|(address, _)| address.into()).collect(),
        troubled: HashSet::new(),
        left_out: LeftOut::default(),
        retry: None,
        batches: 0,
        is_in_pass: false,
        keeps_pages: false,
    };
    if link.once || crawler.rounds.is_due() {
        crawler.rounds.start(&crawler.reporter).await;
    }
    let mut due = crawler.announce_next_round().await;
    loop {
        let mut starts_round = false;
        tokio::select! {
            biased;
            command = link.commands.recv() => match command {
                Some(Command::Want(wants)) => crawler.want(wants).await,
                Some(Command::KeepPages(keeps)) => crawler.keeps_pages = keeps,
                Some(Command::Refresh) => starts_round = true,
                None => return,
            },
            Some((address, fetched)) = crawler.batch.next() => crawler.take(address, fetched).await,
            () = sleep_until(due), if !link.once => starts_round = true,
            () = sleep_until(crawler.retry.unwrap_or(due)), if !link.once && crawler.retry.is_some() => crawler.try_again().await,
        }
        if starts_round {
            crawler.start_round().await;
            due = crawler.announce_next_round().await;
        }
        if crawler.fetching.is_empty() && crawler.batches > 0 {
            crawler.rest().await;
        }
    }
}

struct Crawler {
    reporter: Reporter,
    rounds: Rounds,
    revisit: Revisit,
    frontier: Frontier,
    batch: FetchQueue<Arc<str>>,
    /// In `batch`. An address is never there twice, so polls of one page do not overlap.
    fetching: HashSet<Arc<str>>,
    /// The last word on each admitted address.
    answers: HashMap<Arc<str>, Answer>,
    /// Known pages that are dropped when the crawl comes to rest, unless a link to them has turned up by then.
    unwanted: HashSet<Arc<str>>,
    /// Failed for a reason that may pass.
    troubled: HashSet<Arc<str>>,
    left_out: LeftOut,
    retry: Option<SystemTime>,
    batches: u64,
    is_in_pass: bool,
    keeps_pages: bool,
}

enum Answer {
    Present,
    Gone,
    Refused,
    Failed(String),
}

impl Crawler {
    async fn want(&mut self, wants: Vec<Want>) {
        self.batches += 1;
        self.begin_pass().await;
        let mut asked: HashSet<_> =
            wants.iter().filter(|want| want.change > 0).map(|want| want.address.clone()).collect();
        let mut has_spare_fetches = false;
        for (address, standing) in self.frontier.apply(wants) {
            asked.remove(&address);
            self.left_out.remove(&address);
            self.unwanted.remove(&address);
            if standing == Standing::Admitted {
                self.visit(address).await;
                continue;
            }
            self.answers.remove(&address);
            self.troubled.remove(&address);
            has_spare_fetches |= self.fetching.contains(&address);
            if let Standing::Beyond(limit) = standing {
                self.leave_out(&address).await;
                self.left_out.insert(address, limit);
            } else if self.reporter.validators(&address).is_some() {
                self.unwanted.insert(address);
            }
        }
        if has_spare_fetches {
            self.batch.retain(|address| {
                self.frontier.standing(address) == Standing::Admitted || !self.fetching.remove(address)
            });
        }
        // Whoever asks for an address anew waits for a word on it.
        for address in &Vec::from_iter(asked.into_iter().filter(|address| !self.fetching.contains(address))) {
            match (self.frontier.standing(address), self.answers.get(address)) {
                (Standing::Unwanted, _) => {}
                (_, Some(Answer::Present)) => self.reporter.unchanged(address, None).await,
                (_, Some(Answer::Gone)) => self.reporter.gone(address).await,
                (_, Some(Answer::Failed(reason))) => self.reporter.failed(address, reason).await,
                (_, Some(Answer::Refused) | None) => self.leave_out(address).await,
            }
        }
    }

    async fn leave_out(&mut self, address: &Arc<str>) {
        if self.keeps_pages && self.reporter.validators(address).is_some() {
            self.unwanted.insert(address.clone());
        } else {
            self.reporter.dropped(address).await;
        }
    }

    async fn visit(&mut self, address: Arc<str>) {
        if self.fetching.contains(&address) {
            return;
        }
        let memo = Memo::of(&self.reporter, &address);
        if memo.as_ref().is_some_and(|memo| self.revisit.is_done(memo, self.rounds.current())) {
            self.reporter.unchanged(&address, None).await;
            self.answers.insert(address, Answer::Present);
            return;
        }
        match Url::parse(&address) {
            Ok(url) => {
                self.batch.push(self.revisit.request(url, memo.as_ref()).for_document(&address), address.clone());
                self.fetching.insert(address);
            }
            Err(error) => self.take(address, Err(Error::Address(error.to_string()))).await,
        }
    }

    async fn take(&mut self, address: Arc<str>, fetched: Result<Fetched, Error>) {
        self.fetching.remove(&address);
        if self.frontier.standing(&address) != Standing::Admitted {
            return;
        }
        self.left_out.remove(&address);
        self.troubled.remove(&address);
        let earlier = Memo::of(&self.reporter, &address);
        let answer = match fetched {
            Ok(fetched) => {
                let memo = self.revisit.remember(earlier, &fetched, self.rounds.current());
                memo::report(&self.reporter, &address, fetched, &memo).await;
                Answer::Present
            }
            Err(error) => self.miss(&address, &error, earlier.is_some()).await,
        };
        self.answers.insert(address, answer);
    }

    /// Broken and forbidden links are part of the web, and no failures.
    async fn miss(&mut self, address: &Arc<str>, error: &Error, is_known: bool) -> Answer {
        // A public name that suddenly leads to a private address is more likely a fault of the resolver.
        let limit = error.limit().filter(|limit| !(is_known && *limit == Limit::Private));
        limit.into_iter().for_each(|limit| self.left_out.insert(address.clone(), limit));
        if error.is_gone() || (is_known && limit.is_some()) {
            self.reporter.gone(address).await;
            return Answer::Gone;
        }
        if limit.is_some() {
            self.reporter.dropped(address).await;
            return Answer::Refused;
        }
        if error.is_transient() {
            self.troubled.insert(address.clone());
            self.retry = self.retry.or_else(|| Some(self.rounds.retry()));
        }
        self.reporter.failed(address, error.to_string()).await;
        Answer::Failed(error.to_string())
    }

    async fn start_round(&mut self) {
        // A crawl that never rests must still let its removals take effect.
        self.end_pass().await;
        self.rounds.start(&self.reporter).await;
        self.rounds.recovered();
        self.retry = None;
        self.visit_all(self.answers.keys().cloned().collect()).await;
    }

    async fn try_again(&mut self) {
        self.retry = None;
        self.visit_all(self.troubled.iter().cloned().collect()).await;
    }

    async fn visit_all(&mut self, mut addresses: Vec<Arc<str>>) {
        addresses.sort();
        for address in addresses {
            self.begin_pass().await;
            self.visit(address).await;
        }
    }

    async fn rest(&mut self) {
        if self.troubled.is_empty() {
            self.rounds.recovered();
        }
        self.end_pass().await;
        self.reporter.caught_up(self.batches).await;
    }

    async fn begin_pass(&mut self) {
        if !std::mem::replace(&mut self.is_in_pass, true) {
            self.reporter.begin_pass().await;
        }
    }

    async fn end_pass(&mut self) {
        if !std::mem::take(&mut self.is_in_pass) {
            return;
        }
        for address in if self.keeps_pages { HashSet::new() } else { std::mem::take(&mut self.unwanted) } {
            self.reporter.dropped(&address).await;
        }
        if let Some(messages) = self.left_out.news() {
            self.reporter.notice((!messages.is_empty()).then(|| messages.join("; "))).await;
        }
        self.reporter.end_pass().await;
    }

    async fn announce_next_round(&self) -> SystemTime {
        let due = self.rounds.due();
        self.reporter.next_run(due).await;
        due
    }
}
