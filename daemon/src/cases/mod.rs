//! Users' own tests. A case is a folder with inputs and the results that are expected of them.

mod expected;
mod graph;
mod graph_diff;
mod inputs;
mod isomorphism;
mod outline;
mod results;

use crate::batch::checked;
use crate::exit::Failure;
use anyhow::bail;
use expected::Expectation;
use inputs::Inputs;
use results::Results;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use xcerpt_engine::{Budget, Plan};
use xcerptd_config::ConfigFile;
use xcerptd_config::cases::{Case, Tested};

pub const SETTINGS: &str = "case.yaml";
pub const EXPECTED: &str = "expected";

/// The programs under test.
pub struct Suite {
    pipelines: Vec<(String, Arc<Plan>)>,
    config: Tested,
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
    pub fn of_config(path: &Path) -> Result<Suite, Failure> {
        let config = ConfigFile::open(path).and_then(|file| file.tested()).map_err(Failure::usage)?;
        if config.pipelines.is_empty() {
            return Err(Failure::usage(format!("{} has no pipeline to test", path.display())));
        }
        let pipelines = config.pipelines.iter().map(|(name, pipeline)| Ok((name.clone(), plan(&pipeline.rules)?)));
        Ok(Suite { pipelines: pipelines.collect::<Result<_, Failure>>()?, config })
    }

    pub fn of_program(rules: &[PathBuf]) -> Result<Suite, Failure> {
        Ok(Suite { pipelines: vec![(String::new(), plan(rules)?)], config: Tested::default() })
    }

    /// An error is a case that could not be run or compared. Its expectations then stay as they are.
    pub fn run(&self, folder: &Path, update: bool) -> anyhow::Result<Verdict> {
        let case = Case::open(&folder.join(SETTINGS))?;
        let plans = self.chosen(&case)?;
        let inputs = Inputs::find(folder, &case, &self.config, &plans)?;
        let mut results = Results::default();
        let budget = self.config.limits.map_or_else(Budget::default, crate::deployment::budget);
        plans.iter().try_for_each(|plan| results.add(plan, &inputs, &budget))?;

        let (mut difference, mut outdated) = (Vec::new(), Vec::new());
        for expectation in Expectation::all(folder, &case.base, &results, &plans)? {
            let lines = match expectation.difference() {
                Err(error) if update => vec![format!("{error:#}")],
                lines => lines?,
            };
            outdated.extend((!lines.is_empty()).then_some(expectation));
            difference.extend(lines);
        }
        if outdated.is_empty() {
            return Ok(Verdict::Same { results: results.counted() });
        }
        if !update {
            return Ok(Verdict::Different { difference });
        }
        outdated.iter().try_for_each(Expectation::update)?;
        Ok(Verdict::Updated { results: results.counted(), difference })
    }

    fn chosen(&self, case: &Case) -> anyhow::Result<Vec<&Arc<Plan>>> {
        let names: Vec<_> = self.pipelines.iter().map(|(name, _)| name.as_str()).collect();
        if let Some(unknown) = case.pipelines.iter().find(|name| !names.contains(&name.as_str())) {
            bail!(
                "{SETTINGS} names the pipeline `{unknown}`, which is not there; the pipelines are [{}]",
                names.join(", ")
            );
        }
        let chosen =
            self.pipelines.iter().filter(|(name, _)| case.pipelines.is_empty() || case.pipelines.contains(name));
        Ok(chosen.map(|(_, plan)| plan).collect())
    }
}

fn plan(rules: &[PathBuf]) -> Result<Arc<Plan>, Failure> {
    let plan = xcerptd_lift::plan(checked(xcerptd_lift::load_program(rules).compiled.map_err(Failure::usage)?)?);
    if plan.goals().is_empty() {
        return Err(Failure::usage(format!("{} has no `GOAL`, so there is nothing to test", rules[0].display())));
    }
    Ok(Arc::new(plan))
}
