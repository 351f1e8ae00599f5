//! Runs the engine and the plain evaluator on the same documents.

use crate::generate::{Documents, text};
use crate::plain;
use crate::results::{Results, show, show_node};
use std::collections::BTreeMap;
use std::sync::Arc;
use xcerpt_engine::{Block, Budget, Change, Dataflow, Plan, Resource};
use xcerpt_syntax::model::Program;
use xcerpt_terms::View;
use xcerptd_formats::{Document, Input, Settings};
use xcerptd_lift::{Tuning, lift_with};

fn input(name: &str, records: &[String]) -> Input {
    Input::bytes(format!("http://e/{name}"), text(name, records).into_bytes())
}

pub fn plainly(program: &Program, layers: &[usize], names: &[&'static str], documents: &Documents) -> Results {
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
    /// In batches of about one record.
    Streamed,
    Threaded,
}

/// A document's records, and the blocks that they gave.
type Lifted = (Vec<String>, Vec<Block>);

/// The engine, with the blocks of the documents that it has seen, as the daemon keeps them.
pub struct Engine {
    plan: Arc<Plan>,
    reading: Reading,
    dataflow: Dataflow,
    blocks: BTreeMap<(&'static str, String), Lifted>,
    support: BTreeMap<(usize, String), i64>,
}

impl Engine {
    pub fn new(plan: &Arc<Plan>, reading: Reading) -> Engine {
        let dataflow = Dataflow::new(plan.clone(), Budget::default());
        Engine { plan: plan.clone(), reading, dataflow, blocks: BTreeMap::new(), support: BTreeMap::new() }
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
        self.dataflow.advance(&mut receive).unwrap();
        self.support.retain(|_, count| *count != 0);
        assert!(self.support.values().all(|count| *count > 0), "a result was lost more often than gained");
        self.support.keys().cloned().collect()
    }

    fn apply(&mut self, blocks: &[Block], diff: i64) {
        for block in blocks {
            for (goal, lines) in &block.quads {
                lines_of(lines).for_each(|line| *self.support.entry((*goal, line)).or_default() += diff);
            }
            self.dataflow.update(&block.answers, diff);
        }
    }

    fn lift(&self, resource: &str, name: &str, records: &[String]) -> Vec<Block> {
        let tuning = match self.reading {
            Reading::InMemory => Tuning { threads: 0, ..Tuning::default() },
            Reading::Streamed => Tuning { batch_size: 1, threads: 0 },
            Reading::Threaded => Tuning { batch_size: 200, threads: 3 },
        };
        let named = |it: &Resource| matches!(it, Resource::Named { name, .. } if name == resource);
        let mut jobs: Vec<_> = (0..self.plan.resources().len())
            .filter(|&index| named(&self.plan.resources()[index]))
            .map(|index| (&*self.plan, index))
            .collect();
        let own_jobs = jobs.len();
        // A document is read once for all jobs, so one that needs the whole tree keeps the others from streaming.
        let whole = xcerptd_lift::plan(xcerpt_syntax::compile_query(r#"xpath("/*/..")"#, None).program);
        if self.reading == Reading::InMemory && name.ends_with(".xml") {
            jobs.push((&whole, 0));
        }
        let mut blocks = Vec::new();
        let mut keep = |job, block| {
            blocks.extend((job < own_jobs).then_some(block));
            Ok(())
        };
        lift_with(tuning, input(name, records), &Settings::default(), &jobs, &Budget::default(), &mut keep).unwrap();
        blocks
    }
}
