//! Which of the addresses that rules ask for are within the limits of a crawl.
//!
//! The choice depends only on what is wanted now, and at what depth, and not on the order in which that became known.
//! Where there are too many, the least deep are taken, and among those the first in the order of their addresses.

use crate::{Limit, site_of};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use url::Url;
use xcerptd_config::crawl::Crawl;
use xcerptd_config::fetch::HostPattern;

/// Rules have started (`change` is 1) or stopped (-1) asking for an address.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Want {
    pub address: Arc<str>,
    /// 1 if no followed page is needed to find it, 2 if one is, and so on. Rules that build on the pages of other rules
    /// are a later stage, and count from 1 again, above a multiple of [`Want::STAGE`].
    pub depth: u32,
    pub change: isize,
}

impl Want {
    pub const STAGE: u32 = 1 << 22;
}

/// How many links lie before an address. It is not known how deep a later stage starts, so this is then the least.
fn links(depth: u32) -> u32 {
    depth % Want::STAGE + u32::from(depth > Want::STAGE)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Admitted,
    Beyond(Limit),
    Unwanted,
}

pub struct Frontier {
    limits: Crawl,
    wanted: HashMap<Arc<str>, Entry>,
    hosts: HashMap<String, Host>,
    named_hosts: HashSet<String>,
    admitted: BTreeSet<Rank>,
    /// Within every limit but that on the number.
    overflow: BTreeSet<Rank>,
}

type Rank = (u32, Arc<str>);

struct Entry {
    host: String,
    /// Whether `hosts`, if it is set, allows it.
    is_listed: Option<bool>,
    /// Each depth with how often it is asked for there.
    depths: Vec<(u32, isize)>,
    /// The depth under which it is in `admitted` or `overflow`.
    ranked: Option<u32>,
    standing: Standing,
}

impl Entry {
    fn depth(&self) -> Option<u32> {
        self.depths.iter().filter(|(_, count)| *count > 0).map(|(depth, _)| *depth).min()
    }

    fn start(&self) -> Option<u32> {
        self.depth().filter(|depth| depth % Want::STAGE == 1)
    }
}

#[derive(Default)]
struct Host {
    addresses: HashSet<Arc<str>>,
    /// How many of them are the first step of a stage, by that step's depth.
    starts: BTreeMap<u32, usize>,
}

impl Host {
    /// From this depth on, links may lead here.
    fn opens(&self) -> Option<u32> {
        self.starts.keys().next().copied()
    }
}

impl Frontier {
    /// Without a list of hosts, a crawl stays on those of `named` and those that a stage starts on.
    pub fn new(limits: &Crawl, named: &[Url]) -> Frontier {
        Frontier {
            limits: limits.clone(),
            wanted: HashMap::new(),
            hosts: HashMap::new(),
            named_hosts: named.iter().map(site_of).collect(),
            admitted: BTreeSet::new(),
            overflow: BTreeSet::new(),
        }
    }

    pub fn standing(&self, address: &str) -> Standing {
        self.wanted.get(address).map_or(Standing::Unwanted, |entry| entry.standing)
    }

    /// Gives each address whose standing has changed, in order.
    pub fn apply(&mut self, wants: impl IntoIterator<Item = Want>) -> Vec<(Arc<str>, Standing)> {
        let (mut touched, mut opened) = (HashSet::new(), HashMap::new());
        for want in wants {
            self.count(&want, &mut opened);
            touched.insert(want.address);
        }
        for (name, opened) in opened {
            let host = self.hosts.get(&name).filter(|host| host.opens() != opened);
            touched.extend(host.into_iter().flat_map(|host| host.addresses.iter().cloned()));
        }
        let mut standings = BTreeMap::new();
        for address in touched {
            standings.insert(address.clone(), self.rank(&address));
        }
        self.rebalance(&mut standings);
        standings.into_iter().filter(|(address, standing)| self.settle(address, *standing)).collect()
    }

    fn count(&mut self, want: &Want, opened: &mut HashMap<String, Option<u32>>) {
        let entry = self.wanted.entry(want.address.clone()).or_insert_with(|| {
            // An address that does not parse is admitted, so that its fetch fails with a reason.
            let url = Url::parse(&want.address).ok();
            let listed =
                |hosts: &Vec<HostPattern>| url.as_ref().is_none_or(|url| hosts.iter().any(|host| host.matches(url)));
            let (host, is_listed) =
                (url.as_ref().map(site_of).unwrap_or_default(), self.limits.hosts.as_ref().map(listed));
            self.hosts.entry(host.clone()).or_default().addresses.insert(want.address.clone());
            Entry { host, is_listed, depths: Vec::new(), ranked: None, standing: Standing::Unwanted }
        });
        let before = entry.start();
        match entry.depths.iter_mut().find(|(depth, _)| *depth == want.depth) {
            Some((_, count)) => *count += want.change,
            None => entry.depths.push((want.depth, want.change)),
        }
        entry.depths.retain(|(_, count)| *count != 0);
        if before != entry.start() {
            let host = self.hosts.entry(entry.host.clone()).or_default();
            opened.entry(entry.host.clone()).or_insert(host.opens());
            before.into_iter().for_each(|depth| *host.starts.entry(depth).or_default() -= 1);
            entry.start().into_iter().for_each(|depth| *host.starts.entry(depth).or_default() += 1);
            host.starts.retain(|_, count| *count > 0);
        }
    }

