//! Workers, and the NATS servers through which they get their jobs.

use crate::Secret;
use crate::frame::{Faults, Node, Reader, Setting, Shape, settings};
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;
use url::Url;

settings! {
    pub struct Cluster {
        connection: Connection = flatten,
        /// How long a worker may be silent before its jobs go to others.
        timeout: Duration = "30s",
        /// A document is set aside once so many workers have died while they read nothing else.
        tries: u32 = "3",
        /// How many fetches, and how many documents to match, may be with the workers or wait for one.
        jobs: usize = "1024",
        /// A worker matches a page that it has fetched, unless that takes longer. Meanwhile the page's host is kept waiting.
        match_within: Duration = "100ms",
        /// On how many of the servers the queue is kept.
        replicas: usize = "1",
    }
    check |cluster, faults| {
        if !(Duration::from_secs(1)..=Duration::from_secs(3600)).contains(&cluster.timeout) {
            faults.push(("timeout", "must lie between 1s and 1h".into()));
        }
        let counts =
            [("tries", cluster.tries as usize, 100), ("jobs", cluster.jobs, 50_000), ("replicas", cluster.replicas, 5)];
        for (key, _, most) in counts.into_iter().filter(|(_, count, most)| !(1..=*most).contains(count)) {
            faults.push((key, format!("must lie between 1 and {most}")));
        }
    }
}

settings! {
    pub struct Connection {
        /// The NATS server, such as `nats://queue.example.org:4222`, or several of one cluster. `tls://` insists on TLS.
        nats: Vec<Server>,
        /// Tells this daemon and its workers from others on the same server. Workers take it as `--cluster`.
        name: String = "xcerptd",
        /// The user at the server.
        user: Option<String>,
        /// That user's password.
        password: Option<Secret>,
        /// A token to log in with.
        token: Option<Secret>,
        /// The seed of an NKey to log in with.
        nkey: Option<Secret>,
        /// A `.creds` file to log in with.
        credentials: Option<PathBuf>,
        /// PEM files of the authorities to trust for the server, in place of the system's.
        ca_certificates: Vec<PathBuf> = "[]",
        /// A PEM file with a certificate to show to the server.
        certificate: Option<PathBuf>,
        /// A PEM file with that certificate's private key.
        key: Option<PathBuf>,
    }
    check |connection, faults| faults.extend(connection.faults())
}

impl Connection {
    /// Each with its key. A worker, which has these settings from its command line, checks them too.
    pub fn faults(&self) -> Faults {
        let mut faults = Faults::new();
        if self.nats.is_empty() {
            faults.push(("nats", "name at least one server".into()));
        }
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-';
        if !(1..=64).contains(&self.name.len()) || !self.name.bytes().all(is_plain) {
            faults.push(("name", "a name has 1 to 64 ASCII letters, digits and `-`".into()));
        }
        if self.user.is_some() != self.password.is_some() {
            let key = if self.user.is_some() { "user" } else { "password" };
            faults.push((key, "a user and a password go together".into()));
        }
        if self.certificate.is_some() != self.key.is_some() {
            let key = if self.key.is_some() { "key" } else { "certificate" };
            faults.push((key, "a certificate and its key go together".into()));
        }
        let logins = [
            ("nats", self.nats.iter().any(|server| server.login.is_some())),
            ("user", self.user.is_some()),
            ("token", self.token.is_some()),
            ("nkey", self.nkey.is_some()),
            ("credentials", self.credentials.is_some()),
        ];
        if let Some((key, _)) = logins.into_iter().filter(|(_, is_given)| *is_given).nth(1) {
            let ways = "a login in the URL, a user, a token, an NKey or a credentials file";
            faults.push((key, format!("give only one way to log in: {ways}")));
        }
        let single = [("credentials", &self.credentials), ("certificate", &self.certificate), ("key", &self.key)];
        let files = single.into_iter().filter_map(|(key, path)| Some((key, path.as_ref()?)));
        for (key, path) in files.chain(self.ca_certificates.iter().map(|path| ("ca_certificates", path))) {
            faults.extend((!path.is_file()).then(|| (key, format!("there is no file {}", path.display()))));
        }
        faults
    }
}

/// The address of a NATS server. It prints without any login that was written in it.
#[derive(Clone, Debug, PartialEq)]
pub struct Server {
    address: String,
    /// A user with a password, or else a token.
    pub login: Option<(Secret, Option<Secret>)>,
}

impl Server {
    pub fn insists_on_tls(&self) -> bool {
        self.address.starts_with("tls:")
    }
}

impl fmt::Display for Server {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.address)
    }
}

impl FromStr for Server {
    type Err = String;

    fn from_str(text: &str) -> Result<Server, String> {
        let text = text.trim();
        let url = Url::parse(&if text.contains("://") { text.into() } else { format!("nats://{text}") }).ok();
        let is_bare = |url: &Url| matches!(url.path(), "" | "/") && url.query().is_none() && url.fragment().is_none();
        let url = url.filter(|url| matches!(url.scheme(), "nats" | "tls") && is_bare(url));
        let host = url.as_ref().and_then(Url::host_str).filter(|host| !host.is_empty() && !host.contains(','));
        let Some((url, host)) = url.as_ref().zip(host) else {
            return Err("expected a server such as `nats://queue.example.org:4222` or `tls://queue.example.org`".into());
        };
        let secret =
            |part: &str| Secret::from(percent_encoding::percent_decode_str(part).decode_utf8_lossy().into_owned());
        Ok(Server {
            address: format!("{}://{host}:{}", url.scheme(), url.port().unwrap_or(4222)),
            login: (!url.username().is_empty()).then(|| (secret(url.username()), url.password().map(secret))),
        })
    }
}

impl Setting for Server {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, str::parse)
    }

    fn shape() -> Shape {
        Shape::Text("URL")
    }

    fn canonical(&self) -> crate::Canonical {
        self.to_string().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_is_read_in_its_usual_forms_and_prints_no_login() {
        for (text, address) in [
            ("queue.test", "nats://queue.test:4222"),
            (" queue.test:1 ", "nats://queue.test:1"),
            ("TLS://me:hunter2@[::1]:1/", "tls://[::1]:1"),
        ] {
            let server: Server = text.parse().unwrap();
            assert_eq!(server.to_string(), address);
            assert!(!format!("{server:?}").contains("hunter2"));
        }
        let (user, password) = "nats://me:a%40b+c@queue.test".parse::<Server>().unwrap().login.unwrap();
        assert_eq!((user.expose(), password.unwrap().expose()), ("me", "a@b+c"));
        for wrong in ["", "http://queue.test", "nats://queue.test/jobs", "nats://a.test,b.test", "nats://queue.test:x"]
        {
            assert!(wrong.parse::<Server>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn faults_name_their_key_and_quote_no_secret() {
        for (yaml, expected) in [
            ("nats: 'http://me:hunter2@queue.test'", "expected a server such as"),
            ("{ nats: 'me:hunter2@queue.test', token: hunter2 }", "only one way to log in"),
            ("{ nats: queue.test, password: hunter2 }", "a user and a password go together"),
            ("{ nats: queue.test, name: a.b }", "letters, digits and `-`"),
            ("{ nats: queue.test, credentials: missing.creds }", "there is no file"),
            ("{ nats: queue.test, jobs: 0 }", "between 1 and 50000"),
            ("{ nats: [] }", "at least one server"),
        ] {
            let faults = crate::from_yaml::<Cluster>(yaml).unwrap_err().to_string();
            assert!(faults.contains(expected) && !faults.contains("hunter2"), "{faults}");
        }
    }
}
