//! Finding files, and telling whether one has changed.

mod selection;

pub use selection::{Found, Identity, Selection, identity, is_absence};

use crate::archive;
use std::fs::Metadata;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use xcerptd_config::sources::PathPattern;

/// The files that a file, folder or glob stands for, sorted. It is an error if the file or folder does not exist.
pub fn list(pattern: &PathPattern) -> io::Result<Vec<PathBuf>> {
    let placed = |path: &Path, error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
    let metadata = metadata(&pattern.root).map_err(|error| placed(&pattern.root, error))?;
    if pattern.glob.is_none() && !metadata.is_dir() && archive::split(&pattern.root).is_none() {
        return Ok(vec![pattern.root.clone()]);
    }
    let (mut paths, mut failure) = (Vec::new(), None);
    let selection = Selection::new(pattern, &[], &[])?;
    selection.walk(&selection.root, &mut |found| match found {
        Found::File { path, .. } => paths.push(path),
        Found::Unreadable(path, error) => failure = Some(placed(&path, error)),
        Found::Folder { .. } => {}
    });
    paths.sort_unstable();
    failure.map_or(Ok(paths), Err)
}

/// Of the file, or of the archive that it is in.
pub fn metadata(path: &Path) -> io::Result<Metadata> {
    path.metadata().or_else(|error| archive::split(path).ok_or(error)?.0.metadata())
}

/// Text that differs once the file changes, comes or goes.
pub fn signature(path: &Path) -> String {
    metadata(path).map(|metadata| signature_of(&metadata)).unwrap_or_default()
}

pub fn signature_of(file: &Metadata) -> String {
    format!(
        "{} {} {}.{} {}.{}",
        file.size(),
        file.ino(),
        file.mtime(),
        file.mtime_nsec(),
        file.ctime(),
        file.ctime_nsec()
    )
}
