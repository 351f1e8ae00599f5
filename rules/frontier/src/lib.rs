//! Which links a crawl follows. It fetches nothing, so a single run, a test and the daemon all decide alike.

mod frontier;
mod left_out;

pub use frontier::{Frontier, Standing, Want};
pub use left_out::{LeftOut, Limit};

use url::Url;

/// A host, with its port if that is not the usual one.
pub fn host_of(url: &Url) -> String {
    let name = url.host_str().unwrap_or_default().trim_end_matches('.');
    url.port().map_or_else(|| name.into(), |port| format!("{name}:{port}"))
}

/// A host and port. Sites link freely between their names with and without `www.`, so those count as one.
pub fn site_of(url: &Url) -> String {
    let host = host_of(url);
    host.strip_prefix("www.").map_or_else(|| host.clone(), Into::into)
}
/// Whether an input is named by an `http` or `https` address, and not by a path.
pub fn is_url(name: &str) -> bool {
    name.split_once("://")
        .is_some_and(|(scheme, _)| ["http", "https"].iter().any(|web| scheme.eq_ignore_ascii_case(web)))
}
