//! The `sitemap` source: the pages that a site lists.

use super::memo::{self, Memo, Millis, Revisit};
use super::poll::{DAY, Failure, Outcome, Poll, Rounds};
use super::sitemap_file::{self, Listing};
use super::{as_iri, compute};
use crate::{Link, Reporter, Shared};
use globset::{Glob, GlobSet};
use std::collections::{BTreeMap, HashMap, HashSet};
use url::Url;
use xcerpt_frontier::site_of;
use xcerptd_config::sources::Sitemap;
use xcerptd_fetch::{Client, Error, FetchQueue, Fetched, Request};

/// The most that the protocol allows in one index.
const MOST_SITEMAPS: usize = 50_000;
const ACCEPT: &str = "application/xml, text/xml, text/plain;q=0.8, */*;q=0.5";

pub async fn run(settings: Sitemap, shared: Shared, link: Link) {
    let client = super::client(&shared, std::slice::from_ref(&settings.url), &settings.polling);
    let rounds = Rounds::new(&link, &settings.polling.schedule, DAY, &client);
    let globs =
        |globs: &[String]| GlobSet::new(globs.iter().filter_map(|glob| Glob::new(glob).ok())).unwrap_or_default();
    let print = super::memo::settings_hash(&settings, "");
    let source = Source {
        revisit: Revisit::new(&settings.pages, &[]),
        include: globs(&settings.include),
        exclude: globs(&settings.exclude),
        reporter: link.reporter.clone(),
        files: HashMap::new(),
        settings,
        client,
    };
    rounds.run(source, print, link).await;
}

struct Source {
    settings: Sitemap,
    client: Client,
    reporter: Reporter,
    revisit: Revisit,
    include: GlobSet,
    exclude: GlobSet,
    /// The sitemaps as they were last read, so that they can be asked for conditionally.
    files: HashMap<Url, (Memo, Listing)>,
}

/// What all sitemaps together list.
#[derive(Default)]
struct Site {
    hosts: HashSet<String>,
    sitemaps: HashSet<Url>,
    /// Each with its `lastmod`.
    pages: BTreeMap<String, Option<String>>,
    /// The first of the addresses on other hosts.
    foreign: Option<String>,
    is_partial: bool,
}

impl Poll for Source {
    async fn pass(&mut self, round: Millis) -> Outcome {
        let mut outcome = Outcome::default();
        match self.list(round, &mut outcome).await {
            Ok(site) => {
                self.files.retain(|url, _| site.is_partial || site.sitemaps.contains(url));
                self.fetch_pages(&site, round, &mut outcome).await;
                self.sweep(&site).await;
                outcome.notice = site
                    .foreign
                    .map(|url| format!("addresses on other hosts, such as {url}, are left out; see `hosts`"));
            }
            Err(failure) => outcome.fail_source(&self.settings.url, failure),
        }
        outcome
    }
}

impl Source {
    async fn list(&mut self, round: Millis, outcome: &mut Outcome) -> Result<Site, Failure> {
        let mut site = Site { hosts: [site_of(&self.settings.url)].into(), ..Site::default() };
        let mut batch = FetchQueue::new(self.client.clone());
        for url in self.roots().await? {
            self.ask(&mut site, &mut batch, url, true);
        }
        while let Some(((url, is_root), fetched)) = batch.next().await {
            // An index often outlives a part. If much goes with it, the removal is held.
            if !is_root && fetched.as_ref().is_err_and(Error::is_gone) {
                continue;
            }
            if let Err(failure) = self.read(&url, fetched, round).await {
                site.is_partial = true;
                outcome.fail_source(&url, failure);
                continue;
            }
            let listing = &self.files[&url].1;
            site.hosts.extend(is_root.then(|| site_of(&listing.url)));
            for url in &listing.sitemaps {
                if self.is_within(&mut site, url) {
                    self.ask(&mut site, &mut batch, url.clone(), false);
                }
            }
            for (url, lastmod) in &listing.pages {
                let address = as_iri(url);
                if self.is_selected(&address) && self.is_within(&mut site, url) {
                    let latest = site.pages.entry(address).or_default();
                    *latest = latest.take().max(lastmod.clone());
                }
            }
            let too_many =
                |what: String| Err(Failure { reason: format!("it lists more than {what}"), may_pass: false });
            if site.pages.len() > self.settings.max_documents {
                return too_many(format!("{} pages; see `max_documents` and `include`", self.settings.max_documents));
            } else if site.sitemaps.len() > MOST_SITEMAPS + 1 {
                return too_many(format!("{MOST_SITEMAPS} sitemaps"));
            }
        }
        Ok(site)
    }

