//! From the kept bytes of one version to blocks of results, on the pool or on a worker.

use super::config::{MatchConfig, PipelineConfig};
use super::revision::Outcome;
use crate::blocks::BlockMaker;
use crate::context::Context;
use crate::registry::Activities;
use crate::retry::check;
use crate::update::{Shortcut, ShortcutContent};
use std::io::{self, Write};
use std::sync::Arc;
use xcerpt::Emit;
use xcerpt::pool::Queue;
use xcerpt_common::{CancelToken, one_line};
use xcerptd_cluster::{Conclusion, Dispatcher, Unanswered, unpack_matches};
use xcerptd_fetch::SpooledBody;
use xcerptd_formats::{Body, Input, file_path, file_url, files};
use xcerptd_ledger::{Block, ChannelId, DocumentId, Error, Version};

pub type Blocks = Vec<(ChannelId, Block)>;

pub struct Matched {
    pub outcome: Outcome<Blocks>,
    pub warnings: Vec<String>,
    /// A line for each file: its address, a space, and its signature.
    pub dependencies: String,
}

/// Why nothing is known of a version.
pub enum Interruption {
    /// It is no longer kept or no longer wanted, so the pipeline is about to hear of a newer one, or of a removal.
    Superseded,
    /// Such as too many open files.
    Transient(String),
    Ledger(Error),
}

impl From<Error> for Interruption {
    fn from(error: Error) -> Interruption {
        Interruption::Ledger(error)
    }
}

impl From<io::Error> for Interruption {
    fn from(error: io::Error) -> Interruption {
        Interruption::Transient(error.to_string())
    }
}

pub type MatchResult = Result<Matched, Interruption>;

/// A file that has vanished is no change, since that may be an outage.
pub fn are_current(dependencies: &str) -> bool {
    let mut files = dependencies.lines().filter_map(|line| line.split_once(' '));
    files.all(|(address, signature)| {
        file_path(address).is_none_or(|path| [signature, ""].contains(&&*files::signature(&path)))
    })
}

pub struct MatchJob {
    pub context: Arc<Context>,
    pub pipeline: Arc<PipelineConfig>,
    pub config: Arc<MatchConfig>,
    pub activities: Activities,
    pub document: DocumentId,
    pub address: Arc<str>,
    pub version: Version,
    pub cancel: CancelToken,
    pub shortcut: Option<Arc<Shortcut>>,
}

impl MatchJob {
    fn announce(&self, suffix: &'static str) -> impl Drop + use<> {
        let address = self.address.clone();
        self.activities.begin(move || format!("matching {address}{suffix}"))
    }

    fn shortcut(&self) -> Option<&ShortcutContent> {
        self.shortcut.as_ref().filter(|it| it.version == self.version.number).map(|it| &it.content)
    }

    fn kept_bytes(&self) -> Result<Vec<Block>, Interruption> {
        let blocks = self.context.ledger().kept_bytes(self.document, self.version.number)?;
        if blocks.is_empty() { Err(Interruption::Superseded) } else { Ok(blocks) }
    }

    /// On this machine.
    pub fn run(&self) -> MatchResult {
        check(&self.cancel)?;
        let _activity = self.announce("");
        match self.shortcut() {
            Some(ShortcutContent::Bytes(bytes)) => return self.match_body(Body::Bytes(bytes.clone())),
            Some(ShortcutContent::Spooled(path)) => return self.match_body(Body::Path(path.to_path_buf())),
            Some(ShortcutContent::File(path, signature)) if files::signature(path) == *signature => {
                let matched = self.match_body(Body::Path(path.clone()));
                if files::signature(path) == *signature {
                    return matched;
                }
            }
            _ => {}
        }
        let (ledger, blocks) = (self.context.ledger(), self.kept_bytes()?);
        if let [only] = &blocks[..] {
            return self.match_body(Body::Bytes(ledger.bytes(only)?.into()));
        }
        let mut copy = tempfile::NamedTempFile::new_in(self.context.state.scratch())?;
        for block in &blocks {
            check(&self.cancel)?;
            copy.write_all(&ledger.bytes(block)?)?;
        }
        self.match_body(Body::Path(copy.path().into()))
    }

