//! Cuts one record of CSV into cells. The csv crate would take a file that ends inside quotes for a whole one.

use crate::error::Fault;

/// The cells of one record, in a buffer that is reused.
#[derive(Debug, Default)]
pub struct Record {
    text: String,
    ends: Vec<usize>,
    /// The offset of a cell that has text behind its closing quote. Such a cell is taken as written.
    pub stray_quote: Option<usize>,
}

impl Record {
    /// Reads the record at `at`, and gives its end.
    pub fn read(&mut self, text: &str, mut at: usize, delimiter: u8, last: bool) -> Result<usize, Fault> {
        let bytes = text.as_bytes();
        let skip_blanks =
            |at: usize| at + bytes[at..].iter().take_while(|&&byte| byte == b' ' && byte != delimiter).count();
        self.text.clear();
        self.ends.clear();
        self.stray_quote = None;
        loop {
            let (kept, opening) = (self.text.len(), skip_blanks(at));
            let mut end = None;
            if bytes.get(opening) == Some(&b'"') {
                end = Some(skip_blanks(self.quoted(text, opening, last)?));
                if end.and_then(|end| bytes.get(end)).is_some_and(|&next| next != delimiter && next != b'\n') {
                    self.text.truncate(kept);
                    (self.stray_quote, end) = (Some(opening), None);
                }
            }
            let end = end.unwrap_or_else(|| {
                let end = memchr::memchr2(delimiter, b'\n', &bytes[at..]).map_or(bytes.len(), |length| at + length);
                self.text.push_str(&text[at..end]);
                end
            });
            self.ends.push(self.text.len());
            match bytes.get(end) {
                Some(b'\n') => return Ok(end + 1),
                Some(_) => at = end + 1,
                None if last => return Ok(end),
                None => return Err(Fault::More),
            }
        }
    }

    fn quoted(&mut self, text: &str, opening: usize, last: bool) -> Result<usize, Fault> {
        let mut at = opening + 1;
        loop {
            let Some(length) = memchr::memchr(b'"', &text.as_bytes()[at..]) else {
                let cause = "the document ends early, inside the quotes that open here";
                return Err(if last { Fault::syntax(opening, cause) } else { Fault::More });
            };
            self.text.push_str(&text[at..at + length]);
            at += length + 1;
            if text.as_bytes().get(at) != Some(&b'"') {
                return Ok(at);
            }
            self.text.push('"');
            at += 1;
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        let mut start = 0;
        self.ends.iter().map(move |&end| &self.text[std::mem::replace(&mut start, end)..end])
    }

    pub fn cell(&self, index: usize) -> Option<&str> {
        let end = *self.ends.get(index)?;
        Some(&self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..end])
    }

    pub fn width(&self) -> usize {
        self.ends.len()
    }

    /// The number of cells up to the last one that is not blank.
    pub fn used_width(&self) -> usize {
        self.cells().zip(1..).filter(|(cell, _)| !cell.trim().is_empty()).last().map_or(0, |(_, number)| number)
    }

    pub fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }
}
