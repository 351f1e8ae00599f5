//! What is asked for, and what comes back.

use crate::relay::Annex;
use crate::{Error, SpooledBody};
use reqwest::header::HeaderMap;
use serde::{Deserialize, Serialize};
use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;
use url::Url;

/// Prefers what people and programs publish data in, and takes anything.
const ACCEPT: &str = "text/html, application/xhtml+xml, application/xml;q=0.9, application/atom+xml;q=0.9, \
    application/rss+xml;q=0.9, text/turtle;q=0.9, application/rdf+xml;q=0.9, application/ld+json;q=0.8, \
    application/json;q=0.8, */*;q=0.5";

#[derive(Clone, Debug)]
pub struct Request {
    pub(crate) url: Url,
    pub(crate) accept: Arc<str>,
    pub(crate) validators: Option<Validators>,
    /// A form to post. It must be safe to send twice.
    pub(crate) form: Option<Arc<str>>,
    pub(crate) document: Option<Arc<str>>,
    pub(crate) may_be_empty: bool,
    pub(crate) explains_errors: bool,
    pub(crate) has_errors_in_xml: bool,
}

impl Request {
    pub fn get(mut url: Url) -> Request {
        url.set_fragment(None);
        Request {
            url,
            accept: ACCEPT.into(),
            validators: None,
            form: None,
            document: None,
            may_be_empty: false,
            explains_errors: false,
            has_errors_in_xml: false,
        }
    }

    /// Posts a form, which must be safe to send twice.
    pub fn post(url: Url, fields: &[(&str, &str)]) -> Request {
        let form = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        Request { form: Some(form.into()), ..Request::get(url) }
    }

    /// Replaces the `Accept` header, if there is a value.
    pub fn accept(mut self, media_types: Option<&str>) -> Request {
        self.accept = media_types.map_or(self.accept, Into::into);
        self
    }

    /// Makes the request conditional.
    pub fn unless_same(self, validators: Option<Validators>) -> Request {
        Request { validators, ..self }
    }

    /// Says that the reply, as it is, becomes the document at `address`. A relay may then send an [`Annex`] along.
    pub fn for_document(self, address: &str) -> Request {
        Request { document: Some(address.into()), ..self }
    }

    /// For a service: an empty reply is a success, and the text of an error is worth showing.
    pub fn to_service(self) -> Request {
        Request { may_be_empty: true, explains_errors: true, ..self }
    }

    /// For a protocol with errors of its own: a 400, 404 or 422 with an XML body counts as a page.
    pub fn with_errors_in_xml(self) -> Request {
        Request { has_errors_in_xml: true, ..self }
    }

    pub fn url(&self) -> &Url {
        &self.url
    }
}

/// What a server needs to tell whether a document has changed. It is stored with the document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Validators {
    /// Where the redirects ended. They mean nothing elsewhere.
    pub(crate) url: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) etag: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) last_modified: Option<String>,
}

#[derive(Debug)]
pub enum Fetched {
    Page(Box<Page>),
    /// A 304, with the next page if it names one.
    Unchanged {
        next: Option<Url>,
    },
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Page {
    /// Where the redirects ended: the base of the page's links.
    pub url: Url,
    /// As the server sent it, with any `charset`.
    pub content_type: Option<String>,
    pub validators: Option<Validators>,
    /// From `Link: rel=next`.
    pub next: Option<Url>,
    /// Without its content coding.
    pub body: SpooledBody,
    pub annex: Option<Box<Annex>>,
    pub(crate) headers: HeaderMap,
}

impl Page {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// In lower case, without parameters.
    pub fn media_type(&self) -> Option<String> {
        Some(self.content_type.as_ref()?.split(';').next()?.trim().to_ascii_lowercase())
    }
}

/// A reply that may never end. No limit on size or duration applies, and it does not hold its host's turn.
#[derive(Debug)]
pub struct Stream {
    /// Where the redirects ended.
    pub url: Url,
    pub content_type: Option<String>,
    pub(crate) response: reqwest::Response,
}

impl Stream {
    /// The next bytes, or nothing at a clean end. It fails after `silence`, if one is given. Safe to cancel.
    pub async fn chunk(&mut self, silence: Option<Duration>) -> Result<Option<Vec<u8>>, Error> {
        let chunk = match silence {
            Some(silence) => {
                tokio::time::timeout(silence, self.response.chunk()).await.map_err(|_| Error::Silent(silence))?
            }
            None => self.response.chunk().await,
        };
        Ok(chunk?.map(Into::into))
    }

    /// For a thread outside the runtime, which must be running meanwhile.
    pub fn into_reader(self, runtime: tokio::runtime::Handle, silence: Option<Duration>) -> impl Read + Send {
        StreamReader { stream: self, runtime, silence, chunk: io::Cursor::default() }
    }
}

struct StreamReader {
    stream: Stream,
    runtime: tokio::runtime::Handle,
    silence: Option<Duration>,
    chunk: io::Cursor<Vec<u8>>,
}

impl Read for StreamReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() == self.chunk.get_ref().len() as u64 {
            match self.runtime.block_on(self.stream.chunk(self.silence)).map_err(io::Error::other)? {
                Some(chunk) => self.chunk = io::Cursor::new(chunk),
                None => return Ok(0),
            }
        }
        self.chunk.read(buffer)
    }
}
