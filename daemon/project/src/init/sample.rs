//! Cuts the first records out of a file, as the input of a first test.

use super::profile::{DOCUMENT, Id, Profile};
use std::collections::HashMap;
use xcerpt_terms::{Attributes, Events, Layout, Name, Node, Stop, TreeBuilder, View, markup, trim};

const RECORDS: u64 = 3;
/// Of the children of one name within a record, this many are kept.
const REPEATS: u64 = 20;
/// Once the sample has this many bytes, nothing repeats in it any more, and long texts are cut.
const AMPLE: usize = 64 << 10;

struct Open {
    shape: Id,
    is_in_record: bool,
    indent: usize,
    children: HashMap<Id, u64>,
    text: usize,
}

pub struct Sample<'a> {
    profile: &'a Profile,
    /// For each kind of record, how many more are wanted.
    wanted: HashMap<Id, u64>,
    builder: TreeBuilder,
    open: Vec<Open>,
    skipped: usize,
    /// The spaces that the last text ended with.
    indent: usize,
    view: View,
    /// The namespace declarations of the element that starts next.
    declarations: Vec<(String, String)>,
}

impl<'a> Sample<'a> {
    pub fn new(profile: &'a Profile, records: &[Id], view: View) -> Sample<'a> {
        Sample {
            profile,
            wanted: records.iter().map(|&id| (id, profile.shapes[id].count.min(RECORDS))).collect(),
            builder: TreeBuilder::new(Layout::Ordered, usize::MAX),
            open: vec![Open { shape: DOCUMENT, is_in_record: false, indent: 0, children: HashMap::new(), text: 0 }],
            skipped: 0,
            indent: 0,
            view,
            declarations: Vec::new(),
        }
    }

    /// The sample as a file in the view's format.
    pub fn finish(mut self) -> String {
        self.skipped = 0;
        while self.open.len() > 1 {
            let _ = self.end();
        }
        let (tree, mut text) = (self.builder.finish(), String::new());
        match self.view {
            View::Json => text = format!("{:#}", json(tree.root(), true)),
            View::Csv => text = table(self.profile, tree.root()),
            View::Xcerpt => xcerpt_syntax::write_term(tree.root(), &mut text),
            _ => markup::write_xml_as_declared(tree.root(), &mut text),
        }
        text + "\n"
    }

    /// The shape of a child that belongs in the sample, and whether it is in a record.
    fn admit(&mut self, name: &Name) -> Option<(Id, bool)> {
        let parent = self.open.last_mut().filter(|_| self.skipped == 0)?;
        if parent.is_in_record && self.profile.shapes[parent.shape].is_prose() && self.view == View::Xml {
            return (self.builder.size() < AMPLE).then_some((parent.shape, true));
        }
        let shape = self.profile.find(parent.shape, false, name)?;
        if parent.is_in_record {
            let seen = parent.children.entry(shape).or_default();
            *seen += 1;
            return (*seen <= if self.builder.size() < AMPLE { REPEATS } else { 1 }).then_some((shape, true));
        }
        if let Some(wanted) = self.wanted.get_mut(&shape) {
            *wanted = wanted.checked_sub(1)?;
            return Some((shape, true));
        }
        self.wanted
            .keys()
            .any(|&record| self.profile.lineage(record).any(|above| above == shape))
            .then_some((shape, false))
    }

    /// What lay between the records is gone, but for their indentation.
    fn new_line(&mut self, indent: usize) -> Result<(), Stop> {
        if self.view == View::Xml { self.builder.text(&format!("\n{:indent$}", "")) } else { Ok(()) }
    }
}

impl Events for Sample<'_> {
    fn declare(&mut self, prefix: &str, namespace: &str) -> Result<(), Stop> {
        self.declarations.push((prefix.into(), namespace.into()));
        Ok(())
    }

    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        let declarations = std::mem::take(&mut self.declarations);
        let Some((shape, is_in_record)) = self.admit(name) else {
            self.skipped += 1;
            return Ok(());
        };
        if self.open.len() > 1 && self.open.last().is_some_and(|parent| !parent.is_in_record) {
            self.new_line(self.indent)?;
        }
        self.open.push(Open { shape, is_in_record, indent: self.indent, children: HashMap::new(), text: 0 });
        declarations.iter().try_for_each(|(prefix, namespace)| self.builder.declare(prefix, namespace))?;
        self.builder.start(name, attributes)
    }

    fn text(&mut self, text: &str) -> Result<(), Stop> {
        self.indent = text.bytes().rev().take(40).take_while(|&byte| byte == b' ').count();
        let Some(open) = self.open.last_mut().filter(|open| open.is_in_record && self.skipped == 0) else {
            return Ok(());
        };
        let kept = &text[..text.floor_char_boundary(AMPLE.saturating_sub(open.text))];
        open.text += kept.len();
        self.builder.text(kept)
    }

    fn end(&mut self) -> Result<(), Stop> {
        if self.skipped > 0 {
            self.skipped -= 1;
            return Ok(());
        }
        if let Some(closed) = self.open.pop().filter(|closed| !closed.is_in_record) {
            self.new_line(closed.indent)?;
        }
        self.builder.end()?;
        let is_done =
            self.wanted.values().all(|&wanted| wanted == 0) && self.open.last().is_some_and(|it| !it.is_in_record);
        if is_done { Err(Stop::Asked) } else { Ok(()) }
    }
}

/// JSON that reads as this element. Rules see numbers as text, so they are written as strings, which keeps their spelling.
fn json(element: Node<'_>, is_root: bool) -> serde_json::Value {
    use serde_json::{Map, Value};
    let mut members = Map::new();
    for (name, child) in element.children().filter_map(|child| Some((child.name()?, child))) {
        match (members.get_mut(name.local()), json(child, false)) {
            (Some(Value::Array(values)), value) => values.push(value),
            (Some(first), value) => *first = Value::Array(vec![first.take(), value]),
            (None, value) => drop(members.insert(name.local().into(), value)),
        }
    }
    match members.get("item").filter(|_| is_root && members.len() == 1) {
        Some(items @ Value::Array(_)) => items.clone(),
        _ if members.is_empty() => element.text().into(),
        _ => members.into(),
    }
}

/// CSV that reads as this table. A spreadsheet would run a cell that starts as a formula does; a space before it
/// prevents that, and rules trim it.
fn table(profile: &Profile, root: Node<'_>) -> String {
    let cell = |text: &str| {
        let is_formula = text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
        let text = format!("{}{text}", if is_formula { " " } else { "" });
        if text.contains([',', ';', '|', '"', '\t', '\n', '\r']) || trim(&text) != text {
            format!("\"{}\"", text.replace('"', "\"\""))
        } else {
            text
        }
    };
    let rows = profile.elements_of(DOCUMENT).flat_map(|table| profile.elements_of(table));
    let columns: Vec<_> =
        rows.flat_map(|row| profile.elements_of(row)).map(|column| profile.shapes[column].local()).collect();
    let mut lines = vec![columns.iter().map(|name| cell(name)).collect::<Vec<_>>().join(",")];
    for row in root.children() {
        let cells: HashMap<_, _> =
            row.children().filter_map(|cell| Some((cell.name()?.local(), cell.text()))).collect();
        lines.push(
            columns
                .iter()
                .map(|name| cells.get(name).map_or(String::new(), |text| cell(text)))
                .collect::<Vec<_>>()
                .join(","),
        );
    }
    lines.join("\n")
}
