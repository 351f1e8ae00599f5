//! Trees as CSV: the reader's mapping, the other way round.

use foldhash::HashMap;
use std::io::{self, Write};
use xcerpt_terms::Node;

/// The rows so far. They are held to the end, since the last one may add a column.
#[derive(Debug, Default)]
pub struct Table {
    /// The columns of each name. A name that is repeated in a row has several.
    columns: HashMap<String, Vec<usize>>,
    /// Each column's name, and the column that follows it.
    order: Vec<(String, Option<usize>)>,
    first: Option<usize>,
    /// Each cell's column, and its end in `text`.
    cells: Vec<(usize, usize)>,
    text: String,
    /// Each row's end in `cells`.
    rows: Vec<usize>,
}

fn is_record(node: Node<'_>) -> bool {
    node.subterms().any(|child| child.name().is_some())
        || (node.attributes().len() > 0 && node.subterms().next().is_none())
}

impl Table {
    /// A result is a table if it is named `csv`, or if its children are records with one name. Otherwise it is a row.
    pub fn add(&mut self, result: Node<'_>) {
        let name = result.subterms().next().and_then(Node::name);
        let holds_records =
            name.is_some() && result.subterms().all(|child| child.name() == name) && result.subterms().any(is_record);
        if holds_records || result.name().is_some_and(|name| name.local() == crate::csv::ROOT) {
            result.subterms().for_each(|row| self.add_row(row));
        } else {
            self.add_row(result);
        }
    }

    fn add_row(&mut self, row: Node<'_>) {
        let own_name = row.name().map_or("value", |name| name.local());
        let attributes = row.attributes().map(|attribute| (attribute.name.local(), attribute.text.into()));
        let children = row.subterms().chain(row.name().is_none().then_some(row));
        let cells =
            attributes.chain(children.map(|child| (child.name().map_or(own_name, |name| name.local()), child.text())));
        let (mut counts, mut previous) = (HashMap::<&str, usize>::default(), None);
        for (name, text) in cells {
            let count = counts.entry(name).or_default();
            let column = self.columns.get(name).and_then(|columns| columns.get(*count)).copied();
            let column = column.unwrap_or_else(|| self.add_column(name, previous));
            write_cell(&text, &mut self.text);
            self.cells.push((column, self.text.len()));
            (*count, previous) = (*count + 1, Some(column));
        }
        self.rows.push(self.cells.len());
    }

    /// A column that earlier rows lacked goes behind its neighbour in this row.
    fn add_column(&mut self, name: &str, previous: Option<usize>) -> usize {
        let column = self.order.len();
        let next = previous.map_or(&mut self.first, |previous| &mut self.order[previous].1).replace(column);
        self.order.push((name.into(), next));
        self.columns.entry(name.into()).or_default().push(column);
        column
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let order: Vec<usize> = std::iter::successors(self.first, |&column| self.order[column].1).collect();
        let mut write_row = |cells: &[&str]| {
            let line = order.iter().map(|&column| cells[column]).collect::<Vec<_>>().join(",");
            writeln!(out, "{}", if line.is_empty() { "\"\"" } else { &line })
        };
        if order.is_empty() {
            return Ok(());
        }
        let mut names = vec![String::new(); order.len()];
        self.order.iter().zip(&mut names).for_each(|((name, _), cell)| write_cell(name, cell));
        write_row(&names.iter().map(String::as_str).collect::<Vec<_>>())?;
        let (mut first, mut start) = (0, 0);
        for &end in &self.rows {
            let mut cells = vec![""; order.len()];
            for &(column, end) in &self.cells[std::mem::replace(&mut first, end)..end] {
                cells[column] = &self.text[std::mem::replace(&mut start, end)..end];
            }
            write_row(&cells)?;
        }
        Ok(())
    }
}

/// Appends a cell of CSV. One that a spreadsheet would run as a formula gets a `'` in front.
pub fn write_cell(text: &str, out: &mut String) {
    let is_number = || text.ends_with(|last: char| last.is_ascii_digit()) && text.parse::<f64>().is_ok();
    let is_formula =
        text.starts_with(['\t', '\r']) || (text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number());
    let guard = if is_formula { "'" } else { "" };
    // Semicolons and tabs too, since some spreadsheets cut at them.
    if text.contains([',', ';', '\t', '"', '\n', '\r']) {
        out.extend(["\"", guard, &text.replace('"', "\"\""), "\""]);
    } else {
        out.extend([guard, text]);
    }
}
