//! Reads nodes as settings, and collects what is wrong.

use super::yaml::{self, Content};
use super::{Faults, Group, Node, Setting, environment};
use std::path::{Path, PathBuf};

/// One fault in the config.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    /// The line and column, counted from 1.
    pub place: Option<(usize, usize)>,
    pub message: String,
}

pub struct Reader {
    folder: PathBuf,
    problems: Vec<(usize, String)>,
    /// The key whose value is being read, which is where a missing key is reported.
    owner: usize,
    /// Keys that a misspelt key seems to mean. They are not reported as missing too.
    meant: Vec<(usize, &'static str)>,
}

/// The key that `written` is most likely a misspelling or a short form of.
fn intended_key(written: &str, keys: &[&'static str]) -> Option<&'static str> {
    let starts_alike = |key: &&str| written.len() >= 3 && (key.starts_with(written) || written.starts_with(key));
    xcerpt_common::nearest(written, keys.iter().copied()).or_else(|| keys.iter().copied().find(starts_alike))
}

fn listed(words: &[&str]) -> String {
    words.iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", ")
}

impl Reader {
    pub(crate) fn new(folder: &Path) -> Reader {
        Reader { folder: folder.into(), problems: Vec::new(), owner: 0, meant: Vec::new() }
    }

    /// The folder that paths are relative to.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Always gives nothing, so that a reader can return it.
    pub fn report<T>(&mut self, node: &Node, message: impl Into<String>) -> Option<T> {
        self.problems.push((node.rank, message.into()));
        None
    }

    /// A scalar, with the environment filled in.
    pub fn text(&mut self, node: &Node) -> Option<String> {
        let text = match &node.content {
            Content::Scalar(text) => environment::expand(text, |name| std::env::var(name).ok()),
            Content::Null => Err("a value is missing here".into()),
            Content::List(_) => Err("expected one value, not a list".into()),
            Content::Mapping(_) => Err("expected one value, not a mapping; quote text that holds `: ` or `{`".into()),
        };
        text.map_or_else(|message| self.report(node, message), Some)
    }

    /// A scalar, parsed. The error should not quote the text, which may hold a secret from the environment.
    pub fn parse<T>(&mut self, node: &Node, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        parse(&self.text(node)?).map_or_else(|message| self.report(node, message), Some)
    }

    pub(crate) fn word<T: Copy>(&mut self, node: &Node, words: &[(&'static str, T)]) -> Option<T> {
        self.parse(node, |text| {
            let found = words.iter().find(|(word, _)| word.eq_ignore_ascii_case(text.trim()));
            let names: Vec<_> = words.iter().map(|(word, _)| *word).collect();
            found.map(|(_, value)| *value).ok_or_else(|| format!("expected one of {}", listed(&names)))
        })
    }

    /// The entries of a mapping, each key once.
    pub(crate) fn entries<'a>(&mut self, node: &'a Node) -> Option<Vec<(&'a str, &'a (Node, Node))>> {
        if !node.is_mapping() && !node.is_null() {
            return self
                .report(node, "expected keys and values here, as in `key: value` (with a space after the colon)");
        }
        let mut entries = indexmap::IndexMap::new();
        for entry in node.entries() {
            let _: Option<()> = match entry.0.written() {
                None => self.report(&entry.0, "a key must be text"),
                Some(name) if entries.contains_key(name) => self.report(&entry.0, format!("`{name}` is given twice")),
                Some(name) => entries.insert(name, entry).map(drop),
            };
        }
        Some(entries.into_iter().collect())
    }

    pub(crate) fn value<T: Setting>(&mut self, (key, value): &(Node, Node)) -> Option<T> {
        let outer = std::mem::replace(&mut self.owner, key.rank);
        let value = T::read(value, self);
        self.owner = outer;
        value
    }

    pub(crate) fn group<T: Group>(&mut self, node: &Node) -> Option<T> {
        let known: Vec<_> = T::keys().iter().map(|key| key.name).collect();
        for (name, (key, _)) in self.entries(node)?.into_iter().filter(|(name, _)| !known.contains(name)) {
            let hint = match intended_key(name, &known) {
                Some(meant) => {
                    self.meant.push((node.rank, meant));
                    format!("did you mean `{meant}`?")
                }
                None => format!("the keys here are {}", listed(&known)),
            };
            self.report::<()>(key, format!("unknown key `{name}`; {hint}"));
        }
        T::read_keys(node, self)
    }

    pub(crate) fn key<T: Setting>(&mut self, node: &Node, name: &'static str, default: Option<&str>) -> Option<T> {
        match (node.entry(name), default) {
            (Some(entry), _) if !entry.1.is_null() || default.is_none() => self.value(entry),
            (_, Some(default)) => T::read(&yaml::parse(default).expect("a default is YAML"), self),
            _ => T::absent().or_else(|| self.missing(node, &[name])),
        }
    }

    fn missing<T>(&mut self, node: &Node, names: &[&'static str]) -> Option<T> {
        if !names.iter().any(|&name| self.meant.contains(&(node.rank, name))) {
            let what = if names.len() == 1 { "the key" } else { "one of the keys" };
            self.problems.push((self.owner, format!("this needs {what} {}", listed(names))));
        }
        None
    }

    pub(crate) fn one_of<'a>(&mut self, node: &'a Node, names: &[&'static str]) -> Option<(&'static str, &'a Node)> {
        let given: Vec<_> = names.iter().filter_map(|&name| Some((name, node.entry(name)?))).collect();
        match given[..] {
            [] => self.missing(node, names),
            [(name, (_, value))] => Some((name, value)),
            [(first, _), (second, (key, _)), ..] => self.report(key, format!("give `{first}` or `{second}`, not both")),
        }
    }

    pub(crate) fn check<T>(&mut self, node: &Node, group: &T, check: impl FnOnce(&T, &mut Faults)) -> Option<()> {
        let mut faults = Faults::new();
        check(group, &mut faults);
        let sound = faults.is_empty().then_some(());
        for (key, message) in faults {
            self.problems.push((node.entry(key).map_or(self.owner, |(key, _)| key.rank), message));
        }
        sound
    }

    /// In the order of the text.
    pub(crate) fn into_problems(mut self, text: &str) -> Vec<Problem> {
        // Finding a place reads the text again.
        const MOST: usize = 100;
        self.problems.sort_by_key(|(rank, _)| *rank);
        let more = self.problems.len().saturating_sub(MOST);
        let placed = self.problems.into_iter().take(MOST);
        let placed = placed.map(|(rank, message)| Problem { place: yaml::place(text, rank), message });
        placed.chain((more > 0).then(|| Problem { place: None, message: format!("and {more} more") })).collect()
    }
}
