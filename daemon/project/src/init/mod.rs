//! Makes a first project, for a built-in sample or for the user's own file.
//!
//! A tree is summed up as a `profile`, in which `records` are found, whose `fields` become a `rule`. A `page` has its own ways.

mod fields;
mod names;
mod page;
mod profile;
mod project;
mod records;
mod rule;
mod sample;
mod survey;
mod values;

pub use project::{CASE, CONFIG, Project, check_room};

use anyhow::{Context, bail};
use project::Content;
use rule::Program;
use std::path::{Component, Path, PathBuf};
use survey::Survey;
use xcerpt_terms::View;
use xcerptd_config::reading::Reading;
use xcerptd_formats::{Document, Input, Settings, Warning};

/// Names that mean something else in YAML, or in the folder of a case.
const RESERVED: [&str; 9] = ["true", "false", "null", "yes", "no", "on", "off", "expected", "case"];

pub struct Options {
    pub view: Option<View>,
    pub base: String,
    pub most_fields: usize,
    pub reading: Reading,
}

pub fn starter() -> Project {
    const BOOKS: &str = include_str!("starter/books.xml");
    Project {
        name: "books".into(),
        input: "data/*.xml".into(),
        reading: Reading::default(),
        rule: include_str!("starter/books.xcerpt").into(),
        sample: ("xml".into(), Content::Bytes(BOOKS.into())),
        has_named_graphs: false,
        other_files: vec![("data/books.xml", BOOKS)],
    }
}

/// The name of the source for a file.
pub fn name_for(file: &Path) -> String {
    let file = file.file_name().unwrap_or_default().to_string_lossy();
    let mut words = names::words(file.split('.').find(|part| !part.is_empty()).unwrap_or(""));
    words.retain(|word| word.is_ascii());
    let words: Vec<_> =
        words.into_iter().skip_while(|word| word.starts_with(|it: char| it.is_ascii_digit())).take(4).collect();
    Some(words.join("-"))
        .filter(|name| !name.is_empty() && !RESERVED.contains(&name.as_str()))
        .unwrap_or("records".into())
}

/// The project, lines that say what was found, and what the reader had to repair.
pub fn for_file(file: &Path, folder: &Path, options: Options) -> anyhow::Result<(Project, Vec<String>, Vec<Warning>)> {
    if !file.metadata()?.is_file() {
        bail!("this is no plain file; give one file, and then widen `path` in {CONFIG} to its folder");
    }
    let (name, input) = (name_for(file), seen_from(folder, file)?);
    let mut document = Document::open(Input::file(file), &Settings::from(&options.reading))?;
    let usual_view = document.default_view(options.view.map_or(document.is_graph(), View::is_graph)).ok();
    let mut program = Program::new(&name, &options.base);
    let finding = Survey { document: &mut document, program: &mut program, most_fields: options.most_fields }
        .run(options.view)?;

    let file_name = file.file_name().unwrap_or_default().to_string_lossy();
    let opening =
        format!("A first rule for {}. `xcerptd test` shows what a change to it does.", names::excerpt(&file_name, 60));
    let explanation = "The pattern after FROM binds variables, and the head after GOAL makes triples of them. A field that is \
        `optional` may be missing or repeat. The ex: terms are placeholders for those of your vocabulary.";
    let introduction = if finding.view.is_graph() { &[&*opening][..] } else { &[&opening, explanation] };
    let rule = program.text(introduction, (Some(finding.view) != usual_view).then(|| finding.view.name()));
    let sample = match finding.sample {
        Some((extension, bytes)) => (extension.into(), Content::Bytes(bytes)),
        None => (
            if usual_view == Some(View::Html) { "html" } else { file_name.split_once('.').map_or("html", |it| it.1) }
                .into(),
            Content::CopyOf(file.into()),
        ),
    };
    let project = Project {
        name,
        input,
        reading: options.reading,
        rule,
        sample,
        has_named_graphs: finding.has_named_graphs,
        other_files: Vec::new(),
    };
    Ok((project, finding.summary, document.take_warnings()))
}

/// A file in or beside the project gets a relative path, so that the two can move together.
fn seen_from(folder: &Path, file: &Path) -> anyhow::Result<String> {
    let file = std::path::absolute(file)?;
    let file = real(file.parent().unwrap_or(&file)).join(file.file_name().unwrap_or_default());
    let folder = real(&std::path::absolute(folder)?);
    let beside =
        folder.parent().filter(|parent| parent.parent().is_some()).and_then(|parent| file.strip_prefix(parent).ok());
    let path = file
        .strip_prefix(&folder)
        .map(PathBuf::from)
        .ok()
        .or(beside.map(|it| Path::new("..").join(it)))
        .unwrap_or(file.clone());
    Ok(path.to_str().context("its path is not UTF-8, so a config cannot name it; rename it")?.into())
}

/// An absolute path without links, of which only a start need exist.
fn real(path: &Path) -> PathBuf {
    path.components().fold(PathBuf::new(), |above, part| match part {
        Component::ParentDir => above.parent().map_or(above.clone(), PathBuf::from),
        _ => above.join(part).canonicalize().unwrap_or_else(|_| above.join(part)),
    })
}
