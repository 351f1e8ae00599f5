//! The files of a new project. They are written all or not at all, and replace nothing.

use super::names::quoted;
use crate::cases::{EXPECTED, SETTINGS, Suite, Warn};
use anyhow::{Context, anyhow};
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use xcerptd_config::reading::Reading;

pub const CONFIG: &str = "xcerptd.yaml";
pub const CASE: &str = "tests/sample";

pub enum Content {
    Bytes(Vec<u8>),
    CopyOf(PathBuf),
}

pub struct Project {
    /// Of the source, the pipeline, and the files of rules and results. It is plain in YAML and in a shell.
    pub name: String,
    /// What the source reads, relative to the project.
    pub input: String,
    pub reading: Reading,
    pub rule: String,
    /// The extension and content of the test's input.
    pub sample: (String, Content),
    pub has_named_graphs: bool,
    pub other_files: Vec<(&'static str, &'static str)>,
}

/// Takes back what was made, unless it is emptied.
#[derive(Default)]
struct Made(Vec<PathBuf>);

impl Drop for Made {
    fn drop(&mut self) {
        for path in self.0.iter().rev() {
            let _ = if path.ends_with(CASE) {
                fs::remove_dir_all(path)
            } else {
                fs::remove_file(path).or_else(|_| fs::remove_dir(path))
            };
        }
    }
}

impl Made {
    fn folder(&mut self, path: &Path) -> io::Result<()> {
        let missing: Vec<_> = path.ancestors().take_while(|it| !it.as_os_str().is_empty() && !it.exists()).collect();
        for folder in missing.into_iter().rev().filter(|folder| !folder.exists()) {
            fs::create_dir(folder)?;
            self.0.push(folder.into());
        }
        Ok(())
    }

    fn file(&mut self, path: &Path, content: &Content) -> io::Result<()> {
        path.parent().map_or(Ok(()), |folder| self.folder(folder))?;
        let mut from: Box<dyn Read> = match content {
            Content::Bytes(bytes) => Box::new(&bytes[..]),
            Content::CopyOf(original) => Box::new(fs::File::open(original)?),
        };
        let mut file = fs::File::create_new(path)?;
        self.0.push(path.into());
        io::copy(&mut from, &mut file).map(drop)
    }
}

/// Refuses a folder in which something would be replaced, now or by the first run.
pub fn check_room(folder: &Path, name: &str, others: &[&str]) -> anyhow::Result<()> {
    let own = [
        CONFIG.into(),
        format!("{name}.xcerpt"),
        CASE.into(),
        format!("out/{name}.ttl"),
        format!("out/{name}.trig"),
        "state".into(),
    ];
    let paths = own.iter().map(String::as_str).chain(others.iter().copied()).map(|path| folder.join(path));
    let taken: Vec<_> =
        paths.filter(|path| path.symlink_metadata().is_ok()).map(|path| path.display().to_string()).collect();
    if taken.is_empty() {
        return Ok(());
    }
    Err(anyhow!(
        "nothing was written, since init replaces nothing and these exist: {}; name another folder",
        taken.join(", ")
    ))
}

impl Project {
    pub fn output(&self) -> String {
        format!("out/{}.{}", self.name, if self.has_named_graphs { "trig" } else { "ttl" })
    }

    /// The test's expectation is what the rule gives, so the project has run once before the user sees it.
    pub fn write(self, folder: &Path, warn: Warn) -> anyhow::Result<()> {
        let text = |text: &str| Content::Bytes(text.into());
        let mut files =
            vec![(CONFIG.to_owned(), text(&self.config())), (format!("{}.xcerpt", self.name), text(&self.rule))];
        files.extend(self.other_files.iter().map(|(path, content)| (path.to_string(), text(content))));
        if let Some(reading) = self.sample_reading() {
            files.push((format!("{CASE}/{SETTINGS}"), text(reading)));
        }
        if folder.join(".gitignore").symlink_metadata().is_err() {
            files.push((".gitignore".into(), text("/state/\n/out/\n")));
        }
        files.push((format!("{CASE}/{}.{}", self.name, self.sample.0), self.sample.1));

        let mut made = Made::default();
        for (path, content) in files.iter().map(|(path, content)| (folder.join(path), content)) {
            made.file(&path, content).with_context(|| format!("cannot write {}", path.display()))?;
        }
        let suite = Suite::of_config(&folder.join(CONFIG), warn)?;
        suite.run(&folder.join(CASE), true).with_context(|| format!("cannot make {CASE}/{EXPECTED}.ttl"))?;
        made.0.clear();
        Ok(())
    }

