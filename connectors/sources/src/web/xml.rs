//! Replies that a source reads itself, as XML.

use super::as_iri;
use tempfile::TempPath;
use xcerpt_terms::{Attributes, Events, Name, Node, Stop, View};
use xcerptd_fetch::{Page, SpooledBody};
use xcerptd_formats::{Document, Input, ReadError, Settings};

pub struct Xml {
    pub document: Document,
    _spooled: Option<TempPath>,
}

impl Xml {
    pub fn open(page: Page, settings: &Settings) -> Result<Xml, ReadError> {
        let (body, spooled) = match page.body {
            SpooledBody::Memory(bytes) => (xcerptd_formats::Body::Bytes(bytes.into()), None),
            SpooledBody::File(path) => (xcerptd_formats::Body::Path(path.to_path_buf()), Some(path)),
        };
        let input = Input { media_type: page.content_type, ..Input::new(as_iri(&page.url), body) };
        Ok(Xml { document: Document::open(input, settings)?, _spooled: spooled })
    }

    /// The local name of the root element. Nothing after its start is read.
    pub fn root(&mut self) -> Result<String, ReadError> {
        let mut root = Root(None);
        let outcome = self.document.stream(View::Xml, &mut root);
        root.0.map_or_else(|| outcome.map(|()| String::new()), Ok)
    }
}

impl Drop for Xml {
    fn drop(&mut self) {
        for warning in self.document.take_warnings() {
            tracing::warn!("{}: {warning}", self.document.address());
        }
    }
}

struct Root(Option<String>);

impl Events for Root {
    fn start(&mut self, name: &Name, _: &Attributes) -> Result<(), Stop> {
        self.0 = Some(name.local().into());
        Err(Stop::Asked)
    }

    fn text(&mut self, _: &str) -> Result<(), Stop> {
        Ok(())
    }

    fn end(&mut self) -> Result<(), Stop> {
        Ok(())
    }
}

/// Goes by local names, since servers often get the namespace wrong.
pub fn children<'a>(parent: Node<'a>, local: &'a str) -> impl Iterator<Item = Node<'a>> {
    parent.children().filter(move |child| child.name().is_some_and(|name| name.local() == local))
}

/// The trimmed text of the first child of this name, unless it is blank.
pub fn field(parent: Node<'_>, local: &str) -> Option<String> {
    Some(children(parent, local).next()?.text().trim().to_owned()).filter(|text| !text.is_empty())
}

/// Marks UTF-8 as such where `reading.encoding` would otherwise be applied to it a second time.
pub fn as_document(markup: Vec<u8>, settings: &Settings) -> crate::ReportedBody {
    crate::ReportedBody::Bytes(if settings.encoding.is_some() {
        [b"\xef\xbb\xbf", &markup[..]].concat()
    } else {
        markup
    })
}
