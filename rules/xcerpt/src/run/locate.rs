//! Finds the documents for each resource of a program.

use super::Run;
use crate::{Error, InputDocument, ReadError};
use indexmap::IndexMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use xcerpt_engine::Resource;
use xcerptd_config::sources::PathPattern;
use xcerptd_formats::{Body, Input, file_path, file_url, files};

/// A file, a folder, a glob, a URL or `-`, for the resource with this name.
#[derive(Clone, Debug)]
pub struct Location {
    pub name: String,
    pub place: String,
}

impl std::str::FromStr for Location {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Location, &'static str> {
        let (name, place) = text
            .split_once('=')
            .filter(|(name, place)| !name.is_empty() && !place.is_empty())
            .ok_or("expected NAME=PATH")?;
        Ok(Location { name: name.into(), place: place.into() })
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Origin {
    File(PathBuf),
    Url(String),
    Stdin,
}

/// Each document is there once, with the folder that it was found in, and all the resources that it belongs to.
type Found = IndexMap<Origin, (Option<PathBuf>, Vec<usize>)>;

impl Run<'_> {
    /// Adds the documents of all resources. A name without a location is itself one, relative to the file of rules.
    ///
    /// `fetch` gets the URLs among them, when their turn has come.
    pub fn locate(
        &mut self,
        locations: &[Location],
        fetch: impl Fn(&str) -> Result<Input, ReadError> + Send + Sync + 'static,
    ) -> Result<(), Error> {
        let program = self.program().clone();
        locations.iter().try_for_each(|location| program.resources_named(&location.name).map(drop))?;
        let (mut found, here, fetch) = (Found::new(), std::env::current_dir()?, Arc::new(fetch));
        for (index, resource) in program.resources().iter().enumerate() {
            let Resource::Named { name, span } = resource else { continue };
            let given: Vec<_> = locations.iter().filter(|location| location.name == *name).collect();
            given.iter().try_for_each(|location| self.list(index, &here, &location.place, &mut found))?;
            if given.is_empty() {
                let rules = here.join(&program.files()[span.file as usize].name);
                let folder = rules.parent().unwrap_or(&here);
                if !name.contains(['.', '/', ':', '*', '?']) && name != "-" && !folder.join(name).exists() {
                    return Err(Error::Unlocated { name: name.clone(), span: *span });
                }
                self.list(index, folder, name, &mut found)?;
            }
        }
        for (origin, (folder, resources)) in found {
            let document = match origin {
                Origin::File(path) => {
                    let name = path.strip_prefix(&here).unwrap_or(&path).display().to_string();
                    InputDocument::new(
                        name,
                        resources,
                        Input { folder, ..Input::new(file_url(&path), Body::Path(path)) },
                    )
                }
                Origin::Url(url) => {
                    self.named_urls().extend(url.parse().ok());
                    let fetch = fetch.clone();
                    InputDocument::lazy(url.clone(), resources, move || fetch(&url))
                }
                Origin::Stdin => InputDocument::new("standard input".into(), resources, Input::stdin()),
            };
            self.add(document);
        }
        Ok(())
    }

    fn list(&mut self, resource: usize, folder: &Path, place: &str, found: &mut Found) -> Result<(), Error> {
        let mut add = |origin, folder: Option<&Path>| {
            let (_, resources) = found.entry(origin).or_insert_with(|| (folder.map(Path::to_owned), Vec::new()));
            resources.extend((!resources.contains(&resource)).then_some(resource));
        };
        if place == "-" || xcerpt_frontier::is_url(place) {
            add(if place == "-" { Origin::Stdin } else { Origin::Url(place.into()) }, None);
            return Ok(());
        }
        let path = file_path(place).filter(|_| place.starts_with("file://"));
        let path = path.map(|path| path.to_string_lossy().into_owned());
        let path = path.as_deref().unwrap_or(place.strip_prefix("file:").unwrap_or(place));
        let pattern = PathPattern::new(folder, path).map_err(|cause| Error::Location { place: place.into(), cause })?;
        let is_one_file = pattern.glob.is_none() && !pattern.root.is_dir();
        let root = if is_one_file { pattern.root.parent() } else { Some(pattern.root.as_path()) };
        match files::list(&pattern) {
            Ok(paths) if paths.is_empty() => self.empty_places.push(place.into()),
            Ok(paths) => paths.into_iter().for_each(|path| add(Origin::File(path), root)),
            Err(error) => self.unlisted.push((resource, error.to_string())),
        }
        Ok(())
    }
}
