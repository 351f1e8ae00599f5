//! From source files to a checked program.

use crate::diagnostic::{Diagnostic, excerpt};
use crate::lower::{self, Prefixes};
use crate::model::{Program, SourceFile, Span};
use crate::parse::{self, surface::Quoted};
use crate::{check, standard_libraries, standard_library};
use std::collections::HashSet;
use xcerpt_common::nearest;
use xcerpt_terms::View;

const LARGEST_FILE: usize = 16 << 20;
/// After this many errors, more tell the reader nothing, and each takes a pass over its file to show.
const MOST_DIAGNOSTICS: usize = 200;

/// Reads the files that a program imports.
pub trait Loader {
    /// `path` is as written in the file named `importer`. Give one file the same name however it is reached, so
    /// that it is imported once. The error says why it cannot be read.
    fn load(&mut self, importer: &str, path: &str) -> Result<SourceFile, String>;
}

#[derive(Clone, Debug, Default)]
pub struct Compiled {
    /// Safe to run only if there are no errors. Its `files` are always complete, for rendering.
    pub program: Program,
    /// In the order of their places.
    pub diagnostics: Vec<Diagnostic>,
}

impl Compiled {
    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// All the diagnostics, each followed by an empty line.
    pub fn render(&self, colour: bool) -> String {
        self.diagnostics.iter().map(|diagnostic| diagnostic.render(&self.program.files, colour) + "\n\n").collect()
    }

    fn add_file(&mut self, mut file: SourceFile) {
        if file.text.starts_with('\u{feff}') {
            file.text.remove(0);
        }
        if file.text.len() > LARGEST_FILE {
            file.text.clear();
            let span = Span { file: self.program.files.len() as u32, start: 0, end: 0 };
            let error =
                Diagnostic::error("too-large", format!("a program's file may have {} MB", LARGEST_FILE >> 20), span);
            self.diagnostics.push(error.with_help("put data in a document, and read it with `in`"));
        }
        self.program.files.push(file);
    }

    fn has_file(&self, name: &str) -> bool {
        self.program.files.iter().any(|file| file.name == name)
    }

    fn import(&mut self, importer: usize, path: &Quoted, loader: &mut dyn Loader) {
        let loaded = match path.text.starts_with("std:") {
            true => library(&path.text, path.span),
            false => loader.load(&self.program.files[importer].name, &path.text).map_err(|cause| {
                let error =
                    Diagnostic::error("bad-import", format!("cannot import \"{}\"", excerpt(&path.text)), path.span);
                Box::new(error.with_note(cause).with_help("a path is relative to the file that imports it"))
            }),
        };
        match loaded {
            Ok(file) if self.has_file(&file.name) => {}
            Ok(file) => self.add_file(file),
            Err(error) => self.diagnostics.push(*error),
        }
    }

    fn tidy(mut self) -> Compiled {
        let mut seen = HashSet::new();
        self.diagnostics.retain(|it| seen.insert((it.span, it.code, it.message.clone())));
        self.diagnostics.sort_by_key(|it| (it.severity, it.span));
        self.diagnostics.truncate(MOST_DIAGNOSTICS);
        self.diagnostics.sort_by_key(|it| it.span);
        self
    }
}

fn library(name: &str, span: Span) -> Result<SourceFile, Box<Diagnostic>> {
    standard_library(name).ok_or_else(|| {
        let help = match nearest(name, standard_libraries()) {
            Some(similar) => format!("did you mean \"{similar}\"?"),
            None => format!("the libraries are {}", standard_libraries().collect::<Vec<_>>().join(", ")),
        };
        Box::new(
            Diagnostic::error("bad-import", format!("there is no library \"{}\"", excerpt(name)), span).with_help(help),
        )
    })
}

/// Parses and checks the files of one program, with all that they import.
///
/// A main file that is named `std:NAME` and has no text stands for that library, with its goals.
pub fn compile(main_files: Vec<SourceFile>, loader: &mut dyn Loader) -> Compiled {
    let mut compiled = Compiled::default();
    for mut file in main_files {
        if compiled.has_file(&file.name) {
            continue;
        }
        if file.name.starts_with("std:") && file.text.is_empty() {
            match library(&file.name, Span { file: compiled.program.files.len() as u32, start: 0, end: 0 }) {
                Ok(library) => file = library,
                Err(error) => compiled.diagnostics.push(*error),
            }
        }
        compiled.add_file(file);
    }
    let main_count = compiled.program.files.len();
    let mut index = 0;
    while let Some(source) = compiled.program.files.get(index) {
        let file = parse::file(&source.text, index as u32, &mut compiled.diagnostics);
        let prefixes = Prefixes::new(&file.declarations, &mut compiled.diagnostics);
        let is_main = index < main_count;
        for rule in file.rules.iter().filter(|rule| is_main || !rule.is_goal) {
            compiled.program.rules.extend(lower::rule(rule, &prefixes, &mut compiled.diagnostics));
        }
        if is_main {
            let known: HashSet<_> = compiled.program.prefixes.iter().map(|(prefix, _)| prefix.clone()).collect();
            compiled
                .program
                .prefixes
                .extend(prefixes.declared().into_iter().filter(|(prefix, _)| !known.contains(prefix)));
        }
        file.imports.iter().for_each(|path| compiled.import(index, path, loader));
        index += 1;
    }
    check::program(&compiled.program, main_count, &mut compiled.diagnostics);
    compiled.tidy()
}

/// Compiles any declarations and then one query, to a goal that runs it on the resource `input`.
///
/// The goal's head means nothing: its answers are what matters.
pub fn compile_query(text: &str, view: Option<View>) -> Compiled {
    let mut compiled = Compiled::default();
    compiled.add_file(SourceFile { name: "pattern".into(), text: text.into() });
    match parse::lone_query(&compiled.program.files[0].text) {
        Ok((declarations, query)) => {
            let prefixes = Prefixes::new(&declarations, &mut compiled.diagnostics);
            compiled.program.prefixes = prefixes.declared();
            compiled.program.rules.extend(lower::lone_query(&query, view, &prefixes, &mut compiled.diagnostics));
        }
        Err(error) => compiled.diagnostics.push(*error),
    }
    check::lone_query(&compiled.program, &mut compiled.diagnostics);
    compiled.tidy()
}
