//! Fetches for a single run: the URLs that the user named, and the links that rules follow.

use std::io;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use xcerpt::{Body, Crawl, Fetcher, Input, InputDocument, LinkError, ReadError};
use xcerptd_config::fetch::Fetch;
use xcerptd_fetch::blocking::Web;
use xcerptd_fetch::{Error, FetchQueue, Fetched, Page, Policy, Request, SpooledBody, Url};

/// Pages that arrive within this time of the first, up to this many, go through the rules together.
const GATHER: (Duration, usize) = (Duration::from_millis(5), 256);

/// Nothing is set up until it is used.
pub struct Network {
    fetch: Fetch,
    pub crawl: Crawl,
    web: OnceLock<Result<Arc<Web>, Error>>,
}

impl Network {
    pub fn new(fetch: Fetch, crawl: Crawl) -> Network {
        Network { fetch, crawl, web: OnceLock::new() }
    }

    fn web(&self) -> io::Result<Arc<Web>> {
        self.web.get_or_init(|| Web::new(&self.fetch).map(Arc::new)).clone().map_err(io::Error::other)
    }

    pub fn get(&self, url: &str) -> Result<Input, ReadError> {
        let page = self.web()?.get(url).map_err(io::Error::other)?;
        let address = xcerpt_terms::iri::resolve(url, "").map_or_else(|| page.url.to_string(), String::from);
        Ok(input(address, page)?)
    }

    /// `named` are the URLs that the user gave.
    pub fn fetcher(&self, named: Vec<Url>) -> io::Result<impl Fetcher + use<>> {
        let (web, policy) = (self.web()?, Policy { named, hosts: self.crawl.hosts.clone(), ..Policy::default() });
        let queue = FetchQueue::new(web.fetcher().client(policy));
        Ok(Links { queue, web, accept: self.crawl.pages.accept.clone(), malformed: Vec::new() })
    }
}

fn input(address: String, page: Page) -> io::Result<Input> {
    let body = match page.body {
        SpooledBody::Memory(bytes) => Body::Bytes(bytes.into()),
        spooled => Body::Reader(spooled.into_reader()?),
    };
    Ok(Input { base: Some(page.url.to_string()), media_type: page.content_type, ..Input::new(address, body) })
}

type Ended = (Arc<str>, Result<Fetched, Error>);

struct Links {
    queue: FetchQueue<Arc<str>>,
    web: Arc<Web>,
    accept: Option<String>,
    malformed: Vec<Ended>,
}

impl Fetcher for Links {
    fn start(&mut self, address: &Arc<str>) {
        match Url::parse(address) {
            Ok(url) => self.queue.push(Request::get(url).accept(self.accept.as_deref()), address.clone()),
            Err(error) => self.malformed.push((address.clone(), Err(Error::Address(error.to_string())))),
        }
    }

    fn retain(&mut self, is_wanted: &mut dyn FnMut(&Arc<str>) -> bool) {
        self.queue.retain(is_wanted);
    }

    fn wait(&mut self) -> Vec<(Arc<str>, Result<InputDocument, LinkError>)> {
        let ended = if self.malformed.is_empty() {
            self.web.block_on(gather(&mut self.queue))
        } else {
            std::mem::take(&mut self.malformed)
        };
        ended.into_iter().map(|(address, fetched)| (address.clone(), page(&address, fetched))).collect()
    }
}

fn page(address: &str, fetched: Result<Fetched, Error>) -> Result<InputDocument, LinkError> {
    match fetched {
        Ok(Fetched::Page(page)) => {
            let input = input(address.into(), *page).map_err(|error| LinkError::Failed(error.to_string()))?;
            Ok(InputDocument::new(address.into(), Vec::new(), input))
        }
        Ok(_) => Err(LinkError::Absent),
        Err(error) => Err(match error.limit() {
            Some(limit) => LinkError::Refused(limit),
            None if error.is_gone() => LinkError::Broken(error.to_string()),
            None => LinkError::Failed(error.to_string()),
        }),
    }
}

/// Empty only if no fetch is left.
async fn gather(queue: &mut FetchQueue<Arc<str>>) -> Vec<Ended> {
    let mut ended = Vec::from_iter(queue.next().await);
    let until = tokio::time::Instant::now() + GATHER.0;
    while ended.len() < GATHER.1
        && let Ok(Some(next)) = tokio::time::timeout_at(until, queue.next()).await
    {
        ended.push(next);
    }
    ended
}
