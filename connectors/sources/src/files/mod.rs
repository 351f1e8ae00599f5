//! Local files.

mod events;
mod scanner;
mod selection;

use crate::Link;
use selection::{Found, Selection};
use std::fs::Metadata;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use xcerptd_config::sources::{Files, PathPattern};
use xcerptd_formats::archive;
pub use xcerptd_formats::file_url as address;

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
fn metadata(path: &Path) -> io::Result<Metadata> {
    path.metadata().or_else(|error| archive::split(path).ok_or(error)?.0.metadata())
}

/// Text that differs once the file changes, comes or goes.
pub fn signature(path: &Path) -> String {
    metadata(path).map(|metadata| validators(&metadata)).unwrap_or_default()
}

/// Whether a file that was reported with these validators has stayed as it was.
pub fn is_as_reported(path: &Path, reported: &str) -> bool {
    reported.trim_end_matches(DOUBTFUL) == signature(path)
}

/// Ends the validators of a file that was so new that another write could leave its times as they were.
const DOUBTFUL: char = '?';

fn validators(file: &Metadata) -> String {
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

/// Looking at files blocks, so it has a thread of its own, which ends when this future is dropped.
pub(crate) async fn run(settings: Files, link: Link) {
    let Link { name, once, own_paths, state, reporter, mut commands, .. } = link;
    let selection = match Selection::new(&settings.path, &settings.exclude, &own_paths) {
        Ok(selection) => selection,
        Err(error) => return reporter.fail_pass(error.to_string()).await,
    };
    let inbox = events::Inbox::default();
    let scanner = scanner::Scanner::new(name, settings, selection, once, &state, reporter.clone(), inbox.clone());
    let (running, mut ended) = tokio::sync::oneshot::channel::<()>();
    let _stop = inbox.stop_on_drop();
    let thread = std::thread::Builder::new().name("files".into()).spawn(move || {
        scanner.run();
        drop(running);
    });
    if let Err(error) = thread {
        return reporter.fail_pass(format!("cannot start a thread: {error}")).await;
    }
    loop {
        tokio::select! {
            _ = &mut ended => return,
            Some(_) = commands.recv() => inbox.ask_for_scan(),
        }
    }
}
