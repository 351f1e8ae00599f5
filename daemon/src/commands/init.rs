//! `xcerptd init`

use super::reading;
use crate::exit::{Failure, Outcome};
use anyhow::Context;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Duration;
use xcerpt_terms::{View, iri};
use xcerptd_project::init::{self, CASE, CONFIG, Options};

/// A larger file takes long enough to show that work goes on.
const LARGE: u64 = 32 << 20;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of the project. It is made if it is missing, and nothing in it is replaced
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Write the rule for this XML, HTML, JSON, CSV or RDF file, which stays where it is
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// Read the file in this view, such as html for what a page shows, or xml for RSS 1.0
    #[arg(long = "as", value_name = "VIEW", requires = "from", value_parser = view)]
    view: Option<View>,
    /// What the IRIs that the rule makes start with
    #[arg(long, value_name = "IRI", requires = "from", default_value = "https://example.org/", value_parser = base)]
    base: String,
    /// Take at most this many fields of a record, the commonest first
    #[arg(long, value_name = "COUNT", requires = "from", default_value_t = 50, value_parser = clap::value_parser!(u16).range(1..=500))]
    max_fields: u16,
    #[command(flatten)]
    reading: reading::Arguments,
}

fn view(name: &str) -> Result<View, String> {
    View::named(name).ok_or_else(|| {
        format!("the views are {}", View::ALL.iter().map(|view| view.name()).collect::<Vec<_>>().join(", "))
    })
}

fn base(text: &str) -> Result<String, &'static str> {
    let base = if text.ends_with(['/', '#', ':']) { text.to_owned() } else { format!("{text}/") };
    let is_iri = iri::resolve(&format!("{base}a"), "").is_some_and(|iri| iri.starts_with(&base));
    if is_iri { Ok(base) } else { Err("expected an absolute IRI, such as https://example.org/") }
}

pub fn run(arguments: Arguments) -> Outcome {
    let Arguments { folder, from, view, base, max_fields, reading } = arguments;
    let (project, found) = match from {
        None => {
            let project = init::starter();
            init::check_room(
                &folder,
                &project.name,
                &project.other_files.iter().map(|(path, _)| *path).collect::<Vec<_>>(),
            )?;
            (project, Vec::new())
        }
        Some(file) if xcerpt_frontier::is_url(&file.to_string_lossy()) => {
            return Err(Failure::usage(
                "--from takes a file; save the document first, and later make its source an `http` one",
            ));
        }
        Some(file) => {
            init::check_room(&folder, &init::name_for(&file), &[])?;
            let is_long = io::stderr().is_terminal() && file.metadata().is_ok_and(|file| file.len() > LARGE);
            let spinner = is_long.then(|| indicatif::ProgressBar::new_spinner().with_message("reading the whole file"));
            spinner.iter().for_each(|spinner| spinner.enable_steady_tick(Duration::from_millis(100)));
            let surveyed = init::for_file(
                &file,
                &folder,
                Options { view, base, most_fields: max_fields.into(), reading: reading.reading() },
            );
            spinner.iter().for_each(|spinner| spinner.finish_and_clear());
            let (project, found, warnings) = surveyed.with_context(|| file.display().to_string())?;
            warnings.iter().for_each(|warning| eprintln!("warning: {}: {warning}", file.display()));
            (project, found)
        }
    };
    let (rule, output) = (format!("{}.xcerpt", project.name), project.output());
    project.write(&folder, crate::messages::warn)?;

    let mut out = io::stdout().lock();
    found.iter().try_for_each(|line| writeln!(out, "Found {line}."))?;
    writeln!(out, "Wrote {CONFIG}, {rule} and {CASE} in {}. Next:\n", folder.display())?;
    if folder.canonicalize()? != std::env::current_dir()? {
        writeln!(out, "  cd {}", for_shell(&folder.to_string_lossy()))?;
    }
    writeln!(out, "  xcerptd run --once  # writes {output}")?;
    writeln!(out, "  xcerptd test        # after you change the rule")?;
    Ok(writeln!(out, "  xcerptd run         # keeps the results up to date")?)
}

fn for_shell(path: &str) -> String {
    let path = if path.starts_with('-') { format!("./{path}") } else { path.into() };
    let is_plain = path.chars().all(|it| it.is_alphanumeric() || "/._-".contains(it));
    if is_plain { path } else { format!("'{}'", path.replace('\'', r"'\''")) }
}
