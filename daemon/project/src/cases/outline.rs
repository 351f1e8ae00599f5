//! Trees as indented lines, in which the layout of their file plays no part.

use serde_json::Value;
use similar::{Algorithm, ChangeTag};
use std::fmt::Write;
use xcerpt_terms::{Attributes, Events, Name, Stop, View, trim};
use xcerptd_formats::{CsvOptions, Document, Input, OutputFormat, Settings, parse_text};

/// Lines that are shown around a change.
const CONTEXT: usize = 3;
const DEEPEST_INDENT: usize = 40;

/// The lines of all results in a file. The results are sorted, since their order is not promised.
pub fn of(bytes: Vec<u8>, format: OutputFormat) -> anyhow::Result<Vec<String>> {
    let text = || xcerptd_config::decode(bytes.clone()).map_err(anyhow::Error::msg);
    let mut results = Vec::new();
    match format {
        _ if text().is_ok_and(|text| text.trim().is_empty()) => {}
        OutputFormat::Json => {
            for value in serde_json::Deserializer::from_str(&text()?).into_iter::<Value>() {
                let mut value = value?;
                value.sort_all_objects();
                results.push(format!("{value:#}"));
            }
        }
        OutputFormat::Xcerpt => results = terms(&text()?)?,
        _ => {
            let settings = Settings {
                xml_sequence: true,
                csv: CsvOptions { delimiter: None, header_line: Some(1) },
                ..Settings::default()
            };
            let mut document =
                Document::open(Input::bytes(format!("case:expected.{}", format.extension()), bytes), &settings)?;
            let mut outliner = Outliner::default();
            document.stream(View::named(format.name()).unwrap_or(View::Xml), &mut outliner)?;
            results = outliner.results;
        }
    }
    results.sort();
    Ok(results.iter().flat_map(|result| result.lines()).map(String::from).collect())
}

/// One data term, or one on each line.
fn terms(text: &str) -> anyhow::Result<Vec<String>> {
    let plain = |text: &str| -> anyhow::Result<String> {
        let mut written = String::new();
        xcerpt_syntax::write_term(parse_text(text, View::Xcerpt, "", &Settings::default())?.root(), &mut written);
        Ok(written)
    };
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    plain(text).map(|term| vec![term]).or_else(|error| lines.map(plain).collect::<Result<_, _>>().map_err(|_| error))
}

pub fn difference(expected: &[String], actual: &[String]) -> Vec<String> {
    let mut lines = Vec::new();
    for group in similar::group_diff_ops(similar::capture_diff_slices(Algorithm::Patience, expected, actual), CONTEXT) {
        lines.extend((!lines.is_empty()).then(|| "  …".to_owned()));
        for change in group.iter().flat_map(|step| step.iter_changes(expected, actual)) {
            let sign = match change.tag() {
                ChangeTag::Equal => ' ',
                ChangeTag::Delete => '-',
                ChangeTag::Insert => '+',
            };
            lines.push(format!("{sign} {}", change.value_ref()));
        }
    }
    lines
}

#[derive(Default)]
struct Outliner {
    results: Vec<String>,
    current: String,
    open: Vec<Name>,
    /// The text since the last tag.
    text: String,
    /// Whether the last tag was a start tag.
    is_in_leaf: bool,
}

impl Outliner {
    fn new_line(&mut self) {
        self.current.push_str(if self.current.is_empty() { "" } else { "\n" });
        self.current.push_str(&"  ".repeat(self.open.len().min(DEEPEST_INDENT)));
    }

    /// Text of only white space is layout. Other text is quoted, so that its own white space shows.
    fn end_text(&mut self, on_new_line: bool) {
        let text = std::mem::take(&mut self.text);
        if !trim(&text).is_empty() {
            if on_new_line {
                self.new_line();
            }
            let _ = write!(self.current, "{text:?}");
        }
    }
}

impl Events for Outliner {
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        self.end_text(true);
        self.new_line();
        let attribute = |(name, value): (&Name, &str)| match name.namespace() {
            "" => format!(" {}={value:?}", name.local()),
            namespace => format!(" {{{namespace}}}{}={value:?}", name.local()),
        };
        let mut attributes: Vec<_> = attributes.iter().map(attribute).collect();
        attributes.sort();
        if name.namespace() != self.open.last().map_or("", Name::namespace) {
            attributes.push(format!(" xmlns={:?}", name.namespace()));
        }
        let _ = write!(self.current, "<{}{}>", name.local().escape_debug(), attributes.concat());
        self.open.push(name.clone());
        self.is_in_leaf = true;
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<(), Stop> {
        self.text.push_str(text);
        Ok(())
    }

    fn end(&mut self) -> Result<(), Stop> {
        let is_leaf = std::mem::take(&mut self.is_in_leaf);
        self.end_text(!is_leaf);
        let Some(name) = self.open.pop() else { return Ok(()) };
        if !is_leaf {
            self.new_line();
        }
        let _ = write!(self.current, "</{}>", name.local().escape_debug());
        if self.open.is_empty() {
            self.results.push(std::mem::take(&mut self.current));
        }
        Ok(())
    }
}
