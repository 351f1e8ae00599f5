//! The `oai-pmh` source: the records of a repository (OAI-PMH 2.0).

use super::memo::{self, Memo, Millis, fingerprint, has_passed};
use super::oai_reply::{self, Reply};
use super::poll::{DAY, Failure, Outcome, Poll, Rounds};
use super::{as_iri, compute, part_of, xml};
use crate::{Link, ReportedDocument, Reporter, Shared, records};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use xcerpt_common::hash::hash;
use xcerptd_config::sources::OaiPmh;
use xcerptd_fetch::{Client, Request};
use xcerptd_formats::Settings;

const STATE_KEY: &str = "harvest";
/// How far `from` reaches back before the last harvest, for records that were stamped but not yet visible then.
const OVERLAP: Millis = 60_000;
/// How often a list is started again in one pass, and how many passes may fail at one token before it is given up.
const TRIES: u32 = 3;
/// A list is given up after so many pages in a row without a new record, even if each has a new token.
const BARREN_PAGES: u32 = 1000;

pub async fn run(settings: OaiPmh, shared: Shared, link: Link) {
    let client = super::client(&shared, std::slice::from_ref(&settings.url), &settings.polling);
    let rounds = Rounds::new(&link, &settings.polling.schedule, DAY, &client);
    let list = fingerprint(&[&settings.url.as_str(), &settings.metadata_prefix, &settings.set]);
    let stored = link.state.get(STATE_KEY).and_then(|text| serde_json::from_str::<State>(text).ok());
    let state = stored.filter(|state| state.list == list).unwrap_or(State { list, ..State::default() });
    let print = super::memo::settings_hash(&settings, "");
    rounds
        .run(
            Source { settings, client, reporter: link.reporter.clone(), reading: link.reading.clone(), state },
            print,
            link,
        )
        .await;
}

struct Source {
    settings: OaiPmh,
    client: Client,
    reporter: Reporter,
    reading: Settings,
    state: State,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct State {
    /// The fingerprint of what is harvested.
    list: String,
    /// All changes before this time, by the repository's clock, are known.
    known_until: Option<Millis>,
    /// When the last harvest of all records began.
    last_full: Millis,
    harvest: Option<Harvest>,
}

/// A harvest that is under way.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Harvest {
    /// When it began. It marks the records that it has seen.
    id: Millis,
    /// When it began by the repository's clock.
    began: Millis,
    /// Nothing for a full harvest.
    from: Option<String>,
    /// Which of the sets is being listed.
    set: usize,
    token: Option<String>,
    /// How many passes have failed at this token.
    failures: u32,
    /// A list broke off, so records may have been missed.
    is_partial: bool,
}

/// How a list ended.
enum End {
    Complete,
    /// The tokens went in a circle, or led to nothing.
    BrokenOff,
    Refused(Failure),
}

impl Poll for Source {
    async fn pass(&mut self, _round: Millis) -> Outcome {
        let mut outcome = Outcome::default();
        if let Err(failure) = self.harvest(&mut outcome).await {
            if let Some(harvest) = &mut self.state.harvest {
                harvest.failures += 1;
            }
            outcome.fail_source(&self.settings.url, failure);
        }
        self.store().await;
        outcome
    }
}

impl Source {
    async fn harvest(&mut self, outcome: &mut Outcome) -> Result<(), Failure> {
        let mut harvest = match self.state.harvest.clone().filter(|harvest| harvest.token.is_some() || harvest.set > 0)
        {
            Some(harvest) => harvest,
            None => self.begin().await?,
        };
        let mut restarts = 0;
        while harvest.set < self.settings.set.len().max(1) {
            match self.list(&mut harvest).await? {
                End::Refused(failure) => {
                    (harvest.token, harvest.failures, restarts) = (None, 0, restarts + 1);
                    self.state.harvest = Some(harvest.clone());
                    if restarts == TRIES {
                        return Err(failure);
                    }
                    tracing::info!(url = %self.settings.url, "starting the list again: {}", failure.reason);
                }
                end => {
                    let is_partial = harvest.is_partial || matches!(end, End::BrokenOff);
                    harvest = Harvest { set: harvest.set + 1, token: None, failures: 0, is_partial, ..harvest };
                    self.state.harvest = Some(harvest.clone());
                }
            }
        }
        self.state.harvest = None;
        if harvest.is_partial {
            let effect = "so nothing was removed, and the next harvest asks for the same records";
            outcome.notice =
                Some(format!("the repository's resumption tokens did not lead to the end of the list, {effect}"));
            return Ok(());
        }
        self.state.known_until = Some(harvest.began);
        if harvest.from.is_none() {
            self.state.last_full = harvest.id;
            self.sweep(harvest.id).await;
        }
        Ok(())
    }

    async fn begin(&mut self) -> Result<Harvest, Failure> {
        let id = memo::now();
        // Without an answer to Identify, the safest is assumed: dates by the day, and no word of deletions.
        let identity = match self.ask(&[("verb", "Identify")]).await {
            Err(Asking::Fetch(error)) if error.status().is_none() || error.is_transient() => return Err(error.into()),
            reply => reply.unwrap_or_default(),
        };
        let full_every = self.settings.full_every.unwrap_or(if identity.keeps_deletions { 30 * DAY } else { 7 * DAY });
        // The daemon clears the memo of a record that it could not store. Only a full harvest brings it again.
        for (address, _) in self.reporter.documents().iter().filter(|(_, memo)| memo.is_empty()) {
            self.state.known_until = None;
            self.store().await;
            self.reporter.unchanged(address, Some(Memo::default().encode())).await;
        }
        let since = self.state.known_until.filter(|_| !has_passed(full_every, self.state.last_full));
        let from = since.and_then(|since| oai_reply::datestamp(since.saturating_sub(OVERLAP), identity.has_seconds));
        // Some repositories give their local time as UTC. Too early a date loses nothing.
        Ok(Harvest { id, began: identity.date.map_or(id, |date| date.min(id)), from, ..Harvest::default() })
    }

