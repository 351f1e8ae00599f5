//! A small dataset, in the form in which two are compared.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};
use xcerpt_terms::QuadLine;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Term {
    /// As N-Quads writes it. The default graph is the empty text.
    Fixed(String),
    Blank(usize),
}

/// The subject, predicate, object and graph.
pub type Quad = [Term; 4];

#[derive(Debug, Default)]
pub struct Graph {
    pub quads: BTreeSet<Quad>,
    /// Blank nodes are numbered from 0 up to this.
    pub blanks: usize,
}

impl Graph {
    /// Takes canonical lines of N-Quads.
    pub fn of<'a>(lines: impl Iterator<Item = &'a str>, keeps_graphs: bool) -> Graph {
        let mut numbers = HashMap::new();
        let mut term = |written: &'a str| {
            let next = numbers.len();
            if written.starts_with("_:") {
                Term::Blank(*numbers.entry(written).or_insert(next))
            } else {
                Term::Fixed(written.into())
            }
        };
        let parts = |line: QuadLine<'a>| {
            [line.subject, line.predicate, line.object, line.graph.filter(|_| keeps_graphs).unwrap_or("")]
        };
        let quads = lines.filter_map(QuadLine::split).map(|line| parts(line).map(&mut term)).collect();
        Graph { quads, blanks: numbers.len() }
    }

    pub fn has_named_graphs(&self) -> bool {
        self.quads.iter().any(|quad| quad[3] != Term::Fixed(String::new()))
    }

    /// For each blank node, a hash of each quad that it is in. `colour` stands for the blank nodes there.
    pub fn features(&self, colour: impl Fn(usize) -> u64) -> Vec<Vec<u64>> {
        let mut features = vec![Vec::new(); self.blanks];
        for quad in self.quads.iter().filter(|quad| blanks(quad).next().is_some()) {
            let parts =
                quad.each_ref().map(|term| if let Term::Blank(node) = term { Ok(colour(*node)) } else { Err(term) });
            let whole = hash(parts);
            blanks(quad).for_each(|(role, node)| features[node].push(hash((role, whole))));
        }
        features
    }

    /// The quads, with other numbers for the blank nodes.
    pub fn renumbered(&self, numbers: &[usize]) -> BTreeSet<Quad> {
        let renumber =
            |term: &Term| if let Term::Blank(node) = term { Term::Blank(numbers[*node]) } else { term.clone() };
        self.quads.iter().map(|quad| quad.each_ref().map(renumber)).collect()
    }

    /// N-Quads in which a blank node follows what refers to it, and has a short label.
    pub fn in_reading_order(&self) -> String {
        let mut by_subject = BTreeMap::<_, Vec<_>>::new();
        self.quads.iter().for_each(|quad| by_subject.entry(&quad[0]).or_default().push(quad));
        let objects: BTreeSet<_> =
            self.quads.iter().map(|quad| &quad[2]).filter(|it| matches!(it, Term::Blank(_))).collect();
        let mut waiting: Vec<_> = by_subject.keys().copied().collect();
        waiting.sort_by_key(|subject| objects.contains(subject));
        waiting.reverse();

        let (mut text, mut numbers) = (String::new(), HashMap::new());
        while let Some(subject) = waiting.pop() {
            let quads = by_subject.remove(subject).unwrap_or_default();
            for quad in &quads {
                for term in *quad {
                    let next = numbers.len() + 1;
                    match term {
                        Term::Fixed(written) if written.is_empty() => {}
                        Term::Fixed(written) => text.extend([written, " "]),
                        Term::Blank(node) => text += &format!("_:b{} ", numbers.entry(node).or_insert(next)),
                    }
                }
                text.push_str(".\n");
            }
            waiting.extend(quads.iter().rev().map(|quad| &quad[2]).filter(|object| objects.contains(object)));
        }
        text
    }
}

/// Each blank node's place in the quad, and its number.
fn blanks(quad: &Quad) -> impl Iterator<Item = (usize, usize)> {
    quad.iter()
        .enumerate()
        .filter_map(|(role, term)| if let Term::Blank(node) = term { Some((role, *node)) } else { None })
}

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
