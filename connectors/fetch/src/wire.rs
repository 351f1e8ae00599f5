//! One request and its reply. It knows nothing of redirects, retries, robots or turns.

use crate::guard::Guard;
use crate::relay::{Annex, as_pairs, as_text};
use crate::wire_settings::WireSettings;
use crate::{Error, Spool, SpooledBody};
use hyper_util::client::proxy::matcher::Matcher;
use reqwest::header::{CONTENT_ENCODING, CONTENT_TYPE, HeaderMap, SET_COOKIE};
use reqwest::{Certificate, Method, NoProxy, Proxy, StatusCode};
use serde::{Deserialize, Serialize};
use std::io::Write;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;
use tokio::time::timeout;
use url::{Host, Url};

/// The name by which robots.txt addresses us.
pub(crate) const PRODUCT: &str = "xcerptd";
/// So much is read of a reply that is no document, for its message and to keep the connection.
const ERROR_BODY: u64 = 16 << 10;

#[derive(Clone, Serialize, Deserialize)]
pub struct Hop {
    #[serde(with = "as_text")]
    pub(crate) url: Url,
    #[serde(with = "as_pairs")]
    pub(crate) headers: HeaderMap,
    pub(crate) form: Option<String>,
    /// The address must be public or allowed.
    pub(crate) guarded: bool,
    pub(crate) reading: Reading,
}

