//! Fetches for a batch: the URLs that the user named, and the links that rules follow.

use super::Batch;
use super::documents::Document;
use crate::exit::Failure;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use xcerpt_engine::{Change, Resource};
use xcerptd_config::crawl::Crawl;
use xcerptd_config::fetch::Fetch;
use xcerptd_fetch::blocking::Web;
use xcerptd_fetch::{Error, Fetched, Frontier, LeftOut, Policy, Request, Standing, Url, Want};

/// Pages that arrive within this time of the first, up to this many, go through the rules together.
const GATHER: (Duration, usize) = (Duration::from_millis(5), 256);

const _: () = assert!(Want::STAGE == Change::STAGE);

/// Nothing is set up until it is used.
#[derive(Default)]
pub struct Network {
    settings: Option<(Fetch, Crawl)>,
    web: OnceLock<Result<Web, Error>>,
}

impl Network {
    pub fn new(fetch: Fetch, crawl: Crawl) -> Network {
        Network { settings: Some((fetch, crawl)), web: OnceLock::new() }
    }

    pub(super) fn web(&self) -> Result<&Web, Error> {
        let start = || Web::new(&self.settings.clone().unwrap_or_default().0);
        self.web.get_or_init(start).as_ref().map_err(Clone::clone)
    }
}

/// What came of asking for an address.
enum Visit {
    Pending,
    /// The page's answers are in the dataflow only while it is within the limits.
    Read {
        answers: Vec<Vec<u8>>,
        counts: bool,
    },
    Missed(Error),
}

/// What a batch knows of its links between two advances of the dataflow.
#[derive(Default)]
pub(super) struct Links {
    wants: Vec<Want>,
    /// Results may still be taken back, so they are counted until the last page is in.
    quads: BTreeMap<Vec<u8>, i64>,
    visits: HashMap<Arc<str>, Visit>,
}

impl Links {
    pub fn want(&mut self, address: &str, depth: u32, diff: i64) {
        self.wants.push(Want { address: address.into(), depth, change: diff as isize });
    }

    pub fn count(&mut self, lines: &[u8], diff: i64) {
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            let count = self.quads.entry(line.into()).or_default();
            *count += diff;
            if *count == 0 {
                self.quads.remove(line);
            }
        }
    }

    /// Keeps the answers that a followed page has just added to the dataflow.
    pub fn keep(&mut self, address: &str, answers: Vec<Vec<u8>>) {
        self.visits.insert(address.into(), Visit::Read { answers, counts: true });
    }
}

impl Batch<'_> {
    /// Fetches what the rules ask for until they ask for no more. `named` are the URLs that the user gave.
    pub(super) fn follow_links(&mut self, named: Vec<Url>) -> Result<(), Failure> {
        let Some(resource) = self.plan.resources().iter().position(|it| *it == Resource::Followed) else {
            return Ok(());
        };
        let network = self.network.clone();
        let (web, crawl) =
            (network.web().map_err(std::io::Error::other)?, network.settings.clone().unwrap_or_default().1);
        let (mut frontier, mut left_out) = (Frontier::new(&crawl, &named), LeftOut::default());
        let mut fetches = xcerptd_fetch::FetchQueue::new(web.fetcher().client(Policy {
            named,
            hosts: crawl.hosts,
            ..Policy::default()
        }));
        loop {
            let changes = frontier.apply(std::mem::take(&mut self.links.wants));
            for (address, standing) in &changes {
                left_out.remove(address);
                if let Standing::Beyond(limit) = standing {
                    left_out.insert(address.clone(), *limit);
                }
                if let Some(url) = self.change_standing(address, *standing == Standing::Admitted) {
                    fetches.push(Request::get(url).accept(crawl.pages.accept.as_deref()), address.clone());
                }
            }
            if changes.is_empty() {
                let is_admitted = |address: &Arc<str>| frontier.standing(address) == Standing::Admitted;
                let ended = web.block_on(gather(&mut fetches));
                if ended.is_empty() {
                    break;
                }
                self.take(ended, resource, is_admitted)?;
            } else if changes.iter().any(|(_, standing)| *standing != Standing::Admitted) {
                fetches.retain(|address| {
                    frontier.standing(address) == Standing::Admitted || self.links.visits.remove(address).is_none()
                });
            }
            self.advance()?;
        }
        self.report_links(resource, &frontier, left_out);
        Ok(self.links.quads.keys().try_for_each(|line| self.receiver.quads(line))?)
    }

    /// Gives the URL to fetch, if one is needed.
    fn change_standing(&mut self, address: &Arc<str>, is_admitted: bool) -> Option<Url> {
        let (dataflow, mut url) = (self.dataflow.as_mut()?, None);
        match self.links.visits.get_mut(address) {
            Some(Visit::Read { answers, counts }) if *counts != is_admitted => {
                *counts = is_admitted;
                answers.iter().for_each(|answers| dataflow.update(answers, if is_admitted { 1 } else { -1 }));
            }
            None if is_admitted => {
                let parsed = Url::parse(address).map(|parsed| url = Some(parsed));
                let visit =
                    parsed.map_or_else(|error| Visit::Missed(Error::Address(error.to_string())), |()| Visit::Pending);
                self.links.visits.insert(address.clone(), visit);
            }
            _ => {}
        }
        dataflow.set_settled(address, !is_admitted || !matches!(self.links.visits.get(address), Some(Visit::Pending)));
        url
    }

    fn take(
        &mut self,
        ended: Vec<Ended>,
        resource: usize,
        is_admitted: impl Fn(&Arc<str>) -> bool,
    ) -> Result<(), Failure> {
        let mut documents = Vec::new();
        for (address, fetched) in ended {
            self.dataflow.iter_mut().for_each(|dataflow| dataflow.set_settled(&address, true));
            match fetched {
                Ok(Fetched::Page(page)) if is_admitted(&address) => {
                    self.links.keep(&address, Vec::new());
                    documents.push(Document::followed(&address, page, resource));
                }
                Ok(_) => drop(self.links.visits.remove(&address)),
                Err(error) => drop(self.links.visits.insert(address, Visit::Missed(error))),
            }
        }
        self.read(documents)
    }

    /// Broken and forbidden links are part of the web, and do not fail the run.
    fn report_links(&mut self, resource: usize, frontier: &Frontier, mut left_out: LeftOut) {
        let visits = std::mem::take(&mut self.links.visits).into_iter();
        let visits: BTreeMap<_, _> =
            visits.filter(|(address, _)| frontier.standing(address) == Standing::Admitted).collect();
        for (address, visit) in visits {
            let Visit::Missed(error) = visit else { continue };
            if let Some(limit) = error.limit() {
                left_out.insert(address, limit);
            } else if error.is_gone() {
                self.warn(&format!("{address}: {error}"));
            } else {
                self.say(&format!("error: {address}: {error}"));
                self.states[resource].1 = true;
            }
        }
        left_out.news().into_iter().flatten().for_each(|message| self.say(&format!("warning: {message}")));
    }
}

type Ended = (Arc<str>, Result<Fetched, Error>);

/// Empty only if no fetch is left.
async fn gather(fetches: &mut xcerptd_fetch::FetchQueue<Arc<str>>) -> Vec<Ended> {
    let mut ended = Vec::from_iter(fetches.next().await);
    let until = tokio::time::Instant::now() + GATHER.0;
    while ended.len() < GATHER.1
        && let Ok(Some(next)) = tokio::time::timeout_at(until, fetches.next()).await
    {
        ended.push(next);
    }
    ended
}
