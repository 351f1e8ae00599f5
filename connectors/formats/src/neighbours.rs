//! The other files that a document may need: DTDs, entities and JSON-LD contexts.

use crate::{Input, Settings, input, is_transient};
use std::io::Read;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Wanted {
    pub path: PathBuf,
    /// It is said to be the copy of a context that the settings name. Otherwise the document refers to it.
    pub is_context: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Found {
    /// Of a file above the limit on size, one byte more than that.
    Content(Vec<u8>),
    /// The document may not have it.
    Forbidden,
    /// Why it cannot be opened, as the rest of a sentence about it.
    Unopened(String),
    /// Why reading it failed halfway.
    Unread(String),
    /// Why it cannot be had just now. See [`is_transient`].
    Unavailable(String),
}

/// Gives the files of a document that is read away from them.
pub trait Neighbours: std::fmt::Debug + Send + Sync {
    fn find(&self, wanted: &Wanted) -> Found;
}

impl Wanted {
    /// `folder` is the document's [`Input::folder`].
    pub fn is_permitted(&self, folder: Option<&Path>, settings: &Settings) -> bool {
        if self.is_context {
            return settings.contexts.iter().any(|(_, copy)| *copy == self.path);
        }
        // A DTD that the user named may have modules beside it.
        let of_dtds = settings.dtds.iter().filter_map(|(_, copy)| Input::file(copy).folder);
        folder.map(Path::to_owned).into_iter().chain(of_dtds).any(|folder| input::lies_within(&self.path, &folder))
    }

    /// Looks on this machine.
    pub fn find(&self, folder: Option<&Path>, settings: &Settings) -> Found {
        if !self.is_permitted(folder, settings) {
            return Found::Forbidden;
        }
        if self.path.exists() && !self.path.is_file() {
            return Found::Unopened("is no regular file".into());
        }
        let (most, mut bytes) = ((settings.limits.max_size as u64).saturating_add(1), Vec::new());
        match input::open_path(&self.path, &settings.limits).map(|file| file.reader.take(most).read_to_end(&mut bytes))
        {
            Ok(Ok(_)) => Found::Content(bytes),
            Ok(Err(error)) | Err(error) if is_transient(&error) => Found::Unavailable(error.to_string()),
            Ok(Err(error)) => Found::Unread(error.to_string()),
            Err(error) => Found::Unopened(format!("cannot be opened: {error}")),
        }
    }
}
