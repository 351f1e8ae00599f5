//! The files that say what a case expects: finding them, comparing with them, and writing them.

use super::graph::Graph;
use super::{EXPECTED, graph_diff, isomorphism, outline};
use anyhow::{Context, bail};
use std::collections::BTreeSet;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};
use xcerpt::{Program, Results};
use xcerpt_terms::Node;
use xcerpt_terms::View;
use xcerptd_config::sources::PathPattern;
use xcerptd_formats::{Document, GraphWriter, Input, OutputFormat, Settings, TreeWriter};

/// A file, which need not exist, and the results that belong in it.
pub struct Expectation<'a> {
    path: PathBuf,
    format: OutputFormat,
    base: &'a str,
    actual: Actual<'a>,
}

enum Actual<'a> {
    Graph {
        graph: Graph,
        prefixes: Vec<(String, String)>,
    },
    Trees(Vec<Node<'a>>),
    /// A file in `expected/` whose path no result has.
    Nothing,
}

impl<'a> Expectation<'a> {
    /// There is always at least one.
    pub fn all(case: &Path, base: &'a str, results: &'a Results, programs: &[&Program]) -> anyhow::Result<Vec<Self>> {
        let (mut graph_file, mut tree_file) = (existing(case, true)?, existing(case, false)?);
        let named = named(&case.join(EXPECTED), results)?;
        let new = |format: OutputFormat| (case.join(EXPECTED).with_extension(format.extension()), format);
        let graph = Graph::of(results.lines(), true);
        let paths = results.trees.paths();
        let trees_at = |path| Actual::Trees(results.trees.at(path).map(|(_, tree)| tree).collect());
        let is_blank = graph_file.is_none() && tree_file.is_none() && named.is_empty() && paths.is_empty();
        let makes_graphs = programs.iter().flat_map(|program| program.plan().goals()).any(|goal| goal.is_graph);
        if !graph.quads.is_empty() || is_blank && makes_graphs {
            graph_file.get_or_insert(new(if graph.has_named_graphs() {
                OutputFormat::TriG
            } else {
                OutputFormat::Turtle
            }));
        }
        if paths.contains(&None) || is_blank && graph_file.is_none() {
            tree_file.get_or_insert(new(OutputFormat::Xml));
        }

        let mut all = Vec::new();
        if let Some((path, format)) = graph_file {
            let graph = Graph::of(results.lines(), format.has_named_graphs());
            let prefixes = programs.iter().flat_map(|program| program.model().prefixes.clone()).collect();
            all.push(Expectation { path, format, base, actual: Actual::Graph { graph, prefixes } });
        }
        let actual = trees_at(None);
        all.extend(tree_file.map(|(path, format)| Expectation { path, format, base, actual }));
        for name in named {
            let path = case.join(EXPECTED).join(&name);
            let format =
                OutputFormat::from_path(&path).filter(|format| !format.is_graph()).unwrap_or(OutputFormat::Xml);
            let actual =
                paths.iter().find(|path| **path == Some(&name)).map_or(Actual::Nothing, |path| trees_at(*path));
            all.push(Expectation { path, format, base, actual });
        }
        Ok(all)
    }

    /// Lines to show. There are none if the results are as expected.
    pub fn difference(&self) -> anyhow::Result<Vec<String>> {
        let (shown, exists) = (self.path.display(), self.path.exists());
        let lines = match &self.actual {
            Actual::Nothing => return Ok(vec![format!("{shown} is expected, but no result has that path")]),
            Actual::Graph { graph, prefixes } => {
                let expected =
                    if exists { self.read_graph().with_context(|| shown.to_string())? } else { Graph::default() };
                if isomorphism::holds(&expected, graph)? {
                    Vec::new()
                } else {
                    graph_diff::lines(&expected, graph, prefixes)
                }
            }
            Actual::Trees(_) => {
                let expected =
                    if exists { std::fs::read(&self.path).with_context(|| shown.to_string())? } else { Vec::new() };
                let expected = outline::of(expected, self.format).with_context(|| shown.to_string())?;
                outline::difference(&expected, &outline::of(self.written()?, self.format)?)
            }
        };
        let heading = match exists {
            true if lines.is_empty() => return Ok(lines),
            true => format!("{shown} differs: - is expected but missing, + is not expected"),
            false if lines.is_empty() => format!("{shown} is missing, and there are no results"),
            false => format!("{shown} is missing; the results are:"),
        };
        Ok([vec![heading], lines].concat())
    }

