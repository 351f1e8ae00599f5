//! A fetch from start to end: permission, turn, request, retries and redirects.

use crate::gate::{CONNECTIONS, Gate, Pace, Turn};
use crate::relay::{Relay, RelayRequest, WireSettings};
use crate::robots::Robots;
use crate::robots_cache::RobotsCache;
use crate::wire::{Hop, PRODUCT, Reading, Reply, Wire};
use crate::{Error, Fetched, Page, Request, Spool, Stream, credentials, headers};
use reqwest::StatusCode;
use reqwest::header::{ACCEPT, CONTENT_TYPE, HeaderMap, HeaderValue, IF_MODIFIED_SINCE, IF_NONE_MATCH, LOCATION};
use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use url::{Origin, Url};
use xcerptd_config::credentials::Credentials;
use xcerptd_config::fetch::{Fetch, HostPattern, Site};

const REDIRECTS: usize = 10;
const LONGEST_BACKOFF: Duration = Duration::from_secs(60);
/// RFC 9309 asks that at least 500 KiB be read.
const ROBOTS_SIZE: u64 = 512 << 10;

/// What all requests of a process share. Cheap to clone.
#[derive(Clone)]
pub struct Fetcher {
    shared: Arc<Shared>,
    relay: Option<Arc<dyn Relay>>,
}

struct Shared {
    settings: Fetch,
    sites: HashMap<Origin, Site>,
    wire: Wire,
    gate: Gate,
    robots: RobotsCache,
}

/// What one source or sink may do.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    /// The addresses that the user wrote. Their origins may be private, and they alone get the credentials.
    pub named: Vec<Url>,
    pub credentials: Credentials,
    /// Overrides the settings on whether robots.txt is obeyed.
    pub robots: Option<bool>,
    /// Lowers the number of retries.
    pub retries: Option<u32>,
    /// The only hosts that a redirect may lead to.
    pub hosts: Option<Vec<HostPattern>>,
    /// The server is the user's own store: no robots.txt, no turns, and no redirects, which could lose an update.
    pub own_server: bool,
}

/// Fetches under one [`Policy`]. Cheap to clone.
#[derive(Clone)]
pub struct Client {
    shared: Arc<Shared>,
    relay: Option<Arc<dyn Relay>>,
    policy: Arc<Policy>,
    named: Arc<HashSet<Origin>>,
}

impl Fetcher {
    /// Large bodies are kept in `spool` while they are in use.
    pub fn new(settings: &Fetch, spool: PathBuf) -> Fetcher {
        Fetcher::with_capacity(settings, spool, CONNECTIONS)
    }

    /// With so many requests in flight to all hosts together.
    pub fn with_capacity(settings: &Fetch, spool: PathBuf, capacity: usize) -> Fetcher {
        let sites = settings.sites_by_origin().map(|(origin, site)| (origin, site.clone())).collect();
        let robots = RobotsCache::new(settings.backoff.saturating_mul(8).min(LONGEST_BACKOFF));
        let (wire, gate) = (Wire::new(WireSettings::new(settings), spool), Gate::new(capacity));
        Fetcher { shared: Arc::new(Shared { wire, gate, robots, sites, settings: settings.clone() }), relay: None }
    }

    /// Shares all with this fetcher, but has its requests made elsewhere, unless they hold a secret or never end.
    /// `relay` is given the settings for the wire there.
    pub fn through(&self, relay: impl FnOnce(&WireSettings) -> Arc<dyn Relay>) -> Fetcher {
        let settings = &self.shared.wire.settings;
        Fetcher { shared: self.shared.clone(), relay: (!settings.holds_a_secret()).then(|| relay(settings)) }
    }

    pub fn settings(&self) -> &Fetch {
        &self.shared.settings
    }

    pub fn client(&self, policy: Policy) -> Client {
        let named = Arc::new(policy.named.iter().map(Url::origin).collect());
        Client { shared: self.shared.clone(), relay: self.relay.clone(), policy: Arc::new(policy), named }
    }
}

impl Client {
    pub fn settings(&self) -> &Fetch {
        &self.shared.settings
    }

    /// A place for a large document that the caller puts together.
    pub fn spool(&self) -> Spool {
        Spool::new(&self.shared.wire.spool)
    }

