//! A config with its programs, checked against each other: all that the daemon needs to run.

mod resources;
mod routes;

use std::path::{Path, PathBuf};
use xcerpt::{Budget, CancelToken, Error, FileLoader, Program};
use xcerpt_common::hash::{hash, hex};
use xcerpt_syntax::Diagnostic;
use xcerptd_config::sources::PathPattern;
use xcerptd_config::{Config, ConfigFile, Hold, SinkKind, SourceKind};
use xcerptd_formats::files::signature;
use xcerptd_formats::{Settings, archive, file_path};
use xcerptd_sources::Following;

pub struct Deployment {
    pub config: Config,
    /// That of the config file.
    pub folder: PathBuf,
    pub sources: Vec<Source>,
    pub pipelines: Vec<Pipeline>,
    pub targets: Vec<Target>,
}

#[derive(Clone)]
pub struct Source {
    pub name: String,
    pub origin: Origin,
    pub hold: Hold,
    pub reading: Settings,
    /// Differs whenever `reading` does, and is the same in later releases.
    pub reading_key: String,
    /// A source that no rule reads is not run. Its documents are kept for when one does again.
    pub is_used: bool,
}

impl Source {
    /// A hash of the settings that decide which documents it has.
    pub fn selection(&self) -> String {
        let selection = match &self.origin {
            Origin::Configured(kind) => kind.selection(),
            Origin::Followed(following) => following.selection(),
        };
        hex(hash(selection.to_string().as_bytes()))
    }

    pub fn is_followed(&self) -> bool {
        matches!(self.origin, Origin::Followed(_))
    }

    pub fn is_local(&self) -> bool {
        matches!(self.origin, Origin::Configured(SourceKind::Files(_)))
    }

    /// The file or folder of a `files` source.
    pub fn root(&self) -> Option<PathBuf> {
        let Origin::Configured(SourceKind::Files(files)) = &self.origin else { return None };
        let PathPattern { root, glob } = &files.path;
        let is_archived = glob.is_none() && root.ancestors().any(|path| archive::is_archive(path) && !path.is_dir());
        Some(root.parent().filter(|_| is_archived).unwrap_or(root).to_owned())
    }
}

/// The folder within which a document may refer to other files, given its source's [`Source::root`].
pub fn document_folder(root: Option<&Path>, address: &str) -> Option<PathBuf> {
    let root = root?;
    if file_path(address)? == root { root.parent() } else { Some(root) }.map(Path::to_owned)
}

#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant)]
pub enum Origin {
    Configured(SourceKind),
    Followed(Following),
}

pub struct Pipeline {
    pub name: String,
    pub program: Program,
    /// The position in [`Deployment::sources`] of each of the plan's resources.
    pub sources: Vec<usize>,
    pub outlets: Vec<Outlet>,
    /// The position in `outlets` of each of the plan's goals.
    pub goal_outlets: Vec<usize>,
}

/// The goals of a pipeline whose results go the same way.
pub struct Outlet {
    pub name: String,
    /// Their targets are positions in [`Deployment::targets`].
    pub routes: Vec<xcerptd_ledger::Route>,
}

/// A place that is written to. Sinks that write to the same store share one, so that their support adds up.
#[derive(Clone, PartialEq)]
pub struct Target {
    /// While this stays the same, the place is taken to hold what it was given.
    pub name: String,
    pub sinks: Vec<String>,
    pub settings: SinkKind,
    pub prefixes: Vec<(String, String)>,
}

pub struct Loaded {
    /// Nothing if there are errors.
    pub deployment: Option<Deployment>,
    /// All errors and warnings, ready to print.
    pub messages: String,
    /// The files that were read or were missed, each with a signature that differs once it changes.
    pub files: Vec<(PathBuf, String)>,
}

impl Deployment {
    pub fn load(path: &Path, colour: bool) -> Loaded {
        let mut loading =
            Loading { messages: String::new(), files: vec![(path.into(), signature(path))], has_errors: false, colour };
        let deployment = loading.deployment(path).filter(|_| !loading.has_errors);
        Loaded { deployment, messages: loading.messages, files: loading.files }
    }

    pub fn budget(&self, cancel: CancelToken) -> Budget {
        Budget { cancel, ..xcerpt::budget(self.config.limits) }
    }

    /// A store that no sink names any more is still served, so that it loses what it was given.
    pub fn targets_with_store(&self, has_store: bool) -> Vec<Target> {
        let forgotten = has_store && !self.targets.iter().any(Target::is_store);
        self.targets.iter().cloned().chain(forgotten.then(Target::store)).collect()
    }

