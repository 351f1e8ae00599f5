//! Keeps addresses that come from data away from this machine and its networks.

use crate::Error;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use url::{Host, Url};
use xcerptd_config::fetch::HostPattern;

/// Permits public addresses, and the networks that the user allowed.
#[derive(Clone)]
pub(crate) struct Guard {
    allowed: Arc<[HostPattern]>,
}

impl Guard {
    pub fn new(allowed: &[HostPattern]) -> Guard {
        Guard { allowed: allowed.into() }
    }

    /// Whether the user allowed this origin, wherever its name leads.
    pub fn trusts(&self, url: &Url) -> bool {
        self.allowed.iter().any(|pattern| pattern.matches(url))
    }

    /// Checks a host that is written as a number, since no resolver is asked about it.
    pub fn check_literal(&self, url: &Url) -> Result<(), Error> {
        let address = match url.host() {
            Some(Host::Ipv4(address)) => address.into(),
            Some(Host::Ipv6(address)) => address.into(),
            _ => return Ok(()),
        };
        self.check(&url.origin().ascii_serialization(), address)
    }

    /// A name with any forbidden address is refused as a whole.
    pub async fn resolve_checked(&self, name: &str) -> Result<Vec<SocketAddr>, Error> {
        let found = tokio::net::lookup_host((name, 0)).await;
        let found: Vec<_> =
            found.map_err(|error| Error::Network(format!("the host was not found: {error}")))?.collect();
        found.iter().try_for_each(|address| self.check(name, address.ip()))?;
        Ok(found)
    }

    fn check(&self, origin: &str, address: IpAddr) -> Result<(), Error> {
        if is_public(address) || self.allowed.iter().any(|pattern| pattern.holds(address)) {
            return Ok(());
        }
        Err(Error::Private { origin: origin.into(), address })
    }
}

/// The connection is made to the very addresses that were checked, so a name cannot change in between.
impl Resolve for Guard {
    fn resolve(&self, name: Name) -> Resolving {
        let guard = self.clone();
        Box::pin(async move { Ok(Box::new(guard.resolve_checked(name.as_str()).await?.into_iter()) as Addrs) })
    }
}

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    let special = matches!(
        address.octets(),
        [0, ..]                         // this network
        | [100, 64..=127, ..]           // carrier-grade NAT
        | [192, 0, 0, _]                // protocol assignments
        | [198, 18..=19, ..]            // benchmarking
        | [224..=255, ..] // multicast, reserved, broadcast
    );
    !(special || address.is_loopback() || address.is_private() || address.is_link_local() || address.is_documentation())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    let carried = |high: u16, low: u16| is_public_v4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)));
    match address.segments() {
        // Mapped, NAT64 and 6to4 addresses lead to the IPv4 address in them.
        [0, 0, 0, 0, 0, 0xffff, high, low] | [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
            carried(high, low)
        }
        // Teredo and other protocol assignments, and documentation.
        [0x2001, 0..0x200 | 0xdb8, ..] | [0x3fff, 0..0x1000, ..] => false,
        [first, ..] => (0x2000..0x4000).contains(&first),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    // These tests only call functions. Nothing is resolved or connected to.
    fn permits(allowed: &[&str], url: &str) -> bool {
        let guard = Guard::new(&allowed.iter().map(|pattern| pattern.parse().unwrap()).collect::<Vec<_>>());
        guard.check_literal(&url.parse().unwrap()).is_ok()
    }

    #[test]
    fn only_public_addresses_pass() {
        let refused = "127.0.0.1 127.255.0.3 0.0.0.0 0.1.2.3 10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1 169.254.1.1 \
            100.64.0.1 100.127.255.255 192.0.0.8 192.0.2.1 198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 \
            255.255.255.255 [::] [::1] [fe80::1] [fc00::1] [fd12::1] [fec0::1] [ff02::1] [::ffff:127.0.0.1] \
            [::ffff:10.0.0.1] [::10.0.0.1] [64:ff9b::10.0.0.1] [64:ff9b:1::1] [2002:7f00:1::] [2001::1] [2001:db8::1]";
        for host in refused.split_whitespace() {
            assert!(!permits(&[], &format!("http://{host}/")), "{host}");
        }
        let public = "1.2.3.4 9.255.255.255 11.0.0.0 172.15.255.255 172.32.0.0 100.63.255.255 100.128.0.0 169.253.0.1 \
            223.255.255.255 [2a00::1] [2001:200::1] [::ffff:1.2.3.4] [64:ff9b::1.2.3.4] [2002:102:304::]";
        for host in public.split_whitespace() {
            assert!(permits(&[], &format!("http://{host}/")), "{host}");
        }
    }

    #[test]
    fn other_spellings_of_loopback_are_refused() {
        for host in ["2130706433", "0x7f.1", "0177.0.0.1", "127.1", "127.0.0.1.", "%31%32%37.0.0.1", "①②⑦.0.0.1"]
        {
            assert!(!permits(&[], &format!("http://{host}/")), "{host}");
        }
    }

    #[test]
    fn an_allowed_network_opens_only_itself() {
        assert!(permits(&["10.1.0.0/16"], "http://10.1.2.3/"));
        assert!(permits(&["10.1.0.0/16"], "http://[::ffff:10.1.2.3]/"));
        assert!(!permits(&["10.1.0.0/16"], "http://10.2.0.1/"));
        assert!(!permits(&["10.1.0.0/16"], "http://127.0.0.1/"));
    }
}
