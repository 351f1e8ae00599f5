//! The `oai-pmh` source, against a small repository and against real replies.

use crate::rig::{Rig, assert_contains, suite};
use crate::site::{Answer, Asked, Site};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

#[derive(Clone, Copy, Default, PartialEq)]
enum Tokens {
    #[default]
    Proper,
    /// The last page gives the token that led to it.
    LastRepeats,
    /// One token stands for a cursor on the server.
    Constant,
}

#[derive(Default)]
struct Content {
    now: &'static str,
    granularity: &'static str,
    /// By name: the datestamp, and the title unless it is deleted. The set is the name's first letter.
    records: BTreeMap<&'static str, (&'static str, Option<&'static str>)>,
    tokens: Tokens,
    cursor: usize,
    /// Replaces the reply to the request for the page at this offset, so many times.
    fault: Option<(usize, usize, Answer)>,
}

fn reply(now: &str, content: &str) -> Answer {
    let xmlns = "http://www.openarchives.org/OAI/2.0/";
    Answer::ok("text/xml", format!("<OAI-PMH xmlns='{xmlns}'><responseDate>{now}</responseDate>{content}</OAI-PMH>"))
}

fn error(code: &str) -> Answer {
    reply("2020-01-01T00:00:00Z", &format!("<error code='{code}'>as it says</error>"))
}

impl Content {
    fn answer(&mut self, asked: &Asked) -> Option<Answer> {
        if asked.parameter("verb")? == "Identify" {
            return Some(reply(
                self.now,
                &format!("<Identify><granularity>{}</granularity></Identify>", self.granularity),
            ));
        }
        let argument = |name| asked.parameter(name).unwrap_or_default();
        let token = asked.parameter("resumptionToken");
        if token.is_some() == asked.parameter("metadataPrefix").is_some() {
            return Some(error("badArgument"));
        }
        let list = token.clone().unwrap_or(format!("0&{}&{}", argument("set"), argument("from")));
        let [offset, set, from] = list.split('&').collect::<Vec<_>>()[..] else {
            return Some(error("badResumptionToken"));
        };
        let offset = offset.parse().unwrap_or(self.cursor);
        if let Some((_, times, answer)) = self.fault.as_mut().filter(|(at, times, _)| *at == offset && *times > 0) {
            *times -= 1;
            return Some(answer.clone());
        }
        let matching: Vec<_> =
            self.records.iter().filter(|(name, (stamp, _))| name.starts_with(set) && *stamp >= from).collect();
        if matching.is_empty() {
            return Some(error("noRecordsMatch"));
        }
        let records = matching.iter().skip(offset).take(2).map(|(name, (stamp, title))| {
            let header = format!("<identifier> oai:test:{name} </identifier><datestamp>{stamp}</datestamp>");
            match title {
                Some(title) => format!("<record><header>{header}</header><metadata><record xmlns='urn:marc'>{title}</record></metadata></record>"),
                None => format!("<record><header status='deleted'>{header}</header></record>"),
            }
        });
        self.cursor = offset + 2;
        let next = match self.tokens {
            Tokens::LastRepeats if self.cursor >= matching.len() => list.clone(),
            _ if self.cursor >= matching.len() => "\n ".into(),
            Tokens::Constant => format!("cursor&{set}&{from}"),
            _ => format!("{}&{set}&{from}", self.cursor),
        };
        let (records, next) = (records.collect::<String>(), next.replace('&', "&amp;"));
        Some(reply(self.now, &format!("<ListRecords>{records}<resumptionToken>{next}</resumptionToken></ListRecords>")))
    }
}

struct Repository {
    site: Site,
    content: Arc<Mutex<Content>>,
}

const ALL: &str = "a1 a2 a3 b1 b2 c1";

