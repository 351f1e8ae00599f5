//! Explains results and their absence, by reading the documents again.

use crate::crawl::no_fetcher;
use crate::driver::{Driver, Options, Step};
use crate::matcher::{Readings, Task, Work, streamed_view};
use crate::{Error, InputDocument, Matcher, Program};
use std::sync::Arc;
use xcerpt_engine::explain::{self, DocumentSet};
pub use xcerpt_engine::explain::{Derivation, Explanation, PartReport, RuleReport};
use xcerpt_engine::{Budget, EvalError, Plan, Reason, Resource, Scan, Views};
use xcerpt_terms::answers::Answers;
use xcerpt_terms::{Layout, Quad, Stop, TreeBuilder};
use xcerptd_formats::{Document, Input, ReadError, Settings};

/// Patterns are counted on this much of a document that streams, in bytes of memory.
const LARGEST_SAMPLE: usize = 256 << 20;

/// So many documents are read side by side.
const AT_ONCE: usize = 32;

/// Hands over each document of a resource. It is called several times. Those that cannot be read are passed over.
pub type Documents<'a> = &'a dyn Fn(&Resource, &mut dyn FnMut(Input, &Settings));

impl Program {
    /// How each rule runs and, with documents, what each of its parts matches.
    pub fn explain(&self, documents: Option<Documents<'_>>, budget: &Budget) -> Result<Explanation, Error> {
        let mut reader = documents.map(|documents| Rereader { program: self, documents, budget, is_sampled: false });
        let explained = explain::explain(self.plan(), reader.as_mut().map(|it| it as &mut dyn DocumentSet), budget);
        let mut explanation = explained.map_err(|error| self.evaluation_error(error))?;
        if reader.is_some_and(|reader| reader.is_sampled) {
            let note = "patterns were counted on the start of a document that is too large to hold";
            explanation.diagnostics.iter_mut().for_each(|diagnostic| diagnostic.notes.push(note.into()));
            explanation.rules.iter_mut().for_each(|rule| rule.plan.push(note.into()));
        }
        Ok(explanation)
    }

    /// How a goal comes to make the triple, if one does. The graph of `quad` counts only if it has one.
    pub fn why(&self, documents: Documents<'_>, budget: &Budget, quad: &Quad) -> Result<Option<Derivation>, Error> {
        let mut reader = Rereader { program: self, documents, budget, is_sampled: false };
        explain::why(self.plan(), &mut reader, budget, quad).map_err(|error| self.evaluation_error(error))
    }
}

struct Rereader<'a> {
    program: &'a Program,
    documents: Documents<'a>,
    budget: &'a Budget,
    is_sampled: bool,
}

impl DocumentSet for Rereader<'_> {
    /// The followed pages are among the documents, so any other link leads nowhere.
    fn tables(&mut self, plan: Arc<Plan>) -> Result<Vec<Vec<Answers>>, EvalError> {
        let (program, options) =
            (Program::from_plan(plan), Options { budget: self.budget.clone(), ..Options::default() });
        let (mut driver, mut waiting, ignore) = (Driver::new(&program, options), Vec::new(), &mut |_: Step<'_>| Ok(()));
        let mut read = |waiting: &mut Vec<_>| _ = driver.read(&std::mem::take(waiting), ignore, &mut |_, _| {});
        for (index, resource) in program.resources().iter().enumerate() {
            (self.documents)(resource, &mut |input, settings| {
                let mut document = InputDocument::new(String::new(), vec![index], input);
                document.settings = Some(Box::new(settings.clone()));
                waiting.push(Arc::new(document));
                if waiting.len() == AT_ONCE {
                    read(&mut waiting);
                }
            });
        }
        read(&mut waiting);
        match driver.settle(&mut no_fetcher(), ignore) {
            Ok(_) => Ok(driver.evaluator.into_tables()),
            Err(Error::Evaluation { error, .. }) => Err(error),
            Err(_) => Err(EvalError { reason: Reason::Internal, rule: Default::default() }),
        }
    }

    fn show(&mut self, plan: &Plan, visit: &mut dyn FnMut(&Scan, &Views<'_>)) {
        for (index, resource) in plan.resources().iter().enumerate() {
            (self.documents)(resource, &mut |input, settings| _ = self.show_one(input, settings, index, visit));
        }
    }
}

impl Rereader<'_> {
    fn show_one(
        &mut self,
        input: Input,
        settings: &Settings,
        resource: usize,
        visit: &mut dyn FnMut(&Scan, &Views<'_>),
    ) -> Result<(), ReadError> {
        let mut document = Document::open(input, settings)?;
        let matcher = Matcher::new(self.program, settings.clone(), self.budget.clone());
        let work = Work::new(&matcher, &[resource], &document, String::new())?;
        let mut visit = |task: &Task, views: Views<'_>| visit(work.scan(task), &work.complete(task, views));
        let Some(view) = streamed_view(&work, &document).filter(|view| !view.is_graph()) else {
            let readings = Readings::of(&work, settings, &mut document)?;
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
