//! A config file: its text, its settings, and its faults with their lines.

use crate::frame::{Reader, Setting, yaml};
use crate::{Config, Node, Placed, Problem};
use std::fmt;
use std::path::{Path, PathBuf};

/// Everything that is wrong with a config.
#[derive(Clone, Debug)]
pub struct Invalid {
    pub path: PathBuf,
    pub problems: Vec<Problem>,
}

impl fmt::Display for Invalid {
    // The line itself is not quoted: it may hold a secret, and this text goes to logs and to the status.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let lines = self.problems.iter().map(|Problem { place, message }| match place {
            Some((line, column)) => format!("{}:{line}:{column}: {message}", self.path.display()),
            None => format!("{}: {message}", self.path.display()),
        });
        formatter.write_str(&lines.collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for Invalid {}

/// A config file that is well-formed YAML.
pub struct ConfigFile {
    path: PathBuf,
    folder: PathBuf,
    text: String,
    root: Node,
}

impl ConfigFile {
    pub fn open(path: &Path) -> Result<ConfigFile, Invalid> {
        let unreadable = |message| Invalid { path: path.into(), problems: vec![Problem { place: None, message }] };
        let bytes = std::fs::read(path).map_err(|error| unreadable(format!("cannot read the config: {error}")))?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let folder = folder.canonicalize().map_err(|error| unreadable(error.to_string()))?;
        ConfigFile::parse(path, &folder, decode(bytes).map_err(unreadable)?)
    }

    pub(crate) fn parse(path: &Path, folder: &Path, text: String) -> Result<ConfigFile, Invalid> {
        match yaml::parse(&text) {
            Ok(root) => Ok(ConfigFile { path: path.into(), folder: folder.into(), text, root }),
            Err(error) => Err(Invalid { path: path.into(), problems: vec![syntax_problem(&text, &error)] }),
        }
    }

    /// The folder that paths are relative to.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn config(&self) -> Result<Config, Invalid> {
        self.read(|root, reader| {
            // An editor that is slow to save must not make a running daemon drop everything.
            if root.is_null() {
                return reader.report(root, "the config is empty");
            }
            let config = Config::read(root, reader);
            crate::references::check(root, config.as_ref(), reader);
            config
        })
    }

    /// One top-level setting, whatever is wrong with the others. A command that only talks to the daemon needs
    /// `state_dir`, and should work without the daemon's secrets in its environment.
    pub fn state_dir(&self) -> Result<PathBuf, Invalid> {
        self.read(|root, reader| reader.key(root, "state_dir", Some("state")))
    }

    /// The rule files that the config names, even if it has faults, so that one run can report theirs too.
    pub fn rule_files(&self) -> Vec<Vec<PathBuf>> {
        let pipelines = self.root.entry("pipelines").map(|(_, pipelines)| pipelines.entries()).unwrap_or_default();
        let reader = &mut Reader::new(&self.folder);
        pipelines.into_iter().filter_map(|(_, pipeline)| reader.key(pipeline, "rules", None)).collect()
    }

    /// A fault of a value that only its user can find.
    pub fn problem<T>(&self, at: &Placed<T>, message: String) -> Invalid {
        Invalid {
            path: self.path.clone(),
            problems: vec![Problem { place: yaml::place(&self.text, at.rank), message }],
        }
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&Node, &mut Reader) -> Option<T>) -> Result<T, Invalid> {
        let mut reader = Reader::new(&self.folder);
        let value = read(&self.root, &mut reader);
        let problems = reader.into_problems(&self.text);
        value.filter(|_| problems.is_empty()).ok_or_else(|| Invalid { path: self.path.clone(), problems })
    }
}

fn syntax_problem(text: &str, error: &serde_yaml::Error) -> Problem {
    let place = error.location().map(|place| (place.line(), place.column()));
    let line = place.and_then(|(line, _)| text.lines().nth(line.saturating_sub(1))).unwrap_or_default();
    let message = error.to_string();
    let hint = if line.trim_start_matches(' ').starts_with('\t') {
        "; YAML is indented with spaces, and this line has a tab"
    } else if line.contains('\u{a0}') {
        "; this line has a no-break space where YAML needs a plain one"
    } else if message.contains("alias") || message.contains("anchor") {
        "; quote a value that starts with `*`, as in \"*.xml\""
    } else if line.contains("${") && line.contains(['[', ',']) | line.contains(": {") {
        "; inside `[ ]` or `{ }`, quote a value that holds `${NAME}`"
    } else {
        ""
    };
    Problem { place, message: format!("this is not YAML: {message}{hint}") }
}

/// Text as editors save it: UTF-8 or, with a byte-order mark, UTF-16.
pub fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).map_err(|_| "the file starts as UTF-16, but is not; save it as UTF-8".to_owned())
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] => utf16(u16::from_be_bytes)?,
        [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes)?,
        [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let line = error.as_bytes()[..error.utf8_error().valid_up_to()].split(|&byte| byte == b'\n').count();
            format!("line {line} is not UTF-8; save the file as UTF-8")
        })?,
    };
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').into())
}
