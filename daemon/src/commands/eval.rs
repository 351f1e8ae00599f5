//! `xcerptd eval`

use super::batch;
use crate::exit::{Failure, Outcome};
use crate::messages::checked;
use anyhow::Context;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use xcerpt::{Budget, Destination, Location, Program, ResultWriter};
use xcerpt_engine::Plan;
use xcerptd_formats::OutputFormat;

#[derive(clap::Args)]
pub struct Arguments {
    /// The file with the rules, or std:NAME
    program: PathBuf,
    /// Where a resource is: a file, a folder, a glob, a URL or -
    #[arg(long = "source", value_name = "NAME=PATH")]
    sources: Vec<Location>,
    /// ntriples, nquads, turtle, trig, rdfxml or jsonld for RDF; xml, html, json, csv or xcerpt for trees
    /// [default: by the extension of FILE, else turtle and xml]
    #[arg(long, value_name = "FORMAT")]
    to: Option<OutputFormat>,
    /// Write to this file, which appears when the run has ended
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Allow a triple to come more than once, so that a streamed run needs constant memory
    #[arg(long)]
    keep_duplicates: bool,
    #[command(flatten)]
    batch: batch::Arguments,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits on rules")]
pub struct Limits {
    /// Combinations of values that a rule may hold at once
    #[arg(long, value_name = "COUNT", default_value_t = Budget::default().answers)]
    max_answers: usize,
    /// Rounds in which a recursive rule may make new values
    #[arg(long, value_name = "COUNT", default_value_t = Budget::default().growth_rounds)]
    max_growth_rounds: u64,
    /// Bytes of new values that recursive rules may make
    #[arg(long, value_name = "BYTES", default_value_t = Budget::default().growth_bytes)]
    max_growth_bytes: usize,
}

impl Limits {
    pub fn budget(&self) -> Budget {
        Budget {
            answers: self.max_answers,
            growth_rounds: self.max_growth_rounds,
            growth_bytes: self.max_growth_bytes,
            ..Budget::default()
        }
    }
}

pub fn run(arguments: Arguments) -> Outcome {
    let program = checked(Program::load(&arguments.program))?;
    let plan = program.plan();
    let fits = |format: &OutputFormat| plan.goals().iter().all(|goal| goal.is_graph == format.is_graph());
    if let Some(format) = arguments.to.filter(|format| !fits(format)) {
        return Err(misfit(plan, format));
    }
    let format = arguments.to.or_else(|| arguments.output.as_deref().and_then(OutputFormat::from_path).filter(fits));
    let has_graphs = plan.goals().iter().any(|goal| goal.is_graph);
    let graph_format = has_graphs.then(|| format.unwrap_or(OutputFormat::Turtle));
    let tree_format = format.filter(|format| !format.is_graph()).unwrap_or(OutputFormat::Xml);

    let run = batch::prepare(&program, &arguments.sources, arguments.batch)?;
    let destination = destination(arguments.output.as_deref())?;
    let mut writer =
        ResultWriter::new(destination, graph_format, &program.model().prefixes, arguments.keep_duplicates)?;
    batch::execute(run, Some(&mut writer))?;
    let outcome = batch::conclude(run);
    if writer.finish(run.trees(), tree_format)? {
        eprintln!("warning: this format has no named graphs, so they were merged; nquads, trig and jsonld keep them");
    }
    outcome
}

fn destination(path: Option<&Path>) -> anyhow::Result<Destination> {
    match path.filter(|path| *path != "-") {
        Some(path) => Destination::file(path).with_context(|| format!("cannot write {}", path.display())),
        None => Ok(Destination::stream(std::io::stdout().as_fd().try_clone_to_owned()?.into())),
    }
}

fn misfit(plan: &Plan, format: OutputFormat) -> Failure {
    let (made, written) = if format.is_graph() { ("trees", "RDF") } else { ("RDF", "trees") };
    let goal =
        plan.goals().iter().find(|goal| goal.is_graph != format.is_graph()).map(|goal| goal.span).unwrap_or_default();
    let formats = if format.is_graph() {
        "xml, html, json, csv or xcerpt"
    } else {
        "ntriples, nquads, turtle, trig, rdfxml or jsonld"
    };
    let place = goal.place(&plan.program().files);
    Failure::usage(format!(
        "the goal at {place} makes {made}, but --to {} writes {written}; use {formats}",
        format.name()
    ))
}
