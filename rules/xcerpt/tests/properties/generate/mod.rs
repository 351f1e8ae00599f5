//! Random documents and programs, over so few names and values that patterns often match.
//!
//! Programs are written as text, so that the parser takes part. They avoid what the language leaves open, such as the
//! order of results from several documents.

mod documents;
mod graphs;
mod heads;
mod programs;
mod trees;

pub use documents::{Documents, documents, edit, text};
pub use programs::{Family, Rule};

/// What a variable holds. Heads need it, to stay clear of casts and of ties in sorting.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Subterm,
    Text,
    Identity,
    Node,
    /// Any RDF term, most often a literal.
    Literal,
    Predicate,
    Subgraph,
}

/// Writes one rule after another.
struct Writer<'a> {
    random: &'a mut fastrand::Rng,
    /// The variables of the present rule, `V0` first.
    variables: Vec<Kind>,
    /// Inside `not` or `without`, no new variable may occur.
    negated: bool,
    /// With false, no variable occurs twice in the query.
    joins: bool,
    /// Only in documents do nodes have an identity.
    in_document: bool,
}

impl Writer<'_> {
    fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn list(&mut self, count: std::ops::RangeInclusive<usize>, mut item: impl FnMut(&mut Self) -> String) -> String {
        (0..self.random.usize(count)).map(|_| item(self)).collect::<Vec<_>>().join(", ")
    }

    /// One of the rule's variables so far.
    fn known(&mut self, kinds: &[Kind]) -> Option<String> {
        let fitting: Vec<_> =
            (0..self.variables.len()).filter(|&index| kinds.contains(&self.variables[index])).collect();
        self.random.choice(fitting).map(|index| format!("var V{index}"))
    }

    /// A variable for a pattern, which is new or makes a join.
    fn binder(&mut self, kind: Kind, join_percent: u8) -> String {
        const MOST: usize = 4;
        let is_full = self.negated || self.variables.len() >= MOST;
        if self.joins
            && self.chance(if is_full { 50.max(join_percent) } else { join_percent })
            && let Some(known) = self.known(&[kind])
        {
            return known;
        }
        if is_full {
            return "var _".into();
        }
        self.variables.push(kind);
        format!("var V{}", self.variables.len() - 1)
    }

    fn under_negation(&mut self, write: impl FnOnce(&mut Self) -> String) -> String {
        let outer = std::mem::replace(&mut self.negated, true);
        let written = write(self);
        self.negated = outer;
        written
    }

    /// A subterm, arc or attribute, now and then `optional` or `without`.
    fn with_presence(&mut self, write: impl FnOnce(&mut Self) -> String) -> String {
        match self.random.u8(..100) {
            0..20 => format!("optional {}", write(self)),
            20..32 => format!("without {}", self.under_negation(write)),
            _ => write(self),
        }
    }

    fn bracketed(&mut self, openings: &[&'static str], inside: &str) -> String {
        let opening = self.pick(openings);
        format!("{opening} {inside} {}", opening.replace('{', "}").replace('[', "]").replace('(', ")"))
    }
}
