//! Takes documents through the matcher and the evaluator. A [`Run`](crate::Run), a [`Session`](crate::Session) and an
//! explanation are all made of this.

use crate::crawl::Crawler;
use crate::input::CopyAllowance;
use crate::pool::{Queue, cores};
use crate::{Error, Evaluator, InputDocument, MatchError, MatchReport, Matcher, Program, Streaming};
use crossbeam_channel::{Receiver, bounded};
use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use xcerpt_common::CancelOnDrop;
use xcerpt_engine::{Block, Budget, Change, RuleWarnings};
use xcerptd_config::crawl::Crawl;
use xcerptd_formats::{Input, Settings, Warning};

/// How documents are read, and how far rules and crawls may go.
#[derive(Clone, Default)]
pub struct Options {
    pub reading: Settings,
    pub budget: Budget,
    pub crawl: Crawl,
    pub streaming: Streaming,
}

/// The budget that the setting `limits` stands for.
pub fn budget(limits: xcerptd_config::Limits) -> Budget {
    let (answers, growth_rounds, growth_bytes) = (limits.answers, limits.growth_rounds, limits.growth_bytes.0 as usize);
    Budget { answers, growth_rounds, growth_bytes, ..Budget::default() }
}

/// What happens during a run, in order.
#[non_exhaustive]
pub enum Event<'a> {
    /// A folder or a glob has no file.
    NoFiles { place: &'a str },
    /// A resource's files could not be listed, or a link could not be fetched. The results are incomplete.
    Unavailable { message: String },
    /// These are read next.
    Reading(&'a [Arc<InputDocument>]),
    /// Whole lines of canonical N-Quads, which may repeat.
    Quads(&'a [u8]),
    /// The quads since the last document's end are final.
    Read { document: &'a InputDocument, warnings: &'a [Warning] },
    /// The quads of this document are void.
    Failed { document: &'a InputDocument, error: MatchError },
    /// The rules across documents are at work.
    Evaluating,
    /// A followed link leads nowhere. That is part of the web, and no failure.
    BrokenLink { address: &'a str, reason: &'a str },
    /// Says which limit kept links from being followed.
    LinksLeftOut { message: &'a str },
}

pub(crate) enum Step<'a> {
    Event(Event<'a>),
    /// Of a local goal, from the document that is being read.
    LocalQuads {
        goal: usize,
        lines: &'a [u8],
    },
    Change(Change<'a>, i64),
}

pub(crate) type Receive<'a> = &'a mut dyn FnMut(Step<'_>) -> io::Result<()>;

/// The answers of a document's blocks.
pub(crate) type Answers = Vec<Vec<u8>>;

/// Changes an input right before it is read.
pub(crate) type Wrap = Arc<dyn Fn(Input) -> Input + Send + Sync>;

pub(crate) struct Driver {
    pub matcher: Matcher,
    pub evaluator: Evaluator,
    pub crawler: Crawler,
    pub warnings: RuleWarnings,
    pub allowance: CopyAllowance,
    pub wrap: Option<Wrap>,
    documents: Queue,
}

enum Message {
    Block(Block),
    End(Box<MatchReport>),
}

fn failed(error: MatchError) -> MatchReport {
    MatchReport { error: Some(error), ..MatchReport::default() }
}

impl Driver {
    pub fn new(program: &Program, Options { reading, budget, crawl, streaming }: Options) -> Driver {
        let mut matcher = Matcher::new(program, reading, budget.clone());
        matcher.streaming = streaming;
        Driver {
            matcher,
            evaluator: Evaluator::new(program, budget),
            crawler: Crawler::new(crawl),
            warnings: RuleWarnings::default(),
            allowance: Arc::default(),
            wrap: None,
            documents: Queue::for_documents(),
        }
    }

    pub fn program(&self) -> &Program {
        &self.matcher.program
    }

    /// Reads documents side by side, and reports them in order. The answers of each one that is read to its end go to
    /// the evaluator, and then to `keep`, with the document's position.
    pub fn read(
        &mut self,
        documents: &[Arc<InputDocument>],
        receive: Receive<'_>,
        keep: &mut dyn FnMut(usize, Answers),
    ) -> io::Result<()> {
        receive(Step::Event(Event::Reading(documents)))?;
        let (mut matcher, cancel) = (self.matcher.clone(), CancelOnDrop(self.matcher.budget.cancel.child()));
        matcher.budget.cancel = cancel.0.clone();
        let (matcher, mut unstarted, mut started) = (Arc::new(matcher), documents.iter(), VecDeque::new());
        for (position, document) in documents.iter().enumerate() {
            let room = 16 * cores() - started.len();
            started.extend(unstarted.by_ref().take(room).map(|document| self.start(&matcher, document)));
            let (mut answers, mut report) = (Answers::new(), None);
            for message in started.pop_front().into_iter().flatten() {
                match message {
                    Message::Block(block) => {
                        block
                            .quads
                            .iter()
                            .try_for_each(|(goal, lines)| receive(Step::LocalQuads { goal: *goal, lines }))?;
                        answers.extend((!block.answers.is_empty()).then_some(block.answers));
                    }
                    Message::End(end) => report = Some(*end),
                }
            }
            let report = report.unwrap_or_else(|| failed(MatchError::Panic("it could not be opened".into())));
            if let Some(error) = report.error {
                receive(Step::Event(Event::Failed { document, error }))?;
                continue;
            }
            receive(Step::Event(Event::Read { document, warnings: &report.warnings }))?;
            self.warnings.merge(report.rule_warnings);
            answers.iter().for_each(|answers| self.evaluator.update(answers, 1));
            keep(position, answers);
        }
        Ok(())
    }

    fn start(&self, matcher: &Arc<Matcher>, document: &Arc<InputDocument>) -> Receiver<Message> {
        let (send, messages) = bounded(2);
        let (mut matcher, document) = (matcher.clone(), document.clone());
        let (allowance, wrap) = (self.allowance.clone(), self.wrap.clone());
        self.documents.spawn(move || {
            if let Some(settings) = &document.settings {
                Arc::make_mut(&mut matcher).settings = Settings::clone(settings);
            }
            let mut emit = |block| send.send(Message::Block(block)).map_err(|_| io::ErrorKind::Interrupted.into());
            let report = match document.open(&allowance) {
                Ok(input) => {
                    let input = wrap.iter().fold(input, |input, wrap| wrap(input));
                    matcher.match_document(&document.resources, input, &mut emit)
                }
                Err(error) => failed(error.into()),
            };
            let _ = send.send(Message::End(Box::new(report)));
        });
        messages
    }

    /// One advance of the evaluator. The addresses that it asks for go to the crawler.
    pub fn advance(&mut self, receive: Receive<'_>) -> Result<(), Error> {
        if !self.evaluator.has_input() {
            return Ok(());
        }
        let mut received = receive(Step::Event(Event::Evaluating));
        let advanced = self.evaluator.advance(&mut |change, diff| match change {
            Change::Wanted { address, depth } => self.crawler.want(address, depth, diff),
            change if received.is_ok() => received = receive(Step::Change(change, diff)),
            _ => {}
        });
        self.warnings.merge(self.evaluator.take_warnings());
        advanced.map_err(|error| self.program().evaluation_error(error))?;
        Ok(received?)
    }
}
