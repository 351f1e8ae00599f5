//! What is remembered of each fetched document. It is stored as JSON, so fields may be added but never renamed.

use crate::Reporter;
use serde::{Deserialize, Serialize};
use std::time::{Duration, SystemTime};
use url::Url;
use xcerpt_common::hash::{hash, hex};
use xcerpt_common::spelling::{Spell, tuple};
use xcerptd_config::Setting;
use xcerptd_config::crawl::Pages;
use xcerptd_fetch::{Fetched, Request, Validators};

/// Milliseconds since 1970.
pub type Millis = u64;

pub fn now() -> Millis {
    millis(SystemTime::now())
}

pub fn millis(time: SystemTime) -> Millis {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |age| age.as_millis() as Millis)
}

pub fn time(millis: Millis) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(millis)
}

/// Whether `period` has passed since `then`. A time in the future shows that the clock was set back, and counts too.
pub fn has_passed(period: Duration, then: Millis) -> bool {
    now().checked_sub(then).is_none_or(|age| Duration::from_millis(age) >= period)
}

/// Tells whether the few settings that shape a source's documents have changed.
pub fn fingerprint(settings: &[&dyn Spell]) -> String {
    hex(hash(tuple(settings).0.as_bytes()))[..12].into()
}

/// Tells whether any of a source's settings have changed. Nothing of a secret is in it.
pub fn settings_hash(settings: &impl Setting, shape: &str) -> String {
    hex(hash(format!("{} {shape}", settings.canonical()).as_bytes()))
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Memo {
    /// The round in which it was last looked at.
    pub round: Millis,
    /// When it was last fetched in full.
    #[serde(skip_serializing_if = "is_default")]
    pub fetched: Millis,
    /// The fingerprint of the settings that shaped its content.
    #[serde(skip_serializing_if = "is_default")]
    pub shape: String,
    #[serde(skip_serializing_if = "is_default")]
    pub validators: Option<Validators>,
    /// The configured URL that led to it.
    #[serde(skip_serializing_if = "is_default")]
    pub root: String,
    #[serde(skip_serializing_if = "is_default")]
    pub next: Option<String>,
    /// What a sitemap said of it.
    #[serde(skip_serializing_if = "is_default")]
    pub lastmod: Option<String>,
    /// Of a page of a feed: the keys of its records.
    #[serde(skip_serializing_if = "is_default")]
    pub keys: Vec<String>,
    /// Of a page of a feed: the name of its root element.
    #[serde(skip_serializing_if = "is_default")]
    pub element: String,
    /// Of a record of a feed.
    #[serde(skip_serializing_if = "is_default")]
    pub entry: Option<Entry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// The round in which it first came, and its place in the feed then.
    pub came: Millis,
    pub place: usize,
    /// When it left the feed.
    pub left: Option<Millis>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Memo {
    /// Nothing for a document that has only ever failed, or that another kind of source reported.
    pub fn decode(text: &str) -> Option<Memo> {
        serde_json::from_str(text).ok()
    }

    pub fn of(reporter: &Reporter, address: &str) -> Option<Memo> {
        Memo::decode(&reporter.validators(address)?)
    }

    pub fn encode(&self) -> String {
        serde_json::to_string(self).expect("a memo is plain data")
    }
}

/// How pages are asked for again.
pub struct Revisit {
    pages: Pages,
    pub shape: String,
}

impl Revisit {
    /// `cut` are the other settings that change what a reply becomes.
    pub fn new(pages: &Pages, cut: &[&dyn Spell]) -> Revisit {
        Revisit { pages: pages.clone(), shape: fingerprint(&[&pages.accept, &tuple(cut)]) }
    }

    /// Whether this round has dealt with it, before a crash, a retry or a change of the settings.
    pub fn is_done(&self, memo: &Memo, round: Millis) -> bool {
        memo.round == round && memo.shape == self.shape
    }

    /// Whether a server's word that it is unchanged may be taken.
    pub fn trusts(&self, memo: &Memo) -> bool {
        memo.shape == self.shape && !has_passed(self.pages.full_every, memo.fetched)
    }

    pub fn request(&self, url: Url, memo: Option<&Memo>) -> Request {
        let validators = memo.filter(|memo| self.trusts(memo)).and_then(|memo| memo.validators.clone());
        Request::get(url).accept(self.pages.accept.as_deref()).unless_same(validators)
    }

    pub fn remember(&self, earlier: Option<Memo>, fetched: &Fetched, round: Millis) -> Memo {
        match fetched {
            Fetched::Unchanged { .. } => Memo { round, ..earlier.unwrap_or_default() },
            Fetched::Page(page) => Memo {
                round,
                fetched: now(),
                shape: self.shape.clone(),
                validators: page.validators.clone(),
                ..Memo::default()
            },
        }
    }
}

/// Reports a fetch that succeeded.
pub async fn report(reporter: &Reporter, address: &str, fetched: Fetched, memo: &Memo) {
    match fetched {
        Fetched::Page(page) => reporter.document(super::document(address, *page, memo)).await,
        Fetched::Unchanged { .. } => reporter.unchanged(address, Some(memo.encode())).await,
    }
}
