//! From a document's body to kept bytes, and from those to blocks of results.

use super::Patience;
use super::recipe::Recipe;
use super::remote::Remote;
use crate::state::State;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;
use tempfile::TempPath;
use xcerpt_common::hash::{Hash, Hasher, hash};
use xcerptd_cluster::Conclusion;
use xcerptd_fetch::relay::Annex;
use xcerptd_formats::{Input, archive, file_path, file_url};
use xcerptd_ledger::{self as ledger, Block, ChannelId, Result, Role, Version};
use xcerptd_lift::{Emit, Verdict};
use xcerptd_sources::{ReportedBody, files};

/// Kept bytes are cut into blocks of this size.
const PIECE: usize = 1 << 20;

/// Up to this many bytes of a document wait in memory for its commit. The rest is staged in the ledger.
const IN_MEMORY: usize = 128 << 10;

/// A version's bytes.
pub(super) struct Content {
    pub hash: Hash,
    pub blocks: Vec<Block>,
    /// What the worker that fetched them found in them.
    pub annex: Option<Box<Annex>>,
    /// A quicker way to them than through `blocks`.
    shortcut: Option<Shortcut>,
}

enum Shortcut {
    Bytes(Arc<[u8]>),
    Spooled(TempPath),
    /// The user's file, and its signature from before it was read.
    File(PathBuf, String),
}

#[derive(Default)]
pub(super) struct Matched {
    pub blocks: Vec<(ChannelId, Block)>,
    /// Of results and answers.
    pub count: u64,
}

pub(super) struct Reading {
    pub matched: Result<Matched, String>,
    pub warnings: Vec<String>,
    /// A line for each file: its address, a space, and its signature.
    pub dependencies: String,
}

impl Reading {
    pub fn failed(error: &str) -> Reading {
        Reading { matched: Err(xcerpt_common::one_line(error)), warnings: Vec::new(), dependencies: String::new() }
    }
}

/// A file that has vanished is no change, since that may be an outage.
pub(super) fn are_current(dependencies: &str) -> bool {
    let mut files = dependencies.lines().filter_map(|line| line.split_once(' '));
    files.all(|(address, signature)| {
        file_path(address).is_none_or(|path| [signature, ""].contains(&&*files::signature(&path)))
    })
}

pub(super) struct Reader {
    pub state: Arc<State>,
    pub patience: Patience,
    /// With this, workers do the matching.
    pub remote: Option<Arc<Remote>>,
}

impl Reader {
    /// `size` is the bytes of the document's blocks so far.
    fn block(&self, bytes: &[u8], size: &mut usize) -> Result<Block> {
        self.patience.check()?;
        *size += bytes.len();
        if *size <= IN_MEMORY {
            Ok(Block::new(bytes))
        } else {
            self.patience.persist(|| self.state.ledger.stage(bytes))
        }
    }

    /// The inner error is the document's, and the outer one the ledger's.
    pub fn keep(
        &self,
        body: ReportedBody,
        mut annex: Option<Box<Annex>>,
        recipe: &Recipe,
    ) -> Result<io::Result<Content>> {
        if let (ReportedBody::Bytes(bytes), Some(data)) =
            (&body, annex.as_mut().and_then(|it| it.compressed_body.take()))
        {
            let (hash, blocks) = (hash(bytes), vec![Block::from_compressed(bytes, data)]);
            return Ok(Ok(Content { hash, blocks, annex, shortcut: None }));
        }
        let (opened, mut shortcut): (io::Result<Box<dyn Read>>, _) = match body {
            ReportedBody::Bytes(bytes) => {
                let bytes = Arc::<[u8]>::from(bytes);
                (Ok(Box::new(io::Cursor::new(bytes.clone()))), Shortcut::Bytes(bytes))
            }
            ReportedBody::Spooled(path) => (File::open(&path).map(|file| Box::new(file) as _), Shortcut::Spooled(path)),
            ReportedBody::File(path) => {
                let signature = files::signature(&path);
                (
                    archive::open(&path, &recipe.matcher.settings.limits).map(|file| file as _),
                    Shortcut::File(path, signature),
                )
            }
        };
        let mut reader = match opened {
            Ok(reader) => reader,
            Err(error) => return Ok(Err(error)),
        };
        let (mut hasher, mut blocks, mut piece, mut size) =
            (Hasher::default(), Vec::new(), Vec::with_capacity(1 << 14), 0);
        loop {
            piece.clear();
            if let Err(error) = reader.by_ref().take(PIECE as u64).read_to_end(&mut piece) {
                return Ok(Err(error));
            }
            hasher.update(&piece);
            blocks.push(self.block(&piece, &mut size)?);
            if piece.len() < PIECE {
                break;
            }
        }
        if blocks.len() == 1 {
            shortcut = Shortcut::Bytes(piece.into());
        }
        // While it waits for a worker, a document stays in memory only compressed.
        let shortcut = self.remote.is_none().then_some(shortcut);
        Ok(Ok(Content { hash: hasher.finish(), blocks, annex, shortcut }))
    }

