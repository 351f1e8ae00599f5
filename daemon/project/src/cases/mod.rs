//! Users' own tests. A case is a folder with inputs and the results that are expected of them.

mod expected;
mod graph;
mod graph_diff;
mod inputs;
mod isomorphism;
mod outline;
mod results;

use anyhow::bail;
use expected::Expectation;
use inputs::Inputs;
use std::path::{Path, PathBuf};
use xcerpt::{Budget, Diagnostics, FileLoader, Options, Program, Results};
use xcerptd_config::ConfigFile;
use xcerptd_config::cases::{Case, Tested};

pub const SETTINGS: &str = "case.yaml";
pub const EXPECTED: &str = "expected";

/// Why there is nothing to test.
#[derive(Debug, thiserror::Error)]
pub enum SuiteError {
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Program(#[from] xcerpt::Error),
}

pub enum Warning<'a> {
    Rules(&'a Diagnostics),
    Text(&'a str),
}

pub type Warn = fn(Warning<'_>);

/// The programs under test.
pub struct Suite {
    pipelines: Vec<(String, Program)>,
    config: Tested,
    warn: Warn,
}

pub enum Verdict {
    /// `results` counts them, in words.
    Same {
        results: String,
    },
    Different {
        difference: Vec<String>,
    },
    Updated {
        results: String,
        difference: Vec<String>,
    },
}

impl Suite {
    pub fn of_config(path: &Path, warn: Warn) -> Result<Suite, SuiteError> {
        let config = ConfigFile::open(path)
            .and_then(|file| file.tested())
            .map_err(|error| SuiteError::Invalid(error.to_string()))?;
        if config.pipelines.is_empty() {
            return Err(SuiteError::Invalid(format!("{} has no pipeline to test", path.display())));
        }
        let pipelines =
            config.pipelines.iter().map(|(name, pipeline)| Ok((name.clone(), load(&pipeline.rules, warn)?)));
        Ok(Suite { pipelines: pipelines.collect::<Result<_, SuiteError>>()?, config, warn })
    }

    pub fn of_program(rules: &[PathBuf], warn: Warn) -> Result<Suite, SuiteError> {
        Ok(Suite { pipelines: vec![(String::new(), load(rules, warn)?)], config: Tested::default(), warn })
    }

    /// An error is a case that could not be run or compared. Its expectations then stay as they are.
    pub fn run(&self, folder: &Path, update: bool) -> anyhow::Result<Verdict> {
        let case = Case::open(&folder.join(SETTINGS))?;
        let programs = self.chosen(&case)?;
        let inputs = Inputs::find(folder, &case, &self.config, &programs)?;
        let mut results = Results::default();
        let budget = self.config.limits.map_or_else(Budget::default, xcerpt::budget);
        let options = Options { budget, crawl: self.config.crawl.clone(), ..Options::default() };
        programs.iter().try_for_each(|program| results::gather(&mut results, program, &inputs, &options, self.warn))?;

        let (mut difference, mut outdated) = (Vec::new(), Vec::new());
        for expectation in Expectation::all(folder, &case.base, &results, &programs)? {
            let lines = match expectation.difference() {
                Err(error) if update => vec![format!("{error:#}")],
                lines => lines?,
            };
            outdated.extend((!lines.is_empty()).then_some(expectation));
            difference.extend(lines);
        }
        if outdated.is_empty() {
            return Ok(Verdict::Same { results: results::counted(&results) });
        }
        if !update {
            return Ok(Verdict::Different { difference });
        }
        outdated.iter().try_for_each(Expectation::update)?;
        Ok(Verdict::Updated { results: results::counted(&results), difference })
    }

    fn chosen(&self, case: &Case) -> anyhow::Result<Vec<&Program>> {
        let names: Vec<_> = self.pipelines.iter().map(|(name, _)| name.as_str()).collect();
        if let Some(unknown) = case.pipelines.iter().find(|name| !names.contains(&name.as_str())) {
            bail!(
                "{SETTINGS} names the pipeline `{unknown}`, which is not there; the pipelines are [{}]",
                names.join(", ")
            );
        }
        let chosen =
            self.pipelines.iter().filter(|(name, _)| case.pipelines.is_empty() || case.pipelines.contains(name));
        Ok(chosen.map(|(_, program)| program).collect())
    }
}

fn load(rules: &[PathBuf], warn: Warn) -> Result<Program, SuiteError> {
    let program = FileLoader::default().load(rules)?;
    warn(Warning::Rules(&program.warnings()));
    if program.plan().goals().is_empty() {
        return Err(SuiteError::Invalid(format!("{} has no `GOAL`, so there is nothing to test", rules[0].display())));
    }
    Ok(program)
}
