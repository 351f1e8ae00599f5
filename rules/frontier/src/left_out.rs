//! The links that a crawl did not follow, so that the user can be told why.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Limit {
    Hosts,
    Depth,
    Documents,
    Private,
    Robots,
    Unusable,
}

impl Limit {
    fn reason(self) -> &'static str {
        match self {
            Limit::Hosts => "they lead to other hosts (see `crawl.hosts` in the config, or `eval --host`)",
            Limit::Depth => "they are too deep (see `crawl.max_depth` in the config, or `eval --max-link-depth`)",
            Limit::Documents => {
                "there are too many (see `crawl.max_documents` in the config, or `eval --max-documents`)"
            }
            Limit::Private => "they lead to private addresses (see `fetch.allow` in the config, or `eval --allow`)",
            Limit::Robots => "robots.txt does not allow them",
            Limit::Unusable => "they are malformed, hold a password, or redirect to something other than http or https",
        }
    }
}

#[derive(Default)]
pub struct LeftOut {
    addresses: BTreeMap<Limit, BTreeSet<Arc<str>>>,
    told: Vec<Limit>,
}

impl LeftOut {
    pub fn insert(&mut self, address: Arc<str>, limit: Limit) {
        self.addresses.entry(limit).or_default().insert(address);
    }

    pub fn remove(&mut self, address: &str) {
        self.addresses.retain(|_, addresses| !(addresses.remove(address) && addresses.is_empty()));
    }

    /// A message for each limit that holds links back, if these are not the limits of the last call.
    pub fn news(&mut self) -> Option<Vec<String>> {
        if self.addresses.keys().eq(&self.told) {
            return None;
        }
        self.told = self.addresses.keys().copied().collect();
        let message = |(limit, addresses): (&Limit, &BTreeSet<Arc<str>>)| {
            Some(format!("links such as {} are not followed: {}", without_password(addresses.first()?), limit.reason()))
        };
        Some(self.addresses.iter().filter_map(message).collect())
    }
}

fn without_password(address: &str) -> String {
    let Ok(mut url) = url::Url::parse(address) else { return address.into() };
    let _ = url.set_password(None);
    url.into()
}