    async fn roots(&self) -> Result<Vec<Url>, Failure> {
        let url = &self.settings.url;
        if url.path() != "/robots.txt" {
            return Ok(vec![url.clone()]);
        }
        let named = self.client.sitemaps(url).await?;
        if named.is_empty() { Err("it is missing, or names no sitemap".to_owned().into()) } else { Ok(named) }
    }

    /// Each sitemap is asked for once, however often it is listed.
    fn ask(&self, site: &mut Site, batch: &mut FetchQueue<(Url, bool)>, url: Url, is_root: bool) {
        if site.sitemaps.insert(url.clone()) {
            let request: Request = self.revisit.request(url.clone(), self.files.get(&url).map(|(memo, _)| memo));
            batch.push(request.accept(Some(ACCEPT)), (url, is_root));
        }
    }

    async fn read(&mut self, url: &Url, fetched: Result<Fetched, Error>, round: Millis) -> Result<(), Failure> {
        let fetched = fetched?;
        let memo = self.revisit.remember(None, &fetched, round);
        if let Fetched::Page(page) = fetched {
            let limit = self.client.settings().max_size.0;
            self.files.insert(url.clone(), (memo, compute(move || sitemap_file::read(*page, limit)).await?));
        }
        Ok(())
    }

    fn is_selected(&self, address: &str) -> bool {
        (self.include.is_empty() || self.include.is_match(address)) && !self.exclude.is_match(address)
    }

    fn is_within(&self, site: &mut Site, url: &Url) -> bool {
        let is_within = site.hosts.contains(&site_of(url)) || self.settings.hosts.iter().any(|host| host.matches(url));
        if !is_within && site.foreign.as_deref().is_none_or(|first| url.as_str() < first) {
            site.foreign = Some(url.to_string());
        }
        is_within
    }

    async fn fetch_pages(&self, site: &Site, round: Millis, outcome: &mut Outcome) {
        let (mut batch, mut again) = (FetchQueue::new(self.client.clone()), Vec::new());
        for (address, lastmod) in &site.pages {
            let Ok(url) = Url::parse(address) else { continue };
            // New pages go first, so that a harvest that is often interrupted still gets to its end.
            match Memo::of(&self.reporter, address) {
                None => batch.push(self.revisit.request(url, None).for_document(address), (address, lastmod)),
                Some(memo) if self.revisit.is_done(&memo, round) || self.is_vouched_for(&memo, lastmod.as_deref()) => {}
                Some(memo) => {
                    again.push((self.revisit.request(url, Some(&memo)).for_document(address), (address, lastmod)))
                }
            }
        }
        again.into_iter().for_each(|(request, tag)| batch.push(request, tag));
        while let Some(((address, lastmod), fetched)) = batch.next().await {
            let earlier = Memo::of(&self.reporter, address);
            match fetched {
                Ok(fetched) => {
                    let memo = Memo { lastmod: lastmod.clone(), ..self.revisit.remember(earlier, &fetched, round) };
                    memo::report(&self.reporter, address, fetched, &memo).await;
                }
                Err(error) if error.is_gone() || matches!(error, Error::Disallowed(_)) => {
                    tracing::debug!(%address, "listed in the sitemap, but left out: {error}");
                    if self.reporter.validators(address).is_some() {
                        self.reporter.gone(address).await;
                    }
                }
                Err(error) => {
                    // Without its `lastmod` it is asked for again, which is what clears the failure.
                    if let Some(memo) = earlier.filter(|memo| memo.lastmod.is_some()) {
                        self.reporter.unchanged(address, Some(Memo { lastmod: None, ..memo }.encode())).await;
                    }
                    outcome.fail_document(&self.reporter, address, error.into()).await;
                }
            }
        }
    }

    fn is_vouched_for(&self, memo: &Memo, lastmod: Option<&str>) -> bool {
        self.revisit.trusts(memo)
            && memo.lastmod.as_deref() == lastmod
            && lastmod.is_some_and(|lastmod| sitemap_file::was_final(lastmod, memo.round))
    }

    async fn sweep(&self, site: &Site) {
        for (address, _) in self.reporter.documents().iter().filter(|(address, _)| !site.pages.contains_key(address)) {
            if !self.is_selected(address) {
                self.reporter.dropped(address).await;
            } else if !site.is_partial {
                self.reporter.gone(address).await;
            }
        }
    }
}