    pub async fn fetch(&self, request: &Request) -> Result<Fetched, Error> {
        let (url, reply) = self.follow(request, Reading::Whole).await?;
        let next = headers::next_link(&reply.headers, &url).map(|next| self.cleaned(next, &url));
        if reply.status == StatusCode::NOT_MODIFIED {
            return Ok(Fetched::Unchanged { next });
        }
        let content_type = reply.content_type();
        let validators = headers::validators(&reply.headers, &url);
        Ok(Fetched::Page(Box::new(Page {
            url,
            content_type,
            validators,
            next,
            body: reply.body,
            annex: reply.annex,
            headers: reply.headers,
        })))
    }

    /// As [`Client::fetch`], without a condition.
    pub async fn get(&self, request: Request) -> Result<Page, Error> {
        match self.fetch(&request.unless_same(None)).await? {
            Fetched::Page(page) => Ok(*page),
            Fetched::Unchanged { .. } => Err(Error::Empty),
        }
    }

    /// Opens a reply that is read as it comes.
    pub async fn open(&self, request: Request) -> Result<Stream, Error> {
        let (url, reply) = self.follow(&request.unless_same(None), Reading::Live).await?;
        let content_type = reply.content_type();
        Ok(Stream { url, content_type, response: reply.live.ok_or(Error::Empty)? })
    }

    /// The sitemaps that the robots.txt of `url`'s origin names now.
    pub async fn sitemaps(&self, url: &Url) -> Result<Vec<Url>, Error> {
        Ok(self.fetch_robots(url).await?.sitemaps.iter().filter_map(|sitemap| url.join(sitemap).ok()).collect())
    }

    pub(crate) fn capacity(&self) -> usize {
        self.shared.gate.capacity
    }

    pub(crate) fn pace(&self, url: &Url) -> Pace {
        let (settings, site) = (self.settings(), self.site(url));
        Pace {
            delay: site.and_then(|site| site.delay).unwrap_or(settings.delay),
            concurrency: site.and_then(|site| site.concurrency).unwrap_or(settings.concurrency),
        }
    }

    async fn follow(&self, request: &Request, reading: Reading) -> Result<(Url, Reply), Error> {
        let mut request = request.clone();
        for _ in 0..=REDIRECTS {
            self.check_address(&request.url)?;
            let crawl_delay = self.check_robots(&request.url).await?;
            let reply = self.persist(&request, reading, crawl_delay, true).await?;
            let Some(target) = self.redirect(&request.url, &reply)? else { return Ok((request.url, reply)) };
            if self.policy.hosts.as_ref().is_some_and(|hosts| !hosts.iter().any(|host| host.matches(&target))) {
                return Err(Error::OtherHost(target.origin().ascii_serialization()));
            }
            request.form = request.form.filter(|_| reply.status != StatusCode::SEE_OTHER);
            request.url = target;
        }
        Err(Error::Redirects(REDIRECTS))
    }

    fn redirect(&self, url: &Url, reply: &Reply) -> Result<Option<Url>, Error> {
        if !reply.status.is_redirection() || reply.status == StatusCode::NOT_MODIFIED {
            return Ok(None);
        }
        let unusable = |detail: String| Error::Status { status: reply.status, detail };
        let location = headers::text(&reply.headers, LOCATION).and_then(|location| url.join(&location).ok());
        let target = self.cleaned(location.ok_or_else(|| unusable("it names no usable address".into()))?, url);
        if self.policy.own_server {
            return Err(unusable(format!("if the endpoint has moved to {target}, say so in the config")));
        }
        Ok(Some(target))
    }

    /// An address that the server at `from` gave, without a fragment or anything secret.
    fn cleaned(&self, mut url: Url, from: &Url) -> Url {
        url.set_fragment(None);
        let _ = (url.set_username(""), url.set_password(None));
        self.credentials(from).for_each(|credentials| credentials::strip(credentials, &mut url));
        url
    }

    fn check_address(&self, url: &Url) -> Result<(), Error> {
        if !matches!(url.scheme(), "http" | "https") {
            return Err(Error::Address(format!("only http and https are fetched, not {}", url.scheme())));
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err(Error::Address(
                "it holds a user name or a password, which belong under `auth` in a config".into(),
            ));
        }
        if self.is_guarded(url) { self.shared.wire.guard.check_literal(url) } else { Ok(()) }
    }

