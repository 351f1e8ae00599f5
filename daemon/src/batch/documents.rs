//! Finds the documents for each resource of a program.

use super::Network;
use super::copy::Copy;
use super::progress::Counter;
use crate::exit::Failure;
use std::cell::Cell;
use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use xcerpt_engine::Plan;
use xcerptd_config::sources::PathPattern;
use xcerptd_fetch::{Page, Url};
use xcerptd_formats::{Body, Input, ReadError};
use xcerptd_sources::files;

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

#[derive(Clone, PartialEq, Eq, Hash)]
enum Origin {
    File(PathBuf),
    Url(String),
    /// A followed link.
    Link(String),
    Stdin,
}

pub struct Document {
    origin: Origin,
    /// The folder that the file was found in.
    folder: Option<PathBuf>,
    pub resources: Vec<usize>,
    copy: Copy,
    /// What a link led to, until it is opened.
    page: Cell<Option<Box<Page>>>,
}

impl Document {
    pub fn followed(address: &str, page: Box<Page>, resource: usize) -> Document {
        Document {
            origin: Origin::Link(address.into()),
            folder: None,
            resources: vec![resource],
            copy: Copy::default(),
            page: Some(page).into(),
        }
    }

    /// The URL that the user named.
    pub fn url(&self) -> Option<Url> {
        if let Origin::Url(url) = &self.origin { url.parse().ok() } else { None }
    }

    pub fn link(&self) -> Option<&str> {
        if let Origin::Link(address) = &self.origin { Some(address) } else { None }
    }

    pub fn size(&self) -> Option<u64> {
        let Origin::File(path) = &self.origin else { return None };
        path.metadata().ok().filter(std::fs::Metadata::is_file).map(|file| file.len())
    }

    /// What is no regular file is copied as it is read, up to `copy_limit` bytes.
    pub fn open(&self, counter: &Counter, copy_limit: usize, network: &Network) -> Result<Input, ReadError> {
        let input = self.input(network)?;
        Ok(if self.is_file() { counter.watch(input) } else { self.copy.record(input, copy_limit) })
    }

    /// An entry of an archive counts as one.
    fn is_file(&self) -> bool {
        matches!(&self.origin, Origin::File(path) if path.metadata().map_or(true, |file| file.is_file()))
    }

    pub fn copied(&self) -> usize {
        self.copy.size().unwrap_or(0) as usize
    }

    /// Nothing if it cannot be read again.
    pub fn size_again(&self) -> Option<u64> {
        if self.is_file() { self.size().or(Some(0)) } else { self.copy.size() }
    }

    pub fn reopen(&self) -> Option<Input> {
        if self.is_file() { self.input(&Network::default()).ok() } else { self.copy.input() }
    }

    fn input(&self, network: &Network) -> Result<Input, ReadError> {
        Ok(match &self.origin {
            Origin::File(path) => {
                Input { folder: self.folder.clone(), ..Input::new(files::address(path), Body::Path(path.clone())) }
            }
            Origin::Stdin => Input::stdin(),
            Origin::Url(url) => {
                let page = network
                    .web()
                    .and_then(|web| web.get(url))
                    .map_err(|error| ReadError::Io(std::io::Error::other(error)))?;
                let address = xcerpt_terms::iri::resolve(url, "").map_or_else(|| page.url.to_string(), String::from);
                fetched(address, page)?
            }
            Origin::Link(address) => fetched(address.clone(), *self.page.take().expect("a document is opened once"))?,
        })
    }
}

fn fetched(address: String, page: Page) -> std::io::Result<Input> {
    let body = match page.body {
        xcerptd_fetch::SpooledBody::Memory(bytes) => Body::Bytes(bytes.into()),
        spooled => Body::Reader(spooled.into_reader()?),
    };
    Ok(Input { base: Some(page.url.to_string()), media_type: page.content_type, ..Input::new(address, body) })
}

