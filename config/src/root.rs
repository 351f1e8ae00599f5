//! The top level of the config.

use crate::frame::{settings, words};
use crate::{Placed, Secret, SinkKind, Size, Source};
use indexmap::IndexMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

settings! {
    pub struct Config {
        /// The folder of the ledger and the embedded store.
        state_dir: PathBuf = "state",
        /// Where to serve SPARQL, the status, the metrics and the web page. Without it, no port is opened.
        listen: Option<SocketAddr>,
        /// Who may use `listen`.
        access: Access = "{}",
        /// Limits on queries to `/sparql`.
        queries: Queries = "{}",
        /// What the daemon logs. `--log-format` and `XCERPTD_LOG` take precedence.
        log: Log = "{}",
        /// When a removal looks like an outage, and is held. A source can have its own.
        hold: Hold = "{}",
        /// A rule that passes one of these fails.
        limits: Limits = "{}",
        /// How everything on the network is fetched.
        fetch: crate::fetch::Fetch = "{}",
        /// Limits and schedule for the links that rules follow with `resource { var U }`.
        crawl: crate::crawl::Crawl = "{}",
        /// How documents are read, and the limits on them.
        reading: crate::reading::Reading = "{}",
        /// Has workers on other machines fetch, read and match. Without it, the daemon does that, and needs no server.
        cluster: Option<crate::cluster::Cluster>,
        /// Where documents come from. Rules name them in `resource { "name" }`.
        sources: IndexMap<String, Source> = "{}",
        /// Rules, and where their results go.
        pipelines: IndexMap<String, Pipeline> = "{}",
        /// What is kept up to date.
        sinks: IndexMap<String, SinkKind> = "{}",
    }
    check |config, faults| {
        let open = config.listen.is_some_and(|address| !address.ip().to_canonical().is_loopback());
        if open && config.access.token.is_none() && !config.access.public {
            let fix = "set `access.token`, or `access.public: true` to let anyone read";
            faults.push(("listen", format!("other machines can reach this address; {fix}")));
        }
    }
}

settings! {
    pub struct Pipeline {
        /// The files of the program.
        rules: Placed<Vec<PathBuf>>,
        /// The sinks that take its results.
        sinks: Placed<Vec<String>>,
    }
    check |pipeline, faults| {
        if pipeline.rules.is_empty() {
            faults.push(("rules", "name at least one file of rules".into()));
        }
        if pipeline.sinks.is_empty() {
            faults.push(("sinks", "name at least one sink".into()));
        }
    }
}

settings! {
    pub struct Access {
        /// Requests must carry this, as a bearer token or as the password of basic authentication.
        token: Option<Secret>,
        /// Lets anyone query `/sparql` without a token. Without a `token`, it opens the status and the web page too.
        public: bool = "false",
        /// Host names by which the daemon is reached, such as that of a proxy. IP addresses and `localhost` always work.
        hosts: Vec<String> = "[]",
        /// Web sites whose pages may query the daemon, such as `https://example.org`, or `*` for all.
        origins: Vec<String> = "[]",
        /// A connection is closed if the headers of its next request have not come within this time.
        idle_timeout: Duration = "2m",
    }
    check |access, faults| {
        if access.token.as_ref().is_some_and(|token| token.expose().trim().is_empty()) {
            faults.push(("token", "the token is empty".into()));
        }
        if !(Duration::from_millis(1)..=Duration::from_secs(86_400)).contains(&access.idle_timeout) {
            faults.push(("idle_timeout", "must lie between 1ms and 1d".into()));
        }
    }
}

settings! {
    pub struct Queries {
        /// A query that takes longer is stopped.
        timeout: Duration = "30s",
        /// A result that grows larger is cut off, with an error.
        max_result: Size = "1GB",
        /// How many queries run at once. Others wait.
        concurrency: usize = "4",
    }
    check |queries, faults| if queries.concurrency == 0 {
        faults.push(("concurrency", "must be at least 1".into()));
    }
}

settings! {
    pub struct Log {
        /// One line of text, or one JSON object, for each event.
        format: LogFormat = "text",
        /// The least severe events that are logged.
        level: LogLevel = "info",
    }
}

words! {
    pub enum LogFormat { "text" => Text, "json" => Json }
}

words! {
    pub enum LogLevel { "error" => Error, "warn" => Warn, "info" => Info, "debug" => Debug }
}

settings! {
    #[derive(Copy)]
    pub struct Hold {
        /// Whether removals are ever held.
        enabled: bool = "true",
        /// Hold when more than this share of a source's documents vanishes at once.
        share: f64 = "0.5",
        /// A source with fewer documents is never held for that.
        documents: u64 = "20",
        /// Hold when a document that gave at least this many results gives none.
        results: u64 = "20",
    }
    check |hold, faults| if !(0.0..=1.0).contains(&hold.share) {
        faults.push(("share", "a share lies between 0 and 1".into()));
    }
}

settings! {
    #[derive(Copy)]
    pub struct Limits {
        /// How many combinations of values a rule may spell out at once.
        answers: usize = "20000000",
        /// For how many rounds a recursive rule may make new values.
        growth_rounds: u64 = "20000",
        /// How many bytes of new values a recursive rule may make.
        growth_bytes: Size = "1GiB",
    }
}