    /// What the daemon writes, and must not take for documents.
    pub fn own_paths(&self) -> Vec<PathBuf> {
        let outputs = self.config.sinks.values().filter_map(SinkKind::path);
        outputs.chain([&*self.config.state_dir]).map(Path::to_owned).collect()
    }
}

struct Loading {
    messages: String,
    files: Vec<(PathBuf, String)>,
    has_errors: bool,
    colour: bool,
}

impl Loading {
    fn deployment(&mut self, path: &Path) -> Option<Deployment> {
        let file = ConfigFile::open(path).inspect_err(|invalid| self.error(invalid)).ok()?;
        let Ok(config) = file.config().inspect_err(|invalid| self.error(invalid)) else {
            file.rule_files()
                .iter()
                .filter(|paths| !paths.is_empty())
                .for_each(|paths| drop(self.program(paths, None)));
            return None;
        };
        let mut deployment = Deployment {
            sources: config.sources.iter().map(|(name, source)| resources::configured(&config, name, source)).collect(),
            pipelines: Vec::new(),
            targets: routes::targets(&config, file.folder()),
            config: config.clone(),
            folder: file.folder().into(),
        };
        for (name, settings) in &config.pipelines {
            let Some(program) = self.program(&settings.rules, Some((&file, settings))) else { continue };
            let (plan, mut diagnostics) = (program.plan(), Vec::new());
            let sources = resources::bind(&mut deployment, plan, file.folder(), &mut diagnostics);
            let (outlets, goal_outlets) = routes::outlets(&mut deployment, name, plan, &mut diagnostics);
            self.diagnose(&diagnostics, &plan.program().files);
            deployment.pipelines.push(Pipeline { name: name.clone(), program, sources, outlets, goal_outlets });
        }
        resources::name_origins(&mut deployment);
        if !self.has_errors {
            self.warn_of_idle_parts(&deployment, path);
        }
        Some(deployment)
    }

    fn program(
        &mut self,
        paths: &[PathBuf],
        place: Option<(&ConfigFile, &xcerptd_config::Pipeline)>,
    ) -> Option<Program> {
        let fail = |loading: &mut Loading, message: String| match place {
            Some((file, pipeline)) => loading.error(&file.problem(&pipeline.rules, message)),
            None => loading.error(&message),
        };
        self.files.extend(paths.iter().map(|path| (path.clone(), signature(path))));
        let mut loader = FileLoader::default();
        let loaded = loader.load(paths);
        let imported = loader.files().iter().filter(|file| !paths.contains(file));
        self.files.extend(imported.map(|file| (file.clone(), signature(file))));
        let program = loaded.map_err(|error| match error {
            Error::Compile(errors) => self.diagnose(&errors.list, &errors.files),
            other => fail(self, other.to_string()),
        });
        let program = program.ok()?;
        self.diagnose(&program.warnings().list, program.files());
        if program.plan().goals().is_empty() {
            fail(self, "these rules have no `GOAL`, so they give nothing".into());
        }
        Some(program)
    }

    fn warn_of_idle_parts(&mut self, deployment: &Deployment, path: &Path) {
        let mut warn = |message: String| self.messages += &format!("warning: {}: {message}\n", path.display());
        if deployment.pipelines.is_empty() {
            warn("there is no pipeline, so nothing is read".into());
        }
        for source in deployment.sources.iter().filter(|source| !source.is_used) {
            warn(format!("no rule reads the source `{}`", source.name));
        }
        for name in deployment.config.sinks.keys() {
            if !deployment.config.pipelines.values().any(|pipeline| pipeline.sinks.contains(name)) {
                warn(format!("no pipeline writes to the sink `{name}`, so it is kept empty"));
            }
        }
    }

    fn error(&mut self, message: &dyn std::fmt::Display) {
        self.has_errors = true;
        self.messages.extend(message.to_string().lines().map(|line| format!("error: {line}\n")));
    }

    fn diagnose(&mut self, diagnostics: &[Diagnostic], files: &[xcerpt_syntax::model::SourceFile]) {
        self.has_errors |= diagnostics.iter().any(Diagnostic::is_error);
        self.messages.extend(diagnostics.iter().map(|diagnostic| diagnostic.render(files, self.colour) + "\n\n"));
    }
}

/// A path as it is named in the ledger and the status. A project that is moved keeps these names.
fn shown(path: &Path, folder: &Path) -> String {
    path.strip_prefix(folder).unwrap_or(path).display().to_string()
}