    fn is_guarded(&self, url: &Url) -> bool {
        // A site that the user named may move us from http to https.
        let is_upgrade = || {
            let plain = url.host().map(|host| Origin::Tuple("http".into(), host.to_owned(), 80));
            url.scheme() == "https" && url.port().is_none() && plain.is_some_and(|plain| self.named.contains(&plain))
        };
        !(self.named.contains(&url.origin())
            || self.site(url).is_some()
            || self.shared.wire.guard.trusts(url)
            || is_upgrade())
    }

    fn site(&self, url: &Url) -> Option<&Site> {
        self.shared.sites.get(&url.origin())
    }

    /// The source's own come last, and so win.
    fn credentials(&self, url: &Url) -> impl Iterator<Item = &Credentials> {
        let own = self.named.contains(&url.origin()).then_some(&self.policy.credentials);
        self.site(url).map(|site| &site.credentials).into_iter().chain(own)
    }

    /// Gives the site's `Crawl-delay`.
    async fn check_robots(&self, url: &Url) -> Result<Duration, Error> {
        let obeys = self.policy.robots.or_else(|| self.site(url)?.robots).unwrap_or(self.settings().robots);
        if !obeys || self.policy.own_server {
            return Ok(Duration::ZERO);
        }
        let robots = self.shared.robots.get(url.origin(), Box::pin(self.fetch_robots(url))).await?;
        match robots.allows(url) {
            true => Ok(robots.delay.unwrap_or_default()),
            false => Err(Error::Disallowed(url.origin().ascii_serialization())),
        }
    }

    /// A file that is unavailable allows everything; an unreachable one is an error (RFC 9309, section 2.3.1).
    async fn fetch_robots(&self, site: &Url) -> Result<Robots, Error> {
        let url = site.join("/robots.txt").map_err(|error| Error::Address(error.to_string()))?;
        let mut request = Request { may_be_empty: true, ..Request::get(url).accept(Some("text/plain, */*;q=0.5")) };
        for redirects in 0..=REDIRECTS {
            let attempt = async {
                self.check_address(&request.url)?;
                let reply = self.persist(&request, Reading::Start(ROBOTS_SIZE), Duration::ZERO, false).await?;
                Ok::<_, Error>((self.redirect(&request.url, &reply)?, reply))
            };
            match attempt.await {
                Ok((Some(target), _)) => request.url = target,
                Ok((None, reply)) => {
                    let mut text = reply.body.into_bytes().map_err(|error| Error::Local(error.to_string()))?;
                    if text.len() as u64 == ROBOTS_SIZE {
                        text.truncate(text.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(0));
                    }
                    return Ok(Robots::parse(&text, PRODUCT));
                }
                Err(error) if error.status().is_some_and(|status| status < 500 && status != 429) => break,
                Err(error) if error.limit().is_some() && redirects > 0 => break,
                Err(error) => return Err(error),
            }
        }
        Ok(Robots::default())
    }

    /// Asks one address until it gives a document, a redirect, or a failure that is final.
    async fn persist(
        &self,
        request: &Request,
        reading: Reading,
        crawl_delay: Duration,
        signed: bool,
    ) -> Result<Reply, Error> {
        let (settings, pace) = (self.settings(), self.pace(&request.url));
        let pace = Pace { delay: pace.delay.max(crawl_delay), ..pace };
        let (mut retries, most_retries) = (0, settings.retries.min(self.policy.retries.unwrap_or(u32::MAX)));
        loop {
            let turn = match self.policy.own_server {
                true => None,
                false => Some(self.shared.gate.enter(&request.url, pace).await?),
            };
            let outcome = self.attempt(request, reading, signed, turn.as_ref()).await;
            let failure = outcome.as_ref().err().filter(|error| error.is_worth_retrying());
            let host_is_up = turn.is_none_or(|turn| turn.finish(failure.is_none()));
            let Some(failure) = failure.filter(|_| host_is_up && retries < most_retries) else { return outcome };
            let wait = backoff(settings.backoff, retries);
            tracing::debug!(url = %request.url, "trying again in {wait:.1?}: {failure}");
            tokio::time::sleep(wait).await;
            retries += 1;
        }
    }

