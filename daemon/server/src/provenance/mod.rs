//! Why a triple is among the results. Nothing is recorded for this: the kept documents are read again.

mod kept;
mod search;
mod text;
mod triple;

pub use kept::{Kept, KeptDocument};
pub use text::text;
pub use triple::{Prefixes, prefixes};

use kept::Choice;
use search::{Scope, Search};
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use xcerpt::Program;
use xcerpt::explain::Derivation;
use xcerpt_engine::{Budget, Resource};
use xcerpt_syntax::model::{self, Rule, Span};
use xcerpt_terms::Quad;
use xcerptd_formats::{Input, Settings};
use xcerptd_runtime::deployment::{Deployment, Pipeline, Source};

/// What `why --json` and `/api/why` give. Fields are only ever added.
#[derive(Debug, Serialize, Deserialize)]
pub struct Account {
    pub prefixes: Prefixes,
    /// The first is the triple that was asked for.
    pub steps: Vec<Step>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Step {
    /// A line of N-Quads, or a term.
    pub result: String,
    pub rule: Citation,
    pub bindings: Vec<(String, String)>,
    pub documents: Vec<KeptDocument>,
    /// The `not`s that held.
    pub absences: Vec<String>,
    /// Positions among the steps.
    pub premises: Vec<usize>,
    /// Its premises lie too deep to be given.
    pub is_cut_short: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Citation {
    pub pipeline: String,
    pub file: String,
    pub line: usize,
    pub text: String,
}

pub enum Refusal {
    /// The text is no triple.
    Invalid(String),
    Absent(String),
    Failed(anyhow::Error),
}

impl From<xcerptd_ledger::Error> for Refusal {
    fn from(error: xcerptd_ledger::Error) -> Refusal {
        Refusal::Failed(error.into())
    }
}

/// Call it on a thread with `xcerpt::STACK_SIZE`.
pub fn why(deployment: &Deployment, kept: &Kept, text: &str, budget: &Budget) -> Result<Account, Refusal> {
    let prefixes = deployment_prefixes(deployment);
    let triple = &triple::parse(text, &prefixes).map_err(Refusal::Invalid)?;
    let is_cancelled = &|| budget.cancel.is_cancelled();
    let (mut search, mut is_recorded) = (Search { kept, triple, is_cancelled, similar: BTreeSet::new() }, false);
    for pipeline in &deployment.pipelines {
        let Some((quad, scope)) = search.find(pipeline)? else { continue };
        is_recorded |= !matches!(scope, Scope::All);
        let mut tracer = Tracer { deployment, pipeline, kept, steps: Vec::new(), known: HashMap::new() };
        if let Some(derivation) = tracer.derive(&quad, &scope, budget)? {
            tracer.add(derivation)?;
            return Ok(Account { prefixes, steps: tracer.steps });
        }
    }
    let similar = Vec::from_iter(search.similar.iter().map(|object| text::shown(object, &prefixes))).join(", ");
    Err(Refusal::Absent(match is_recorded {
        true => {
            "this triple is among the results, but the kept documents no longer give it; see `xcerptd status`".into()
        }
        false if similar.is_empty() => "no goal gives this triple; `xcerptd explain` shows where matching stops".into(),
        false => format!("no goal gives this triple; with this subject and predicate, the results have {similar}"),
    }))
}

pub fn deployment_prefixes(deployment: &Deployment) -> Prefixes {
    prefixes(deployment.pipelines.iter().map(|pipeline| pipeline.program.model()))
}

/// A rule file's name, relative to the config where it lies below that.
pub fn file_name(deployment: &Deployment, name: &str) -> String {
    std::path::Path::new(name).strip_prefix(&deployment.folder).map_or(name.into(), |name| name.display().to_string())
}

struct Tracer<'a> {
    deployment: &'a Deployment,
    pipeline: &'a Pipeline,
    kept: &'a Kept,
    steps: Vec<Step>,
    /// The position of each result of each rule.
    known: HashMap<(String, Span), usize>,
}

impl<'a> Tracer<'a> {
    fn sources(&self) -> impl Iterator<Item = (&'a Resource, &'a Source)> + use<'a> {
        let deployment = self.deployment;
        self.pipeline
            .program
            .plan()
            .resources()
            .iter()
            .zip(self.pipeline.sources.iter().map(|&at| &deployment.sources[at]))
    }

