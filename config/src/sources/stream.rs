//! The `stream` source.

use super::{Keep, RecordPaths};
use crate::credentials::{Credentials, check_url};
use crate::frame::{choice, settings};
use indexmap::IndexMap;
use std::path::PathBuf;
use std::time::Duration;
use url::Url;

choice! {
    pub enum Origin {
        /// An address whose reply does not end. After a break it is asked again.
        "url" => Url(Url),
        /// A named pipe. When its writer has gone, the next is awaited.
        "path" => Pipe(PathBuf),
        /// With `true`, standard input.
        "stdin" => Stdin(bool),
    }
}

settings! {
    pub struct Stream {
        origin: Origin = flatten,
        /// The elements that are documents: a name, such as `event`, or an XPath.
        records: String,
        /// What identifies a record, so that it replaces an earlier one: an XPath from it, such as `@id`. Without it, its whole content does.
        key: Option<String>,
        /// The namespaces of the prefixes in `records` and `key`.
        namespaces: IndexMap<String, String> = "{}",
        /// How long a record stays after it last came, how many of the latest stay, or `forever`.
        keep: Keep,
        /// For `url`: a connection that sends nothing for so long counts as broken.
        silence: Duration = "5m",
        /// For `url`: replaces `fetch.robots`.
        robots: Option<bool>,
        credentials: Credentials = flatten,
    }
    check |stream, faults| {
        match &stream.origin {
            Origin::Url(url) => check_url("url", url, faults),
            Origin::Stdin(false) => faults.push(("stdin", "write `stdin: true`, or give a `url` or a `path`".into())),
            _ if stream.credentials != Credentials::default() => {
                faults.push((stream.origin.key(), "only a `url` takes `auth`, `headers` or `parameters`".into()));
            }
            _ => {}
        }
        match stream.paths().map(|paths| paths.records.obstacle_to_streaming()) {
            Ok(None) => {}
            Ok(Some(reason)) => faults.push(("records", format!("this XPath needs the end of the stream, since {reason}"))),
            Err(fault) => faults.push(fault),
        }
        if matches!(stream.keep, Keep::Count(0) | Keep::Age(Duration::ZERO)) {
            faults.push(("keep", "this would keep no record".into()));
        }
        if stream.silence.is_zero() {
            faults.push(("silence", "must not be zero".into()));
        }
    }
}

impl Stream {
    /// It does not fail for settings that were read from a config.
    pub fn paths(&self) -> Result<RecordPaths, (&'static str, String)> {
        RecordPaths::new(&self.records, self.key.as_deref(), &self.namespaces)
    }
}
