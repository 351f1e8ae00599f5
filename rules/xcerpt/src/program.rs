//! A compiled program.

use crate::{Diagnostics, Error, FileLoader, Input, InputDocument, Options, ProgramText, Results, Run, Session};
use std::path::Path;
use std::sync::Arc;
use xcerpt_engine::{EvalError, Plan, Resource, RuleWarnings};
use xcerpt_syntax::model::{self, SourceFile};
use xcerpt_syntax::{Compiled, Diagnostic};
use xcerptd_formats::{Settings, parse_text};

/// Rules that have passed their checks. It is cheap to clone, and threads can share it.
#[derive(Clone)]
pub struct Program {
    plan: Arc<Plan>,
    text: Arc<ProgramText>,
    warnings: Arc<[Diagnostic]>,
}

impl Program {
    /// Compiles rules from a string. Imports and relative paths are relative to the current folder.
    ///
    /// ```
    /// let Err(xcerpt::Error::Compile(errors)) = xcerpt::Program::compile("GOAL a [ var X ] FROM b END") else {
    ///     panic!("nothing binds X");
    /// };
    /// assert!(errors.list.iter().any(|error| error.code == "unbound-variable"));
    /// ```
    pub fn compile(text: &str) -> Result<Program, Error> {
        FileLoader::default().compile(vec![SourceFile { name: "rules".into(), text: text.into() }])
    }

    /// Compiles a file of rules, or the library `std:NAME`. [`FileLoader`] takes several.
    pub fn load(path: impl AsRef<Path>) -> Result<Program, Error> {
        FileLoader::default().load(&[path])
    }

    /// For a front end that has called the compiler itself.
    pub fn from_compiled(compiled: Compiled) -> Result<Program, Error> {
        Program::with_text(compiled, ProgramText::default())
    }

    pub(crate) fn with_text(compiled: Compiled, text: ProgramText) -> Result<Program, Error> {
        if compiled.has_errors() {
            return Err(Error::Compile(Diagnostics { list: compiled.diagnostics, files: compiled.program.files }));
        }
        let (text, warnings) = (Arc::new(text), compiled.diagnostics.into());
        Ok(Program { text, warnings, ..Program::from_model(compiled.program) })
    }

    /// The model must have passed the checks, or be derived from one that has.
    pub fn from_model(model: model::Program) -> Program {
        let read_text =
            |view, text: &str| parse_text(text, view, "", &Settings::default()).map_err(|it| it.to_string());
        Program::from_plan(Arc::new(Plan::new(model, read_text)))
    }

    pub(crate) fn from_plan(plan: Arc<Plan>) -> Program {
        Program { plan, text: Arc::default(), warnings: Arc::default() }
    }

    /// Runs on these documents, each with the name of its resource. A document that cannot be read fails the run, and
    /// links give nothing. [`Run`] has more choices.
    pub fn run<'a>(&self, documents: impl IntoIterator<Item = (&'a str, Input)>) -> Result<Results, Error> {
        let mut run = Run::new(self, Options::default());
        for (resource, input) in documents {
            run.add(InputDocument::new(input.address.clone(), self.resources_named(resource)?, input));
        }
        let mut results = Results::default();
        results.gather(&mut run, &mut |_| {})?;
        let failure = std::mem::take(&mut results.failures).into_iter().next();
        failure.map_or(Ok(results), |(name, error)| Err(Error::Document { name, error }))
    }

    /// A session with no documents yet, and the default [`Options`].
    pub fn session(&self) -> Session {
        Session::new(self, Options::default())
    }

    /// What the compiler has to say about rules that it accepted.
    pub fn warnings(&self) -> Diagnostics {
        self.diagnostics(self.warnings.to_vec())
    }

    pub fn diagnostics(&self, list: Vec<Diagnostic>) -> Diagnostics {
        let files = if list.is_empty() { Vec::new() } else { self.files().to_vec() };
        Diagnostics { list, files }
    }

    /// What went wrong at run time without stopping the run, such as a function that gave no value.
    pub fn describe(&self, warnings: &RuleWarnings) -> Diagnostics {
        self.diagnostics(warnings.diagnostics(self.files()))
    }

    /// What the goals read. Other calls name a resource by its index in this.
    pub fn resources(&self) -> &[Resource] {
        self.plan.resources()
    }

    /// A name that stands in several files of the program is several resources.
    pub fn resources_named(&self, name: &str) -> Result<Vec<usize>, Error> {
        let named: Vec<_> =
            (0..self.resources().len()).filter(|&at| self.resources()[at].name() == Some(name)).collect();
        if named.is_empty() {
            let known = self.resources().iter().filter_map(Resource::name).map(String::from).collect();
            return Err(Error::UnknownResource { name: name.into(), known });
        }
        Ok(named)
    }

    /// The resource that followed pages belong to, if the rules follow links.
    pub fn followed(&self) -> Option<usize> {
        self.resources().iter().position(|resource| *resource == Resource::Followed)
    }

    pub fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub fn model(&self) -> &model::Program {
        self.plan.program()
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.model().files
    }

    /// Empty for a program that was made from a model.
    pub fn text(&self) -> &ProgramText {
        &self.text
    }

    pub(crate) fn evaluation_error(&self, error: EvalError) -> Error {
        Error::Evaluation { place: error.rule.place(self.files()), error }
    }
}