impl Repository {
    fn start() -> Repository {
        let records = ALL.split(' ').map(|name| (name, ("2019-06-01T00:00:00Z", Some("first")))).collect();
        let content =
            Content { now: "2020-01-10T12:00:00Z", granularity: "YYYY-MM-DDThh:mm:ssZ", records, ..Content::default() };
        let repository = Repository { site: Site::start(), content: Arc::new(Mutex::new(content)) };
        let content = repository.content.clone();
        repository.site.handle(move |asked| content.lock().unwrap().answer(asked));
        repository
    }

    fn content(&self) -> MutexGuard<'_, Content> {
        self.content.lock().unwrap()
    }

    fn settings(&self, more: &str) -> String {
        format!("oai-pmh: {{ url: '{}', {more} }}", self.site.url("/oai"))
    }

    /// One argument of each request since the last call that has it.
    fn take(&self, argument: &str) -> Vec<String> {
        self.site.take_log().iter().filter_map(|asked| asked.parameter(argument)).collect()
    }
}

fn harvest(rig: &mut Rig) -> String {
    rig.once().names().join(" ").replace("oai:test:", "")
}

#[test]
fn later_harvests_ask_from_the_last_at_the_granularity_of_the_repository() {
    for (granularity, from) in [("YYYY-MM-DDThh:mm:ssZ", "2020-01-10T11:59:00Z"), ("YYYY-MM-DD", "2020-01-10")] {
        let repository = Repository::start();
        repository.content().granularity = granularity;
        let mut rig = Rig::new(repository.settings(""));
        assert_eq!(harvest(&mut rig), ALL);
        assert!(repository.take("from").is_empty());
        assert_eq!(harvest(&mut rig), ALL);
        rig.seen.assert_healthy();
        let stamp = "2020-01-10T12:00:00Z";
        repository.content().records.extend([
            ("a1", (stamp, Some("second"))),
            ("a2", (stamp, None)),
            ("d1", (stamp, Some("new"))),
        ]);
        assert_eq!(harvest(&mut rig), "a1 a3 b1 b2 c1 d1");
        assert_eq!(repository.take("from"), [from, from]);
        assert!(rig.seen.contents()[0].starts_with("<record xmlns=\"http://www.openarchives.org/OAI/2.0/\""));
        assert_contains(rig.seen.contents()[0], "second");
    }
}

#[test]
fn a_full_pass_finds_records_that_vanished_or_are_in_other_sets() {
    let repository = Repository::start();
    let mut rig = Rig::new(repository.settings("set: [a, empty, c]"));
    assert_eq!(harvest(&mut rig), "a1 a2 a3 c1");
    repository.content().records.remove("a2");
    assert_eq!(harvest(&mut rig), "a1 a2 a3 c1");
    rig.source = repository.settings("set: [a, empty, c], full_every: 0");
    assert_eq!(harvest(&mut rig), "a1 a3 c1");
    rig.source = repository.settings("set: b");
    assert_eq!(harvest(&mut rig), "b1 b2");
}

#[test]
fn an_expired_token_restarts_the_list_but_not_for_ever() {
    for expired in [error("badResumptionToken"), error("badResumptionToken").with_status(422), Answer::status(400)] {
        let repository = Repository::start();
        repository.content().fault = Some((4, 1, expired.clone()));
        let mut rig = Rig::new(repository.settings("full_every: 0"));
        assert_eq!(harvest(&mut rig), ALL);
        assert_eq!((rig.seen.failure.is_none(), repository.take("metadataPrefix").len()), (true, 2));
        repository.content().fault = Some((2, usize::MAX, expired));
        assert_eq!(harvest(&mut rig), ALL);
        assert_eq!((rig.seen.failure.is_none(), repository.take("metadataPrefix").len()), (false, 3));
    }
}

#[test]
fn a_token_that_repeats_ends_the_harvest_only_if_nothing_new_comes() {
    for (tokens, doubts) in [(Tokens::LastRepeats, true), (Tokens::Constant, false)] {
        let repository = Repository::start();
        repository.content().tokens = tokens;
        repository.content().records.insert("d1", ("2019-06-01T00:00:00Z", Some("on a fourth page")));
        let mut rig = Rig::new(repository.settings(""));
        assert_eq!(harvest(&mut rig), format!("{ALL} d1"));
        assert_eq!(rig.seen.assert_healthy().notice.is_some(), doubts);
        harvest(&mut rig);
        assert_eq!(repository.take("from").is_empty(), doubts);
    }
}

