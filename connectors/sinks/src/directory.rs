//! The `directory` sink: one file for each result. Results that name the same file share it.

use crate::replace::{Draft, placed, signature, sync_folder_of};
use crate::sort::{split_lines, visit_sorted};
use crate::{Delivery, Lines, Sink, SinkOptions, TreeLine};
use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use xcerpt_terms::Digester;
use xcerptd_config::sinks::Directory;
use xcerptd_formats::{OutputFormat, TreeWriter};

/// With more files in a delivery, one sync of the file system is faster than one for each.
const MOST_SYNCED: usize = 100;

pub struct DirectorySink {
    folder: PathBuf,
    format: Option<OutputFormat>,
    scratch: PathBuf,
    /// How many lines each file has. It is counted at the first delivery, and again after a failure.
    counts: Option<HashMap<String, usize>>,
    /// Names that something else stands in the way of. They are tried again with each delivery.
    blocked: HashSet<String>,
    is_checked: bool,
}

impl DirectorySink {
    pub fn new(settings: &Directory, scratch: PathBuf) -> DirectorySink {
        let (folder, format) = (settings.path.clone(), settings.format);
        DirectorySink { folder, format, scratch, counts: None, blocked: HashSet::new(), is_checked: false }
    }

    fn name(&self, line: &[u8]) -> io::Result<String> {
        let result = TreeLine::parse(line)?;
        Ok(match result.path() {
            path if path.is_empty() => {
                format!(
                    "{}.{}",
                    String::from_utf8_lossy(result.digest),
                    self.format.map_or("xml", OutputFormat::extension)
                )
            }
            path => safe_name(&path),
        })
    }

    fn count(&self, lines: Lines) -> io::Result<HashMap<String, usize>> {
        let mut counts = HashMap::new();
        for chunk in lines {
            for line in split_lines(&chunk?) {
                *counts.entry(self.name(line)?).or_default() += 1;
            }
        }
        Ok(counts)
    }

    fn update(&mut self, delivery: &dyn Delivery) -> io::Result<()> {
        fs::create_dir_all(&self.folder)?;
        let (added, removed) = (self.count(delivery.added())?, self.count(delivery.removed())?);
        let counts = match self.counts.take().filter(|_| !delivery.is_refill()) {
            Some(mut counts) => {
                added.iter().for_each(|(name, count)| *counts.entry(name.clone()).or_default() += count);
                for (name, count) in &removed {
                    let left = counts.remove(name).unwrap_or(0).saturating_sub(*count);
                    counts.extend((left > 0).then(|| (name.clone(), left)));
                }
                counts
            }
            None => self.count(delivery.all())?,
        };
        let touched: HashSet<_> = added.keys().chain(removed.keys()).chain(&self.blocked).cloned().collect();
        let is_synced = touched.len() <= MOST_SYNCED;
        for name in touched.iter().filter(|name| !counts.contains_key(*name)) {
            self.remove(name, is_synced)?;
        }
        let is_all_new = touched.iter().all(|name| counts.get(name) == added.get(name));
        self.blocked =
            self.write_files(if is_all_new { delivery.added() } else { delivery.all() }, &touched, is_synced)?;
        if !is_synced {
            rustix::fs::syncfs(fs::File::open(&self.folder)?)?;
        }
        self.counts = Some(counts);
        Ok(())
    }

    /// Gives the names that are blocked.
    fn write_files(&self, lines: Lines, names: &HashSet<String>, is_synced: bool) -> io::Result<HashSet<String>> {
        let named = lines.map(|chunk| {
            let mut named = Vec::new();
            for line in split_lines(&chunk?) {
                let name = self.name(line)?;
                if names.contains(&name) {
                    named.extend([name.as_bytes(), b"\0", line].concat());
                }
            }
            Ok(named)
        });
        let (mut blocked, mut name, mut results) = (HashSet::new(), String::new(), Vec::new());
        let mut write = |name: String, results: Vec<Vec<u8>>| match self.write(&name, &results, is_synced) {
            Err(error) if is_about_one_file(&error) => {
                tracing::warn!("cannot write {}: {error}", self.folder.join(&name).display());
                blocked.insert(name);
                Ok(())
            }
            outcome => outcome,
        };
        visit_sorted(Box::new(named), &self.scratch, |line| {
            let (own, result) = line.split_at(memchr::memchr(0, line).unwrap_or(0));
            if own != name.as_bytes() {
                write(std::mem::replace(&mut name, String::from_utf8_lossy(own).into()), std::mem::take(&mut results))?;
            }
            results.push(result[1..].to_vec());
            Ok(())
        })?;
        write(name, results)?;
        Ok(blocked)
    }

