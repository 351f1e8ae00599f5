//! Explains results and their absence, by reading the documents again.

use crate::{Job, Task, Tuning, Work, lift, tasks, whole};
use xcerpt_engine::explain::{self as inquiry, Library};
pub use xcerpt_engine::explain::{Derivation, Explanation, PartReport, RuleReport};
use xcerpt_engine::{Budget, Dataflow, EvalError, Plan, Resource, Scan, Views};
use xcerpt_terms::{Layout, Quad, Stop, TreeBuilder};
use xcerptd_formats::{Document, Input, ReadError, Settings};

/// Patterns are counted on this much of a document that streams, in bytes of memory.
const LARGEST_SAMPLE: usize = 256 << 20;

/// Hands over each document of a resource. It is called several times. Those that cannot be read are passed over.
pub type Documents<'a> = &'a dyn Fn(&Resource, &mut dyn FnMut(Input, &Settings));

/// Without documents it gives only the plans.
pub fn explain(plan: &Plan, documents: Option<Documents<'_>>, budget: &Budget) -> Result<Explanation, EvalError> {
    let mut shelf = documents.map(|documents| Shelf { documents, budget, is_sampled: false });
    let mut explanation = inquiry::explain(plan, shelf.as_mut().map(|shelf| shelf as &mut dyn Library), budget)?;
    if shelf.is_some_and(|shelf| shelf.is_sampled) {
        let note = "patterns were counted on the start of a document that is too large to hold";
        explanation.diagnostics.iter_mut().for_each(|diagnostic| diagnostic.notes.push(note.into()));
        explanation.rules.iter_mut().for_each(|rule| rule.plan.push(note.into()));
    }
    Ok(explanation)
}

/// How a goal comes to make the triple, if one does. The graph of `quad` counts only if it has one.
pub fn why(
    plan: &Plan,
    documents: Documents<'_>,
    budget: &Budget,
    quad: &Quad,
) -> Result<Option<Derivation>, EvalError> {
    inquiry::why(plan, &mut Shelf { documents, budget, is_sampled: false }, budget, quad)
}

struct Shelf<'a> {
    documents: Documents<'a>,
    budget: &'a Budget,
    is_sampled: bool,
}

impl Library for Shelf<'_> {
    fn feed(&mut self, plan: &Plan, dataflow: &mut Dataflow) {
        for (index, resource) in plan.resources().iter().enumerate() {
            (self.documents)(resource, &mut |input, settings| {
                let mut answers = Vec::new();
                let lifted = lift(input, settings, &[(plan, index)], self.budget, &mut |_, block| {
                    answers.push(block.answers);
                    Ok(())
                });
                answers.iter().filter(|_| lifted.is_ok()).for_each(|answers| dataflow.update(answers, 1));
            });
        }
    }

    fn show(&mut self, plan: &Plan, visit: &mut dyn FnMut(&Scan, &Views<'_>)) {
        for (index, resource) in plan.resources().iter().enumerate() {
            (self.documents)(resource, &mut |input, settings| {
                _ = self.show_one(input, settings, &[(plan, index)], visit)
            });
        }
    }
}

impl Shelf<'_> {
    fn show_one(
        &mut self,
        input: Input,
        settings: &Settings,
        jobs: &[Job<'_>],
        visit: &mut dyn FnMut(&Scan, &Views<'_>),
    ) -> Result<(), ReadError> {
        let mut document = Document::open(input, settings)?;
        let (tuning, name, address) = (Tuning::default(), String::new(), document.address().to_owned());
        let work = Work { tasks: tasks(&document, jobs)?, jobs, budget: self.budget, settings, tuning, name, address };
        let mut visit = |task: &Task<'_>, views: Views<'_>| {
            visit(task.scan, &Views { address: &work.address, graph_first: task.graph_first, ..views })
        };
        let Some(view) = crate::streamed::view(&work, &document).filter(|view| !view.is_graph()) else {
            let readings = whole::Readings::of(&work, &mut document)?;
            work.tasks.iter().for_each(|task| readings.views(task).into_iter().for_each(|views| visit(task, views)));
            return Ok(());
        };
        let mut builder = TreeBuilder::new(Layout::Ordered, LARGEST_SAMPLE.min(settings.limits.max_size));
        match document.stream(view, &mut builder) {
            Err(ReadError::Limit { .. } | ReadError::Stop(Stop::TooLarge)) => self.is_sampled = true,
            other => other?,
        }
        let tree = builder.finish();
        work.tasks.iter().for_each(|task| visit(task, Views { tree: Some(&tree), ..Views::default() }));
        Ok(())
    }
}