    /// Puts an address that passes the other limits in `overflow`, for `rebalance` to admit.
    fn rank(&mut self, address: &Arc<str>) -> Standing {
        let Some(entry) = self.wanted.get_mut(address) else { return Standing::Unwanted };
        if let Some(depth) = entry.ranked.take() {
            self.admitted.remove(&(depth, address.clone()));
            self.overflow.remove(&(depth, address.clone()));
        }
        let is_home = |depth| {
            self.named_hosts.contains(&entry.host)
                || self.hosts[&entry.host].opens().is_some_and(|opens| opens <= depth)
        };
        match entry.depth() {
            None => Standing::Unwanted,
            Some(depth) if !entry.is_listed.unwrap_or_else(|| is_home(depth)) => Standing::Beyond(Limit::Hosts),
            Some(depth) if links(depth) > self.limits.max_depth => Standing::Beyond(Limit::Depth),
            Some(depth) => {
                entry.ranked = Some(depth);
                self.overflow.insert((depth, address.clone()));
                Standing::Beyond(Limit::Documents)
            }
        }
    }

    fn rebalance(&mut self, standings: &mut BTreeMap<Arc<str>, Standing>) {
        while let Some(best) = self.overflow.first().cloned() {
            if self.admitted.len() >= self.limits.max_documents {
                let Some(worst) = self.admitted.last().filter(|worst| **worst > best).cloned() else { break };
                self.admitted.remove(&worst);
                standings.insert(worst.1.clone(), Standing::Beyond(Limit::Documents));
                self.overflow.insert(worst);
            }
            self.overflow.remove(&best);
            standings.insert(best.1.clone(), Standing::Admitted);
            self.admitted.insert(best);
        }
    }

    /// Records a standing, and tells whether it is new.
    fn settle(&mut self, address: &Arc<str>, standing: Standing) -> bool {
        let Some(entry) = self.wanted.get_mut(address) else { return false };
        let is_new = std::mem::replace(&mut entry.standing, standing) != standing;
        if entry.depths.is_empty()
            && let Some(entry) = self.wanted.remove(address)
            && let Some(host) = self.hosts.get_mut(&entry.host)
        {
            host.addresses.remove(address);
            if host.addresses.is_empty() {
                self.hosts.remove(&entry.host);
            }
        }
        is_new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn want(address: &str, depth: u32, change: isize) -> Want {
        Want { address: address.into(), depth, change }
    }

    #[test]
    fn a_crawl_stays_on_the_hosts_where_it_starts() {
        let mut frontier = Frontier::new(&Crawl::default(), &["https://named.test/".parse().unwrap()]);
        frontier.apply([want("http://www.named.test/a", 5, 1), want("http://other.test/deep", 2, 1)]);
        assert_eq!(frontier.standing("http://www.named.test/a"), Standing::Admitted);
        assert_eq!(frontier.standing("http://other.test/deep"), Standing::Beyond(Limit::Hosts));
        assert_eq!(frontier.apply([want("http://other.test/", 1, 1)]).len(), 2);
        assert_eq!(frontier.standing("http://other.test/deep"), Standing::Admitted);
        frontier.apply([want("http://other.test/", 1, -1)]);
        assert_eq!(frontier.standing("http://other.test/deep"), Standing::Beyond(Limit::Hosts));
    }

    #[test]
    fn a_later_stage_lifts_no_limit_of_an_earlier_one() {
        let mut frontier = Frontier::new(&Crawl { max_depth: 2, max_documents: 3, ..Crawl::default() }, &[]);
        let crawled = [("http://a.test/1", 1), ("http://a.test/2", 2), ("http://a.test/3", 3), ("http://b.test/2", 2)];
        frontier.apply(crawled.map(|(address, depth)| want(address, depth, 1)));
        let later = crawled.map(|(address, _)| address).into_iter().chain(["http://b.test/0", "http://b.test/1"]);
        let changes = frontier.apply(later.map(|address| want(address, Want::STAGE + 1, 1)));
        let too_many = Standing::Beyond(Limit::Documents);
        assert_eq!(changes, [("http://b.test/0".into(), Standing::Admitted), ("http://b.test/1".into(), too_many)]);
    }

    #[test]
    fn any_history_gives_the_plain_choice_and_leaves_nothing_behind() {
        let limits = Crawl { max_depth: 3, max_documents: 5, ..Crawl::default() };
        let mut random = fastrand::Rng::with_seed(7);
        let (mut frontier, mut wanted, mut told) = (Frontier::new(&limits, &[]), BTreeSet::new(), BTreeSet::new());
        for _ in 0..2000 {
            let mut wants = Vec::new();
            for _ in 0..random.usize(1..5) {
                let item = (random.u32(1..6), random.u8(0..3), random.u8(0..4));
                let change =
                    if wanted.remove(&item) { -1 } else { isize::from(random.u8(0..3) == 0 && wanted.insert(item)) };
                wants.push(want(&format!("http://h{}.test/{}", item.1, item.2), item.0, change));
            }
            for (address, standing) in frontier.apply(wants) {
                if standing == Standing::Admitted {
                    assert!(told.insert(address.to_string()), "{address} was admitted twice");
                } else {
                    told.remove(&*address);
                }
            }
            let mut expected = BTreeSet::new();
            for (depth, host, page) in &wanted {
                if *depth <= 3 && expected.len() < 5 && wanted.iter().any(|other| other.0 == 1 && other.1 == *host) {
                    expected.insert(format!("http://h{host}.test/{page}"));
                }
            }
            assert_eq!(told, expected);
        }
        frontier
            .apply(wanted.iter().map(|(depth, host, page)| want(&format!("http://h{host}.test/{page}"), *depth, -1)));
        assert!(frontier.wanted.is_empty() && frontier.hosts.is_empty() && frontier.admitted.is_empty());
    }
}
