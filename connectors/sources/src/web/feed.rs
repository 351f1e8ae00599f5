//! The records of an `http` source: each is a document, and may be kept after it has left its feed.

use super::http::Chain;
use super::memo::{self, Entry, Memo};
use super::poll::Failure;
use super::xml::{self, Xml};
use super::{as_iri, compute, part_of};
use crate::{Link, ReportedDocument, Reporter, records};
use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use xcerptd_config::sources::{Http, Keep, RecordPaths};
use xcerptd_fetch::{Fetched, Page};
use xcerptd_formats::Settings;

/// The pages of a feed are no documents, so their memos are in the state, under this and their address.
const PAGE: &str = "page ";

pub struct Feed {
    paths: Option<RecordPaths>,
    keep: Option<Keep>,
    reading: Settings,
    shape: String,
    reporter: Reporter,
    pages: HashMap<String, Memo>,
    /// The records of the pages that this pass has taken.
    seen: HashSet<String>,
}

impl Feed {
    pub fn new(settings: &Http, link: &Link, shape: &str) -> Feed {
        let pages =
            link.state.iter().filter_map(|(key, memo)| Some((key.strip_prefix(PAGE)?.into(), Memo::decode(memo)?)));
        Feed {
            paths: settings.record_paths().ok().flatten(),
            keep: settings.keep,
            reading: link.reading.clone(),
            shape: shape.into(),
            reporter: link.reporter.clone(),
            pages: pages.collect(),
            seen: HashSet::new(),
        }
    }

    /// Whether replies are cut into records at all.
    pub fn cuts(&self) -> bool {
        self.paths.is_some()
    }

    /// Nothing if the daemon lacks one of the page's records.
    pub fn recall(&self, page: &str) -> Option<Memo> {
        let is_held =
            |page: &Memo, key| self.reporter.validators(&part_of(&page.root, key)).is_some_and(|memo| !memo.is_empty());
        self.pages.get(page).filter(|page| page.keys.iter().all(|key| is_held(page, key))).cloned()
    }

    pub async fn take(&mut self, address: &str, fetched: Fetched, mut memo: Memo) -> Result<(), Failure> {
        if let Fetched::Page(page) = fetched {
            self.report_records(address, *page, &mut memo).await?;
        }
        self.seen.extend(memo.keys.iter().map(|key| part_of(&memo.root, key)));
        // A page is known as a document only if it failed, or from before `records` was set.
        if self.reporter.validators(address).is_some() {
            self.reporter.dropped(address).await;
        }
        self.reporter.set_state(&format!("{PAGE}{address}"), Some(memo.encode())).await;
        self.pages.insert(address.into(), memo);
        Ok(())
    }

    /// Of records with one key, the first counts: feeds put the newest first.
    async fn report_records(&self, address: &str, page: Page, of_page: &mut Memo) -> Result<(), Failure> {
        let (base, paths, reading) = (as_iri(&page.url), self.paths.clone(), self.reading.clone());
        let (sender, mut records) = tokio::sync::mpsc::channel(64);
        let cutting = compute(move || {
            let cut = |mut xml: Xml| {
                let take = &mut |record| sender.blocking_send(record).is_ok();
                paths.iter().try_for_each(|paths| records::cut(&mut xml.document, paths, &reading, take))?;
                xml.root()
            };
            Xml::open(page, &reading).and_then(cut).map_err(|error| error.to_string())
        });
        let reporting = async {
            let mut distinct = HashSet::new();
            while let Some(record) = records.recv().await {
                let key = record.identity();
                let address = part_of(&of_page.root, &key);
                if !distinct.insert(address.clone()) {
                    continue;
                }
                if !self.seen.contains(&address) {
                    let new = Entry { came: of_page.round, place: self.seen.len() + of_page.keys.len(), left: None };
                    let entry = Memo::of(&self.reporter, &address).and_then(|memo| memo.entry).unwrap_or(new);
                    let validators = self.memo(&of_page.root, Entry { left: None, ..entry }).encode();
                    let (base, media_type) = (Some(base.clone()), Some(records::MEDIA_TYPE.into()));
                    let body = xml::as_document(record.markup, &self.reading);
                    self.reporter
                        .document(ReportedDocument { address, base, media_type, body, validators, annex: None })
                        .await;
                }
                of_page.keys.push(key);
            }
        };
        let element = tokio::join!(cutting, reporting).0?;
        // A feed may run empty, but an error page that is well-formed has no records either.
        let is_same_kind = self.pages.get(address).map_or(element != "html", |earlier| earlier.element == element);
        if of_page.keys.is_empty() && !is_same_kind {
            return Err(format!("it is `<{element}>`, in which `records` selects nothing").into());
        }
        of_page.element = element;
        Ok(())
    }