    async fn attempt(
        &self,
        request: &Request,
        reading: Reading,
        signed: bool,
        turn: Option<&Turn>,
    ) -> Result<Reply, Error> {
        let (mut url, mut headers, mut secrets) = (request.url.clone(), plain_headers(request), Vec::new());
        let is_conditional = headers.contains_key(IF_NONE_MATCH) || headers.contains_key(IF_MODIFIED_SINCE);
        for credentials in self.credentials(&request.url).filter(|_| signed) {
            secrets.extend(credentials::apply(credentials, &mut url, &mut headers)?);
        }
        let form = request.form.as_deref().map(Into::into);
        let hop = Hop { guarded: self.is_guarded(&request.url), url, headers, form, reading };
        let reply = self.exchange(hop, request, turn).await?;
        if let (Some(turn), 429 | 503) = (turn, reply.status.as_u16()) {
            // Even without the header, the host has said that it is overloaded.
            turn.pause(headers::retry_after(&reply.headers).unwrap_or(self.settings().backoff));
        }
        let is_of_kind = |part| headers::text(&reply.headers, CONTENT_TYPE).is_some_and(|kind| kind.contains(part));
        match reply.status.as_u16() {
            200 | 203 | 204 if reply.live.is_none() && reply.body.is_blank() && !request.may_be_empty => {
                Err(Error::Empty)
            }
            200 | 203 | 204 | 301..=303 | 307 | 308 => Ok(reply),
            201 if request.form.is_some() => Ok(reply),
            304 if is_conditional => Ok(reply),
            400 | 404 | 422 if request.has_errors_in_xml && is_of_kind("/xml") => Ok(reply),
            _ => {
                let is_page = is_of_kind("html");
                let text = if request.explains_errors && !is_page { reply.body.into_bytes().ok() } else { None };
                Err(Error::Status {
                    status: reply.status,
                    detail: credentials::excerpt(&text.unwrap_or_default(), &secrets),
                })
            }
        }
    }

    async fn exchange(&self, hop: Hop, request: &Request, turn: Option<&Turn>) -> Result<Reply, Error> {
        if let Some((relay, turn)) = self.relay.as_ref().zip(turn) {
            // The robots.txt of a site with a login is fetched where its pages are, though it needs none.
            let has_secret = self.credentials(&request.url).any(|it| *it != Credentials::default());
            if !has_secret && hop.reading != Reading::Live {
                let request =
                    RelayRequest { hop: hop.clone(), signal: turn.signal(), document: request.document.clone() };
                if let Some(outcome) = relay.exchange(request).await {
                    return outcome;
                }
            }
            turn.signal().wait().await?;
        }
        self.shared.wire.exchange(hop).await
    }
}

fn plain_headers(request: &Request) -> HeaderMap {
    let validators = request.validators.as_ref().filter(|validators| validators.url == request.url.as_str());
    [
        (ACCEPT, Some(&*request.accept)),
        (CONTENT_TYPE, request.form.as_ref().map(|_| "application/x-www-form-urlencoded")),
        (IF_NONE_MATCH, validators.and_then(|validators| validators.etag.as_deref())),
        (IF_MODIFIED_SINCE, validators.and_then(|validators| validators.last_modified.as_deref())),
    ]
    .into_iter()
    .filter_map(|(name, value)| Some((name, HeaderValue::from_str(value?).ok()?)))
    .collect()
}

/// Doubles each time, and is spread from half to one and a half of that, so that clients do not return together.
fn backoff(first: Duration, retries: u32) -> Duration {
    first.saturating_mul(1 << retries.min(20)).min(LONGEST_BACKOFF).mul_f64(0.5 + fastrand::f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_backoff_doubles_with_jitter_up_to_a_limit() {
        for (retries, middle) in [(0, 1.0), (3, 8.0), (100, 60.0)] {
            let waits: Vec<_> =
                (0..100).map(|_| backoff(Duration::from_secs(1), retries).as_secs_f64() / middle).collect();
            assert!(waits.iter().all(|wait| (0.5..=1.5).contains(wait)));
            assert!(waits.iter().any(|wait| *wait < 0.9) && waits.iter().any(|wait| *wait > 1.1));
        }
    }
}