    fn write(&self, name: &str, results: &[Vec<u8>], is_synced: bool) -> io::Result<()> {
        if results.is_empty() {
            return Ok(());
        }
        let path = self.path_within(name)?;
        let format = self.format.or(OutputFormat::from_path(&path).filter(|format| !format.is_graph()));
        let draft = Draft::write(&path, |out| {
            let (mut writer, mut written) = (TreeWriter::new(format.unwrap_or(OutputFormat::Xml), out), HashSet::new());
            for result in results {
                let result = TreeLine::parse(result)?;
                if written.insert(result.digest) {
                    writer.write(result.tree()?.root())?;
                }
            }
            writer.finish().map(drop)
        })?;
        draft.replace(&path, is_synced)?;
        if is_synced { sync_folder_of(&path) } else { Ok(()) }
    }

    fn remove(&self, name: &str, is_synced: bool) -> io::Result<()> {
        match self.path_within(name).and_then(|path| fs::remove_file(&path).map(|()| path)) {
            Ok(path) => {
                let emptied =
                    path.ancestors().skip(1).take_while(|above| *above != self.folder && fs::remove_dir(above).is_ok());
                let highest = emptied.last().unwrap_or(&path);
                if is_synced { sync_folder_of(highest) } else { Ok(()) }
            }
            Err(error) if error.kind() == ErrorKind::NotFound || is_about_one_file(&error) => Ok(()),
            Err(error) => Err(error),
        }
    }

    fn path_within(&self, name: &str) -> io::Result<PathBuf> {
        let mut folders = Path::new(name).ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty());
        match folders.any(|folder| self.folder.join(folder).is_symlink()) {
            true => Err(io::Error::new(
                ErrorKind::InvalidFilename,
                "a symbolic link on the way could lead out of the folder",
            )),
            false => Ok(self.folder.join(name)),
        }
    }
}

/// Such a fault must not hold up the other files.
fn is_about_one_file(error: &io::Error) -> bool {
    use ErrorKind::{AlreadyExists, InvalidData, InvalidFilename, InvalidInput, IsADirectory, NotADirectory};
    matches!(error.kind(), AlreadyExists | InvalidData | InvalidFilename | InvalidInput | IsADirectory | NotADirectory)
}

/// A relative path that only leads down, to no hidden file. What would not is percent-encoded.
fn safe_name(path: &str) -> String {
    const LONGEST: usize = 240;
    let part = |part: &str| {
        let escape = |(at, character): (usize, char)| match character {
            '\0'..='\x1f' | '\x7f' | '\\' => format!("%{:02X}", character as u8),
            '.' if at == 0 => "%2E".into(),
            _ => character.to_string(),
        };
        let name: String = part.char_indices().map(escape).collect();
        if name.len() <= LONGEST {
            return name;
        }
        let (start, end) = (&name[..name.floor_char_boundary(180)], &name[name.ceil_char_boundary(name.len() - 16)..]);
        format!("{start}-{:032x}-{end}", Digester::new(b'f').text(part).finish())
    };
    let parts: Vec<_> = path.split('/').filter(|part| !matches!(*part, "" | ".")).map(part).collect();
    if parts.is_empty() { "%2F".into() } else { parts.join("/") }
}

impl Sink for DirectorySink {
    fn apply(&mut self, delivery: &dyn Delivery) -> io::Result<()> {
        self.update(delivery).map_err(placed(&self.folder.clone()))
    }

    fn flush(&mut self) -> io::Result<String> {
        Ok(signature(&self.folder).unwrap_or_default())
    }

    fn is_intact(&mut self, note: &str, sample: &[u8]) -> io::Result<bool> {
        // Others may write to the folder all day, so its time counts only for what happened while the daemon was down.
        let was_checked = std::mem::replace(&mut self.is_checked, true);
        let names = split_lines(sample).map(|line| self.name(line)).collect::<io::Result<Vec<_>>>()?;
        let has_sample = names.iter().all(|name| self.blocked.contains(name) || self.folder.join(name).exists());
        Ok(has_sample && signature(&self.folder).is_ok_and(|now| was_checked || now == note))
    }

    fn options(&self) -> SinkOptions {
        SinkOptions::LOCAL
    }
}

#[cfg(test)]
mod tests {
    use super::safe_name;

    #[test]
    fn a_name_only_leads_down() {
        for (path, expected) in [
            ("people/Zoë B%20.xml", "people/Zoë B%20.xml"),
            ("../../x", "%2E./%2E./x"),
            ("/a//./b/", "a/b"),
            (".git/config", "%2Egit/config"),
            ("a\0\n\\b", "a%00%0A%5Cb"),
            ("/.", "%2F"),
        ] {
            assert_eq!(safe_name(path), expected);
        }
        let long = |middle| safe_name(&format!("{0}{middle}{0}.xml", "é".repeat(200)));
        assert!(long(1).len() < 250 && long(1).ends_with("é.xml") && long(1) != long(2));
    }
}
