//! Runs the engine and the plain evaluator on the same documents.

use crate::generate::{Documents, text};
use crate::plain;
use crate::results::{Results, show, show_node};
use std::collections::{BTreeMap, BTreeSet};
use xcerpt::{Block, Budget, Change, Evaluator, Matcher, Output, Program, Session, Streaming};
use xcerpt_syntax::model;
use xcerpt_terms::View;
use xcerptd_formats::{Document, Input, Settings};

fn input(name: &str, records: &[String]) -> Input {
    Input::bytes(format!("http://e/{name}"), text(name, records).into_bytes())
}

pub fn plainly(program: &model::Program, layers: &[usize], names: &[&'static str], documents: &Documents) -> Results {
    let mut resources: plain::Resources = names.iter().map(|name| (*name, Vec::new())).collect();
    for ((resource, name), records) in documents {
        let mut document = Document::open(input(name, records), &Settings::default()).unwrap();
        let mut data = plain::Data { address: document.address().into(), ..Default::default() };
        if document.is_graph() {
            let mut keep = |quad| {
                data.quads.push(quad);
                Ok(())
            };
            document.quads(View::TriG, &mut keep).unwrap();
        } else {
            data.trees.push(document.tree(View::Xml).unwrap().root().value());
        }
        resources.get_mut(resource).unwrap().push(data);
    }
    let mut results = Results::new();
    for (goal, made) in plain::evaluate(program, layers, &resources).into_iter().enumerate() {
        let mut lines = Vec::new();
        made.quads.iter().for_each(|quad| quad.write_line(&mut lines));
        results.extend(lines_of(&lines).chain(made.trees.iter().map(show)).map(|line| (goal, line)));
    }
    results
}

fn lines_of(bytes: &[u8]) -> impl Iterator<Item = String> {
    str::from_utf8(bytes).unwrap().lines().map(String::from)
}

/// How documents are read. It must make no difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    InMemory,
    /// In batches of about one record, on the pool.
    Streamed,
    /// In batches of a few records, on one thread unless the document is large.
    InLargerBatches,
}

/// A document's records, and the blocks that they gave.
type Lifted = (Vec<String>, Vec<Block>);

/// The engine, with the blocks of the documents that it has seen, as the daemon keeps them.
pub struct Engine {
    matcher: Matcher,
    evaluator: Evaluator,
    blocks: BTreeMap<(&'static str, String), Lifted>,
    support: BTreeMap<(usize, String), i64>,
}

impl Engine {
    pub fn new(program: &Program, reading: Reading) -> Engine {
        let mut matcher = Matcher::new(program, Settings::default(), Budget::default());
        matcher.streaming = match reading {
            Reading::InMemory => Streaming::Never,
            Reading::Streamed => Streaming::InBatches(1),
            Reading::InLargerBatches => Streaming::InBatches(200),
        };
        let evaluator = Evaluator::new(program, Budget::default());
        Engine { matcher, evaluator, blocks: BTreeMap::new(), support: BTreeMap::new() }
    }

    /// Applies only the difference to the documents of the last call.
    pub fn results(&mut self, documents: &Documents) -> Results {
        let stale: Vec<_> =
            self.blocks.extract_if(.., |key, (records, _)| documents.get(key) != Some(records)).collect();
        stale.iter().for_each(|(_, (_, blocks))| self.apply(blocks, -1));
        for (key, records) in documents {
            if !self.blocks.contains_key(key) {
                let blocks = self.lift(key.0, &key.1, records);
                self.apply(&blocks, 1);
                self.blocks.insert(key.clone(), (records.clone(), blocks));
            }
        }
        let support = &mut self.support;
        let mut receive = |change: Change<'_>, diff: i64| match change {
            Change::Quads { goal, lines } => {
                lines_of(lines).for_each(|line| *support.entry((goal, line)).or_default() += diff)
            }
            Change::Tree { goal, node, .. } => *support.entry((goal, show_node(node))).or_default() += diff,
            Change::Wanted { .. } => unreachable!("no program follows links"),
        };
        self.evaluator.advance(&mut receive).unwrap();
        self.support.retain(|_, count| *count != 0);
        assert!(self.support.values().all(|count| *count > 0), "a result was lost more often than gained");
        self.support.keys().cloned().collect()
    }

    fn apply(&mut self, blocks: &[Block], diff: i64) {
        for block in blocks {
            for (goal, lines) in &block.quads {
                lines_of(lines).for_each(|line| *self.support.entry((*goal, line)).or_default() += diff);
            }
            self.evaluator.update(&block.answers, diff);
        }
    }

    fn lift(&self, resource: &str, name: &str, records: &[String]) -> Vec<Block> {
        let (resources, mut blocks) = (self.matcher.program.resources_named(resource).unwrap_or_default(), Vec::new());
        let report = self.matcher.match_document(&resources, input(name, records), &mut |block| {
            blocks.push(block);
            Ok(())
        });
        assert!(report.error.is_none(), "{report:?}");
        blocks
    }
}

/// A session, and what a user knows from its changes alone.
pub struct Follower {
    program: Program,
    session: Session,
    documents: Documents,
    /// Trees come with their digest, since names that differ only in their namespace are shown alike.
    results: BTreeSet<(String, Option<xcerpt_terms::Digest>)>,
}

impl Follower {
    pub fn new(program: &Program) -> Follower {
        let (documents, results) = Default::default();
        Follower { program: program.clone(), session: program.session(), documents, results }
    }

    /// A session does not tell the goals apart, so all have the index 0.
    pub fn results(&mut self, documents: &Documents) -> Results {
        let is_read = |resource: &str| self.program.resources_named(resource).is_ok();
        for (resource, name) in self.documents.keys().filter(|key| is_read(key.0) && !documents.contains_key(key)) {
            assert!(self.session.remove(resource, &format!("http://e/{name}")).unwrap());
        }
        for (key, records) in
            documents.iter().filter(|(key, new)| is_read(key.0) && self.documents.get(key) != Some(new))
        {
            self.session.upsert_input(key.0, input(&key.1, records)).unwrap();
        }
        self.documents = documents.clone();
        let changes = self.session.commit().unwrap();
        let shown = |output: &Output| match output {
            Output::Tree { tree, .. } => (show(tree), Some(tree.digest())),
            Output::Quad(_) => (output.to_string(), None),
        };
        assert!(
            changes.removed.iter().all(|output| self.results.remove(&shown(output))),
            "an absent result was removed"
        );
        assert!(changes.added.iter().all(|output| self.results.insert(shown(output))), "a result was added twice");
        self.results.iter().map(|(result, _)| (0, result.clone())).collect()
    }
}
