//! Results that are kept up to date while documents come and go.

mod support;

pub use support::Output;

use crate::crawl::no_fetcher;
use crate::driver::{Answers, Driver, Event, Options, Step};
use crate::{Diagnostics, Error, Evaluator, Fetcher, InputDocument, MatchError, Program};
use foldhash::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;
use support::{Origin, Support};
use xcerpt_engine::Change;
use xcerptd_formats::{Input, Warning, file_url};

/// Documents in memory, and their results. A commit costs what has changed since the last.
///
/// ```
/// let program = xcerpt::Program::compile(
///     r#"GOAL <x:shelf> { <x:books> -> count(all var Id) } FROM in { resource { "books" }, book ((id = var Id)) } END"#,
/// )?;
/// let mut session = program.session();
/// session.upsert("books", "a.xml", *b"<book id='a'/>")?;
/// session.upsert("books", "b.xml", *b"<book id='b'/>")?;
/// assert!(session.commit()?.added[0].to_string().contains(r#""2""#));
///
/// session.remove("books", "a.xml")?;
/// let changes = session.commit()?;
/// assert!(changes.removed[0].to_string().contains(r#""2""#) && changes.added[0].to_string().contains(r#""1""#));
/// # Ok::<(), xcerpt::Error>(())
/// ```
pub struct Session {
    driver: Driver,
    fetcher: Box<dyn Fetcher>,
    /// By the name of the resource.
    resources: HashMap<String, Documents>,
    support: Support,
    /// The evaluator has failed or grown, and the next commit needs a new one.
    needs_rebuild: bool,
}

#[derive(Default)]
struct Documents {
    /// By address: the quads of local goals, and the answers.
    good: HashMap<String, (Vec<u8>, Answers)>,
    failing: HashSet<String>,
}

/// What a commit has changed. No result is both added and removed.
#[derive(Debug, Default)]
pub struct Changes {
    pub added: Vec<Output>,
    pub removed: Vec<Output>,
    /// What went wrong in rules without stopping them.
    pub warnings: Diagnostics,
    /// Links that could not be fetched or read, or were not followed.
    pub link_problems: Vec<String>,
}

impl Session {
    pub fn new(program: &Program, options: Options) -> Session {
        let (driver, fetcher) = (Driver::new(program, options), Box::new(no_fetcher()));
        Session { driver, fetcher, resources: HashMap::default(), support: Support::default(), needs_rebuild: false }
    }

    /// Without a fetcher, links give nothing. A page is fetched when it is first wanted, and is not watched for changes.
    pub fn set_fetcher(&mut self, fetcher: impl Fetcher + 'static) {
        self.fetcher = Box::new(fetcher);
    }

    /// Adds a document or replaces it. `name` is a URL, or a relative path whose extension hints at the format.
    pub fn upsert(&mut self, resource: &str, name: &str, bytes: impl Into<Arc<[u8]>>) -> Result<Vec<Warning>, Error> {
        self.upsert_input(resource, Input::bytes(address_of(name), bytes))
    }

    /// Gives what was repaired or guessed in the document. After an error, its last good version stays.
    pub fn upsert_input(&mut self, resource: &str, input: Input) -> Result<Vec<Warning>, Error> {
        let address = input.address.clone();
        let document = InputDocument::new(address.clone(), self.driver.program().resources_named(resource)?, input);
        let (mut quads, mut answers, mut outcome) = (Vec::new(), Answers::new(), Ok::<_, MatchError>(Vec::new()));
        let mut receive = |step: Step<'_>| {
            match step {
                Step::LocalQuads { lines, .. } => quads.extend_from_slice(lines),
                Step::Event(Event::Read { warnings, .. }) => outcome = Ok(warnings.to_vec()),
                Step::Event(Event::Failed { error, .. }) => outcome = Err(error),
                _ => {}
            }
            Ok(())
        };
        self.driver.read(&[Arc::new(document)], &mut receive, &mut |_, read| answers = read)?;
        if outcome.is_ok() {
            self.forget(resource, &address);
            self.support.count_lines(&quads, Origin::Document, 1);
            self.documents(resource).good.insert(address.clone(), (quads, answers));
        } else {
            self.documents(resource).failing.insert(address.clone());
        }
        outcome.map_err(|error| Error::Document { name: address, error })
    }

    /// Tells whether the session had a good version of it.
    pub fn remove(&mut self, resource: &str, name: &str) -> Result<bool, Error> {
        self.driver.program().resources_named(resource)?;
        Ok(self.forget(resource, &address_of(name)))
    }

    fn documents(&mut self, resource: &str) -> &mut Documents {
        self.resources.entry(resource.into()).or_default()
    }

    fn forget(&mut self, resource: &str, address: &str) -> bool {
        self.documents(resource).failing.remove(address);
        let Some((quads, answers)) = self.documents(resource).good.remove(address) else { return false };
        self.support.count_lines(&quads, Origin::Document, -1);
        answers.iter().for_each(|answers| self.driver.evaluator.update(answers, -1));
        true
    }

    /// Works out what has changed since the last commit that succeeded. After an error the session can go on, for
    /// example once the document that a rule failed on is removed.
    pub fn commit(&mut self) -> Result<Changes, Error> {
        if std::mem::replace(&mut self.needs_rebuild, true) {
            self.rebuild();
        }
        let program = self.driver.program().clone();
        for (index, resource) in program.resources().iter().enumerate() {
            let documents = resource.name().and_then(|name| self.resources.get(name));
            let is_unavailable = documents.is_some_and(|it| it.good.is_empty() && !it.failing.is_empty());
            self.driver.evaluator.set_unavailable(index, is_unavailable);
        }
        let mut problems = Vec::new();
        self.driver.settle(&mut *self.fetcher, &mut |step| {
            match step {
                Step::Change(Change::Quads { lines, .. }, diff) => self.support.count_lines(lines, Origin::Rules, diff),
                Step::Change(Change::Tree { goal, path, order, node }, diff) => {
                    self.support.count_tree(goal, path, order, node, diff)
                }
                Step::Event(Event::Failed { document, error }) => problems.push(format!("{}: {error}", document.name)),
                Step::Event(Event::BrokenLink { address, reason }) => problems.push(format!("{address}: {reason}")),
                Step::Event(Event::Unavailable { message }) => problems.push(message),
                Step::Event(Event::LinksLeftOut { message }) => problems.push(message.into()),
                _ => {}
            }
            Ok(())
        })?;
        self.needs_rebuild = self.driver.evaluator.is_bloated();
        let (added, removed) = self.support.take_changes();
        let warnings = program.describe(&std::mem::take(&mut self.driver.warnings));
        Ok(Changes { added, removed, warnings, link_problems: problems })
    }

    fn rebuild(&mut self) {
        self.driver.evaluator = Evaluator::new(self.driver.program(), self.driver.matcher.budget.clone());
        self.driver.crawler.restart();
        let all =
            self.resources.values().flat_map(|documents| documents.good.values()).flat_map(|(_, answers)| answers);
        all.for_each(|answers| self.driver.evaluator.update(answers, 1));
        self.support.withdraw_derived();
    }
}

fn address_of(name: &str) -> String {
    if url::Url::parse(name).is_ok() { name.into() } else { file_url(&Path::new("/").join(name)) }
}
