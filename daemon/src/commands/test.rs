//! `xcerptd test`

use crate::control::ConfigArgument;
use crate::exit::{Failure, Outcome};
use crate::messages::{refusal, warn};
use anyhow::{Context, anyhow};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use xcerptd_project::cases::{Suite, SuiteError, Verdict};

/// Of a longer difference, only this many lines are shown.
const MOST_LINES: usize = 60;

#[derive(clap::Args)]
pub struct Arguments {
    /// Run only the cases whose name holds one of these, or that are these folders
    #[arg(value_name = "FILTER")]
    filters: Vec<String>,
    #[command(flatten)]
    config: ConfigArgument,
    /// Test this program, with no config
    #[arg(long, value_name = "PROGRAM", conflicts_with = "config")]
    rules: Vec<PathBuf>,
    /// The folder of the cases [default: tests, beside the config or the program]
    #[arg(long, value_name = "DIR")]
    cases: Option<PathBuf>,
    /// Write the results to the files that expect something else, or that are missing
    #[arg(long)]
    update: bool,
    /// Show all of a long difference
    #[arg(long)]
    full: bool,
}

pub fn run(arguments: Arguments) -> Outcome {
    let suite = match &arguments.rules[..] {
        [] => Suite::of_config(&arguments.config.config, warn),
        rules => Suite::of_program(rules, warn),
    };
    let suite = suite.map_err(|error| match error {
        SuiteError::Program(error) => refusal(error),
        SuiteError::Invalid(message) => Failure::usage(message),
    })?;
    let beside = arguments.rules.first().unwrap_or(&arguments.config.config);
    let cases = select(&arguments.cases.clone().unwrap_or_else(|| beside.with_file_name("tests")), &arguments.filters)?;

    let has_colour = io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let paint = |colour: u8, text: &str| if has_colour { format!("\x1b[{colour}m{text}\x1b[0m") } else { text.into() };
    // A closed pipe must not end the run, whose status would then hide a failure.
    let say = |line: String| drop(writeln!(io::stdout(), "{line}"));
    let (mut passed, mut updated, mut differing, mut broken) = (0, 0, 0, 0);
    for case in &cases {
        let (count, word, colour, summary, details) = match suite.run(case, arguments.update) {
            Ok(Verdict::Same { results }) => (&mut passed, "ok", 32, format!(" ({results})"), Vec::new()),
            Ok(Verdict::Updated { results, difference }) => {
                (&mut updated, "updated", 33, format!(" ({results})"), difference)
            }
            Ok(Verdict::Different { difference }) => (&mut differing, "FAILED", 31, String::new(), difference),
            Err(error) => {
                (&mut broken, "FAILED", 31, String::new(), format!("{error:#}").lines().map(String::from).collect())
            }
        };
        *count += 1;
        say(format!("{} {}{summary}", paint(colour, &format!("{word:7}")), name(case)));
        let shown = if arguments.full { details.len() } else { details.len().min(MOST_LINES) };
        for line in &details[..shown] {
            let colour = [("- ", 31), ("+ ", 32)].into_iter().find(|(sign, _)| line.starts_with(sign));
            say(format!("  {}", colour.map_or(line.clone(), |(_, colour)| paint(colour, line))));
        }
        if shown < details.len() {
            say(format!("  … and {} more lines, which --full shows", details.len() - shown));
        }
    }
    let updates = if arguments.update { format!(", {updated} updated") } else { String::new() };
    say(format!("\n{passed} passed{updates}, {} failed", differing + broken));
    if differing > 0 {
        say("If the new results are right, keep them with --update.".into());
    }
    if differing + broken == 0 { Ok(()) } else { Err(Failure::Reported) }
}

fn name(case: &Path) -> String {
    case.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Testing nothing is a failure, so that a misspelt filter or a folder that was not committed cannot pass.
fn select(folder: &Path, filters: &[String]) -> anyhow::Result<Vec<PathBuf>> {
    let mut cases = match std::fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries.and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()),
    }
    .with_context(|| format!("cannot read {}", folder.display()))?;
    cases.retain(|case| case.is_dir() && !name(case).starts_with('.'));
    cases.sort();
    if cases.is_empty() {
        let example = folder.join("CASE/SOURCE.xml");
        return Err(anyhow!(
            "there is no case in {}; save an input as {}, named after its source, and run `xcerptd test --update`",
            folder.display(),
            example.display()
        ));
    }
    let is_same = |case: &Path, filter: &str| std::path::absolute(case).ok() == std::path::absolute(filter).ok();
    let fits = |case: &Path, filter: &str| name(case).contains(filter) || is_same(case, filter);
    if let Some(filter) = filters.iter().find(|filter| !cases.iter().any(|case| fits(case, filter))) {
        let names: Vec<_> = cases.iter().map(|case| name(case)).collect();
        return Err(anyhow!("there is no case with `{filter}` in its name; the cases are {}", names.join(", ")));
    }
    cases.retain(|case| filters.is_empty() || filters.iter().any(|filter| fits(case, filter)));
    Ok(cases)
}
