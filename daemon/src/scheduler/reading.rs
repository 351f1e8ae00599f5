//! From a document's body to kept bytes, and from those to blocks of results.

use super::Patience;
use super::flow::Flow;
use crate::deployment::{Source, document_folder};
use crate::state::State;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;
use tempfile::TempPath;
use xcerpt_engine::{Budget, Plan};
use xcerpt_syntax::Diagnostic;
use xcerpt_syntax::model::SourceFile;
use xcerptd_config::Hold;
use xcerptd_formats::{Input, ReadError, Settings, archive, file_path, file_url};
use xcerptd_ledger::{self as ledger, Block, ChannelId, Hash, Result, Role, SourceId, Version};
use xcerptd_lift::LiftError;
use xcerptd_sources::{Body, files};

/// Kept bytes are cut into blocks of this size.
const PIECE: usize = 1 << 20;

/// Up to this many bytes of a document wait in memory for its commit. The rest is staged in the ledger.
const IN_MEMORY: usize = 128 << 10;

/// How the documents of one source are read and matched.
pub(super) struct Recipe {
    /// Stands for all that a document's blocks depend on, but for the document.
    pub stamp: i64,
    pub hold: Hold,
    uses: Vec<Use>,
    pub settings: Settings,
    budget: Budget,
    /// The file or folder of a `files` source.
    root: Option<PathBuf>,
}

/// A resource of a pipeline.
struct Use {
    plan: Arc<Plan>,
    resource: usize,
    answers: ChannelId,
    goals: Vec<ChannelId>,
}

impl Recipe {
    pub fn new(source: &Source, id: SourceId, flows: &[Flow], budget: Budget) -> Recipe {
        let uses = flows.iter().flat_map(|flow| {
            let resources = flow.sources.iter().enumerate().filter(move |(_, source)| **source == id);
            resources.map(|(resource, _)| Use {
                plan: flow.plan.clone(),
                resource,
                answers: flow.answers,
                goals: flow.goals.clone(),
            })
        });
        let uses: Vec<_> = uses.collect();
        let root = source.root();
        // The channel of the answers stands for the plan.
        let channels: std::collections::BTreeSet<_> =
            uses.iter().map(|it| (it.answers, it.resource, &it.goals)).collect();
        let described = format!("{channels:?} {:?} {} {root:?}", source.reading, budget.answers);
        let stamp = i64::from_le_bytes(
            *blake3::hash(described.as_bytes()).as_bytes().first_chunk().expect("a hash has 32 bytes"),
        );
        Recipe { stamp, hold: source.hold, uses, settings: source.reading.clone(), budget, root }
    }

    pub fn has_rules(&self) -> bool {
        !self.uses.is_empty()
    }
}

/// A version's bytes.
pub(super) struct Content {
    pub hash: Hash,
    pub blocks: Vec<Block>,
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

/// A file that has vanished is no change, since that may be an outage.
pub(super) fn are_current(dependencies: &str) -> bool {
    let mut files = dependencies.lines().filter_map(|line| line.split_once(' '));
    files.all(|(address, signature)| {
        file_path(address).is_none_or(|path| [signature, ""].contains(&&*files::signature(&path)))
    })
}

/// A diagnostic as one line of a log.
pub(super) fn describe(diagnostic: &Diagnostic, files: &[SourceFile]) -> String {
    let parts = std::iter::once(&diagnostic.message).chain(&diagnostic.notes).chain(&diagnostic.help);
    crate::logging::one_line(&format!(
        "{}: {}",
        diagnostic.span.place(files),
        parts.cloned().collect::<Vec<_>>().join("; ")
    ))
}

pub(super) struct Reader {
    pub state: Arc<State>,
    pub patience: Patience,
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
    pub fn keep(&self, body: Body, recipe: &Recipe) -> Result<io::Result<Content>> {
        let (opened, mut shortcut): (io::Result<Box<dyn Read>>, _) = match body {
            Body::Bytes(bytes) => {
                let bytes = Arc::<[u8]>::from(bytes);
                (Ok(Box::new(io::Cursor::new(bytes.clone()))), Shortcut::Bytes(bytes))
            }
            Body::Spooled(path) => (File::open(&path).map(|file| Box::new(file) as _), Shortcut::Spooled(path)),
            Body::File(path) => {
                let signature = files::signature(&path);
                (archive::open(&path, &recipe.settings.limits).map(|file| file as _), Shortcut::File(path, signature))
            }
        };
        let mut reader = match opened {
            Ok(reader) => reader,
            Err(error) => return Ok(Err(error)),
        };
        let (mut hasher, mut blocks, mut piece, mut size) =
            (blake3::Hasher::new(), Vec::new(), Vec::with_capacity(1 << 14), 0);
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
        let hash = *hasher.finalize().as_bytes().first_chunk().expect("a hash has 32 bytes");
        Ok(Ok(Content { hash, blocks, shortcut: Some(shortcut) }))
    }

    pub fn kept(&self, document: &ledger::Document, role: Role) -> Result<Content> {
        let version = if role == Role::Good { &document.good } else { &document.refused };
        let hash = version.as_ref().map(|version| version.hash).unwrap_or_default();
        Ok(Content { hash, blocks: self.state.ledger.kept_bytes(document, role)?, shortcut: None })
    }

    pub fn read(&self, recipe: &Recipe, address: &str, version: &Version, content: &Content) -> Result<Reading> {
        use xcerptd_formats::Body::{Bytes, Path};
        if !recipe.has_rules() {
            return Ok(Reading { matched: Ok(Matched::default()), warnings: Vec::new(), dependencies: String::new() });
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
                        folder: document_folder(recipe.root.as_deref(), address),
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
        let jobs: Vec<_> = recipe.uses.iter().map(|it| (&*it.plan, it.resource)).collect();
        let (mut matched, mut size, mut failure) = (Matched::default(), 0, None);
        let mut emit = |job: usize, block: xcerpt_engine::Block| {
            let Use { answers, goals, .. } = &recipe.uses[job];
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
        };
        let mut needed = Vec::new();
        let outcome = xcerptd_lift::lift_noting(
            Default::default(),
            input,
            &recipe.settings,
            &jobs,
            &recipe.budget,
            &mut emit,
            &mut needed,
        );
        failure.map_or(self.patience.check(), Err)?;
        let dependencies =
            needed.iter().map(|path| format!("{} {}\n", file_url(path), files::signature(path))).collect();
        let report = match outcome {
            Ok(report) => report,
            // A full disk, where a large document spills, is not the document's fault.
            Err(LiftError::Read(ReadError::Io(error)))
                if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) =>
            {
                return Err(error.into());
            }
            Err(error) => {
                return Ok(Reading {
                    matched: Err(crate::logging::one_line(&error.to_string())),
                    warnings: Vec::new(),
                    dependencies,
                });
            }
        };
        let mut warnings: Vec<_> = report.warnings.iter().map(ToString::to_string).collect();
        for (notices, (plan, _)) in report.notices.iter().zip(&jobs) {
            let files = &plan.program().files;
            warnings.extend(notices.diagnostics(files).iter().map(|notice| describe(notice, files)));
        }
        Ok(Reading { matched: Ok(matched), warnings, dependencies })
    }
}
