//! Matches a document that is held in memory, in each view that a task needs.

use super::work::{Matched, Task, Work};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use xcerpt_engine::{Dataset, DatasetBuilder, Numbering, Views};
use xcerpt_terms::{Stop, Tree, View};
use xcerptd_formats::{Document, ReadError, Settings};

pub fn run(work: &Work, settings: &Settings, document: &mut Document) -> Matched {
    let (readings, no_tree) = (Readings::of(work, settings, document)?, Numbering::default());
    work.run(
        |task| task.tree.and_then(|view| readings.trees.get(&view)).map_or(&no_tree, |entry| &entry.1),
        |task| readings.views(task),
    )
}

pub struct Readings {
    trees: BTreeMap<View, (Arc<Tree>, Numbering)>,
    graphs: BTreeMap<View, Dataset>,
    base: String,
}

impl Readings {
    pub fn of(work: &Work, settings: &Settings, document: &mut Document) -> Result<Readings, ReadError> {
        let views_of = |task: &Task| task.tree.into_iter().chain(task.graph);
        let views: BTreeSet<View> = work.tasks.iter().flat_map(views_of).collect();
        if views.len() > 1 {
            document.buffer()?;
        }
        let (mut trees, mut graphs, mut refusal) = (BTreeMap::new(), BTreeMap::new(), None);
        for view in views {
            let read = match view.is_graph() {
                true => {
                    read_graph(document, view, settings.limits.max_size).map(|graph| drop(graphs.insert(view, graph)))
                }
                false => document.tree(view).map(|tree| drop(trees.insert(view, (tree, Numbering::default())))),
            };
            match read {
                Err(error) if work.tasks.iter().all(|task| task.may_fail || !views_of(task).any(|own| own == view)) => {
                    refusal = Some(error)
                }
                other => other?,
            }
        }
        if let Some(error) = refusal.filter(|_| trees.is_empty() && graphs.is_empty()) {
            return Err(error);
        }
        let base = if work.scans().any(|scan| scan.reads_base) { document.base()? } else { String::new() };
        Ok(Readings { trees, graphs, base })
    }

    /// Nothing if one of the task's views could not be read.
    pub fn views(&self, task: &Task) -> Option<Views<'_>> {
        let tree = if let Some(view) = task.tree { Some(&self.trees.get(&view)?.0) } else { None };
        let graph = if let Some(view) = task.graph { Some(self.graphs.get(&view)?) } else { None };
        Some(Views { tree, graph, base: &self.base, ..Views::default() })
    }
}

fn read_graph(document: &mut Document, view: View, limit: usize) -> Result<Dataset, ReadError> {
    let mut dataset = DatasetBuilder::default();
    document.quads(view, &mut |quad| {
        dataset.add(quad);
        if dataset.size() > limit { Err(Stop::TooLarge) } else { Ok(()) }
    })?;
    Ok(dataset.finish())
}
