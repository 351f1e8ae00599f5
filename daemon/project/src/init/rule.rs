//! The text of a program, laid out for reading.

use super::names::{Prefixes, Unique, joined, quoted};

const WIDTH: usize = 110;
/// Comments beside lines that are at most this wide start in one column.
const WIDEST_ALIGNED: usize = 72;

/// A pattern or a head.
#[derive(Clone, Default)]
pub struct Term {
    start: String,
    /// Each with its opening bracket.
    lists: Vec<(&'static str, Vec<Term>)>,
    note: Option<String>,
}

pub struct Goal {
    /// Paragraphs. What they quote from the file has passed `excerpt`.
    pub comments: Vec<String>,
    pub head: Term,
    pub pattern: Term,
    pub binds_base: bool,
}

/// A program that is being made.
pub struct Program {
    /// The name of the source.
    pub source: String,
    /// What the IRIs that the rule makes up start with.
    pub base: String,
    pub prefixes: Prefixes,
    /// The names of blank nodes, which hold for all goals.
    blanks: Unique,
    /// The parts of IRIs that keep apart the keys of different kinds of record.
    pub folders: Unique,
    pub goals: Vec<Goal>,
}

impl Term {
    pub fn new(start: impl Into<String>) -> Term {
        Term { start: start.into(), ..Term::default() }
    }

    /// Adds a list in brackets, unless it is empty.
    pub fn with(mut self, bracket: &'static str, items: Vec<Term>) -> Term {
        self.lists.extend((!items.is_empty()).then_some((bracket, items)));
        self
    }

    pub fn after(self, lead: &str) -> Term {
        Term { start: format!("{lead} {}", self.start), ..self }
    }

    pub fn noted(self, note: Option<String>) -> Term {
        Term { note, ..self }
    }

    fn notes(&self) -> Vec<&String> {
        self.note.iter().chain(self.lists.iter().flat_map(|(_, items)| items).flat_map(Term::notes)).collect()
    }

    fn on_one_line(&self) -> String {
        self.start.clone()
            + &self.lists.iter().map(|(bracket, items)| list_on_one_line(bracket, items)).collect::<String>()
    }

    fn lay_out(&self, indent: usize, end: &str, lines: &mut Vec<(String, Option<String>)>) {
        let (margin, notes) = (" ".repeat(indent), self.notes());
        let whole = format!("{margin}{}{end}", self.on_one_line());
        let is_simple = notes.len() < 2 && self.lists.iter().all(|(_, items)| items.len() < 2);
        if self.lists.is_empty() || is_simple && whole.len() <= WIDTH {
            return lines.push((whole, notes.first().copied().cloned()));
        }
        let (mut line, mut note) = (format!("{margin}{}", self.start), self.note.clone());
        for (bracket, items) in &self.lists {
            let (short, own_notes) = (list_on_one_line(bracket, items), items[0].notes());
            let is_small = items.len() == 1 && items[0].lists.is_empty() && line.len() + short.len() <= WIDTH;
            if is_small {
                (line, note) = (line + &short, own_notes.first().copied().cloned().or(note));
                continue;
            }
            lines.push((format!("{line} {bracket}"), note.take()));
            for (index, item) in items.iter().enumerate() {
                item.lay_out(indent + 2, if index + 1 < items.len() { "," } else { "" }, lines);
            }
            line = format!("{margin}{}", closing(bracket));
        }
        lines.push((line + end, note));
    }

    fn text(&self, indent: usize) -> String {
        let mut lines = Vec::new();
        self.lay_out(indent, "", &mut lines);
        let widths = lines.iter().filter(|(_, note)| note.is_some()).map(|(line, _)| line.chars().count());
        let column = widths.filter(|&width| width <= WIDEST_ALIGNED).max().unwrap_or(0);
        let written = |(line, note): (String, Option<String>)| {
            note.map_or(format!("{line}\n"), |note| format!("{line:column$}  # {note}\n"))
        };
        lines.into_iter().map(written).collect()
    }
}

fn closing(bracket: &str) -> String {
    bracket.replace('{', "}").replace('[', "]").replace('(', ")")
}

fn list_on_one_line(bracket: &str, items: &[Term]) -> String {
    let (items, gap) =
        (items.iter().map(Term::on_one_line).collect::<Vec<_>>().join(", "), if bracket == "((" { "" } else { " " });
    format!(" {bracket}{gap}{items}{gap}{}", closing(bracket))
}

fn comment(paragraph: &str) -> String {
    let mut lines = vec![String::from("#")];
    for word in paragraph.split(' ') {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(format!("# {word}")),
        }
    }
    lines.join("\n") + "\n"
}

impl Program {
    pub fn new(source: &str, base: &str) -> Program {
        let prefixes = Prefixes::new(format!("{base}terms/"));
        Program {
            source: source.into(),
            base: base.into(),
            prefixes,
            blanks: Unique::default(),
            folders: Unique::default(),
            goals: Vec::new(),
        }
    }

    /// A blank node for each value of a variable.
    pub fn blank(&mut self, words: &[String], variable: &str) -> String {
        format!("_:{}(var {variable})", self.blanks.take(&[joined(words, false)]))
    }

    /// `view` is named where the file's own would be another.
    pub fn text(&self, introduction: &[&str], view: Option<&str>) -> String {
        let mut text: String = introduction.iter().copied().map(comment).collect();
        for (prefix, namespace) in &self.prefixes.declared {
            text += &format!("declare namespace {prefix} {}\n", quoted(namespace, '"'));
        }
        for goal in &self.goals {
            let mut resource: Vec<_> =
                [self.source.as_str()].into_iter().chain(view).map(|it| quoted(it, '"')).collect();
            resource.extend(goal.binds_base.then(|| "base var Base".into()));
            text += &format!(
                "\n{}GOAL\n{}FROM\n  in {{ resource {{ {} }},\n{}  }}\nEND\n",
                goal.comments.iter().map(|paragraph| comment(paragraph)).collect::<String>(),
                goal.head.text(2),
                resource.join(", "),
                goal.pattern.text(4)
            );
        }
        text
    }
}

/// A value from the file, to show beside the pattern that finds it.
pub fn example(value: &str) -> Option<String> {
    (!value.is_empty()).then(|| format!("\"{}\"", super::names::excerpt(value, 36)))
}
