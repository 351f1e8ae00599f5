//! `xcerptd explain`

use super::batch;
use crate::exit::{Failure, Outcome};
use crate::messages::{checked, failure, show};
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use unicode_width::UnicodeWidthStr;
use xcerpt::explain::Explanation;
use xcerpt::{Location, Program};
use xcerpt_syntax::model::SourceFile;

const WIDEST_PART: usize = 44;

#[derive(clap::Args)]
pub struct Arguments {
    /// The file with the rules, or std:NAME
    program: PathBuf,
    /// Where a resource is: a file, a folder, a glob, a URL or -
    #[arg(long = "source", value_name = "NAME=PATH")]
    sources: Vec<Location>,
    /// Read the documents and count matches even without --source, for a program that names its files itself
    #[arg(long)]
    counts: bool,
    #[command(flatten)]
    batch: batch::Arguments,
}

pub fn run(arguments: Arguments) -> Outcome {
    let program = checked(Program::load(&arguments.program))?;
    if arguments.sources.is_empty() && !arguments.counts {
        return Ok(print(&program.explain(None, &arguments.batch.limits.budget())?, program.files(), false)?);
    }
    let largest = arguments.batch.reading.settings().limits.max_size;
    let run = batch::prepare(&program, &arguments.sources, arguments.batch)?;
    run.keep_for_explaining(largest);
    batch::execute(run, None)?;
    let explanation = run.explain().map_err(|error| failure(error, &program))?;
    print(&explanation, program.files(), true)?;
    show(&program.diagnostics(explanation.diagnostics));
    if run.is_complete() { Ok(()) } else { Err(Failure::Reported) }
}

fn print(explanation: &Explanation, files: &[SourceFile], has_counts: bool) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    for rule in &explanation.rules {
        let results = if has_counts {
            format!(" makes {} result{}", rule.results, if rule.results == 1 { "" } else { "s" })
        } else {
            String::new()
        };
        writeln!(out, "{} at {}{results}", if rule.is_goal { "GOAL" } else { "CONSTRUCT" }, rule.span.place(files))?;
        rule.plan.iter().try_for_each(|line| writeln!(out, "  {line}"))?;
        for (index, part) in rule.parts.iter().enumerate() {
            // What is inside a part has lines of its own.
            let inner = rule.parts.get(index + 1).filter(|next| {
                next.depth > part.depth && next.span.start > part.span.start && part.span.contains(next.span)
            });
            let own =
                xcerpt_syntax::model::Span { end: inner.map_or(part.span.end, |inner| inner.span.start), ..part.span };
            let text = format!("{}{}", "  ".repeat(part.depth), xcerpt_terms::normalize(own.text(files)));
            let text = if text.width() > WIDEST_PART {
                text.chars().take(WIDEST_PART - 1).chain(['…']).collect()
            } else {
                text
            };
            let line = part.span.place(files).rsplit(':').nth(1).unwrap_or_default().to_owned();
            writeln!(
                out,
                "  {line:>4} | {text}{}  {}",
                " ".repeat(WIDEST_PART.saturating_sub(text.width())),
                part.summary
            )?;
        }
        writeln!(out)?;
    }
    out.flush()
}