    fn read_graph(&self) -> anyhow::Result<Graph> {
        let (mut lines, view) = (Vec::new(), View::named(self.format.name()).context("this format cannot be read")?);
        if self.path.metadata()?.len() > 0 {
            let input = Input { base: Some(self.base.into()), ..Input::file(&self.path) };
            Document::open(input, &Settings::default())?.quads(view, &mut |quad| {
                quad.write_line(&mut lines);
                Ok(())
            })?;
        }
        Ok(Graph::of(String::from_utf8_lossy(&lines).lines(), true))
    }

    fn written(&self) -> std::io::Result<Vec<u8>> {
        match &self.actual {
            Actual::Graph { graph, prefixes } => {
                let mut writer = GraphWriter::new(self.format, prefixes, Vec::new());
                writer.write_lines(graph.in_reading_order().as_bytes())?;
                writer.finish()
            }
            Actual::Trees(trees) if !trees.is_empty() => {
                let mut writer = TreeWriter::new(self.format, Vec::new());
                trees.iter().try_for_each(|tree| writer.write(*tree))?;
                writer.finish()
            }
            Actual::Trees(_) | Actual::Nothing => Ok(Vec::new()),
        }
    }

    pub fn update(&self) -> anyhow::Result<()> {
        let replace = || {
            if matches!(self.actual, Actual::Nothing) {
                return std::fs::remove_file(&self.path);
            }
            let folder = self.path.parent().unwrap_or(&self.path);
            std::fs::create_dir_all(folder)?;
            let mut file =
                tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o666)).tempfile_in(folder)?;
            file.write_all(&self.written()?)?;
            file.persist(&self.path).map(drop).map_err(Into::into)
        };
        replace().with_context(|| format!("cannot update {}", self.path.display()))
    }
}

/// The case's `expected.EXTENSION` for RDF, or the one for trees.
fn existing(case: &Path, is_graph: bool) -> anyhow::Result<Option<(PathBuf, OutputFormat)>> {
    let mut found: Option<(PathBuf, OutputFormat)> = None;
    for entry in std::fs::read_dir(case)? {
        let path = entry?.path();
        let format = OutputFormat::from_path(&path).filter(|format| format.is_graph() == is_graph);
        let Some(format) = format.filter(|_| path.file_stem().is_some_and(|stem| stem == EXPECTED)) else { continue };
        if let Some((other, _)) = found.replace((path.clone(), format)) {
            bail!("{} and {} are for the same results; keep one", other.display(), path.display());
        }
    }
    Ok(found)
}

/// The paths that results have, and those of the files in `folder`.
fn named(folder: &Path, results: &Results) -> anyhow::Result<BTreeSet<String>> {
    let mut names: BTreeSet<_> = results.trees.paths().into_iter().flatten().map(String::from).collect();
    let stays_inside =
        |name: &str| !name.is_empty() && Path::new(name).components().all(|it| matches!(it, Component::Normal(_)));
    if let Some(name) = names.iter().find(|name| !stays_inside(name)) {
        bail!("a result has the path {name:?}, which names no file within a folder");
    }
    if folder.is_dir() {
        let root = folder.canonicalize()?;
        let files = xcerptd_formats::files::list(&PathPattern { root: root.clone(), glob: None })?;
        names.extend(files.iter().filter_map(|file| Some(file.strip_prefix(&root).ok()?.to_str()?.to_owned())));
    }
    Ok(names)
}
