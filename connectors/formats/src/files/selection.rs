//! Which files a file, folder or glob stands for.

use crate::archive;
use globset::{GlobBuilder, GlobMatcher, GlobSet, GlobSetBuilder};
use std::fs::Metadata;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use xcerptd_config::sources::PathPattern;

pub struct Selection {
    pub root: PathBuf,
    glob: Option<GlobMatcher>,
    /// One matcher for each leading part of the glob, up to the first that can span folders.
    folders: Vec<GlobMatcher>,
    /// Whether files can lie deeper than `folders` reaches.
    is_deep: bool,
    /// The parts of the glob that ask for names that are otherwise left out.
    hidden: Vec<GlobMatcher>,
    exclude: GlobSet,
    own_paths: Vec<PathBuf>,
}

/// A device and an inode.
pub type Identity = (u64, u64);

pub fn identity(metadata: &Metadata) -> Identity {
    (metadata.dev(), metadata.ino())
}

/// What a walk comes across.
pub enum Found {
    /// A folder, before it is read.
    Folder {
        path: PathBuf,
        identity: Identity,
        is_link: bool,
    },
    File {
        path: PathBuf,
        metadata: Metadata,
        is_link: bool,
    },
    Unreadable(PathBuf, io::Error),
}

fn matcher(glob: &str) -> Result<GlobMatcher, globset::Error> {
    Ok(GlobBuilder::new(glob).literal_separator(true).build()?.compile_matcher())
}

/// Hidden files, and what editors, office suites and downloads leave beside a file.
fn is_litter(name: &str) -> bool {
    name.starts_with(['.', '#'])
        || name.starts_with("~$")
        || [".swp", ".tmp", ".part", ".crdownload", ".bak", "~"].iter().any(|end| name.ends_with(end))
        || matches!(name, "Thumbs.db" | "desktop.ini" | "lost+found" | "__MACOSX")
}

/// Moves the part of the root that lies inside a ZIP archive into the glob.
fn outside_archives(pattern: &PathPattern) -> PathPattern {
    let archive = pattern.root.ancestors().skip(1).find(|above| archive::is_archive(above) && !above.is_dir());
    let Some((archive, inside)) = archive.and_then(|archive| Some((archive, pattern.root.strip_prefix(archive).ok()?)))
    else {
        return pattern.clone();
    };
    let inside = globset::escape(&inside.to_string_lossy());
    let glob = pattern.glob.as_ref().map_or(format!("{{{inside},{inside}/**}}"), |glob| format!("{inside}/{glob}"));
    PathPattern { root: archive.into(), glob: Some(glob) }
}

impl Selection {
    pub fn new(pattern: &PathPattern, exclude: &[String], own_paths: &[PathBuf]) -> io::Result<Selection> {
        let pattern = &outside_archives(pattern);
        let build = || -> Result<Selection, globset::Error> {
            let parts: Vec<_> = pattern.glob.as_deref().unwrap_or("**").split('/').collect();
            let plain = parts.iter().take_while(|part| !part.contains("**")).map_while(|part| matcher(part).ok());
            let mut folders: Vec<_> = plain.collect();
            let is_deep = folders.len() < parts.len();
            folders.truncate(parts.len() - 1);
            let mut excluded = GlobSetBuilder::new();
            for glob in exclude {
                excluded.add(globset::Glob::new(glob)?);
            }
            Ok(Selection {
                root: pattern.root.clone(),
                glob: pattern.glob.as_deref().map(matcher).transpose()?,
                folders,
                is_deep,
                hidden: parts.iter().filter(|part| is_litter(part)).filter_map(|part| matcher(part).ok()).collect(),
                exclude: excluded.build()?,
                // Reading an output is fine where the source asks for just that.
                own_paths: own_paths.iter().filter(|own| !pattern.root.starts_with(own)).cloned().collect(),
            })
        };
        build().map_err(io::Error::other)
    }

