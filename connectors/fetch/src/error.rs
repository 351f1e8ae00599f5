//! Why a fetch gave no document. No message holds a credential.

use reqwest::StatusCode;
use std::net::IpAddr;
use std::time::Duration;
use xcerpt_frontier::Limit;

#[derive(Clone, Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Error {
    #[error("not a usable web address: {0}")]
    Address(String),
    #[error(
        "{origin} is at {address}, which is not a public address, and no source names it; \
         to permit it, add it to `fetch.allow` in the config, or pass it to `eval --allow`"
    )]
    Private { origin: String, address: IpAddr },
    #[error("it redirects to {0}, which is not among the hosts of the crawl")]
    OtherHost(String),
    #[error("{0}/robots.txt does not allow it; if the site's owner does, set `robots: false`")]
    Disallowed(String),
    #[error("robots.txt could not be read, so nothing is fetched from the site: {0}")]
    RobotsUnreachable(Box<Error>),
    #[error("the server answered {status}{}", if detail.is_empty() { String::new() } else { format!(": {detail}") })]
    Status {
        #[serde(with = "crate::relay::as_code")]
        status: StatusCode,
        detail: String,
    },
    #[error("the server asked to be left alone for another {} s", .0.as_secs())]
    Paused(Duration),
    #[error("the server sent an empty document")]
    Empty,
    #[error("it redirects in a loop, or more than {0} times")]
    Redirects(usize),
    #[error("it is larger than `fetch.max_size` ({0} bytes)")]
    TooLarge(u64),
    #[error("the server was silent for {0:?} (`fetch.timeout`)")]
    Silent(Duration),
    #[error("the reply took longer than {0:?} (`fetch.deadline`)")]
    Slow(Duration),
    #[error("{0}")]
    Network(String),
    #[error("no secure connection: {0}; a private authority's certificate goes in `fetch.ca_certificates`")]
    Tls(String),
    /// A fault on this machine, such as a missing secret or a full disk.
    #[error("{0}")]
    Local(String),
}

impl Error {
    /// The server says that the document does not exist.
    pub fn is_gone(&self) -> bool {
        matches!(self, Error::Status { status: StatusCode::NOT_FOUND | StatusCode::GONE, .. })
    }

    /// What forbade asking for it, if anything did.
    pub fn limit(&self) -> Option<Limit> {
        match self {
            Error::Address(_) => Some(Limit::Unusable),
            Error::Private { .. } => Some(Limit::Private),
            Error::OtherHost(_) => Some(Limit::Hosts),
            Error::Disallowed(_) => Some(Limit::Robots),
            _ => None,
        }
    }

    /// The same request may well succeed later.
    pub fn is_transient(&self) -> bool {
        self.is_worth_retrying() || matches!(self, Error::RobotsUnreachable(_) | Error::Paused(_) | Error::Local(_))
    }

    /// The HTTP status, if the server answered.
    pub fn status(&self) -> Option<u16> {
        match self {
            Error::Status { status, .. } => Some(status.as_u16()),
            _ => None,
        }
    }

    pub(crate) fn is_worth_retrying(&self) -> bool {
        match self {
            Error::Status { status, .. } => matches!(status.as_u16(), 408 | 425 | 429 | 500 | 502..=504 | 506..),
            Error::Empty | Error::Silent(_) | Error::Slow(_) | Error::Network(_) => true,
            _ => false,
        }
    }
}

impl From<reqwest::Error> for Error {
    fn from(error: reqwest::Error) -> Error {
        // The address may hold secret parameters.
        let error = error.without_url();
        let mut cause: &(dyn std::error::Error + 'static) = &error;
        loop {
            if let Some(ours) = cause.downcast_ref::<Error>() {
                return ours.clone();
            }
            if let Some(tls) = cause.downcast_ref::<rustls::Error>() {
                return Error::Tls(tls.to_string());
            }
            // `source` on an I/O error skips the error that it wraps.
            let wrapped = cause.downcast_ref::<std::io::Error>().and_then(|error| error.get_ref());
            match wrapped.map(|inner| inner as &(dyn std::error::Error + 'static)).or_else(|| cause.source()) {
                Some(deeper) => cause = deeper,
                None => break,
            }
        }
        Error::Network(match () {
            () if error.is_dns() => format!("the host was not found: {cause}"),
            () if error.is_connect() => format!("could not connect: {cause}"),
            () if error.is_body() || error.is_decode() => format!("the reply is cut short or damaged: {cause}"),
            () => format!("the request failed: {cause}"),
        })
    }
}
