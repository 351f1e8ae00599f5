//! Local files.

mod selection;

use crate::{Body, Document, Link};
use selection::{Found, Selection};
use std::io;
use std::path::{Path, PathBuf};
use xcerptd_config::sources::{Files, PathPattern};

/// The files that a file, folder or glob stands for, sorted. It is an error if the file or folder does not exist.
pub fn list(pattern: &PathPattern) -> io::Result<Vec<PathBuf>> {
    let placed = |path: &Path, error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
    let metadata = pattern.root.metadata().map_err(|error| placed(&pattern.root, error))?;
    if pattern.glob.is_none() && !metadata.is_dir() {
        return Ok(vec![pattern.root.clone()]);
    }
    let (mut paths, mut failure) = (Vec::new(), None);
    Selection::new(pattern, &[], &[])?.walk(&pattern.root, &mut |found| match found {
        Found::File { path, .. } => paths.push(path),
        Found::Unreadable(path, error) => failure = Some(placed(&path, error)),
        Found::Folder(_) => {}
    });
    paths.sort_unstable();
    failure.map_or(Ok(paths), Err)
}

/// The `file:` IRI by which rules know a file.
pub fn address(path: &Path) -> String {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let url = url::Url::from_file_path(&absolute).map_or_else(|()| format!("file:{}", path.display()), String::from);
    // A URL may hold these, and an IRI may not.
    [('[', "%5B"), (']', "%5D"), ('|', "%7C"), ('^', "%5E")].into_iter().fold(url, |url, (character, escape)| {
        if url.contains(character) { url.replace(character, escape) } else { url }
    })
}

pub(crate) async fn run(settings: Files, link: Link) {
    link.reporter.begin_pass().await;
    match list(&settings.path) {
        Ok(paths) => {
            for path in paths {
                let (address, body) = (address(&path), Body::File(path));
                let document = Document { address, base: None, media_type: None, body, validators: String::new() };
                link.reporter.document(document).await;
            }
            link.reporter.end_complete_pass().await;
        }
        Err(error) => link.reporter.fail_pass(error.to_string()).await,
    }
}
