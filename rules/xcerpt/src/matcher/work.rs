//! The scans that run on one document, each with the views that it needs.

use super::Matcher;
use crate::{MatchError, Program};
use xcerpt_engine::{Block, BlockBuilder, Budget, Numbering, Resource, RuleWarnings, Scan, Views};
use xcerpt_terms::View;
use xcerptd_formats::{Document, Input, ReadError, file_url};

/// A block for each resource.
pub type Matched = Result<Vec<(Block, RuleWarnings)>, MatchError>;

/// A scan, with the views in which it sees this document.
pub struct Task {
    resource: usize,
    scan: usize,
    pub tree: Option<View>,
    pub graph: Option<View>,
    graph_first: bool,
    /// A followed page meets the scans of all links, and need not suit those of other links.
    pub may_fail: bool,
}

pub struct Work {
    program: Program,
    budget: Budget,
    resources: Vec<usize>,
    pub tasks: Vec<Task>,
    name: String,
    address: String,
}

/// Blank node labels come from this, so that they stay the same when a folder is moved.
pub fn name_within_source(input: &Input) -> String {
    let folder = input.folder.as_deref().map(file_url);
    folder.and_then(|folder| input.address.strip_prefix(&folder)).unwrap_or(&input.address).to_owned()
}

impl Work {
    pub fn new(matcher: &Matcher, resources: &[usize], document: &Document, name: String) -> Result<Work, ReadError> {
        let (plan, mut tasks, mut refusal) = (matcher.program.plan(), Vec::new(), None);
        for &resource in resources {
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
                    Ok((tree, graph)) => {
                        tasks.push(Task { resource, scan: scan.index, tree, graph, graph_first, may_fail })
                    }
                    Err(error) if may_fail => refusal = Some(error),
                    Err(error) => return Err(error),
                }
            }
        }
        refusal.filter(|_| tasks.is_empty()).map_or(Ok(()), Err)?;
        let (program, budget, address) = (matcher.program.clone(), matcher.budget.clone(), document.address().into());
        Ok(Work { program, budget, resources: resources.into(), tasks, name, address })
    }

    pub fn scan(&self, task: &Task) -> &Scan {
        self.program.plan().scan(task.scan)
    }

    pub fn scans(&self) -> impl Iterator<Item = &Scan> {
        self.tasks.iter().map(|task| self.scan(task))
    }

    /// Adds to `views` what is the same for all parts of the document.
    pub fn complete<'a>(&'a self, task: &Task, views: Views<'a>) -> Views<'a> {
        Views { address: &self.address, graph_first: task.graph_first, ..views }
    }

    /// Runs each task for which `views` has something.
    pub fn run<'v>(
        &self,
        numbering: impl Fn(&Task) -> &'v Numbering,
        views: impl Fn(&Task) -> Option<Views<'v>>,
    ) -> Matched {
        let block = |&resource: &usize| {
            let mut builder = BlockBuilder::new(self.program.plan(), &self.budget);
            for task in self.tasks.iter().filter(|task| task.resource == resource) {
                if let Some(views) = views(task) {
                    builder.scan(self.scan(task), &self.complete(task, views), numbering(task), &self.name);
                }
            }
            builder.finish().map_err(|error| MatchError::Rule { place: error.rule.place(self.program.files()), error })
        };
        self.resources.iter().map(block).collect()
    }
}
