//! One run of a program, whose results stream.

mod locate;
mod reasons;

pub use locate::Location;

use crate::crawl::no_fetcher;
use crate::driver::{Driver, Event, Options, Step};
use crate::{Diagnostics, Error, Fetcher, InputDocument, Program, Trees};
use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use url::Url;
use xcerpt_engine::Change;
use xcerptd_formats::Input;

/// Unless [`Run::keep_for_explaining`] says otherwise.
const KEPT_BYTES: usize = 8 << 20;

/// Runs a program once. A goal that looks at one record at a time gives its triples while documents are being read.
///
/// ```
/// use xcerpt::{Event, Input, InputDocument, Options, Program, Run};
///
/// let program = Program::compile(r#"GOAL <x:a> { <x:b> -> var B } FROM in { resource { "in" }, b [ var B ] } END"#)?;
/// let mut run = Run::new(&program, Options::default());
/// for (address, text) in [("x:good.xml", "<b>1</b>"), ("x:bad.xml", "<b>")] {
///     let input = Input::bytes(address, text.as_bytes());
///     run.add(InputDocument::new(address.into(), program.resources_named("in")?, input));
/// }
/// let (mut triples, mut failed) = (Vec::new(), Vec::new());
/// run.execute(&mut |event| {
///     match event {
///         Event::Quads(lines) => triples.extend_from_slice(lines),
///         Event::Failed { document, .. } => failed.push(document.name.clone()),
///         _ => {}
///     }
///     Ok(())
/// })?;
/// assert_eq!(triples, b"<x:a> <x:b> \"1\" .\n");
/// assert_eq!(failed, ["x:bad.xml"]);
/// # Ok::<(), xcerpt::Error>(())
/// ```
pub struct Run<'a> {
    driver: Driver,
    fetcher: Box<dyn Fetcher + 'a>,
    unread: Vec<Arc<InputDocument>>,
    read: Vec<Arc<InputDocument>>,
    /// The resources that could not be listed, and why.
    unlisted: Vec<(usize, String)>,
    empty_places: Vec<String>,
    collector: Collector,
}

/// What a run keeps of its results.
struct Collector {
    trees: Trees,
    /// For each goal, whether it has made anything.
    has_results: Vec<bool>,
    /// In a crawl, results may still be taken back, so they are counted until the last page is in.
    provisional: Option<BTreeMap<Vec<u8>, i64>>,
    /// For each resource, whether one of its documents could not be read.
    has_failed: Vec<bool>,
    is_complete: bool,
}

impl<'a> Run<'a> {
    pub fn new(program: &Program, options: Options) -> Run<'a> {
        let collector = Collector {
            trees: Trees::default(),
            has_results: vec![false; program.plan().goals().len()],
            provisional: program.followed().map(|_| BTreeMap::new()),
            has_failed: vec![false; program.resources().len()],
            is_complete: true,
        };
        let (driver, (unread, read, unlisted, empty_places)) = (Driver::new(program, options), Default::default());
        driver.allowance.store(KEPT_BYTES, Ordering::Relaxed);
        Run { driver, fetcher: Box::new(no_fetcher()), unread, read, unlisted, empty_places, collector }
    }

    pub fn program(&self) -> &Program {
        self.driver.program()
    }

    pub fn add(&mut self, document: InputDocument) {
        self.unread.push(Arc::new(document));
    }

    /// Without a fetcher, links give nothing.
    pub fn set_fetcher(&mut self, fetcher: impl Fetcher + 'a) {
        self.fetcher = Box::new(fetcher);
    }

    /// Links may lead to the hosts of these URLs, unless [`Options::crawl`] lists the hosts.
    pub fn named_urls(&mut self) -> &mut Vec<Url> {
        &mut self.driver.crawler.named
    }

    /// How many bytes of documents that are no files may be kept, so that [`Run::explain`] can read them again.
    pub fn keep_for_explaining(&mut self, bytes: usize) {
        self.driver.allowance.store(bytes, Ordering::Relaxed);
    }

    /// Passes each input through `wrap` right before it is read, for example to count its bytes.
    pub fn wrap_inputs(&mut self, wrap: impl Fn(Input) -> Input + Send + Sync + 'static) {
        self.driver.wrap = Some(Arc::new(wrap));
    }

    /// Reads the documents and works out all results. A document that cannot be read is an event, and no error.
    pub fn execute(&mut self, receive: &mut dyn FnMut(Event<'_>) -> io::Result<()>) -> Result<(), Error> {
        let Run { driver, collector, .. } = self;
        self.empty_places.drain(..).try_for_each(|place| receive(Event::NoFiles { place: &place }))?;
        for (resource, message) in self.unlisted.drain(..) {
            collector.has_failed[resource] = true;
            collector.take(Step::Event(Event::Unavailable { message }), receive)?;
        }
        let (documents, mut has_read) = (std::mem::take(&mut self.unread), vec![false; collector.has_failed.len()]);
        driver.read(&documents, &mut |step| collector.take(step, receive), &mut |position, _| {
            documents[position].resources.iter().for_each(|&resource| has_read[resource] = true);
            self.read.push(documents[position].clone());
        })?;
        for (resource, has_read) in has_read.into_iter().enumerate() {
            driver.evaluator.set_unavailable(resource, collector.has_failed[resource] && !has_read);
        }
        self.read.extend(driver.settle(&mut *self.fetcher, &mut |step| collector.take(step, receive))?);
        let mut lines = collector.provisional.take().into_iter().flat_map(BTreeMap::into_keys);
        Ok(lines.try_for_each(|line| receive(Event::Quads(&line)))?)
    }

    /// Whether every document could be listed, fetched and read.
    pub fn is_complete(&self) -> bool {
        self.collector.is_complete
    }

    pub fn trees(&self) -> &Trees {
        &self.collector.trees
    }

    pub(crate) fn take_trees(&mut self) -> Trees {
        std::mem::take(&mut self.collector.trees)
    }

    /// What went wrong in rules without stopping the run.
    pub fn warnings(&self) -> Diagnostics {
        self.program().describe(&self.driver.warnings)
    }
}

impl Collector {
    fn take(&mut self, step: Step<'_>, receive: &mut dyn FnMut(Event<'_>) -> io::Result<()>) -> io::Result<()> {
        if let Step::LocalQuads { goal, .. } | Step::Change(Change::Quads { goal, .. } | Change::Tree { goal, .. }, _) =
            step
        {
            self.has_results[goal] = true;
        }
        match (step, &mut self.provisional) {
            (Step::Change(Change::Quads { lines, .. }, diff), Some(counts)) => {
                for line in lines.split_inclusive(|&byte| byte == b'\n') {
                    let count = counts.remove(line).unwrap_or(0) + diff;
                    counts.extend((count != 0).then(|| (line.into(), count)));
                }
            }
            (Step::LocalQuads { lines, .. } | Step::Change(Change::Quads { lines, .. }, _), _) => {
                receive(Event::Quads(lines))?
            }
            (Step::Change(Change::Tree { goal, path, order, node }, diff), _) => {
                self.trees.update(goal, path, order, node, diff)
            }
            (Step::Change(Change::Wanted { .. }, _), _) => {}
            (Step::Event(event), _) => {
                if let Event::Failed { document, .. } = &event {
                    document.resources.iter().for_each(|&resource| self.has_failed[resource] = true);
                }
                self.is_complete &= !matches!(event, Event::Failed { .. } | Event::Unavailable { .. });
                receive(event)?
            }
        }
        Ok(())
    }
}
