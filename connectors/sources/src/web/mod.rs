//! The sources that fetch from servers.

mod feed;
pub mod follow;
pub mod http;
mod memo;
pub mod oai_pmh;
mod oai_reply;
mod poll;
pub mod sitemap;
mod sitemap_file;
pub mod sparql;
mod xml;

use crate::{ReportedBody, ReportedDocument, Shared};
use url::Url;
use xcerptd_config::sources::Polling;
use xcerptd_fetch::{Client, Page, Policy};

fn client(shared: &Shared, urls: &[Url], polling: &Polling) -> Client {
    let (credentials, robots) = (polling.credentials.clone(), polling.robots);
    shared.fetcher.client(Policy { named: urls.into(), credentials, robots, ..Policy::default() })
}

fn document(address: &str, page: Page, memo: &memo::Memo) -> ReportedDocument {
    ReportedDocument {
        address: address.into(),
        base: base_of(address, &page.url),
        media_type: page.content_type,
        body: page.body.into(),
        validators: memo.encode(),
        annex: page.annex,
    }
}

/// The [`ReportedDocument::base`] of a page whose redirects ended at `url`.
pub fn base_of(address: &str, url: &Url) -> Option<String> {
    (url.as_str() != address).then(|| as_iri(url))
}

/// A URL may hold characters that an IRI may not, such as `|`.
pub(crate) fn as_iri(url: &Url) -> String {
    let text = &url[..url::Position::AfterQuery];
    xcerpt_terms::iri::resolve(text, "").map_or_else(|| text.into(), Into::into)
}

/// The address of a part of what `url` gives.
pub(crate) fn part_of(url: &str, key: &str) -> String {
    format!("{url}#{}", url::form_urlencoded::byte_serialize(key.as_bytes()).collect::<String>())
}

/// Runs work that would stall the runtime, such as parsing.
async fn compute<T: Send + 'static>(work: impl FnOnce() -> Result<T, String> + Send + 'static) -> Result<T, String> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|panic| Err(format!("reading failed unexpectedly: {panic}")))
}

impl From<xcerptd_fetch::SpooledBody> for ReportedBody {
    fn from(body: xcerptd_fetch::SpooledBody) -> ReportedBody {
        match body {
            xcerptd_fetch::SpooledBody::Memory(bytes) => ReportedBody::Bytes(bytes),
            xcerptd_fetch::SpooledBody::File(path) => ReportedBody::Spooled(path),
        }
    }
}