    fn version(&self) -> Choice<'a> {
        Choice::Good(Some(&self.pipeline.name))
    }

    fn derive(&self, quad: &Quad, scope: &Scope, budget: &Budget) -> Result<Option<Derivation>, Refusal> {
        let whole = &self.pipeline.program;
        let program = if let Scope::One(..) = scope { local_goals(whole.model()) } else { whole.clone() };
        let read = |source: &Source, take: &mut dyn FnMut(Input, &Settings)| {
            let Some(id) = self.kept.id(source) else { return Ok(()) };
            for address in scope.addresses(self.kept, id)?.iter().take_while(|_| !budget.cancel.is_cancelled()) {
                self.kept
                    .input(source, address, self.version())?
                    .into_iter()
                    .for_each(|input| take(input, &source.reading));
            }
            Ok::<_, xcerptd_ledger::Error>(())
        };
        let failure = RefCell::new(None);
        let documents = |resource: &Resource, take: &mut dyn FnMut(Input, &Settings)| {
            let source = self.sources().find(|(own, _)| own.name() == resource.name());
            if let Some(Err(error)) = source.map(|(_, source)| read(source, take)) {
                failure.replace(Some(error));
            }
        };
        let derivation = program.why(&documents, budget, quad);
        failure.take().map_or(Ok(()), Err)?;
        derivation.map_err(|error| Refusal::Failed(error.into()))
    }

    /// Gives the step's position. A premise that is used again is the same step.
    fn add(&mut self, derivation: Derivation) -> Result<usize, Refusal> {
        let Derivation { result, rule, bindings, documents: addresses, absences, premises, is_cut_short } = derivation;
        if let Some(&known) = self.known.get(&(result.clone(), rule)) {
            return Ok(known);
        }
        let (files, position) = (&self.pipeline.program.model().files, self.steps.len());
        let mut documents = Vec::new();
        for address in &addresses {
            documents.extend(self.document(rule, address)?);
        }
        let file = &files[rule.file as usize];
        let citation = Citation {
            pipeline: self.pipeline.name.clone(),
            file: file_name(self.deployment, &file.name),
            line: file.text[..rule.start as usize].matches('\n').count() + 1,
            text: rule.text(files).into(),
        };
        let absences = absences.iter().map(|span| span.text(files).into()).collect();
        self.known.insert((result.clone(), rule), position);
        self.steps.push(Step {
            result,
            rule: citation,
            bindings,
            documents,
            absences,
            premises: Vec::new(),
            is_cut_short,
        });
        for premise in premises {
            let premise = self.add(premise)?;
            self.steps[position].premises.push(premise);
        }
        Ok(position)
    }

    /// Two sources may have the same address, so those that the rule names come first.
    fn document(&self, rule: Span, address: &str) -> Result<Option<KeptDocument>, Refusal> {
        let mut sources: Vec<_> = self.sources().enumerate().collect();
        sources
            .sort_by_key(|(index, _)| !self.pipeline.program.plan().scans(*index).any(|scan| rule.contains(scan.span)));
        Ok(sources
            .iter()
            .find_map(|(_, (_, source))| self.kept.describe(source, address, self.version()).transpose())
            .transpose()?)
    }
}

/// Only the goals that need no other document: on one document, a goal with a `not` could give what it does not on all.
fn local_goals(program: &model::Program) -> Program {
    let with_goals = |is_kept: &dyn Fn(&Rule) -> bool| {
        let rules = program.rules.iter().filter(|rule| rule.goal.is_none() || is_kept(rule)).cloned().collect();
        Program::from_model(model::Program { rules, ..program.clone() })
    };
    with_goals(&|goal| !with_goals(&|other| other.span == goal.span).plan().needs_dataflow())
}
