//! The flags that stand for `fetch` and `crawl` in commands without a config.

use super::batch::Network;
use std::num::NonZero;
use std::time::Duration;
use xcerptd_config::crawl::Crawl;
use xcerptd_config::fetch::{Fetch, HostPattern};
use xcerptd_config::parse_duration;

#[derive(clap::Args)]
#[group(id = "fetching")]
#[command(next_help_heading = "Fetching and following links")]
pub struct Arguments {
    /// Hosts that links may lead to, such as example.org, *.example.org or * [default: those where the crawl starts]
    #[arg(long = "host", value_name = "HOSTS")]
    hosts: Vec<HostPattern>,
    /// Private hosts that links and redirects may lead to, such as http://localhost:8000 or 10.0.0.0/8
    #[arg(long, value_name = "HOSTS")]
    allow: Vec<HostPattern>,
    /// How many links may lie between a source and a page [default: 100]
    #[arg(long, value_name = "COUNT")]
    max_link_depth: Option<u32>,
    /// How many addresses are followed [default: 10000]
    #[arg(long, value_name = "COUNT")]
    max_documents: Option<usize>,
    /// The least time between two requests to one host [default: 1s]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    delay: Option<Duration>,
    /// How many requests to one host may be under way at once [default: 2]
    #[arg(long, value_name = "COUNT")]
    concurrency: Option<NonZero<usize>>,
    /// How long a server may be silent [default: 1m]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    timeout: Option<Duration>,
}

impl Arguments {
    pub fn network(self) -> Network {
        let (fetch, crawl) = (Fetch::default(), Crawl::default());
        let fetch = Fetch {
            allow: self.allow,
            delay: self.delay.unwrap_or(fetch.delay),
            concurrency: self.concurrency.map_or(fetch.concurrency, NonZero::get),
            timeout: self.timeout.unwrap_or(fetch.timeout),
            ..fetch
        };
        let crawl = Crawl {
            hosts: Some(self.hosts).filter(|hosts| !hosts.is_empty()),
            max_depth: self.max_link_depth.unwrap_or(crawl.max_depth),
            max_documents: self.max_documents.unwrap_or(crawl.max_documents),
            ..crawl
        };
        Network::new(fetch, crawl)
    }
}
