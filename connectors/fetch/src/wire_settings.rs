//! The settings that one request depends on, in a form that can go to another machine.

use serde::{Deserialize, Serialize};
use std::time::Duration;
use url::Url;
use xcerptd_config::fetch::{Fetch, HostPattern};

#[derive(Clone, Serialize, Deserialize)]
pub struct WireSettings {
    pub(crate) contact: Option<String>,
    pub(crate) timeout: Duration,
    pub(crate) deadline: Duration,
    pub(crate) max_size: u64,
    #[serde(with = "crate::relay::as_texts")]
    pub(crate) allow: Vec<HostPattern>,
    pub(crate) proxy: Option<String>,
    pub(crate) no_proxy: Vec<String>,
    /// The name of each file, and its certificates or why it cannot be read.
    pub(crate) authorities: Vec<(String, Result<Vec<u8>, String>)>,
}

impl WireSettings {
    pub(crate) fn new(settings: &Fetch) -> WireSettings {
        let read = |path: &std::path::PathBuf| {
            let pem = std::fs::read(path).map(|pem| certificates_of(&pem));
            (path.display().to_string(), pem.map_err(|error| error.to_string()))
        };
        WireSettings {
            contact: settings.contact.clone(),
            timeout: settings.timeout,
            deadline: settings.deadline,
            max_size: settings.max_size.0,
            allow: settings.allow.clone(),
            proxy: settings.proxy().map(Into::into),
            no_proxy: settings.no_proxy.clone(),
            authorities: settings.ca_certificates.iter().map(read).collect(),
        }
    }

    pub(crate) fn holds_a_secret(&self) -> bool {
        let has_login = |url: Url| !url.username().is_empty() || url.password().is_some();
        self.proxy.as_deref().is_some_and(|proxy| Url::parse(proxy).map_or(true, has_login))
    }
}

/// A PEM file may hold a private key too, which must stay where it is.
fn certificates_of(pem: &[u8]) -> Vec<u8> {
    const BEGIN: &str = "-----BEGIN CERTIFICATE-----";
    const END: &str = "-----END CERTIFICATE-----";
    let text = String::from_utf8_lossy(pem);
    let contents = text.split(BEGIN).skip(1).filter_map(|rest| Some(rest.split_once(END)?.0));
    contents.flat_map(|content| format!("{BEGIN}{content}{END}\n").into_bytes()).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_certificates_of_a_file_are_kept() {
        let block =
            |kind: &str, content: &str| format!("-----BEGIN {kind}-----\r\n{content}\r\n-----END {kind}-----\n");
        let (first, second) = (block("CERTIFICATE", "AA"), block("CERTIFICATE", "BB"));
        let pem = format!("\u{feff}{first}{}{second}", block("PRIVATE KEY", "CC"));
        assert_eq!(super::certificates_of(pem.as_bytes()), (first + &second).into_bytes());
    }
}