    fn match_body(&self, body: Body) -> MatchResult {
        let (Version { base, media_type, .. }, folder) = (self.version.clone(), self.config.folder(&self.address));
        let input = Input { base, media_type, folder, ..Input::new(&*self.address, body) };
        self.gather(|emit| {
            let mut matcher = self.config.matcher.clone();
            matcher.budget.cancel = self.cancel.clone();
            let report = matcher.match_document(&self.config.resources, input, emit);
            let dependencies =
                report.dependencies.iter().map(|path| (file_url(path), files::signature(path))).collect();
            Conclusion::of(report, &self.pipeline.program, dependencies).map_err(io::Error::other)
        })
    }

    /// Makes blocks of what `find` emits. An error of `find` is one of this machine, and may pass.
    fn gather(&self, find: impl FnOnce(Emit<'_>) -> io::Result<Conclusion>) -> MatchResult {
        let mut maker = BlockMaker::new(&self.context, &self.cancel);
        let (mut count, mut blocks, mut failure) = (0, Blocks::new(), None);
        let concluded = find(&mut |block| {
            count += block.answer_count
                + block.quads.iter().map(|it| memchr::memchr_iter(b'\n', &it.1).count()).sum::<usize>();
            let quads = block.quads.iter().map(|(goal, lines)| (self.pipeline.goals[*goal], lines));
            for (channel, bytes) in
                quads.chain([(self.pipeline.answers(), &block.answers)]).filter(|it| !it.1.is_empty())
            {
                let block = maker.block(bytes).map_err(|error| io::Error::other(failure.insert(error).to_string()))?;
                blocks.push((channel, block));
            }
            Ok(())
        });
        failure.map_or(Ok(()), Err)?;
        let Conclusion { outcome, dependencies } = concluded?;
        let dependencies = dependencies.iter().map(|(url, signature)| format!("{url} {signature}\n")).collect();
        Ok(match outcome {
            Ok(warnings) => Matched { outcome: Ok((count as u64, blocks)), warnings, dependencies },
            Err(error) => Matched { outcome: Err(one_line(&error)), warnings: Vec::new(), dependencies },
        })
    }

    /// What the worker that fetched it found, unless that was for another pipeline or for rules that have changed.
    pub fn ready_matches(&self) -> Option<&SpooledBody> {
        let Some(ShortcutContent::Matches(annex)) = self.shortcut() else { return None };
        let key =
            self.config.spec().key(&self.address, self.version.base.as_deref(), self.version.media_type.as_deref());
        (annex.key == key).then_some(&annex.content)
    }

    pub fn take_matches(&self, matches: &SpooledBody) -> MatchResult {
        self.gather(|emit| match unpack_matches(matches, &self.config.matcher, emit) {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => Ok(Conclusion {
                outcome: Err(format!("cannot take a worker's answer: {error}")),
                dependencies: Vec::new(),
            }),
            concluded => concluded,
        })
    }

    /// It holds a thread of the pool only while it packs and unpacks. Dropping the future withdraws the job.
    pub async fn run_on_worker(self: Arc<Self>, dispatcher: Dispatcher, pool: Queue) -> MatchResult {
        let _room = dispatcher.room().await;
        let _activity = self.announce(" on a worker");
        let blocks = self.on_pool(&pool, MatchJob::kept_bytes).await?;
        let _volume = dispatcher.volume(blocks.len() - 1).await;
        let pack = move |this: &MatchJob| {
            let (Version { base, media_type, .. }, folder) = (this.version.clone(), this.config.folder(&this.address));
            let mut job = dispatcher.match_job(this.config.spec(), &this.address, base, media_type, folder)?;
            for block in &blocks {
                check(&this.cancel)?;
                job.add(&this.context.ledger().compressed(block)?)?;
            }
            Ok(job.send(&dispatcher)?)
        };
        match self.on_pool(&pool, pack).await?.await {
            Ok(matches) => self.on_pool(&pool, move |this| this.take_matches(&matches)).await,
            Err(Unanswered::SetAside(error)) => {
                Ok(Matched { outcome: Err(one_line(&error)), warnings: Vec::new(), dependencies: String::new() })
            }
            Err(Unanswered::Closed) => Err(Interruption::Transient("the daemon is stopping".into())),
        }
    }

    async fn on_pool<T: Send + 'static>(
        self: &Arc<Self>,
        pool: &Queue,
        work: impl FnOnce(&MatchJob) -> Result<T, Interruption> + Send + 'static,
    ) -> Result<T, Interruption> {
        let ((answer, answered), this) = (tokio::sync::oneshot::channel(), self.clone());
        pool.spawn(move || _ = answer.send(work(&this)));
        answered.await.unwrap_or_else(|_| Err(Interruption::Transient("an internal error; please report it".into())))
    }
}
