//! A reply of an OAI-PMH repository.

use super::memo::{self, Millis};
use super::xml::{Xml, children, field};
use jiff::Timestamp;
use xcerpt_terms::{Node, View, markup};
use xcerptd_fetch::Page;
use xcerptd_formats::Settings;

#[derive(Default)]
pub struct Reply {
    pub date: Option<Millis>,
    /// The code and the message.
    pub error: Option<(String, String)>,
    /// Nothing if it is no list of records.
    pub records: Option<Vec<Record>>,
    pub token: Option<String>,
    /// From Identify: `from` may give a time of day.
    pub has_seconds: bool,
    /// From Identify: deleted records are reported for ever.
    pub keeps_deletions: bool,
}

pub struct Record {
    pub identifier: String,
    /// Nothing if it is deleted.
    pub markup: Option<Vec<u8>>,
}

pub fn read(page: Page, settings: &Settings) -> Result<Reply, String> {
    let tree = Xml::open(page, settings).and_then(|mut xml| xml.document.tree(View::Xml));
    let tree = tree.map_err(|error| format!("the reply is not XML: {error}"))?;
    let root = tree.root();
    if let Some(name) = root.name().filter(|name| name.local() != "OAI-PMH") {
        return Err(format!(
            "the reply is `<{}>`, and not `<OAI-PMH>`; is this the repository's base URL?",
            name.local()
        ));
    }
    let (list, identify) = (children(root, "ListRecords").next(), children(root, "Identify").next());
    let error = |error: Node| {
        (error.attribute("code").unwrap_or_default().into(), xcerpt_terms::normalize(&error.text()).into())
    };
    let date =
        field(root, "responseDate").and_then(|date| date.parse::<Timestamp>().ok()?.as_millisecond().try_into().ok());
    let said = |name| field(identify?, name);
    Ok(Reply {
        date,
        error: children(root, "error").next().map(error),
        records: list.map(|list| children(list, "record").filter_map(record).collect()),
        token: list.and_then(|list| field(list, "resumptionToken")),
        has_seconds: said("granularity").is_some_and(|granularity| granularity.contains("ss")),
        keeps_deletions: said("deletedRecord").is_some_and(|policy| policy == "persistent"),
    })
}

fn record(record: Node<'_>) -> Option<Record> {
    let header = children(record, "header").next();
    let Some(identifier) = header.and_then(|header| field(header, "identifier")) else {
        tracing::warn!("{}: a record has no identifier, and is left out", record.tree().base());
        return None;
    };
    let markup = (header?.attribute("status") != Some("deleted")).then(|| {
        let mut text = String::new();
        markup::write_xml_as_declared(record, &mut text);
        text.into_bytes()
    });
    Some(Record { identifier, markup })
}

/// The value of `from`.
pub fn datestamp(time: Millis, has_seconds: bool) -> Option<String> {
    let format = if has_seconds { "%Y-%m-%dT%H:%M:%SZ" } else { "%Y-%m-%d" };
    Some(Timestamp::try_from(memo::time(time)).ok()?.strftime(format).to_string())
}
