//! The latest changes of documents and sinks. They are kept in memory only.

use super::Time;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

const KEPT: usize = 30;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recent {
    pub time: Time,
    pub source: Option<String>,
    pub sink: Option<String>,
    /// Of the document, if the change is that of one.
    pub address: Option<String>,
    pub what: String,
    /// A sink's results.
    pub added: u64,
    pub removed: u64,
}

#[derive(Clone, Default)]
pub struct Recents(VecDeque<Recent>);

impl Recents {
    pub fn note_source(&mut self, source: &str, address: Option<&str>, what: String) {
        let (time, source, address) = (Time(crate::now()), Some(source.into()), address.map(String::from));
        self.push(Recent { time, source, sink: None, address, what, added: 0, removed: 0 });
    }

    pub fn note_sink(&mut self, sink: &str, added: u64, removed: u64) {
        let (time, sink) = (Time(crate::now()), Some(sink.into()));
        self.push(Recent { time, source: None, sink, address: None, what: "updated".into(), added, removed });
    }

    fn push(&mut self, change: Recent) {
        // Each pipeline that reads a document notes its change.
        let is_same = |it: &Recent| {
            (it.time, &it.source, &it.address, &it.what) == (change.time, &change.source, &change.address, &change.what)
        };
        if change.source.is_some() && self.0.front().is_some_and(is_same) {
            return;
        }
        self.0.truncate(KEPT - 1);
        self.0.push_front(change);
    }

    /// The newest first. Within one second, sinks count as later than the sources that feed them.
    pub fn merge(all: impl Iterator<Item = Recents>) -> Vec<Recent> {
        let mut merged: Vec<_> = all.flat_map(|recents| recents.0).collect();
        merged.sort_by_key(|change| (std::cmp::Reverse(change.time), change.source.is_some(), change.sink.clone()));
        merged.truncate(KEPT);
        merged
    }
}
