//! `xcerptd explain`

use super::eval::{Limits, load};
use super::{fetching, reading};
use crate::batch::{Batch, Discard, Documents, Location};
use crate::exit::{Failure, Outcome};
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use unicode_width::UnicodeWidthStr;
use xcerpt_syntax::model::SourceFile;
use xcerptd_lift::inquiry::{Explanation, explain};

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
    limits: Limits,
    #[command(flatten)]
    reading: reading::Arguments,
    #[command(flatten)]
    fetching: fetching::Arguments,
}

pub fn run(arguments: Arguments) -> Outcome {
    let (plan, settings, budget) = (load(&arguments.program)?, arguments.reading.settings(), arguments.limits.budget());
    let files = &plan.program().files;
    if arguments.sources.is_empty() && !arguments.counts {
        return Ok(print(&explain(&plan, None, &budget)?, files, false)?);
    }
    let mut receiver = Discard;
    let mut batch = Batch::new(&plan, &settings, &budget, &mut receiver);
    batch.network = arguments.fetching.network().into();
    batch.copy_limit = settings.limits.max_size;
    let is_complete = batch.run(Documents::of(&plan, &arguments.sources)?)?;
    let explanation = batch.full_explanation()?;
    print(&explanation, files, true)?;
    explanation.diagnostics.iter().for_each(|reason| batch.show(reason));
    if is_complete { Ok(()) } else { Err(Failure::Reported) }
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
