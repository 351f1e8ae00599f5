//! The `files` source.

use crate::frame::{Node, Reader, Setting, Shape, settings};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

settings! {
    pub struct Files {
        /// A file, a folder (with all below it) or a glob. Hidden files and editors' backups are left out.
        path: PathPattern,
        /// Globs of files to leave out, relative to the folder where `path`'s wildcards begin.
        exclude: Vec<String> = "[]",
        /// Whether to use file events. Without them, the files are polled.
        watch: bool = "true",
        /// How often to look at the files when there are no events.
        poll: Duration = "5s",
        /// How often to look at all files in spite of events, which network file systems do not give.
        rescan: Duration = "5m",
        /// How long a file that is still open for writing must stay the same before it is read.
        settle: Duration = "2s",
    }
    check |files, faults| {
        for (key, _) in [("poll", files.poll), ("rescan", files.rescan)].into_iter().filter(|(_, time)| time.is_zero()) {
            faults.push((key, "must be longer than zero".into()));
        }
        let errors = files.exclude.iter().filter_map(|glob| globset::Glob::new(glob).err());
        faults.extend(errors.map(|error| ("exclude", error.to_string())));
    }
}

impl Files {
    /// With the default settings.
    pub fn at(path: PathPattern) -> Files {
        Files { path, ..crate::from_yaml("path: .").expect("the defaults are valid") }
    }
}

/// A file, a folder or a glob.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PathPattern {
    /// The part before the first wildcard.
    pub root: PathBuf,
    /// The rest, relative to `root`.
    pub glob: Option<String>,
}

impl PathPattern {
    /// Wildcards count only in `text`, and not in a name that exists as written, such as `report [final].xml`.
    pub fn new(folder: &Path, text: &str) -> Result<PathPattern, String> {
        if text.trim().is_empty() || text.contains('\0') {
            return Err("expected a path".into());
        }
        let mut root = folder.to_owned();
        let mut parts = Path::new(text).components().filter(|part| *part != Component::CurDir);
        while let Some(part) = parts.next() {
            let name = part.as_os_str().to_string_lossy();
            if name.contains(['*', '?', '[', '{']) && !root.join(part).exists() {
                let glob = std::iter::once(part).chain(parts).collect::<PathBuf>().to_string_lossy().into_owned();
                globset::Glob::new(&glob).map_err(|error| error.to_string())?;
                return Ok(PathPattern { root, glob: Some(glob) });
            }
            if part != Component::ParentDir || root.is_symlink() || root.file_name().is_none() {
                root.push(part);
            } else {
                root.pop();
            }
        }
        Ok(PathPattern { root, glob: None })
    }
}

impl std::fmt::Display for PathPattern {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.glob.as_ref().map_or_else(|| self.root.clone(), |glob| self.root.join(glob)).display().fmt(formatter)
    }
}

impl Setting for PathPattern {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let folder = reader.folder().to_owned();
        reader.parse(node, |text| PathPattern::new(&folder, text))
    }

    fn shape() -> Shape {
        Shape::Text("path or glob")
    }

    fn canonical(&self) -> crate::Canonical {
        self.to_string().into()
    }
}
