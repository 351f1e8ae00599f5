//! Replaces a file atomically, and only if its content changes.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Says which file an error is about.
pub(crate) fn placed(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

/// A new version of a file, beside it. It is deleted unless it is put in place.
pub(crate) struct Draft {
    pub path: PathBuf,
    file: File,
}

impl Draft {
    /// The name is always the same, so what a crash leaves behind is taken up by the next attempt.
    pub fn write(beside: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<Draft> {
        let name = beside.file_name().unwrap_or_default().to_string_lossy();
        let path = beside.with_file_name(format!(".{}.xcerptd.tmp", &name[..name.floor_char_boundary(200)]));
        fs::create_dir_all(path.parent().unwrap_or(&path))?;
        let _ = fs::remove_file(&path);
        let draft = Draft { file: File::create_new(&path)?, path };
        let mut out = BufWriter::with_capacity(1 << 16, &draft.file);
        write(&mut out)?;
        out.flush()?;
        drop(out);
        Ok(draft)
    }

    pub fn equals(&self, other: impl io::Read) -> io::Result<bool> {
        let (mut own, mut other) = (BufReader::new(File::open(&self.path)?), BufReader::new(other));
        loop {
            let (a, b) = (own.fill_buf()?, other.fill_buf()?);
            let length = a.len().min(b.len());
            if length == 0 || a[..length] != b[..length] {
                return Ok(a.is_empty() && b.is_empty());
            }
            own.consume(length);
            other.consume(length);
        }
    }

    /// The file keeps its permissions. Sync its folder to make the new name durable.
    pub fn replace(self, path: &Path, is_synced: bool) -> io::Result<()> {
        if let Ok(old) = File::open(path) {
            let metadata = old.metadata()?;
            if metadata.is_file() && metadata.len() == self.file.metadata()?.len() && self.equals(&old)? {
                return Ok(());
            }
            if metadata.is_file() {
                self.file.set_permissions(metadata.permissions())?;
            }
        }
        if is_synced {
            self.file.sync_all()?;
        }
        fs::rename(&self.path, path)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

pub(crate) fn sync_folder_of(path: &Path) -> io::Result<()> {
    File::open(path.parent().unwrap_or(path))?.sync_all()
}

/// Differs once anyone changes or replaces the file.
pub(crate) fn signature(path: &Path) -> io::Result<String> {
    let file = path.metadata()?;
    Ok(format!("{} {} {}.{}", file.size(), file.ino(), file.mtime(), file.mtime_nsec()))
}
