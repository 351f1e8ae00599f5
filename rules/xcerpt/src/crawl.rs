//! Follows the links that rules ask for, until they ask for no more.

use crate::driver::{Answers, Driver, Event, Receive, Step};
use crate::{Error, InputDocument};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use url::Url;
use xcerpt_engine::Change;
use xcerpt_frontier::{Frontier, LeftOut, Limit, Standing, Want};
use xcerptd_config::crawl::Crawl;

const _: () = assert!(Want::STAGE == Change::STAGE);

/// Gets the pages that links lead to. The library decides which, within [`Options::crawl`](crate::Options::crawl).
pub trait Fetcher {
    /// Begins to fetch an address, or puts it on a queue.
    fn start(&mut self, address: &Arc<str>);

    /// May drop the fetches that `is_wanted` refuses. It must not ask about those that it cannot drop.
    fn retain(&mut self, _is_wanted: &mut dyn FnMut(&Arc<str>) -> bool) {}

    /// Waits until some fetches have ended. Gives nothing only if none is left. The pages need no `resources`.
    fn wait(&mut self) -> Vec<(Arc<str>, Result<InputDocument, LinkError>)>;
}

/// Why a link gave no page.
#[derive(Clone, Debug)]
pub enum LinkError {
    /// There is no such page, and nothing to say about it.
    Absent,
    /// The server says that there is no such page.
    Broken(String),
    Refused(Limit),
    /// It is not known whether there is a page, so the run is incomplete.
    Failed(String),
}

/// A [`Fetcher`] for pages that are at hand.
pub struct Lookup<F> {
    find: F,
    asked: Vec<Arc<str>>,
}

impl<F: FnMut(&str) -> Option<InputDocument>> Lookup<F> {
    pub fn new(find: F) -> Lookup<F> {
        Lookup { find, asked: Vec::new() }
    }
}

impl<F: FnMut(&str) -> Option<InputDocument>> Fetcher for Lookup<F> {
    fn start(&mut self, address: &Arc<str>) {
        self.asked.push(address.clone());
    }

    fn wait(&mut self) -> Vec<(Arc<str>, Result<InputDocument, LinkError>)> {
        self.asked.drain(..).map(|address| (address.clone(), (self.find)(&address).ok_or(LinkError::Absent))).collect()
    }
}

/// Finds no page.
pub(crate) fn no_fetcher() -> impl Fetcher {
    Lookup::new(|_| None)
}

/// What came of asking for an address.
enum Visit {
    Pending,
    /// The page's answers are in the evaluator only while it is within the limits.
    Read {
        answers: Answers,
        counts: bool,
    },
    Missed(LinkError),
}

pub(crate) struct Crawler {
    limits: Crawl,
    /// The URLs that the user gave.
    pub named: Vec<Url>,
    frontier: Option<Frontier>,
    /// Since the frontier last saw them.
    wants: Vec<Want>,
    visits: HashMap<Arc<str>, Visit>,
    left_out: LeftOut,
}

impl Crawler {
    pub fn new(limits: Crawl) -> Crawler {
        let (named, frontier, wants, visits, left_out) = Default::default();
        Crawler { limits, named, frontier, wants, visits, left_out }
    }

    pub fn want(&mut self, address: &str, depth: u32, diff: i64) {
        self.wants.push(Want { address: address.into(), depth, change: diff as isize });
    }

    fn frontier(&mut self) -> &mut Frontier {
        self.frontier.get_or_insert_with(|| Frontier::new(&self.limits, &self.named))
    }

    fn is_admitted(&mut self, address: &str) -> bool {
        self.frontier().standing(address) == Standing::Admitted
    }

    /// For a new evaluator, which has no page's answers and has asked for nothing.
    pub fn restart(&mut self) {
        (self.frontier, self.wants, self.left_out) = Default::default();
        for visit in self.visits.values_mut() {
            if let Visit::Read { counts, .. } = visit {
                *counts = false;
            }
        }
    }
}

