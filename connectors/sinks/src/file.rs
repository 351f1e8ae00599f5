//! The `file` sink: all results in one file, sorted, so that equal results give equal bytes.

use crate::replace::{Draft, placed, signature, sync_folder_of};
use crate::sort::{split_lines, visit_sorted};
use crate::{Delivery, Lines, Sink, SinkOptions, TreeLine};
use std::borrow::Cow;
use std::collections::HashSet;
use std::io::{self, Write};
use std::path::PathBuf;
use xcerpt_common::spelling::Spell;
use xcerpt_terms::QuadLine;
use xcerptd_config::sinks::File;
use xcerptd_formats::{GraphWriter, OutputFormat, TreeWriter};

pub struct FileSink {
    path: PathBuf,
    format: OutputFormat,
    prefixes: Vec<(String, String)>,
    scratch: PathBuf,
}

impl FileSink {
    pub fn new(settings: &File, prefixes: Vec<(String, String)>, scratch: PathBuf) -> FileSink {
        FileSink { path: settings.path.clone(), format: settings.format(), prefixes, scratch }
    }

    fn write_graph(&self, lines: Lines, out: &mut dyn Write) -> io::Result<()> {
        let stored_form = self.stored_form();
        let stored = |chunk: Vec<u8>| {
            let mut lines = Vec::with_capacity(chunk.len());
            split_lines(&chunk).for_each(|line| lines.extend_from_slice(&stored_form(line)));
            lines
        };
        let mut writer = GraphWriter::new(self.format, &self.prefixes, out);
        visit_sorted(Box::new(lines.map(|chunk| chunk.map(stored))), &self.scratch, |line| writer.write_lines(line))?;
        writer.finish().map(drop)
    }

    fn write_trees(&self, lines: Lines, out: &mut dyn Write) -> io::Result<()> {
        let (mut writer, mut written) = (TreeWriter::new(self.format, out), HashSet::new());
        visit_sorted(lines, &self.scratch, |line| {
            let result = TreeLine::parse(line)?;
            if written.insert(result.digest.to_vec()) { writer.write(result.tree()?.root()) } else { Ok(()) }
        })?;
        writer.finish().map(drop)
    }

    fn rewrite(&self, delivery: &dyn Delivery) -> io::Result<()> {
        // The file that a symbolic link leads to is replaced, and not the link.
        let path = self.path.canonicalize().unwrap_or_else(|_| self.path.clone());
        if path.metadata().is_ok_and(|file| !file.is_file()) {
            return Err(io::Error::other("this is not a regular file, so it cannot be replaced"));
        }
        let write = if self.format.is_graph() { FileSink::write_graph } else { FileSink::write_trees };
        Draft::write(&path, |out| write(self, delivery.all(), out))?.replace(&path, true)?;
        sync_folder_of(&path)
    }

    /// The prefixes are part of it, since other prefixes give other bytes.
    fn note(&self) -> io::Result<String> {
        Ok(format!("{} {}", signature(&self.path)?, self.prefixes.spell()))
    }
}

impl Sink for FileSink {
    fn apply(&mut self, delivery: &dyn Delivery) -> io::Result<()> {
        self.rewrite(delivery).map_err(placed(&self.path))
    }

    fn flush(&mut self) -> io::Result<String> {
        Ok(self.note().unwrap_or_default())
    }

    fn is_intact(&mut self, note: &str, _sample: &[u8]) -> io::Result<bool> {
        Ok(self.note().is_ok_and(|now| now == note))
    }

    fn stored_form(&self) -> fn(&[u8]) -> Cow<'_, [u8]> {
        if self.format.is_graph() && !self.format.has_named_graphs() { without_graph } else { |line| line.into() }
    }

    fn options(&self) -> SinkOptions {
        SinkOptions { rewrites_all: true, ..SinkOptions::LOCAL }
    }
}

fn without_graph(line: &[u8]) -> Cow<'_, [u8]> {
    match str::from_utf8(line).ok().and_then(QuadLine::split) {
        Some(QuadLine { subject, predicate, object, graph: Some(_) }) => {
            format!("{subject} {predicate} {object} .\n").into_bytes().into()
        }
        _ => line.into(),
    }
}
