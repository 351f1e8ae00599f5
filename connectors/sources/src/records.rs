//! Cuts XML into records, each of which is a document of its own.

use xcerpt_common::hash::{hash, hex};
use xcerpt_terms::{Attributes, Events, Name, Stop, View, normalize};
use xcerpt_xpath::{Answer, AnswerKind, Answers, Form, Options, StreamEvaluator, XPath};
use xcerptd_config::sources::RecordPaths;
use xcerptd_formats::{Document, ReadError, Settings, parse_text};

/// The media type of a record's markup.
pub const MEDIA_TYPE: &str = "application/xml; charset=utf-8";

#[derive(Debug, PartialEq, Eq)]
pub struct Record {
    /// The text of the key's first node, with white space normalised. It is missing where that is empty.
    pub key: Option<String>,
    /// With the namespaces, `xml:lang` and `xml:base` that the element inherited.
    pub markup: Vec<u8>,
}

impl Record {
    /// The key or, without one, a hash of the content.
    pub fn identity(&self) -> String {
        self.key.clone().unwrap_or_else(|| hex(hash(&self.markup)))
    }
}

/// Gives each record as soon as it has ended and is certain, until `take` says no, which ends in [`Stop::Asked`].
///
/// `settings` are those that the document was opened with. If they allow a sequence of documents, each is cut by itself.
pub fn cut(
    document: &mut Document,
    paths: &RecordPaths,
    settings: &Settings,
    take: &mut dyn FnMut(Record) -> bool,
) -> Result<(), ReadError> {
    let (base, memory) = (document.base()?, settings.limits.max_size);
    let options = Options { form: Form::Record, base, memory, ..Options::default() };
    let keyer = Keyer { key: paths.key.as_ref(), settings, take, failure: None };
    let mut splitter =
        RecordReader { run: StreamEvaluator::new(std::slice::from_ref(&paths.records), options, keyer), depth: 0 };
    let outcome = document.stream(View::Xml, &mut splitter);
    splitter.run.answers().failure.take().map_or(outcome, Err)
}

struct Keyer<'a> {
    key: Option<&'a XPath>,
    settings: &'a Settings,
    take: &'a mut dyn FnMut(Record) -> bool,
    failure: Option<ReadError>,
}

impl Keyer<'_> {
    fn key(&self, markup: &str) -> Result<Option<String>, ReadError> {
        let Some(key) = self.key else { return Ok(None) };
        let tree = parse_text(markup, View::Xml, "urn:record", self.settings)?;
        let selected = key.select(Some(tree.root()), &tree, &mut || true).unwrap_or_default();
        Ok(selected.first().map(|first| normalize(&first.value().as_text()).into_owned()).filter(|key| !key.is_empty()))
    }
}

impl Answers for Keyer<'_> {
    fn answer(&mut self, answer: Answer) -> Result<(), Stop> {
        if answer.kind != AnswerKind::Element {
            return Ok(());
        }
        let key = self.key(answer.text).map_err(|error| self.failure = Some(error));
        let goes_on = key.is_ok_and(|key| (self.take)(Record { key, markup: answer.text.into() }));
        if goes_on { Ok(()) } else { Err(Stop::Asked) }
    }
}

/// Ends the run with each root element, since nothing after that can hold a record.
struct RecordReader<'a> {
    run: StreamEvaluator<Keyer<'a>>,
    depth: usize,
}

impl Events for RecordReader<'_> {
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        self.depth += 1;
        self.run.start(name, attributes)
    }

    fn text(&mut self, text: &str) -> Result<(), Stop> {
        self.run.text(text)
    }

    fn end(&mut self) -> Result<(), Stop> {
        self.run.end()?;
        self.depth -= 1;
        if self.depth == 0 { self.run.finish() } else { Ok(()) }
    }

    fn declare(&mut self, prefix: &str, namespace: &str) -> Result<(), Stop> {
        self.run.declare(prefix, namespace)
    }

    fn comment(&mut self, text: &str) -> Result<(), Stop> {
        self.run.comment(text)
    }

    fn instruction(&mut self, target: &str, data: &str) -> Result<(), Stop> {
        self.run.instruction(target, data)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use xcerptd_formats::Input;

    fn records(xml: &str, path: &str, key: Option<&str>) -> Vec<(Option<String>, String)> {
        let (settings, mut found) = (Settings::default(), Vec::new());
        let mut document = Document::open(Input::bytes("http://e/dir/feed", xml.as_bytes()), &settings).unwrap();
        let paths = RecordPaths::new(path, key, &Default::default()).unwrap();
        let take = &mut |record: Record| {
            found.push((record.key, String::from_utf8(record.markup).unwrap()));
            true
        };
        cut(&mut document, &paths, &settings, take).unwrap();
        found
    }

    #[test]
    fn a_record_keeps_what_it_inherits() {
        let xml = r#"<f xmlns="u:f" xmlns:d="u:d" xml:lang="de" xml:base="a/">
            <e><d:id> 1 </d:id><e/></e><e xml:lang="" xml:base="b/" xmlns:d="u:x"/></f>"#;
        let first = r#"<e xmlns="u:f" xmlns:d="u:d" xml:lang="de" xml:base="http://e/dir/a/"><d:id> 1 </d:id><e/></e>"#;
        let second = r#"<e xmlns="u:f" xmlns:d="u:x" xml:lang="" xml:base="http://e/dir/a/b/"/>"#;
        assert_eq!(records(xml, "e", Some("id")), [(Some("1".into()), first.into()), (None, second.into())]);
    }

    #[test]
    fn a_path_that_cannot_stream_is_answered_at_the_end() {
        let found = records("<f><e r='b'/><e r='c'/><x i='c'/></f>", "//e[@r = //x/@i]", Some("concat(name(), @r)"));
        assert_eq!(found, [(Some("ec".into()), r#"<e r="c"/>"#.into())]);
    }
}
