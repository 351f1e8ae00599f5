//! `xcerptd query`

use super::batch;
use crate::exit::Outcome;
use crate::messages::checked;
use std::io::{self, BufWriter, Write};
use unicode_width::UnicodeWidthStr;
use xcerpt::{Location, Program, tabulate};
use xcerpt_terms::{Node, Str, View, markup};

/// A longer value does not widen its column.
const WIDEST_COLUMN: usize = 60;

#[derive(clap::Args)]
pub struct Arguments {
    /// A query, such as 'desc title [ text var T ]', after any declarations of namespaces
    pattern: String,
    /// Files, folders, globs, URLs or -
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<String>,
    /// How to read the inputs, such as html or turtle [default: by their content]
    #[arg(long = "as", value_name = "VIEW", value_parser = view)]
    view: Option<View>,
    /// Print one JSON object for each answer
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    batch: batch::Arguments,
}

fn view(name: &str) -> Result<View, String> {
    View::named(name).ok_or_else(|| {
        format!("the views are {}", View::ALL.iter().map(|view| view.name()).collect::<Vec<_>>().join(", "))
    })
}

pub fn run(arguments: Arguments) -> Outcome {
    let query = checked(Program::from_compiled(xcerpt_syntax::compile_query(&arguments.pattern, arguments.view)))?;
    let mut model = query.model().clone();
    let names = model.rules.iter_mut().flat_map(tabulate).collect::<Vec<_>>();
    let locations: Vec<_> =
        arguments.inputs.into_iter().map(|place| Location { name: "input".into(), place }).collect();
    let run = batch::prepare(&Program::from_model(model), &locations, arguments.batch)?;
    batch::execute(run, None)?;

    let rows = run
        .trees()
        .sorted()
        .map(|(_, answer)| answer.children().map(|cell| cell.children().next().map(string)).collect());
    let mut out = BufWriter::new(io::stdout().lock());
    if arguments.json { write_json(&names, rows, &mut out) } else { write_table(&names, rows.collect(), &mut out) }?;
    out.flush()?;
    batch::conclude(run)
}

/// For an element, its markup.
fn string(value: Node<'_>) -> String {
    let mut text = String::new();
    match value.name() {
        Some(_) => markup::write_xml(value, &mut text),
        None => text += &value.text(),
    }
    text
}

fn write_json(
    names: &[Str],
    mut rows: impl Iterator<Item = Vec<Option<String>>>,
    out: &mut impl Write,
) -> io::Result<()> {
    rows.try_for_each(|row| {
        let members = names.iter().zip(row).filter_map(|(name, value)| Some((name.to_string(), value?.into())));
        writeln!(out, "{}", serde_json::Value::Object(members.collect()))
    })
}

fn write_table(names: &[Str], rows: Vec<Vec<Option<String>>>, out: &mut impl Write) -> io::Result<()> {
    if names.is_empty() {
        return writeln!(out, "{}", if rows.is_empty() { "no match" } else { "match" });
    }
    // A value's control characters must neither break the table nor reach the terminal.
    let printable = |value: Option<String>| {
        let escaped = |character: char| {
            if character.is_control() { character.escape_default().to_string() } else { character.into() }
        };
        value.unwrap_or_default().chars().map(escaped).collect::<String>()
    };
    let mut table: Vec<Vec<String>> = vec![names.iter().map(Str::to_string).collect()];
    table.extend(rows.into_iter().map(|row| row.into_iter().map(printable).collect()));
    let width = |column: usize| table.iter().map(|row| row[column].width()).max().unwrap_or(0).min(WIDEST_COLUMN);
    let widths: Vec<usize> = (0..names.len()).map(width).collect();
    table.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    table.iter().try_for_each(|row| {
        let padded = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width.saturating_sub(cell.width()))));
        writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())
    })
}
