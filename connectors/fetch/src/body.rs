//! The bytes of a reply: in memory while they are few, else in a temporary file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use tempfile::{NamedTempFile, TempPath};

const IN_MEMORY: usize = 256 << 10;

#[derive(Debug)]
pub enum SpooledBody {
    Memory(Vec<u8>),
    /// Removed when it is dropped.
    File(TempPath),
}

impl Default for SpooledBody {
    fn default() -> SpooledBody {
        SpooledBody::Memory(Vec::new())
    }
}

impl SpooledBody {
    pub fn is_empty(&self) -> bool {
        matches!(self, SpooledBody::Memory(bytes) if bytes.is_empty())
    }

    /// Whether it holds only white space.
    pub fn is_blank(&self) -> bool {
        matches!(self, SpooledBody::Memory(bytes) if bytes.trim_ascii().is_empty())
    }

    pub fn reader(&self) -> io::Result<Box<dyn BufRead + Send + '_>> {
        Ok(match self {
            SpooledBody::Memory(bytes) => Box::new(bytes.as_slice()),
            SpooledBody::File(path) => Box::new(BufReader::with_capacity(64 << 10, File::open(path)?)),
        })
    }

    pub fn into_reader(self) -> io::Result<Box<dyn BufRead + Send>> {
        Ok(match self {
            SpooledBody::Memory(bytes) => Box::new(io::Cursor::new(bytes)),
            SpooledBody::File(path) => {
                Box::new(BufReader::with_capacity(64 << 10, NamedTempFile::from_parts(File::open(&path)?, path)))
            }
        })
    }

    pub fn into_bytes(self) -> io::Result<Vec<u8>> {
        match self {
            SpooledBody::Memory(bytes) => Ok(bytes),
            SpooledBody::File(path) => std::fs::read(path),
        }
    }
}

/// A [`SpooledBody`] that is being written.
pub struct Spool {
    folder: PathBuf,
    memory: Vec<u8>,
    file: Option<BufWriter<NamedTempFile>>,
    length: u64,
}

impl Spool {
    pub fn new(folder: &Path) -> Spool {
        Spool { folder: folder.into(), memory: Vec::new(), file: None, length: 0 }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn finish(self) -> io::Result<SpooledBody> {
        Ok(match self.file {
            Some(file) => {
                SpooledBody::File(file.into_inner().map_err(io::IntoInnerError::into_error)?.into_temp_path())
            }
            None => SpooledBody::Memory(self.memory),
        })
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.file.is_none() && self.memory.len() + bytes.len() > IN_MEMORY {
            // If this fails, so does the next step, whose error names the path.
            let _ = std::fs::create_dir_all(&self.folder);
            let file = tempfile::Builder::new().prefix("xcerptd-body-").tempfile_in(&self.folder)?;
            self.file.insert(BufWriter::with_capacity(64 << 10, file)).write_all(&std::mem::take(&mut self.memory))?;
        }
        match &mut self.file {
            Some(file) => file.write_all(bytes)?,
            None => self.memory.extend_from_slice(bytes),
        }
        self.length += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.as_mut().map_or(Ok(()), Write::flush)
    }
}