    fn memo(&self, root: &str, entry: Entry) -> Memo {
        Memo { root: root.into(), shape: self.shape.clone(), entry: Some(entry), ..Memo::default() }
    }

    /// Deals with the records that are in no page any more.
    pub async fn sweep(&mut self, chains: &HashMap<String, Chain>) {
        self.seen = HashSet::new();
        let cuts = self.cuts();
        let is_live = |address: &String, page: &Memo| {
            cuts && chains.get(&page.root).is_some_and(|chain| chain.is_broken || chain.pages.contains(address))
        };
        for (address, _) in self.pages.extract_if(|address, page| !is_live(address, page)).collect::<Vec<_>>() {
            self.reporter.set_state(&format!("{PAGE}{address}"), None).await;
        }
        let current = self.pages.values().flat_map(|page| page.keys.iter().map(|key| part_of(&page.root, key)));
        let current: HashSet<_> = current.collect();
        let mut feeds: HashMap<String, Vec<(String, Memo)>> = HashMap::new();
        for (address, memo) in self.reporter.documents().into_iter().filter(|(address, _)| !current.contains(address)) {
            if let Some((root, _)) = address.split_once('#') {
                let memo =
                    Memo::decode(&memo).unwrap_or_else(|| self.memo(root, Entry { came: 0, place: 0, left: None }));
                feeds.entry(root.into()).or_default().push((address, memo));
            }
        }
        for (root, absent) in feeds {
            match chains.get(&root) {
                Some(chain) if chain.is_broken => {}
                Some(_) if cuts => {
                    let present =
                        self.pages.values().filter(|page| page.root == root).map(|page| page.keys.len()).sum();
                    self.retain(absent, present).await;
                }
                _ => {
                    for (address, memo) in absent {
                        // What has left a feed cannot be fetched again, so a slip in the config should be held.
                        self.remove(&address, memo.entry.is_some_and(|entry| entry.left.is_some())).await;
                    }
                }
            }
        }
    }

    /// Applies `keep` to the records that have left one feed, which now has `present` records.
    async fn retain(&self, mut absent: Vec<(String, Memo)>, present: usize) {
        let now = memo::now();
        let newness = |entry: Entry| (entry.left.unwrap_or(now), entry.came, Reverse(entry.place));
        absent.sort_by_key(|(address, memo)| (Reverse(memo.entry.map(newness)), address.clone()));
        // Entries that give way to others are no sign of an outage.
        let has_shrunk = self.keep.is_none() && absent.len() > 2 * present;
        let mut total = present;
        for (address, mut memo) in absent {
            let Some(entry) = &mut memo.entry else { continue };
            // It was in the feed until now, and has come again under another key.
            let is_recut = entry.left.is_none() && memo.shape != self.shape;
            let stays = match self.keep {
                None => false,
                Some(Keep::Forever) => true,
                Some(Keep::Age(age)) => u128::from(now.saturating_sub(entry.left.unwrap_or(now))) < age.as_millis(),
                Some(Keep::Count(most)) => total < most,
            };
            if is_recut || !stays {
                self.remove(&address, has_shrunk && !is_recut).await;
                continue;
            }
            total += 1;
            if entry.left.is_none() {
                entry.left = Some(now);
                self.reporter.unchanged(&address, Some(memo.encode())).await;
            }
        }
    }

    async fn remove(&self, address: &str, may_be_held: bool) {
        if may_be_held { self.reporter.gone(address).await } else { self.reporter.dropped(address).await }
    }
}
