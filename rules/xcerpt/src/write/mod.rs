//! Writes the results of a run, each once, to a stream or to a file that appears whole.

mod seen;

use crate::Trees;
use seen::SeenLines;
use std::fs::{File, Permissions};
use std::io::{self, BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::TempPath;
use xcerptd_formats::{GraphWriter, OutputFormat, TreeWriter};

const BUFFER: usize = 1 << 16;

pub struct Destination {
    file: File,
    /// The temporary name, and the one that it gets at the end.
    renaming: Option<(TempPath, PathBuf)>,
}

impl Destination {
    /// What was written stays, also of a document that fails later on.
    pub fn stream(file: File) -> Destination {
        Destination { file, renaming: None }
    }

    /// A regular file appears when all is written, and has nothing of a document that failed.
    pub fn file(path: &Path) -> io::Result<Destination> {
        let old = path.metadata().ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) || path.starts_with("/dev") {
            return Ok(Destination { file: File::options().append(true).open(path)?, renaming: None });
        }
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let permissions = old.map_or(Permissions::from_mode(0o666), |old| old.permissions());
        let folder = path.parent().unwrap_or(&path);
        let (file, temporary) =
            tempfile::Builder::new().prefix(".xcerptd-").permissions(permissions).tempfile_in(folder)?.into_parts();
        Ok(Destination { file, renaming: Some((temporary, path)) })
    }
}

/// Writes the [`Event::Quads`](crate::Event::Quads) of a run as they come, and then its trees.
pub struct ResultWriter {
    destination: Destination,
    graph_format: Option<OutputFormat>,
    prefixes: Vec<(String, String)>,
    /// Writes to the destination, or to `spool`.
    writer: GraphWriter<BufWriter<File>>,
    /// The file that `writer` writes to, if a failed document can be taken back from it.
    undoable: Option<File>,
    /// Whether that is a file of N-Quads that still has to be written in the format.
    is_spooled: bool,
    /// The length of that file at the end of the last good document, and the bytes of lines that have come since.
    lengths: (u64, usize),
    seen: Option<SeenLines>,
}

impl ResultWriter {
    pub fn new(
        destination: Destination,
        graph_format: Option<OutputFormat>,
        prefixes: &[(String, String)],
        keep_duplicates: bool,
    ) -> io::Result<ResultWriter> {
        let format = graph_format.unwrap_or(OutputFormat::NQuads);
        let folder = destination.renaming.as_ref().and_then(|(_, path)| path.parent());
        // Only a format of independent lines can be cut off in the middle.
        let spool = folder
            .filter(|_| !matches!(format, OutputFormat::NQuads | OutputFormat::NTriples))
            .map(tempfile::tempfile_in)
            .transpose()?;
        let (is_spooled, file) = (spool.is_some(), spool.map_or_else(|| destination.file.try_clone(), Ok)?);
        let undoable = folder.map(|_| file.try_clone()).transpose()?;
        let writer = GraphWriter::new(
            if is_spooled { OutputFormat::NQuads } else { format },
            prefixes,
            BufWriter::with_capacity(BUFFER, file),
        );
        let seen = (!keep_duplicates).then(SeenLines::default);
        Ok(ResultWriter {
            destination,
            graph_format,
            prefixes: prefixes.to_vec(),
            writer,
            undoable,
            is_spooled,
            lengths: (0, 0),
            seen,
        })
    }

    /// Tells whether named graphs were merged, because the format has none.
    pub fn finish(self, trees: &Trees, tree_format: OutputFormat) -> io::Result<bool> {
        let ResultWriter { destination, mut writer, .. } = self;
        if let (Some(format), Some(mut spool), true) = (self.graph_format, self.undoable, self.is_spooled) {
            writer.finish()?.flush()?;
            writer = GraphWriter::new(
                format,
                &self.prefixes,
                BufWriter::with_capacity(BUFFER, destination.file.try_clone()?),
            );
            spool.rewind()?;
            let (mut spool, mut lines) = (BufReader::with_capacity(BUFFER, spool), Vec::new());
            while spool.read_until(b'\n', &mut lines)? > 0 {
                if lines.len() > BUFFER {
                    writer.write_lines(&std::mem::take(&mut lines))?;
                }
            }
            writer.write_lines(&lines)?;
        }
        let has_merged_graphs = writer.has_merged_graphs();
        let out = writer.finish()?;
        if self.graph_format.is_none() || trees.sorted().next().is_some() {
            let mut writer = TreeWriter::new(tree_format, out);
            trees.sorted().try_for_each(|(_, result)| writer.write(result))?;
            writer.finish()?.flush()?;
        }
        destination.renaming.map_or(Ok(()), |(temporary, path)| temporary.persist(path).map_err(io::Error::from))?;
        Ok(has_merged_graphs)
    }

    pub fn quads(&mut self, lines: &[u8]) -> io::Result<()> {
        self.lengths.1 += lines.len();
        match &mut self.seen {
            Some(seen) => seen.new_runs(lines, |lines| self.writer.write_lines(lines)),
            None => self.writer.write_lines(lines),
        }
    }

    /// If the document has failed, the quads since the last call are taken back where that can be done.
    pub fn end_document(&mut self, has_failed: bool) -> io::Result<()> {
        let Some(file) = self.undoable.as_mut().filter(|_| std::mem::take(&mut self.lengths.1) > 0) else {
            return Ok(());
        };
        self.seen.iter_mut().for_each(|seen| seen.end_document(has_failed));
        self.writer.flush()?;
        if has_failed {
            file.set_len(self.lengths.0)?;
        }
        self.lengths.0 = file.seek(SeekFrom::End(0))?;
        Ok(())
    }
}