impl Hop {
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// Whether the address means the machine that asks.
    pub fn is_loopback(&self) -> bool {
        match self.url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback() || address.is_unspecified(),
            Some(Host::Ipv6(address)) => address.to_canonical().is_loopback() || address.is_unspecified(),
            Some(Host::Domain(name)) => name.trim_end_matches('.').rsplit('.').next() == Some("localhost"),
            None => false,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Reading {
    Whole,
    /// Whatever follows these bytes is ignored.
    Start(u64),
    /// The caller reads a successful reply itself.
    Live,
}

/// Only its status and headers are serialised.
#[derive(Serialize, Deserialize)]
pub struct Reply {
    #[serde(with = "crate::relay::as_code")]
    pub(crate) status: StatusCode,
    #[serde(with = "as_pairs")]
    pub(crate) headers: HeaderMap,
    #[serde(skip)]
    pub body: SpooledBody,
    #[serde(skip)]
    pub annex: Option<Box<Annex>>,
    #[serde(skip)]
    pub(crate) live: Option<reqwest::Response>,
}

impl Reply {
    pub fn is_document(&self) -> bool {
        matches!(self.status.as_u16(), 200 | 203) && !self.body.is_blank()
    }

    pub fn content_type(&self) -> Option<String> {
        crate::headers::text(&self.headers, CONTENT_TYPE).map(Into::into)
    }
}

/// Each has its own connections, so a guarded request never reuses one that was not checked.
#[derive(Clone, Copy, PartialEq)]
enum Route {
    Direct,
    Guarded,
    Proxied,
}

pub struct Wire {
    pub(crate) settings: WireSettings,
    pub(crate) guard: Guard,
    pub(crate) spool: PathBuf,
    proxies: Matcher,
    /// By route, without and with TLS. Made when first used, as loading the system's certificates is slow.
    clients: [[OnceLock<reqwest::Client>; 2]; 3],
}

impl Wire {
    pub fn new(settings: WireSettings, spool: PathBuf) -> Wire {
        let proxies = match settings.proxy.as_deref() {
            Some(proxy) => Matcher::builder().all(proxy).no(settings.no_proxy.join(",")).build(),
            None => Matcher::from_env(),
        };
        Wire { guard: Guard::new(&settings.allow), settings, spool, proxies, clients: Default::default() }
    }

    pub async fn exchange(&self, hop: Hop) -> Result<Reply, Error> {
        let deadline = self.settings.deadline;
        timeout(deadline, self.send_and_read(hop)).await.map_err(|_| Error::Slow(deadline))?
    }

    async fn send_and_read(&self, hop: Hop) -> Result<Reply, Error> {
        let route = self.route(&hop).await?;
        let client = self.client(route, route == Route::Proxied || hop.url.scheme() == "https")?;
        let method = if hop.form.is_some() { Method::POST } else { Method::GET };
        let mut request = client.request(method, hop.url).headers(hop.headers);
        if let Some(form) = hop.form {
            request = request.body(form);
        }
        let mut response = self.patiently(request.send()).await?;
        let (status, mut headers) = (response.status(), std::mem::take(response.headers_mut()));
        // Cookies are never sent back, and may be secrets.
        headers.remove(SET_COOKIE);
        let mut reply = Reply { status, headers, body: SpooledBody::default(), annex: None, live: None };
        match hop.reading {
            _ if !status.is_success() => {
                reply.body = self.read(response, Reading::Start(ERROR_BODY)).await.unwrap_or(reply.body);
            }
            Reading::Live => reply.live = Some(response),
            reading => {
                // The length of a compressed reply says little, and is gone once the reply is being unpacked.
                let declared = response.content_length().filter(|_| !reply.headers.contains_key(CONTENT_ENCODING));
                if reading == Reading::Whole && declared.is_some_and(|length| length > self.settings.max_size) {
                    return Err(Error::TooLarge(self.settings.max_size));
                }
                reply.body = self.read(response, reading).await?;
            }
        }
        Ok(reply)
    }

    async fn read(&self, mut response: reqwest::Response, reading: Reading) -> Result<SpooledBody, Error> {
        let unwritable = |error| Error::Local(format!("could not write to {}: {error}", self.spool.display()));
        let mut spool = Spool::new(&self.spool);
        while let Some(chunk) = self.patiently(response.chunk()).await? {
            let length = spool.length() + chunk.len() as u64;
            match reading {
                Reading::Start(limit) if length >= limit => {
                    spool.write_all(&chunk[..(limit - spool.length()) as usize]).map_err(unwritable)?;
                    break;
                }
                Reading::Whole if length > self.settings.max_size => {
                    return Err(Error::TooLarge(self.settings.max_size));
                }
                _ => spool.write_all(&chunk).map_err(unwritable)?,
            }
        }
        spool.finish().map_err(unwritable)
    }

    async fn patiently<T>(&self, step: impl Future<Output = reqwest::Result<T>>) -> Result<T, Error> {
        Ok(timeout(self.settings.timeout, step).await.map_err(|_| Error::Silent(self.settings.timeout))??)
    }

    async fn route(&self, hop: &Hop) -> Result<Route, Error> {
        if hop.guarded {
            self.guard.check_literal(&hop.url)?;
        }
        if !self.is_proxied(hop) {
            return Ok(if hop.guarded { Route::Guarded } else { Route::Direct });
        }
        // The proxy resolves the name again. One that only the proxy can resolve is left to the proxy's own rules.
        if let Some(name) = hop.url.domain().filter(|_| hop.guarded)
            && let Err(refusal @ Error::Private { .. }) = self.guard.resolve_checked(name).await
        {
            return Err(refusal);
        }
        Ok(Route::Proxied)
    }

    /// A proxy from the environment is not used for this machine, which it could not reach.
    fn is_proxied(&self, hop: &Hop) -> bool {
        let origin = hop.url.origin().ascii_serialization();
        (self.settings.proxy.is_some() || !hop.is_loopback())
            && origin.parse().is_ok_and(|origin| self.proxies.intercept(&origin).is_some())
    }

    fn client(&self, route: Route, tls: bool) -> Result<&reqwest::Client, Error> {
        let slot = &self.clients[route as usize][usize::from(tls)];
        if let Some(client) = slot.get() {
            return Ok(client);
        }
        // It fails only if a provider is installed already.
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but spares minutes of C in the first build"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let builder = reqwest::Client::builder()
            .user_agent(self.user_agent())
            .redirect(reqwest::redirect::Policy::none())
            .referer(false)
            .pool_idle_timeout(Duration::from_secs(15))
            .http1_allow_obsolete_multiline_headers_in_responses(true)
            .http1_allow_spaces_after_header_name_in_responses(true)
            .http1_ignore_invalid_headers_in_responses(true);
        let builder = if tls { builder.tls_certs_merge(self.certificates()?) } else { builder.tls_certs_only([]) };
        let builder = match (route, self.settings.proxy.as_deref()) {
            (Route::Direct, _) => builder.no_proxy(),
            (Route::Guarded, _) => builder.no_proxy().dns_resolver(self.guard.clone()),
            (Route::Proxied, Some(proxy)) => {
                builder.proxy(Proxy::all(proxy)?.no_proxy(NoProxy::from_string(&self.settings.no_proxy.join(","))))
            }
            (Route::Proxied, None) => builder,
        };
        let client =
            builder.build().map_err(|error| Error::Local(format!("could not set up HTTP: {}", Error::from(error))))?;
        Ok(slot.get_or_init(|| client))
    }

    fn user_agent(&self) -> String {
        let product = format!("{PRODUCT}/{}", env!("CARGO_PKG_VERSION"));
        self.settings
            .contact
            .as_ref()
            .filter(|contact| !contact.is_empty())
            .map_or_else(|| product.clone(), |contact| format!("{product} (+{contact})"))
    }

    fn certificates(&self) -> Result<Vec<Certificate>, Error> {
        let mut certificates = Vec::new();
        for (path, pem) in &self.settings.authorities {
            let unusable = |cause: String| Error::Local(format!("could not read certificates from {path}: {cause}"));
            let pem = pem.as_ref().map_err(|cause| unusable(cause.clone()))?;
            let found = Certificate::from_pem_bundle(pem).unwrap_or_default();
            if found.is_empty() {
                return Err(unusable("it holds none in PEM form".into()));
            }
            certificates.extend(found);
        }
        Ok(certificates)
    }
}