#[test]
fn a_list_that_breaks_off_or_fails_removes_nothing() {
    let repository = Repository::start();
    let mut rig = Rig::new(repository.settings("full_every: 0"));
    harvest(&mut rig);
    let nothing = reply("2020-01-01T00:00:00Z", "");
    for (offset, outage, fails) in [
        (2, error("noRecordsMatch"), false),
        (0, error("cannotDisseminateFormat"), true),
        (0, Answer::html("<html><p>Back soon</p></html>"), true),
        (0, nothing, true),
        (2, Answer::xml("<OAI-PMH><ListRecords>"), true),
    ] {
        repository.content().fault = Some((offset, usize::MAX, outage));
        assert_eq!((harvest(&mut rig), rig.seen.failure.is_some()), (ALL.into(), fails));
    }
}

#[test]
fn a_harvest_that_dies_goes_on_from_its_token_and_still_finds_what_vanished() {
    let repository = Repository::start();
    let mut rig = Rig::new(repository.settings("full_every: 0"));
    harvest(&mut rig);
    repository.content().records.remove("a1");
    repository.content().fault = Some((4, usize::MAX, Answer::status(503).header("Retry-After", "60")));
    rig.start(true);
    rig.until(|seen| seen.state["harvest"].contains("4&&"));
    rig.kill();
    repository.content().fault = None;
    repository.site.take_log();
    assert_eq!(harvest(&mut rig), "a2 a3 b1 b2 c1");
    assert!(
        repository.site.take_log().iter().all(|asked| asked.parameter("resumptionToken").as_deref() == Some("4&&"))
    );
}

#[test]
fn a_repository_that_refuses_its_own_granularity_is_asked_by_the_day() {
    let repository = Repository::start();
    let mut rig = Rig::new(repository.settings(""));
    harvest(&mut rig);
    repository.content().fault = Some((0, 1, error("badArgument")));
    rig.once().assert_healthy();
    assert_eq!(repository.take("from"), ["2020-01-10T11:59:00Z", "2020-01-10"]);
}

#[test]
#[ignore = "needs the public suites; see scripts/test"]
fn real_replies_are_harvested() {
    let folder = suite("oai-pmh");
    let site = Site::start();
    site.handle(move |asked| {
        let file = match (asked.parameter("resumptionToken"), asked.parameter("from")) {
            (Some(token), _) => token,
            (_, Some(_)) => "noRecordsMatch.xml".into(),
            _ => format!("{}.xml", asked.parameter("verb")?),
        };
        Some(Answer::ok("text/xml", std::fs::read(folder.join(file)).unwrap()))
    });
    let mut rig = Rig::new(format!("oai-pmh: {{ url: '{}' }}", site.url("/oai")));
    rig.once();
    assert_eq!(site.take_log().len(), 5);
    let seen = rig.once().assert_healthy();
    assert_contains(&seen.documents["oai:test.example.com:1585322"].content, ">Sample Title<");
    assert!(!seen.documents.contains_key("oai:test.example.com:1585310"));
    assert_eq!(site.take_log()[1].parameter("from").unwrap(), "2013-02-27");
}

#[test]
fn endless_new_tokens_without_records_end_the_harvest() {
    let site = Site::start();
    site.handle(|asked| {
        let page = asked.parameter("resumptionToken").map_or(0, |token| token.parse().unwrap()) + 1;
        let list = format!("<ListRecords><resumptionToken>{page}</resumptionToken></ListRecords>");
        asked.parameter("verb").map(|_| reply("2020-01-01T00:00:00Z", &list))
    });
    let mut rig = Rig::new(format!("oai-pmh: {{ url: '{}' }}", site.url("/oai")));
    assert_contains(rig.once().notice.as_ref().unwrap(), "did not lead to the end");
}