    /// The part of `path` below the root, unless its last name is left out.
    fn admitted<'a>(&self, path: &'a Path) -> Option<&'a Path> {
        let below = path.strip_prefix(&self.root).ok()?;
        let Some(name) = below.file_name() else { return Some(below) };
        let is_litter = is_litter(&name.to_string_lossy()) && !self.hidden.iter().any(|glob| glob.is_match(name));
        let is_own = self.own_paths.iter().any(|own| own == path);
        (!is_litter && !is_own && !self.exclude.is_match(below)).then_some(below)
    }

    pub fn takes_file(&self, path: &Path) -> bool {
        self.admitted(path).is_some_and(|below| self.glob.as_ref().is_none_or(|glob| glob.is_match(below)))
    }

    /// Whether a walk from the root would take this file.
    pub fn reaches(&self, path: &Path) -> bool {
        // An archive that is taken as a file is taken whole.
        let whole = path
            .ancestors()
            .skip(1)
            .find(|above| archive::is_archive(above) && !above.is_dir() && self.takes_file(above));
        if let Some(whole) = whole {
            return path.ancestors().take_while(|inner| *inner != whole).all(|inner| self.admitted(inner).is_some());
        }
        let mut above = path.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.root));
        self.takes_file(path) && above.all(|folder| self.enters_folder(folder))
    }

    pub fn enters_folder(&self, path: &Path) -> bool {
        self.admitted(path).is_some_and(|below| {
            below
                .iter()
                .enumerate()
                .all(|(depth, name)| self.folders.get(depth).map_or(self.is_deep, |glob| glob.is_match(name)))
        })
    }

    /// Visits `path` and all below it. Symbolic links are followed, but not in circles. A ZIP archive is a folder,
    /// whose files have the archive's metadata.
    pub fn walk(&self, path: &Path, visit: &mut dyn FnMut(Found)) {
        let above = path.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.root));
        let above: Vec<_> = above.filter_map(|folder| Some(identity(&folder.metadata().ok()?))).collect();
        let mut waiting = vec![(path.to_owned(), std::rc::Rc::new(above))];
        while let Some((path, above)) = waiting.pop() {
            let (takes, enters) = (self.takes_file(&path), self.enters_folder(&path));
            if !takes && !enters {
                continue;
            }
            let found = path.symlink_metadata().and_then(|metadata| match metadata.is_symlink() {
                true => Ok((path.metadata()?, true)),
                false => Ok((metadata, false)),
            });
            match found {
                Ok((metadata, _)) if metadata.is_file() && archive::is_archive(&path) => {
                    match archive::entries(&path) {
                        Ok(entries) => {
                            for path in
                                entries.iter().map(|entry| path.join(&entry.name)).filter(|path| self.reaches(path))
                            {
                                visit(Found::File { path, metadata: metadata.clone(), is_link: false });
                            }
                        }
                        Err(error) => visit(Found::Unreadable(path, error)),
                    }
                }
                Ok((metadata, is_link)) if metadata.is_file() && takes => {
                    visit(Found::File { path, metadata, is_link })
                }
                Ok((metadata, is_link)) if metadata.is_dir() && enters && !above.contains(&identity(&metadata)) => {
                    visit(Found::Folder { path: path.clone(), identity: identity(&metadata), is_link });
                    let above = std::rc::Rc::new([&above[..], &[identity(&metadata)]].concat());
                    let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
                    match entries as io::Result<Vec<_>> {
                        Ok(entries) => waiting.extend(entries.into_iter().map(|path| (path, above.clone()))),
                        Err(error) if is_absence(&error) => {}
                        Err(error) => visit(Found::Unreadable(path, error)),
                    }
                }
                Ok(_) => {}
                Err(error) if is_absence(&error) => {}
                Err(error) => visit(Found::Unreadable(path, error)),
            }
        }
    }
}

pub fn is_absence(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}
