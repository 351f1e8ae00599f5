//! How everything on the network is fetched.

use crate::credentials::{Credentials, fits_in_header};
use crate::frame::{Node, Reader, Setting, Shape, settings};
use crate::{Secret, Size};
use indexmap::IndexMap;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;
use url::{Host, Origin, Url};

settings! {
    pub struct Fetch {
        /// The least time between two requests to one host. A longer `Crawl-delay` in its robots.txt wins.
        delay: Duration = "1s",
        /// How many requests to one host may be under way at once.
        concurrency: usize = "2",
        /// Whether robots.txt is obeyed.
        robots: bool = "true",
        /// A URL or mail address at which a site's owner can reach you. It is added to the `User-Agent`.
        contact: Option<String>,
        /// How long a server may be silent.
        timeout: Duration = "1m",
        /// How long one reply may take in all.
        deadline: Duration = "1h",
        /// The largest document, after HTTP compression is undone.
        max_size: Size = "2GB",
        /// How often a request is repeated after a failure that may pass.
        retries: u32 = "5",
        /// The wait before the first repeat. It doubles each time, up to a minute, and varies at random.
        backoff: Duration = "250ms",
        /// Private hosts that addresses from data may reach: origins, host names, `*.domain`, or networks such as `10.0.0.0/8`.
        allow: Vec<HostPattern> = "[]",
        /// The URL of a proxy, with any user name and password. Without it, `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY` apply.
        proxy: Option<Secret>,
        /// Domains, addresses and networks that are reached without `proxy`.
        no_proxy: Vec<String> = "[]",
        /// PEM files of authorities to trust beside the system's.
        ca_certificates: Vec<PathBuf> = "[]",
        /// Settings for single origins, such as `https://example.org`. They hold for followed links too.
        sites: IndexMap<String, Site> = "{}",
    }
    check |fetch, faults| {
        let zeros = [
            ("concurrency", fetch.concurrency == 0),
            ("timeout", fetch.timeout.is_zero()),
            ("deadline", fetch.deadline.is_zero()),
            ("max_size", fetch.max_size.0 == 0),
        ];
        faults.extend(zeros.into_iter().filter(|(_, zero)| *zero).map(|(key, _)| (key, "must be more than zero".into())));
        if fetch.contact.as_deref().is_some_and(|contact| !fits_in_header(contact)) {
            faults.push(("contact", "must be one line".into()));
        }
        if fetch.proxy().is_some_and(|proxy| origin(proxy).is_none()) {
            faults.push(("proxy", "expected a URL such as `http://proxy.example.org:3128`".into()));
        }
        for path in fetch.ca_certificates.iter().filter(|path| !path.is_file()) {
            faults.push(("ca_certificates", format!("there is no file {}", path.display())));
        }
        for name in fetch.sites.keys().filter(|name| name.contains('@') || origin(name).is_none()) {
            let name = name.rsplit('@').next().unwrap_or_default();
            faults.push(("sites", format!("`{name}` must be an origin, such as `https://example.org`, with no user or path")));
        }
    }
}

settings! {
    pub struct Site {
        /// Replaces `fetch.delay`.
        delay: Option<Duration>,
        /// Replaces `fetch.concurrency`.
        concurrency: Option<usize>,
        /// Replaces `fetch.robots`.
        robots: Option<bool>,
        credentials: Credentials = flatten,
    }
    check |site, faults| if site.concurrency == Some(0) {
        faults.push(("concurrency", "must be more than zero".into()));
    }
}

impl Default for Fetch {
    fn default() -> Fetch {
        crate::from_yaml("{}").expect("the defaults are valid")
    }
}

impl Fetch {
    pub fn sites_by_origin(&self) -> impl Iterator<Item = (Origin, &Site)> {
        self.sites.iter().filter_map(|(name, site)| Some((origin(name)?, site)))
    }

    /// An empty value, as from `${PROXY:-}`, means none.
    pub fn proxy(&self) -> Option<&str> {
        self.proxy.as_ref().map(|proxy| proxy.expose().trim()).filter(|proxy| !proxy.is_empty())
    }
}

fn origin(text: &str) -> Option<Origin> {
    let is_bare = |url: &Url| matches!(url.scheme(), "http" | "https") && url.path() == "/" && url.query().is_none();
    Url::parse(text).ok().filter(is_bare).map(|url| url.origin())
}

/// Some hosts: `*`, `https://example.org`, `example.org`, `example.org:8080`, `*.example.org`, or `10.0.0.0/8`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostPattern(Hosts);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Hosts {
    Any,
    Origin(Origin),
    /// At any port, if none is given.
    Named(Host, Option<u16>),
    /// The domain itself, and all below it.
    Below(String),
    Network(IpAddr, u32),
}