impl Driver {
    /// Advances, and fetches, until nothing more changes. Gives the pages that were read.
    pub fn settle(
        &mut self,
        fetcher: &mut dyn Fetcher,
        receive: Receive<'_>,
    ) -> Result<Vec<Arc<InputDocument>>, Error> {
        self.advance(receive)?;
        let (mut pages, Some(resource)) = (Vec::new(), self.program().followed()) else { return Ok(Vec::new()) };
        loop {
            let wants = std::mem::take(&mut self.crawler.wants);
            let changes = self.crawler.frontier().apply(wants);
            changes.iter().for_each(|(address, standing)| self.change_standing(address, *standing, fetcher));
            if changes.is_empty() {
                let ended = fetcher.wait();
                if ended.is_empty() {
                    return Ok(self.report_links(receive).map(|()| pages)?);
                }
                pages.extend(self.take_pages(ended, resource, receive)?);
            } else if changes.iter().any(|(_, standing)| *standing != Standing::Admitted) {
                let crawler = &mut self.crawler;
                fetcher.retain(&mut |address| crawler.is_admitted(address) || crawler.visits.remove(address).is_none());
            }
            self.advance(receive)?;
        }
    }

    fn change_standing(&mut self, address: &Arc<str>, standing: Standing, fetcher: &mut dyn Fetcher) {
        let (Crawler { visits, left_out, .. }, is_admitted) = (&mut self.crawler, standing == Standing::Admitted);
        left_out.remove(address);
        if let Standing::Beyond(limit) = standing {
            left_out.insert(address.clone(), limit);
        }
        match visits.get_mut(address) {
            Some(Visit::Read { answers, counts }) if *counts != is_admitted => {
                *counts = is_admitted;
                answers.iter().for_each(|answers| self.evaluator.update(answers, if is_admitted { 1 } else { -1 }));
            }
            None if is_admitted => {
                visits.insert(address.clone(), Visit::Pending);
                fetcher.start(address);
            }
            _ => {}
        }
        self.evaluator.set_settled(address, !is_admitted || !matches!(visits.get(address), Some(Visit::Pending)));
    }

    fn take_pages(
        &mut self,
        ended: Vec<(Arc<str>, Result<InputDocument, LinkError>)>,
        resource: usize,
        receive: Receive<'_>,
    ) -> Result<Vec<Arc<InputDocument>>, Error> {
        let (mut addresses, mut pages) = (Vec::new(), Vec::new());
        for (address, fetched) in ended {
            self.evaluator.set_settled(&address, true);
            match fetched {
                Ok(mut page) if self.crawler.is_admitted(&address) => {
                    page.resources = vec![resource];
                    self.crawler.visits.insert(address.clone(), Visit::Missed(LinkError::Absent));
                    addresses.push(address);
                    pages.push(Arc::new(page));
                }
                Ok(_) => drop(self.crawler.visits.remove(&address)),
                Err(error) => drop(self.crawler.visits.insert(address, Visit::Missed(error))),
            }
        }
        let mut read = Vec::new();
        self.read(&pages, receive, &mut |position, answers| read.push((position, answers)))?;
        let keep = |(position, answers): (usize, Answers)| {
            self.crawler.visits.insert(addresses[position].clone(), Visit::Read { answers, counts: true });
            pages[position].clone()
        };
        Ok(read.into_iter().map(keep).collect())
    }

    /// Each link is reported once.
    fn report_links(&mut self, receive: Receive<'_>) -> std::io::Result<()> {
        let Crawler { visits, left_out, frontier, .. } = &mut self.crawler;
        let is_admitted =
            |address: &str| frontier.as_ref().is_some_and(|it| it.standing(address) == Standing::Admitted);
        let admitted: BTreeMap<_, _> = visits.iter_mut().filter(|(address, _)| is_admitted(address)).collect();
        for (address, visit) in admitted {
            let Visit::Missed(error) = visit else { continue };
            match std::mem::replace(error, LinkError::Absent) {
                LinkError::Absent => {}
                LinkError::Refused(limit) => left_out.insert(address.clone(), limit),
                LinkError::Broken(reason) => receive(Step::Event(Event::BrokenLink { address, reason: &reason }))?,
                LinkError::Failed(reason) => {
                    receive(Step::Event(Event::Unavailable { message: format!("{address}: {reason}") }))?
                }
            }
        }
        let messages = left_out.news().unwrap_or_default();
        messages.iter().try_for_each(|message| receive(Step::Event(Event::LinksLeftOut { message })))
    }
}