    /// Lists one set, from the harvest's token on.
    async fn list(&mut self, harvest: &mut Harvest) -> Result<End, Failure> {
        let (mut tokens, mut identifiers, mut barren) = (HashSet::new(), HashSet::new(), 0);
        loop {
            let resumes = harvest.token.is_some();
            let reply = match self.ask(&self.arguments(harvest)).await {
                Err(error) if resumes && error.blames_the_request(harvest.failures + 1 >= TRIES) => {
                    return Ok(End::Refused(error.into()));
                }
                reply => reply?,
            };
            if let Some((code, message)) = reply.error {
                let failure =
                    Failure { reason: format!("the repository answered {code}: {message}"), may_pass: resumes };
                match &*code {
                    "noRecordsMatch" => return Ok(if resumes { End::BrokenOff } else { End::Complete }),
                    _ if resumes => {}
                    // It claims to count seconds, and does not.
                    "badArgument" if harvest.from.as_ref().is_some_and(|from| from.contains('T')) => {
                        harvest.from.iter_mut().for_each(|from| from.truncate("YYYY-MM-DD".len()));
                    }
                    _ => return Err(failure),
                }
                return Ok(End::Refused(failure));
            }
            let Some(records) = reply.records else {
                return Err("the reply holds neither records nor an error".to_owned().into());
            };
            let mut has_news = false;
            for record in records {
                has_news |= identifiers.insert(hash(record.identifier.as_bytes()));
                self.report(record, harvest.id).await;
            }
            let Some(token) = reply.token else { return Ok(End::Complete) };
            // Some repositories give the same token for every page, so a repeat alone means nothing.
            barren = if has_news { 0 } else { barren + 1 };
            if (!tokens.insert(hash(token.as_bytes())) && !has_news) || barren == BARREN_PAGES {
                return Ok(End::BrokenOff);
            }
            (harvest.token, harvest.failures) = (Some(token), 0);
            self.state.harvest = Some(harvest.clone());
            self.store().await;
        }
    }

    fn arguments<'a>(&'a self, harvest: &'a Harvest) -> Vec<(&'a str, &'a str)> {
        let mut arguments = vec![("verb", "ListRecords")];
        match &harvest.token {
            Some(token) => arguments.push(("resumptionToken", token)),
            None => {
                arguments.push(("metadataPrefix", &self.settings.metadata_prefix));
                arguments.extend(self.settings.set.get(harvest.set).map(|set| ("set", &**set)));
                arguments.extend(harvest.from.as_deref().map(|from| ("from", from)));
            }
        }
        arguments
    }

    async fn ask(&self, arguments: &[(&str, &str)]) -> Result<Reply, Asking> {
        let mut url = self.settings.url.clone();
        url.query_pairs_mut().extend_pairs(arguments);
        let request = Request::get(url).accept(Some("text/xml, application/xml, */*;q=0.5")).with_errors_in_xml();
        let page = self.client.get(request).await.map_err(Asking::Fetch)?;
        let reading = self.reading.clone();
        compute(move || oai_reply::read(page, &reading)).await.map_err(Asking::Read)
    }

    async fn report(&self, record: oai_reply::Record, harvest: Millis) {
        let base = as_iri(&self.settings.url);
        let is_iri = xcerpt_terms::iri::resolve(&record.identifier, "").is_some_and(|iri| iri == record.identifier);
        let address = if is_iri { record.identifier } else { part_of(&base, &record.identifier) };
        match record.markup {
            Some(markup) => {
                let (media_type, validators) =
                    (Some(records::MEDIA_TYPE.into()), Memo { round: harvest, ..Memo::default() }.encode());
                self.reporter
                    .document(ReportedDocument {
                        annex: None,
                        address,
                        base: Some(base),
                        media_type,
                        body: xml::as_document(markup, &self.reading),
                        validators,
                    })
                    .await;
            }
            None if self.reporter.validators(&address).is_some() => self.reporter.gone(&address).await,
            None => {}
        }
    }

    /// After a full harvest, removes the records that it did not see.
    async fn sweep(&self, harvest: Millis) {
        for (address, memo) in self.reporter.documents() {
            if !memo.is_empty() && Memo::decode(&memo).is_none_or(|memo| memo.round != harvest) {
                self.reporter.gone(&address).await;
            }
        }
    }

    async fn store(&self) {
        self.reporter.set_state(STATE_KEY, serde_json::to_string(&self.state).ok()).await;
    }
}

/// Why a request gave no reply of the protocol.
enum Asking {
    Fetch(xcerptd_fetch::Error),
    Read(String),
}

impl Asking {
    /// Not every repository reports an expired token as the protocol says.
    fn blames_the_request(&self, has_failed_often: bool) -> bool {
        match self {
            Asking::Fetch(error) => error
                .status()
                .is_some_and(|status| matches!(status, 400 | 404 | 410 | 422) || (status == 500 && has_failed_often)),
            Asking::Read(_) => has_failed_often,
        }
    }
}

impl From<Asking> for Failure {
    fn from(error: Asking) -> Failure {
        match error {
            Asking::Fetch(error) => error.into(),
            Asking::Read(reason) => reason.into(),
        }
    }
}
