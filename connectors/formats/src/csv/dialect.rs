//! Finds a table's delimiter and header from its first lines.

use super::record::Record;
use crate::CsvOptions;
use crate::error::Fault;
use std::collections::BTreeMap;

const DELIMITERS: [u8; 4] = *b",;\t|";
const SAMPLE_ROWS: usize = 100;

#[derive(Debug)]
pub struct Dialect {
    pub delimiter: u8,
    /// The offset of the header, or of the first row if there is none.
    pub start: usize,
    /// The offset of a title above that.
    pub title: Option<usize>,
}

/// The shape of a record.
struct Row {
    start: usize,
    width: usize,
    used_width: usize,
    filled: usize,
}

/// The first records under one delimiter.
struct Sample {
    delimiter: u8,
    rows: Vec<Row>,
    /// The commonest width of a row that is not blank, and how many have it. Rows of one cell do not count.
    width: usize,
    regular: usize,
    has_stray_quote: bool,
}

impl Sample {
    fn new(text: &str, mut at: usize, delimiter: u8, last: bool) -> Sample {
        let (mut record, mut rows, mut widths) = (Record::default(), Vec::new(), BTreeMap::new());
        let mut has_stray_quote = false;
        while at < text.len() && rows.len() < SAMPLE_ROWS {
            let Ok(end) = record.read(text, at, delimiter, last) else { break };
            let filled = record.cells().filter(|cell| !cell.trim().is_empty()).count();
            rows.push(Row { start: at, width: record.width(), used_width: record.used_width(), filled });
            if filled > 0 && record.width() > 1 {
                *widths.entry(record.width()).or_insert(0) += 1;
            }
            has_stray_quote |= record.stray_quote.is_some();
            at = end;
        }
        let (width, regular) = widths.into_iter().max_by_key(|&(width, count)| (count, width)).unwrap_or((1, 0));
        Sample { delimiter, rows, width, regular, has_stray_quote }
    }

    /// The first row that is neither blank nor a title: a line with one cell, or a narrow one with a blank line below.
    fn header(&self) -> Option<&Row> {
        let first = self.rows.iter().find(|row| row.filled > 0)?;
        let is_full = |row: &Row| row.filled > 1 && row.filled == row.used_width && row.width >= self.width;
        let mut rest = &self.rows[..];
        while let [row, below @ ..] = rest {
            let after_gap =
                below.iter().skip_while(|row| row.filled > 0 && !is_full(row)).take_while(|row| row.filled == 0);
            let heads_table = |next: &Row| is_full(next) && next.used_width > row.used_width;
            let stands_apart = after_gap.count() > 0 && below.iter().find(|row| is_full(row)).is_some_and(heads_table);
            if row.used_width > 1 && !stands_apart {
                return Some(if row.width >= self.width || row.start == first.start { row } else { first });
            }
            rest = below;
        }
        Some(first)
    }

    fn rank(&self) -> (bool, usize, bool, usize) {
        let header = self.header();
        // A bar is common within cells, so it must be in the very first line.
        let is_first = || self.rows.iter().find(|row| row.filled > 0).is_some_and(|row| row.width > 1);
        let splits = header.is_some_and(|row| row.width > 1) && (self.delimiter != b'|' || is_first());
        // A delimiter that is absent from the first line and from most others is just a character in a cell.
        let splits = splits && (is_first() || self.regular * 2 > self.rows.iter().filter(|row| row.filled > 0).count());
        (splits, self.regular, !self.has_stray_quote, self.width)
    }
}

/// Whether `head` has at least two lines, nearly all with the same number of cells.
pub fn looks_like_table(head: &str, last: bool) -> bool {
    let head = head.replace("\r\n", "\n").replace('\r', "\n");
    DELIMITERS.into_iter().map(|delimiter| Sample::new(&head, 0, delimiter, last)).any(|sample| {
        sample.regular >= 2 && sample.regular * 3 >= sample.rows.iter().filter(|row| row.filled > 0).count() * 2
    })
}

impl Dialect {
    /// `usual` is the delimiter that the file's name suggests.
    pub fn of(text: &str, last: bool, options: CsvOptions, usual: u8) -> Result<Dialect, Fault> {
        // Excel's own way to name the delimiter.
        let (stated, from) = match text.as_bytes() {
            [b's', b'e', b'p', b'=', delimiter, b'\n', ..] if delimiter.is_ascii() => {
                (Some(*delimiter), "sep=,\n".len())
            }
            _ => (None, 0),
        };
        let from = match options.header_line {
            Some(line @ 2..) => match memchr::memchr_iter(b'\n', text.as_bytes()).nth(line as usize - 2) {
                Some(end) => end + 1,
                None if last => {
                    return Err(Fault::syntax(text.len(), format!("there is no line {line} for the header")));
                }
                None => return Err(Fault::More),
            },
            _ => from,
        };
        let sample = match options.delimiter.or(stated) {
            Some(delimiter) => Sample::new(text, from, delimiter, last),
            None => best_sample(text, from, last, usual)?,
        };
        let first = sample.rows.iter().find(|row| row.filled > 0).map_or(from, |row| row.start);
        let detects_title = options.header_line.is_none() && sample.rank().0;
        let start = sample.header().filter(|_| detects_title).map_or(first, |row| row.start);
        Ok(Dialect { delimiter: sample.delimiter, start, title: (start > first).then_some(first) })
    }
}

fn best_sample(text: &str, from: usize, last: bool, usual: u8) -> Result<Sample, Fault> {
    let mut samples = Vec::from(DELIMITERS.map(|delimiter| Sample::new(text, from, delimiter, last)));
    samples.retain(|sample| sample.rank().0);
    samples.sort_by_key(|sample| (sample.rank(), sample.delimiter == b'\t'));
    match (samples.pop(), samples.pop()) {
        (Some(best), Some(second)) if best.rank() == second.rank() && best.delimiter != b'\t' => {
            let (one, other) = (char::from(second.delimiter), char::from(best.delimiter));
            Err(Fault::syntax(
                from,
                format!("the delimiter could be `{one}` or `{other}`; set `csv_delimiter` (--csv-delimiter)"),
            ))
        }
        (best, _) => Ok(best.unwrap_or_else(|| Sample::new(text, from, usual, last))),
    }
}
