//! Reads one document and matches programs against it, on all cores.

pub mod inquiry;
mod matcher;
mod ordered;
mod program;
mod streamed;
mod whole;

pub use matcher::{Matcher, Use, Verdict, describe};
pub use ordered::{STACK_SIZE, in_order};
pub use program::{FileLoader, Loaded, ProgramText, load_program, plan};

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use xcerpt_engine::{Block, BlockBuilder, Budget, EvalError, Numbering, Plan, Resource, RuleWarnings, Scan, Views};
use xcerpt_terms::View;
use xcerptd_formats::{Document, Input, ReadError, Settings, Warning, file_url};

/// A plan, and the index of the resource that the document belongs to.
pub type Job<'a> = (&'a Plan, usize);

/// Takes the index of a job, and one of its blocks. Blocks come in document order.
pub type Emit<'a> = &'a mut dyn FnMut(usize, Block) -> io::Result<()>;

/// What there is to say about a document that was read.
#[derive(Debug, Default)]
pub struct Report {
    pub warnings: Vec<Warning>,
    /// For each job.
    pub notices: Vec<RuleWarnings>,
    /// Other files that the document's meaning depends on, such as its DTD.
    pub dependencies: Vec<std::path::PathBuf>,
}

/// After any of these, the blocks that were emitted are void.
#[derive(Debug, thiserror::Error)]
pub enum LiftError {
    #[error(transparent)]
    Read(#[from] ReadError),
    /// `place` is that of the rule, as `file:line:column`.
    #[error("{place}: {halt}")]
    Halted { job: usize, place: String, halt: EvalError },
    /// The receiver of the blocks failed, not the document.
    #[error(transparent)]
    Emit(io::Error),
    #[error("internal error, please report it: {0}")]
    Panic(String),
}

/// How the work is cut up. It has no effect on the results.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// The mean size of a batch of records, in bytes of memory.
    pub batch_size: usize,
    /// With 0, all happens on the caller's thread.
    pub threads: usize,
}

impl Default for Tuning {
    fn default() -> Tuning {
        static CORES: std::sync::LazyLock<usize> =
            std::sync::LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        Tuning { batch_size: 1 << 17, threads: *CORES }
    }
}

/// Reads a document once, for all jobs. Call it on a thread with [`STACK_SIZE`].
pub fn lift(
    input: Input,
    settings: &Settings,
    jobs: &[Job<'_>],
    budget: &Budget,
    emit: Emit<'_>,
) -> Result<Report, LiftError> {
    lift_with(Tuning::default(), input, settings, jobs, budget, emit)
}

pub fn lift_with(
    tuning: Tuning,
    input: Input,
    settings: &Settings,
    jobs: &[Job<'_>],
    budget: &Budget,
    emit: Emit<'_>,
) -> Result<Report, LiftError> {
    lift_noting(tuning, input, settings, jobs, budget, emit, &mut Vec::new())
}

/// Also gives the [`Report::dependencies`] of a document that fails, since a missing DTD may be the cause.
pub fn lift_noting(
    tuning: Tuning,
    input: Input,
    settings: &Settings,
    jobs: &[Job<'_>],
    budget: &Budget,
    emit: Emit<'_>,
    dependencies: &mut Vec<std::path::PathBuf>,
) -> Result<Report, LiftError> {
    let attempt = || {
        let folder = input.folder.as_deref().map(file_url);
        let name = folder
            .and_then(|folder| input.address.strip_prefix(&folder).map(str::to_owned))
            .unwrap_or_else(|| input.address.clone());
        let mut document = Document::open(input, settings)?;
        let work = Work {
            tasks: tasks(&document, jobs)?,
            jobs,
            budget,
            settings,
            tuning,
            name,
            address: document.address().to_owned(),
        };
        let mut notices = vec![RuleWarnings::default(); jobs.len()];
        let mut deliver = |matched: Matched| {
            for (job, (block, more)) in matched?.into_iter().enumerate() {
                notices[job].merge(more);
                if block != Block::default() {
                    emit(job, block).map_err(LiftError::Emit)?;
                }
            }
            Ok(())
        };
        let lifted = match streamed::view(&work, &document) {
            Some(view) => streamed::lift(&work, &mut document, view, &mut deliver),
            None => deliver(whole::lift(&work, &mut document)),
        };
        *dependencies = document.dependencies();
        lifted?;
        Ok(Report { warnings: document.take_warnings(), notices, dependencies: dependencies.clone() })
    };
    catch_unwind(AssertUnwindSafe(attempt)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(LiftError::Panic(message.unwrap_or("a thread failed").to_owned()))
    })
}

/// A block for each job.
type Matched = Result<Vec<(Block, RuleWarnings)>, LiftError>;

/// A scan, with the views in which it sees this document.
struct Task<'a> {
    job: usize,
    scan: &'a Scan,
    tree: Option<View>,
    graph: Option<View>,
    graph_first: bool,
    /// A followed page meets the scans of all links, and need not suit those of other links.
    may_fail: bool,
}

struct Work<'a> {
    tasks: Vec<Task<'a>>,
    jobs: &'a [Job<'a>],
    budget: &'a Budget,
    settings: &'a Settings,
    tuning: Tuning,
    /// The address within the source.
    name: String,
    address: String,
}

fn tasks<'a>(document: &Document, jobs: &[Job<'a>]) -> Result<Vec<Task<'a>>, ReadError> {
    let (mut tasks, mut refusal) = (Vec::new(), None);
    for (job, &(plan, resource)) in jobs.iter().enumerate() {
        let may_fail = plan.resources()[resource] == Resource::Followed;
        for scan in plan.scans(resource) {
            let graph_first = scan.view.map_or(document.is_graph(), View::is_graph);
            let view = |graph: bool, needed: bool| {
                let needed = needed || scan.needs.either && graph_first == graph;
                needed
                    .then(|| {
                        scan.view
                            .filter(|view| view.is_graph() == graph)
                            .map_or_else(|| document.default_view(graph), Ok)
                    })
                    .transpose()
            };
            match view(false, scan.needs.tree).and_then(|tree| Ok((tree, view(true, scan.needs.graph)?))) {
                Ok((tree, graph)) => tasks.push(Task { job, scan, tree, graph, graph_first, may_fail }),
                Err(error) if may_fail => refusal = Some(error),
                Err(error) => return Err(error),
            }
        }
    }
    refusal.filter(|_| tasks.is_empty()).map_or(Ok(tasks), Err)
}

impl Work<'_> {
    /// Runs each task for which `views` has something.
    fn run<'v>(
        &self,
        numbering: impl Fn(&Task<'_>) -> &'v Numbering,
        views: impl Fn(&Task<'_>) -> Option<Views<'v>>,
    ) -> Matched {
        let block = |(job, &(plan, _)): (usize, &Job<'_>)| {
            let mut builder = BlockBuilder::new(plan, self.budget);
            for task in self.tasks.iter().filter(|task| task.job == job) {
                if let Some(views) = views(task) {
                    builder.scan(
                        task.scan,
                        &Views { address: &self.address, graph_first: task.graph_first, ..views },
                        numbering(task),
                        &self.name,
                    );
                }
            }
            builder.finish().map_err(|halt| LiftError::Halted {
                job,
                place: halt.rule.place(&plan.program().files),
                halt,
            })
        };
        self.jobs.iter().enumerate().map(block).collect()
    }
}
