//! Counts how often each result is derived, to tell which really come and go.

use foldhash::HashMap;
use indexmap::IndexMap;
use std::fmt;
use xcerpt_terms::{Digest, Node, Quad, QuadLine, Value, markup};

/// One result.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Output {
    Quad(Quad),
    /// `path` is the one that the goal gives it with `out`.
    Tree {
        path: Option<String>,
        tree: Value,
    },
}

#[derive(Clone, Copy)]
pub enum Origin {
    Document = 0,
    Rules = 1,
}

/// Trees with the same path that are equal by value are one result.
type TreeKey = (Option<String>, Digest);

/// Such trees can differ in white space or prefixes. Each comes with its goal and its place in document order.
type Variants = HashMap<(usize, Box<[u8]>, Value), i64>;

#[derive(Default)]
pub struct Support {
    /// For each [`Origin`].
    lines: HashMap<Box<[u8]>, [i64; 2]>,
    trees: HashMap<TreeKey, Variants>,
    /// The results that were touched since changes were last taken, each with whether it was there then.
    touched_lines: IndexMap<Box<[u8]>, bool>,
    touched_trees: IndexMap<TreeKey, Option<Value>>,
}

impl Support {
    pub fn count_lines(&mut self, lines: &[u8], origin: Origin, diff: i64) {
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            let counts = self.lines.entry(line.into()).or_default();
            self.touched_lines.entry(line.into()).or_insert(*counts != [0, 0]);
            counts[origin as usize] += diff;
        }
    }

    pub fn count_tree(&mut self, goal: usize, path: Option<&str>, order: &[u8], tree: Node<'_>, diff: i64) {
        let tree = tree.value().detached();
        let key = (path.map(String::from), tree.digest());
        let variants = self.trees.entry(key.clone()).or_default();
        self.touched_trees.entry(key).or_insert_with(|| first(variants));
        *variants.entry((goal, order.into(), tree)).or_default() += diff;
    }

    /// Takes back all that rules across documents have derived.
    pub fn withdraw_derived(&mut self) {
        for (line, counts) in self.lines.iter_mut().filter(|(_, counts)| counts[Origin::Rules as usize] != 0) {
            self.touched_lines.entry(line.clone()).or_insert(true);
            counts[Origin::Rules as usize] = 0;
        }
        for (key, variants) in self.trees.drain() {
            self.touched_trees.entry(key).or_insert_with(|| first(&variants));
        }
    }

    /// What was added, and what was removed.
    pub fn take_changes(&mut self) -> (Vec<Output>, Vec<Output>) {
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        for (line, was_there) in std::mem::take(&mut self.touched_lines) {
            let is_there = self.lines[&line] != [0, 0];
            if !is_there {
                self.lines.remove(&line);
            }
            if is_there != was_there {
                let quad = str::from_utf8(&line).ok().and_then(QuadLine::split).map(QuadLine::to_quad);
                if is_there { &mut added } else { &mut removed }.extend(quad.map(Output::Quad));
            }
        }
        for (key, old) in std::mem::take(&mut self.touched_trees) {
            let mut variants = self.trees.remove(&key).unwrap_or_default();
            variants.retain(|_, count| *count != 0);
            let new = first(&variants);
            if new != old {
                let output = |tree| Output::Tree { path: key.0.clone(), tree };
                removed.extend(old.map(output));
                added.extend(new.map(output));
            }
            self.trees.extend((!variants.is_empty()).then_some((key, variants)));
        }
        (added, removed)
    }
}

/// The variant that a run from scratch gives.
fn first(variants: &Variants) -> Option<Value> {
    let first = variants.keys().min_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)).then_with(|| a.2.repeatable_order(&b.2)));
    first.map(|(_, _, tree)| tree.clone())
}

/// A line of N-Quads without its line end, or a tree as XML.
impl fmt::Display for Output {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Output::Quad(quad) => {
                let mut line = Vec::new();
                quad.write_line(&mut line);
                formatter.write_str(String::from_utf8_lossy(&line).trim_end())
            }
            Output::Tree { tree: Value::Element(element), .. } => {
                let mut text = String::new();
                markup::write_xml(element.node(), &mut text);
                formatter.write_str(&text)
            }
            Output::Tree { tree, .. } => formatter.write_str(&tree.as_text()),
        }
    }
}