impl fmt::Display for Document {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.origin {
            Origin::File(path) => {
                let here = std::env::current_dir().unwrap_or_default();
                path.strip_prefix(here).unwrap_or(path).display().fmt(formatter)
            }
            Origin::Url(url) | Origin::Link(url) => formatter.write_str(url),
            Origin::Stdin => formatter.write_str("standard input"),
        }
    }
}

/// Each document is there once, however many resources it belongs to.
#[derive(Default)]
pub struct Documents {
    pub(super) found: Vec<Document>,
    /// The resources that could not be listed, and why.
    pub(super) missing: Vec<(usize, String)>,
    indexes: HashMap<Origin, usize>,
}

impl Documents {
    /// A name without a location is itself one, relative to the file that has it.
    pub fn of(plan: &Plan, locations: &[Location]) -> Result<Documents, Failure> {
        let names: Vec<&str> = plan.resources().iter().filter_map(|resource| resource.name()).collect();
        if let Some(Location { name, .. }) = locations.iter().find(|location| !names.contains(&location.name.as_str()))
        {
            let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
            return Err(Failure::usage(format!(
                "no goal of the program reads a resource \"{name}\"; those that are read: {known}"
            )));
        }
        let (mut documents, here) = (Documents::default(), std::env::current_dir()?);
        for (index, resource) in plan.resources().iter().enumerate() {
            let xcerpt_engine::Resource::Named { name, span } = resource else { continue };
            let given: Vec<_> = locations.iter().filter(|location| location.name == *name).collect();
            given.iter().try_for_each(|location| documents.add(index, &here, &location.place))?;
            if given.is_empty() {
                let program = here.join(&plan.program().files[span.file as usize].name);
                let folder = program.parent().unwrap_or(&here);
                if !name.contains(['.', '/', ':', '*', '?']) && name != "-" && !folder.join(name).exists() {
                    let error = xcerpt_syntax::Diagnostic::error(
                        "unknown-source",
                        format!("nothing says where \"{name}\" is"),
                        *span,
                    );
                    let error = error
                        .with_help(format!("add `--source {name}=PATH`, with a file, a folder, a glob, a URL or `-`"));
                    return Err(Failure::Usage(error.render(&plan.program().files, super::colour())));
                }
                documents.add(index, folder, name)?;
            }
        }
        Ok(documents)
    }

    fn add(&mut self, resource: usize, folder: &Path, place: &str) -> Result<(), Failure> {
        if place == "-" || xcerptd_fetch::is_url(place) {
            self.add_document(resource, if place == "-" { Origin::Stdin } else { Origin::Url(place.into()) }, None);
            return Ok(());
        }
        let path = xcerptd_formats::file_path(place)
            .filter(|_| place.starts_with("file://"))
            .map(|path| path.to_string_lossy().into_owned());
        let path = path.as_deref().unwrap_or(place.strip_prefix("file:").unwrap_or(place));
        let pattern = PathPattern::new(folder, path).map_err(|error| Failure::usage(format!("{place}: {error}")))?;
        let root = if pattern.glob.is_none() && !pattern.root.is_dir() {
            pattern.root.parent()
        } else {
            Some(pattern.root.as_path())
        };
        match files::list(&pattern) {
            Ok(paths) if paths.is_empty() => eprintln!("warning: there is no file in {place}"),
            Ok(paths) => paths.into_iter().for_each(|path| self.add_document(resource, Origin::File(path), root)),
            Err(error) => self.missing.push((resource, error.to_string())),
        }
        Ok(())
    }

    fn add_document(&mut self, resource: usize, origin: Origin, folder: Option<&Path>) {
        let index = *self.indexes.entry(origin.clone()).or_insert(self.found.len());
        if index == self.found.len() {
            self.found.push(Document {
                origin,
                folder: folder.map(Path::to_owned),
                resources: Vec::new(),
                copy: Copy::default(),
                page: Cell::default(),
            });
        }
        let resources = &mut self.found[index].resources;
        resources.extend((!resources.contains(&resource)).then_some(resource));
    }
}
