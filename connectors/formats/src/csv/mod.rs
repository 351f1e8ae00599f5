//! CSV and its relatives as trees.

mod dialect;
mod record;

pub(crate) use dialect::looks_like_table;

use crate::context::Context;
use crate::error::{Fault, excerpt};
use dialect::Dialect;
use record::Record;
use xcerpt_terms::{Attributes, Events, Name};

pub(crate) const ROOT: &str = "csv";
/// The dialect is found from this much text.
const SAMPLE: usize = 32 << 10;

pub(crate) struct Parser<'a> {
    context: &'a Context,
    /// The delimiter that the name suggests, until the dialect is known.
    delimiter: u8,
    has_begun: bool,
    /// Whether the header has a space after each delimiter, so that the cells have one too.
    is_spaced: bool,
    row: Name,
    columns: Vec<Name>,
    /// The columns without a name. The first is often an index, and does not count.
    unnamed: Vec<usize>,
    record: Record,
}

impl<'a> Parser<'a> {
    pub fn new(context: &'a Context, delimiter: u8) -> Parser<'a> {
        Parser {
            context,
            delimiter,
            has_begun: false,
            is_spaced: false,
            row: Name::plain("row"),
            columns: Vec::new(),
            unnamed: Vec::new(),
            record: Record::default(),
        }
    }

    pub fn scan(&mut self, text: &str, last: bool, events: &mut impl Events) -> Result<usize, Fault> {
        let mut at = 0;
        if !self.has_begun {
            match self.begin(text, last) {
                Err(Fault::More) => return Ok(0),
                start => at = start?,
            }
            events.start(&Name::plain(ROOT), Attributes::NONE)?;
        }
        while at < text.len() {
            let end = match self.record.read(text, at, self.delimiter, last) {
                Err(Fault::More) => break,
                end => end?,
            };
            self.take(at, events)?;
            at = end;
        }
        if last && self.columns.is_empty() && self.context.settings.csv.header_line != Some(0) {
            return Err(Fault::syntax(at, "the document is empty: it has no header"));
        }
        if last {
            events.end()?;
        }
        Ok(at)
    }

    fn begin(&mut self, text: &str, last: bool) -> Result<usize, Fault> {
        if !last && text.len() < SAMPLE {
            return Err(Fault::More);
        }
        let dialect = Dialect::of(text, last, self.context.settings.csv, self.delimiter)?;
        if let Some(at) = dialect.title {
            let title = excerpt(text[at..].lines().next().unwrap_or(""));
            let cause = format!("`{title}` looks like a title above the header");
            let remedy = "it is skipped; if that is wrong, set `csv_header_line` (--csv-header-line)";
            self.context.repair(at, &cause, remedy)?;
        }
        (self.delimiter, self.has_begun) = (dialect.delimiter, true);
        Ok(dialect.start)
    }

    fn take(&mut self, at: usize, events: &mut impl Events) -> Result<(), Fault> {
        let numbered = |index: usize| Name::plain(&format!("column{}", index + 1));
        let record = &self.record;
        if let Some(at) = record.stray_quote {
            self.context.repair(at, "a cell goes on behind its closing quote", "its quotes are read as text")?;
        }
        if record.is_blank() {
            return Ok(());
        }
        if self.context.settings.csv.header_line == Some(0) {
            self.columns.extend((self.columns.len()..record.width()).map(numbered));
        } else if self.columns.is_empty() {
            let name = |(index, cell): (usize, &str)| if cell.is_empty() { numbered(index) } else { Name::plain(cell) };
            self.columns = record.cells().map(str::trim).enumerate().map(name).collect();
            self.is_spaced = record.width() > 1 && record.cells().skip(1).all(|cell| cell.starts_with(' '));
            self.unnamed =
                (0..).zip(record.cells()).skip(1).filter(|it| it.1.trim().is_empty()).map(|it| it.0).collect();
            return Ok(());
        } else if record.width() < self.columns.len() {
            self.context.repair(at, "a row has fewer cells than the header", "the last ones are taken as empty")?;
        } else if record.width() > self.columns.len() && record.used_width() > self.columns.len() {
            let cause = format!(
                "this row has {} cells, but the header has {}; quote the cells that hold {:?}, \
                 or set `csv_delimiter` (--csv-delimiter) or `csv_header_line` (--csv-header-line)",
                record.used_width(),
                self.columns.len(),
                char::from(self.delimiter)
            );
            return Err(Fault::syntax(at, cause));
        }
        let is_used = |&index: &usize| record.cell(index).is_some_and(|cell| !cell.trim().is_empty());
        if let Some(index) = self.unnamed.iter().take(record.width()).copied().find(is_used) {
            let name = self.columns[index].local();
            let remedy = "if the header is another line, set `csv_header_line` (--csv-header-line)";
            self.context.warn_at(at, format!("a column has no name in the header, and is called `{name}`; {remedy}"));
            self.unnamed.clear();
        }
        events.start(&self.row, Attributes::NONE)?;
        for (name, cell) in self.columns.iter().zip(record.cells()).filter(|(_, cell)| !cell.trim().is_empty()) {
            events.start(name, Attributes::NONE)?;
            events.text(if self.is_spaced { cell.trim_start_matches(' ') } else { cell })?;
            events.end()?;
        }
        Ok(events.end()?)
    }
}