    /// A sample that was written anew is not spelt as the user's file is.
    fn sample_reading(&self) -> Option<&'static str> {
        match &self.sample {
            (_, Content::CopyOf(_)) => None,
            (extension, _) if extension == "csv" => {
                Some("# How this case's input is read.\nreading:\n  csv_delimiter: \",\"\n  csv_header_line: 1\n")
            }
            _ if reading_lines(&self.reading).is_empty() => None,
            _ => Some("# This case's input is read without the settings of its source.\nreading: {}\n"),
        }
    }

    fn config(&self) -> String {
        let Project { name, .. } = self;
        let (input, output, reading) = (scalar(&self.input), self.output(), reading_lines(&self.reading));
        let reading = if reading.is_empty() { reading } else { format!("    reading:\n{reading}") };
        format!(
            "# Paths are relative to this file. `xcerptd check` finds mistakes in it and in the rules.

# While `xcerptd run` is running, this address has a web page and a SPARQL endpoint.
listen: 127.0.0.1:7878

sources:
  {name}:
    files:
      # A file, a folder or a glob. It is watched for changes.
      path: {input}
{reading}
pipelines:
  {name}:
    rules: [{name}.xcerpt]
    sinks: [graph, dump]

sinks:
  # The embedded store, for `xcerptd sparql` and the endpoint.
  graph:
    store:
  dump:
    file:
      path: {output}
"
        )
    }
}

/// A value that the config reads as this very text.
fn scalar(text: &str) -> String {
    let is_plain = text.contains(['/', '.'])
        && text.starts_with(|it: char| it.is_ascii_alphabetic() || it == '/' || text.starts_with("../"))
        && text.chars().all(|it| it.is_ascii_alphanumeric() || "/._-*".contains(it));
    if is_plain { text.into() } else { quoted(&text.replace("${", "$${"), '"') }
}

/// The settings that the flags for reading stand for.
fn reading_lines(reading: &Reading) -> String {
    let Reading {
        strict,
        encoding,
        json_lines,
        csv_delimiter,
        csv_header_line,
        contexts,
        dtds,
        max_size,
        max_depth,
        max_html_depth,
        max_expansion,
        max_compression,
    } = reading;
    let entry = |(address, file): (&String, &PathBuf)| {
        let file = std::path::absolute(file).unwrap_or(file.clone());
        format!("{}: {}", quoted(address, '"'), quoted(&file.to_string_lossy().replace("${", "$${"), '"'))
    };
    let files = |entries: Vec<String>| (!entries.is_empty()).then(|| format!("{{ {} }}", entries.join(", ")));
    let settings = [
        ("strict", strict.filter(|&it| it).map(|it| it.to_string())),
        ("encoding", encoding.map(|it| it.0.name().into())),
        ("json_lines", json_lines.filter(|&it| it).map(|it| it.to_string())),
        ("csv_delimiter", csv_delimiter.map(|it| scalar(&char::from(it.0).to_string()))),
        ("csv_header_line", csv_header_line.map(|it| it.to_string())),
        ("contexts", files(contexts.iter().map(entry).collect())),
        ("dtds", files(dtds.iter().map(entry).collect())),
        ("max_size", max_size.map(|it| format!("{}B", it.0))),
        ("max_depth", max_depth.map(|it| it.to_string())),
        ("max_html_depth", max_html_depth.map(|it| it.to_string())),
        ("max_expansion", max_expansion.map(|it| it.to_string())),
        ("max_compression", max_compression.map(|it| it.to_string())),
    ];
    settings.into_iter().filter_map(|(key, value)| Some(format!("      {key}: {}\n", value?))).collect()
}