impl HostPattern {
    /// Goes by the URL as it is written.
    pub fn matches(&self, url: &Url) -> bool {
        match (&self.0, url.host()) {
            (Hosts::Any, _) => true,
            (Hosts::Origin(origin), _) => url.origin() == *origin,
            (Hosts::Named(named, port), Some(host)) => {
                *named == host && (port.is_none() || *port == url.port_or_known_default())
            }
            (Hosts::Below(domain), Some(Host::Domain(name))) => {
                name.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
            }
            (Hosts::Network(..), Some(Host::Ipv4(address))) => self.holds(address.into()),
            (Hosts::Network(..), Some(Host::Ipv6(address))) => self.holds(address.into()),
            _ => false,
        }
    }

    /// Whether it is a network with this address in it.
    pub fn holds(&self, address: IpAddr) -> bool {
        match (&self.0, address.to_canonical()) {
            (Hosts::Network(IpAddr::V4(network), bits), IpAddr::V4(address)) => {
                (network.to_bits() ^ address.to_bits()).leading_zeros() >= *bits
            }
            (Hosts::Network(IpAddr::V6(network), bits), IpAddr::V6(address)) => {
                (network.to_bits() ^ address.to_bits()).leading_zeros() >= *bits
            }
            _ => false,
        }
    }
}

impl Hosts {
    fn parse(text: &str) -> Option<Hosts> {
        if text == "*" {
            return Some(Hosts::Any);
        }
        if text.contains("://") {
            return origin(text).filter(|_| !text.contains(['*', '@'])).map(Hosts::Origin);
        }
        let (address, bits) = text.split_once('/').map_or((text, None), |(address, bits)| (address, Some(bits)));
        if let Ok(address) = address.parse::<IpAddr>() {
            let most = if address.is_ipv4() { 32 } else { 128 };
            let bits = bits.map_or(Some(most), |bits| bits.parse().ok().filter(|bits| *bits <= most));
            return Some(Hosts::Network(address, bits?));
        }
        let host = |name: &str| Host::parse(name).ok().filter(|_| !name.contains(['*', ',']));
        if let Some(domain) = text.strip_prefix("*.") {
            return Some(Hosts::Below(host(domain)?.to_string()));
        }
        match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
            Some((name, port)) => Some(Hosts::Named(host(name)?, Some(port.parse().ok()?))),
            None => Some(Hosts::Named(host(text)?, None)),
        }
    }
}

impl std::str::FromStr for HostPattern {
    type Err = String;

    fn from_str(text: &str) -> Result<HostPattern, String> {
        let examples = "`example.org`, `example.org:8080`, `*.example.org`, `https://example.org`, `10.0.0.0/8` or `*`";
        Hosts::parse(text.trim())
            .map(HostPattern)
            .ok_or_else(|| format!("expected hosts with no path, such as {examples}"))
    }
}

/// In a form that parses to the same pattern.
impl std::fmt::Display for HostPattern {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.0 {
            Hosts::Any => write!(formatter, "*"),
            Hosts::Origin(origin) => write!(formatter, "{}", origin.ascii_serialization()),
            Hosts::Named(host, Some(port)) => write!(formatter, "{host}:{port}"),
            Hosts::Named(host, None) => write!(formatter, "{host}"),
            Hosts::Below(domain) => write!(formatter, "*.{domain}"),
            Hosts::Network(address, bits) => write!(formatter, "{address}/{bits}"),
        }
    }
}

impl Setting for HostPattern {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, str::parse)
    }

    fn shape() -> Shape {
        Shape::Text("hosts")
    }

    fn canonical(&self) -> crate::Canonical {
        self.to_string().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_only_its_hosts() {
        for (pattern, matching, other) in [
            ("Site.test", "https://site.test:8443/a", "http://www.site.test/"),
            ("site.test:80", "http://site.test/", "https://site.test/"),
            ("https://site.test/", "https://site.test:443/a", "http://site.test/"),
            ("*.site.test", "http://site.test/", "http://mysite.test/"),
            ("*.site.test", "http://a.b.site.test/", "http://site.test.other.test/"),
            ("bücher.test", "http://xn--bcher-kva.test/", "http://bucher.test/"),
            ("10.8.0.0/13", "http://10.15.0.1/", "http://10.16.0.1/"),
            ("127.0.0.1", "http://127.0.0.1:81/", "http://127.0.0.2/"),
            ("fd00::/8", "http://[fd12::1]/", "http://[fe80::1]/"),
            ("[::1]:81", "http://[::1]:81/", "http://[::1]:82/"),
        ] {
            let hosts: HostPattern = pattern.parse().unwrap();
            assert!(hosts.matches(&matching.parse().unwrap()) && !hosts.matches(&other.parse().unwrap()), "{pattern}");
            assert_eq!(hosts.to_string().parse(), Ok(hosts));
        }
        for wrong in
            ["", "site.test/path", "http://site.test/path", "10.0.0.0/33", "a*.test", "http://*.test", "a.test,b.test"]
        {
            assert!(wrong.parse::<HostPattern>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn faults_never_quote_a_secret() {
        let yaml = "proxy: me:hunter2@proxy\nsites: { 'http://me:hunter2@site.test': {} }";
        let faults = crate::from_yaml::<Fetch>(yaml).unwrap_err();
        assert_eq!(faults.problems.len(), 2);
        assert!(!faults.to_string().contains("hunter2"), "{faults}");
    }
}
