//! Fetching for commands that have no async runtime.

use crate::{Client, Error, Fetcher, Page, Policy, Request, Stream};
use std::io::Read;
use tokio::runtime::Runtime;
use url::Url;
use xcerptd_config::fetch::Fetch;

/// Fetches one address that the user typed, with the default settings.
pub fn get(address: &str) -> Result<Page, Error> {
    Web::new(&Fetch::default())?.get(address)
}

/// A [`Fetcher`] with a thread of its own, on which fetches go on between calls.
pub struct Web {
    runtime: Option<Runtime>,
    fetcher: Fetcher,
}

impl Web {
    pub fn new(settings: &Fetch) -> Result<Web, Error> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime.map_err(|error| Error::Local(format!("could not start a thread: {error}")))?;
        Ok(Web { runtime: Some(runtime), fetcher: Fetcher::new(settings, std::env::temp_dir()) })
    }

    /// Fetches an address that the user typed. That is a person's request and no robot's, so robots.txt is not asked.
    pub fn get(&self, address: &str) -> Result<Page, Error> {
        let (client, request) = self.typed(address)?;
        self.block_on(client.get(request))
    }

    /// As [`Web::get`], for a reply that may never end. It can be read as long as `self` lives.
    pub fn open(&self, address: &str) -> Result<impl Read + Send + use<>, Error> {
        let (client, request) = self.typed(address)?;
        let stream: Stream = self.block_on(client.open(request))?;
        Ok(stream.into_reader(self.runtime().handle().clone(), None))
    }

    pub fn fetcher(&self) -> &Fetcher {
        &self.fetcher
    }

    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime().block_on(work)
    }

    fn runtime(&self) -> &Runtime {
        self.runtime.as_ref().expect("it is taken only when dropped")
    }

    fn typed(&self, address: &str) -> Result<(Client, Request), Error> {
        let url = Url::parse(address).map_err(|error| Error::Address(error.to_string()))?;
        let policy = Policy { named: vec![url.clone()], robots: Some(false), retries: Some(2), ..Policy::default() };
        Ok((self.fetcher.client(policy), Request::get(url)))
    }
}

impl Drop for Web {
    /// Does not wait for a name lookup that hangs.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
