//! Writes trees in any of their formats.

use super::{OutputFormat, csv, invalid, json};
use std::io::{self, Write};
use xcerpt_terms::{Node, markup};

/// Writes each result on a line of its own or, in CSV, as rows of one table.
///
/// It writes in small pieces, so `out` should be buffered.
#[derive(Debug)]
pub struct TreeWriter<W> {
    format: OutputFormat,
    out: W,
    text: String,
    table: csv::Table,
}

impl<W: Write> TreeWriter<W> {
    pub fn new(format: OutputFormat, out: W) -> TreeWriter<W> {
        TreeWriter { format, out, text: String::new(), table: csv::Table::default() }
    }

    pub fn write(&mut self, result: Node<'_>) -> io::Result<()> {
        let text = &mut self.text;
        text.clear();
        match self.format {
            OutputFormat::Xml => markup::write_xml(result, text),
            OutputFormat::Html => {
                if result.name().is_some_and(|name| name.local().eq_ignore_ascii_case("html")) {
                    text.push_str("<!DOCTYPE html>");
                }
                markup::write_html(result, text);
            }
            OutputFormat::Json => json::write(result, text),
            OutputFormat::Xcerpt => xcerpt_syntax::write_term(result, text),
            OutputFormat::Csv => {
                self.table.add(result);
                return Ok(());
            }
            other => return Err(invalid(format!("a tree cannot be written as {other}"))),
        }
        text.push('\n');
        self.out.write_all(text.as_bytes())
    }

    /// Adds a result that the caller has already put into the format.
    pub fn write_formatted(&mut self, result: &str) -> io::Result<()> {
        writeln!(self.out, "{result}")
    }

    /// Passes on what is written, for a reader that waits. CSV comes only at the end.
    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.table.write(&mut self.out)?;
        self.out.flush()?;
        Ok(self.out)
    }
}
