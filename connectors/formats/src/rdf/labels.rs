//! Gives a document's blank nodes labels that are the same in every run, and that edits elsewhere leave alone.
//!
//! A node that the document names gets a hash of the document's address and that name. Any other gets a hash of the
//! address and the statements that it is in. Nodes for which those are alike are told apart by their neighbours, and
//! at last by their order.

use crate::context::Context;
use foldhash::HashMap;
use xcerpt_terms::{Digest, Digester, Quad, Stop, Value};

/// Statements are held back until all about their nodes is known, but no more than this many.
const MOST_HELD: usize = 1 << 16;
/// How far neighbours are consulted.
const ROUNDS: usize = 4;

pub(crate) type Consumer<'a> = &'a mut dyn FnMut(Quad) -> Result<(), Stop>;

pub(crate) struct Labeller<'a> {
    consumer: Consumer<'a>,
    salt: Digester,
    held: Vec<Quad>,
    /// The labels of the unnamed nodes in earlier batches.
    labels: HashMap<[u64; 2], Digest>,
    /// How many nodes have had each description.
    ranks: HashMap<Digest, u32>,
    made: Digest,
    max_size: usize,
}

/// An unnamed node, until it has its label. `number` need only tell it from the document's others.
pub(crate) fn unnamed(number: u128) -> Value {
    Value::identity(number)
}

fn parts(quad: &Quad) -> impl Iterator<Item = &Value> {
    [&quad.subject, &quad.predicate, &quad.object].into_iter().chain(&quad.graph)
}

fn unnamed_parts(quad: &Quad) -> impl Iterator<Item = (Digest, [u64; 2])> {
    (0..)
        .zip(parts(quad))
        .filter_map(|(role, part)| if let Value::Identity(node) = part { Some((role, *node)) } else { None })
}

impl<'a> Labeller<'a> {
    /// `scope` keeps apart the nodes that different kinds of markup make in one page.
    pub fn new(context: &Context, scope: &str, consumer: Consumer<'a>) -> Labeller<'a> {
        let (salt, max_size) =
            (Digester::new(b'D').text(&context.address).text(scope), context.settings.limits.max_size);
        Labeller {
            consumer,
            salt,
            held: Vec::new(),
            labels: HashMap::default(),
            ranks: HashMap::default(),
            made: 0,
            max_size,
        }
    }

    pub fn named(&self, name: &str) -> Value {
        Value::blank(self.salt.text(name).finish())
    }

    pub fn fresh(&mut self) -> Value {
        self.made += 1;
        unnamed(self.made)
    }

    pub fn triple(&mut self, subject: &Value, predicate: &Value, object: &Value) -> Result<(), Stop> {
        self.quad(Quad { subject: subject.clone(), predicate: predicate.clone(), object: object.clone(), graph: None })
    }

    #[inline]
    pub fn quad(&mut self, quad: Quad) -> Result<(), Stop> {
        if self.held.is_empty() && unnamed_parts(&quad).next().is_none() {
            return (self.consumer)(quad);
        }
        self.held.push(quad);
        if self.held.len() == MOST_HELD { self.flush() } else { Ok(()) }
    }

    /// Labels and passes on what is held. It must be called at the end.
    pub fn flush(&mut self) -> Result<(), Stop> {
        let (mut order, mut descriptions) = (Vec::new(), HashMap::default());
        for (_, node) in self.held.iter().flat_map(unnamed_parts) {
            if !self.labels.contains_key(&node) && descriptions.insert(node, 0).is_none() {
                order.push(node);
            }
        }
        for _ in 0..ROUNDS {
            if !self.refine(&mut descriptions) {
                break;
            }
        }
        for node in order {
            let rank = self.ranks.entry(descriptions[&node]).or_default();
            *rank += 1;
            self.labels.insert(node, self.salt.digest(descriptions[&node]).digest((*rank).into()).finish());
        }
        if self.labels.len() * 4 * size_of::<Digest>() > self.max_size {
            return Err(Stop::TooLarge);
        }
        for mut quad in self.held.drain(..) {
            for part in [&mut quad.subject, &mut quad.object].into_iter().chain(&mut quad.graph) {
                if let Value::Identity(node) = part {
                    *part = Value::blank(self.labels[node]);
                }
            }
            (self.consumer)(quad)?;
        }
        Ok(())
    }

    /// Adds to each description that is blank or not unique the statements of its node. Tells whether there was one.
    fn refine(&self, descriptions: &mut HashMap<[u64; 2], Digest>) -> bool {
        let mut counts = HashMap::<Digest, u32>::default();
        descriptions.values().for_each(|description| *counts.entry(*description).or_default() += 1);
        let alike = descriptions.iter().filter(|&(_, description)| *description == 0 || counts[description] > 1);
        let mut sums: HashMap<[u64; 2], Digest> = alike.map(|(node, description)| (*node, *description)).collect();
        for quad in &self.held {
            if unnamed_parts(quad).any(|(_, node)| sums.contains_key(&node)) {
                let digest = |part: &Value| match part {
                    Value::Identity(node) => descriptions.get(node).copied().unwrap_or(0),
                    _ => part.digest(),
                };
                let statement = parts(quad).fold(Digester::new(b'q'), |statement, part| statement.digest(digest(part)));
                for (role, node) in unnamed_parts(quad) {
                    sums.entry(node).and_modify(|sum| *sum = sum.wrapping_add(statement.digest(role).finish()));
                }
            }
        }
        let any = !sums.is_empty();
        descriptions.extend(sums);
        any
    }
}