    pub fn kept(&self, document: &ledger::Document, role: Role) -> Result<Content> {
        let version = if role == Role::Good { &document.good } else { &document.refused };
        let hash = version.as_ref().map(|version| version.hash).unwrap_or_default();
        Ok(Content { hash, blocks: self.state.ledger.kept_bytes(document, role)?, annex: None, shortcut: None })
    }

    pub async fn read(&self, recipe: &Recipe, address: &str, version: &Version, content: &Content) -> Result<Reading> {
        use xcerptd_formats::Body::{Bytes, Path};
        if !recipe.has_rules() {
            return Ok(Reading { matched: Ok(Matched::default()), warnings: Vec::new(), dependencies: String::new() });
        }
        if let Some(remote) = &self.remote {
            return remote.read(self, recipe, address, version, content).await;
        }
        let lift = |body: &dyn Fn() -> xcerptd_formats::Body| {
            self.patience.persist(|| {
                let (base, media_type) = (version.base.clone(), version.media_type.clone());
                self.lift(
                    recipe,
                    Input {
                        address: address.into(),
                        base,
                        media_type,
                        body: body(),
                        folder: recipe.folder(address),
                        neighbours: None,
                    },
                )
            })
        };
        match &content.shortcut {
            Some(Shortcut::Bytes(bytes)) => return lift(&|| Bytes(bytes.clone())),
            Some(Shortcut::Spooled(path)) => return lift(&|| Path(path.to_path_buf())),
            Some(Shortcut::File(path, signature)) => {
                let reading = lift(&|| Path(path.clone()))?;
                if files::signature(path) == *signature {
                    return Ok(reading);
                }
            }
            None => {}
        }
        if let [only] = &content.blocks[..] {
            let bytes = Arc::<[u8]>::from(self.state.ledger.bytes(only)?);
            return lift(&|| Bytes(bytes.clone()));
        }
        let copy = self.patience.persist(|| {
            let mut copy = tempfile::NamedTempFile::new_in(self.state.scratch())?;
            content
                .blocks
                .iter()
                .try_for_each(|block| Ok::<_, ledger::Error>(copy.write_all(&self.state.ledger.bytes(block)?)?))?;
            Ok(copy)
        })?;
        lift(&|| Path(copy.path().into()))
    }

    fn lift(&self, recipe: &Recipe, input: Input) -> Result<Reading> {
        self.gather(recipe, |emit| {
            let Verdict { outcome, dependencies } = recipe.matcher.read(input, emit)?;
            let dependencies = dependencies.iter().map(|path| (file_url(path), files::signature(path))).collect();
            Ok(Conclusion { outcome, dependencies })
        })
    }

    /// Makes blocks of what `find` emits. An error of `find` is one of this machine, such as a full disk.
    pub fn gather(&self, recipe: &Recipe, find: impl FnOnce(Emit<'_>) -> io::Result<Conclusion>) -> Result<Reading> {
        let (mut matched, mut size, mut failure) = (Matched::default(), 0, None);
        let concluded = find(&mut |job: usize, block: xcerpt_engine::Block| {
            let (answers, goals) = &recipe.channels[job];
            matched.count += block.answer_count as u64;
            matched.count +=
                block.quads.iter().map(|(_, lines)| memchr::memchr_iter(b'\n', lines).count() as u64).sum::<u64>();
            let parts =
                block.quads.iter().map(|(goal, lines)| (goals[*goal], lines)).chain([(*answers, &block.answers)]);
            for (channel, bytes) in parts.filter(|(_, bytes)| !bytes.is_empty()) {
                let block = self
                    .block(bytes, &mut size)
                    .map_err(|error| io::Error::other(failure.insert(error).to_string()))?;
                matched.blocks.push((channel, block));
            }
            Ok(())
        });
        failure.map_or(self.patience.check(), Err)?;
        let Conclusion { outcome, dependencies } = concluded?;
        let dependencies = dependencies.iter().map(|(url, signature)| format!("{url} {signature}\n")).collect();
        Ok(match outcome {
            Ok(warnings) => Reading { matched: Ok(matched), warnings, dependencies },
            Err(error) => Reading { dependencies, ..Reading::failed(&error) },
        })
    }
}
