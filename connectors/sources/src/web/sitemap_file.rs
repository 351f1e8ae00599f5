//! One sitemap: XML, an index, RSS, Atom or plain text, with or without gzip. Only its content tells which.

use super::memo::Millis;
use super::xml::{Xml, children, field};
use std::io::Read;
use url::Url;
use xcerpt_terms::{Node, View};
use xcerptd_fetch::{Page, SpooledBody};
use xcerptd_formats::Settings;

/// Four times what the protocol allows, since a sitemap is read in memory.
const LARGEST: u64 = 200 << 20;
const DAY: Millis = 86_400_000;

pub struct Listing {
    /// Where it was found in the end.
    pub url: Url,
    pub sitemaps: Vec<Url>,
    /// Each with its `lastmod`.
    pub pages: Vec<(Url, Option<String>)>,
}

pub fn read(mut page: Page, max_size: u64) -> Result<Listing, String> {
    let bytes = unpack(&page.body, max_size)?;
    let mut listing = Listing { url: page.url.clone(), sitemaps: Vec::new(), pages: Vec::new() };
    let unmarked = if str::from_utf8(&bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    let (encoding, mark) = encoding_rs::Encoding::for_bom(&bytes).unwrap_or((unmarked, 0));
    let decode = |bytes| encoding.decode_without_bom_handling(bytes).0;
    if !decode(&bytes[mark..bytes.len().min(4096)]).trim_start().starts_with('<') {
        let text = decode(&bytes[mark..]);
        let urls = text
            .split(['\n', '\r'])
            .filter(|line| xcerpt_frontier::is_url(line.trim()))
            .filter_map(|line| listing.resolve(line));
        listing.pages = urls.map(|url| (url, None)).collect();
        return if listing.pages.is_empty() { Err("it is neither XML nor a list of URLs".into()) } else { Ok(listing) };
    }
    page.body = SpooledBody::Memory(bytes);
    let tree = Xml::open(page, &Settings::default()).and_then(|mut xml| xml.document.tree(View::Xml));
    listing.take(tree.map_err(|error| error.to_string())?.root())?;
    Ok(listing)
}

/// Some servers compress a `.gz` file once more.
fn unpack(body: &SpooledBody, max_size: u64) -> Result<Vec<u8>, String> {
    let whole = |reader: &mut dyn Read| {
        let mut bytes = Vec::new();
        reader
            .take(max_size.min(LARGEST) + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| format!("it cannot be unpacked: {error}"))?;
        match bytes.len() as u64 {
            size if size > max_size => Err(xcerptd_fetch::Error::TooLarge(max_size).to_string()),
            size if size > LARGEST => Err(format!("it is larger than {LARGEST} bytes, far more than a sitemap may be")),
            _ => Ok(bytes),
        }
    };
    let mut bytes = whole(&mut body.reader().map_err(|error| error.to_string())?)?;
    for _ in 0..3 {
        if bytes.starts_with(&[0x1f, 0x8b]) {
            bytes = whole(&mut flate2::read::MultiGzDecoder::new(&bytes[..]))?;
        }
    }
    Ok(bytes)
}

impl Listing {
    fn take(&mut self, root: Node<'_>) -> Result<(), String> {
        let location = |entry: Node| {
            field(entry, "loc")
                .or_else(|| Some(entry.text().into()).filter(|_| entry.subterms().all(|child| child.name().is_none())))
        };
        let page = |address: Option<String>, lastmod| Some((self.resolve(&address?)?, lastmod));
        let is_alternate = |link: &Node| matches!(link.attribute("rel"), None | Some("alternate"));
        let alternate = |entry| Some(children(entry, "link").find(is_alternate)?.attribute("href")?.into());
        self.pages = match root.name().map_or("", |name| name.local()) {
            "sitemapindex" => {
                self.sitemaps = children(root, "sitemap").filter_map(|entry| self.resolve(&location(entry)?)).collect();
                Vec::new()
            }
            "urlset" => {
                children(root, "url").filter_map(|entry| page(location(entry), field(entry, "lastmod"))).collect()
            }
            "feed" => {
                children(root, "entry").filter_map(|entry| page(alternate(entry), field(entry, "updated"))).collect()
            }
            "rss" => {
                let items = children(root, "channel").flat_map(|channel| children(channel, "item"));
                items.filter_map(|item| page(field(item, "link"), None)).collect()
            }
            other => {
                return Err(format!(
                    "it is `<{other}>`, and no sitemap; a site's /robots.txt usually names its sitemaps"
                ));
            }
        };
        Ok(())
    }

    /// Nothing for what may not be fetched or stored.
    fn resolve(&self, address: &str) -> Option<Url> {
        let mut url = self.url.join(Some(address.trim()).filter(|address| !address.is_empty())?).ok()?;
        url.set_fragment(None);
        (matches!(url.scheme(), "http" | "https") && url.username().is_empty() && url.password().is_none())
            .then_some(url)
    }
}

/// Whether a page that was looked at at `time` could no longer change and keep this `lastmod`.
///
/// A date without a time stands for a whole day, month or year, in an unknown time zone.
pub fn was_final(lastmod: &str, time: Millis) -> bool {
    let (first_day, days) = match lastmod.len() {
        4 => (format!("{lastmod}-01-01"), 366),
        7 => (format!("{lastmod}-01"), 31),
        10 => (lastmod.into(), 1),
        _ => return true,
    };
    let start = format!("{first_day}T00:00:00Z").parse::<jiff::Timestamp>().ok();
    let start = start.and_then(|start| Millis::try_from(start.as_millisecond()).ok());
    start.is_some_and(|start| !(start.saturating_sub(DAY)..start + (days + 1) * DAY).contains(&time))
}
