//! Content hashes that stand for equality. Blank node labels are made from them, so they must never change.

use crate::tree::Kind;
use crate::{Content, Layout, Node, Tree};
use foldhash::{HashMap, HashSet};
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_128_with_seed;

pub type Digest = u128;

/// Hashes a sequence of parts, such that their boundaries count.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Digester(Digest);

impl Digester {
    /// `kind` keeps different kinds of thing apart.
    pub fn new(kind: u8) -> Digester {
        Digester(kind.into())
    }

    pub fn text(self, text: &str) -> Digester {
        self.digest(of_text(text))
    }

    pub fn digest(self, digest: Digest) -> Digester {
        let mut pair = [0; 32];
        pair[..16].copy_from_slice(&self.0.to_le_bytes());
        pair[16..].copy_from_slice(&digest.to_le_bytes());
        Digester(xxh3_128_with_seed(&pair, 0))
    }

    pub fn finish(self) -> Digest {
        self.0
    }
}

pub(crate) fn of_text(text: &str) -> Digest {
    xxh3_128_with_seed(text.as_bytes(), 1)
}

const BY_VALUE: usize = 0;
const EXACT: usize = 1;

impl Node<'_> {
    /// Equal for nodes that are equal by value.
    pub fn digest(self) -> Digest {
        self.digests()[BY_VALUE]
    }

    /// Also tells apart white space, prefixes, the order of attributes, and the inherited language and base.
    pub(crate) fn exact_digest(self) -> Digest {
        let around = self.surroundings();
        Digester(self.digests()[EXACT]).text(&around.language).text(&around.base).finish()
    }

    fn digests(self) -> [Digest; 2] {
        let known = self.tree.digests.get_or_init(|| finite_digests(self.tree));
        known[self.id as usize].unwrap_or_else(|| cyclic_digests(self, known))
    }
}

/// The digests of all nodes that lead to no cycle.
fn finite_digests(tree: &Arc<Tree>) -> Vec<Option<[Digest; 2]>> {
    let mut digests = vec![None; tree.slots.len()];
    let settle = |digests: &mut Vec<Option<[Digest; 2]>>, node: Node<'_>| {
        if node.children().all(|child| digests[child.id as usize].is_some()) {
            digests[node.id as usize] = Some(combine(node, |child| digests[child.id as usize].unwrap_or_default()));
        }
    };
    if !tree.has_references {
        tree.root().descendants().rev().for_each(|node| settle(&mut digests, node));
        return digests;
    }
    let (mut entered, mut waiting) = (vec![false; tree.slots.len()], vec![(tree.root(), false)]);
    while let Some((node, leaving)) = waiting.pop() {
        if leaving {
            settle(&mut digests, node);
        } else if !std::mem::replace(&mut entered[node.id as usize], true) {
            waiting.push((node, true));
            waiting.extend(node.children().map(|child| (child, false)));
        }
    }
    digests
}

/// Refines colours until they are stable, so that terms that unfold to the same infinite tree agree.
fn cyclic_digests(root: Node<'_>, finite: &[Option<[Digest; 2]>]) -> [Digest; 2] {
    let nodes: Vec<_> = root.reachable().into_iter().filter(|node| finite[node.id as usize].is_none()).collect();
    [BY_VALUE, EXACT].map(|which| {
        let mut colours: HashMap<u32, [Digest; 2]> = nodes.iter().map(|node| (node.id, [0; 2])).collect();
        let mut count = 0;
        loop {
            let colour = |child: Node<'_>| finite[child.id as usize].unwrap_or_else(|| colours[&child.id]);
            colours = nodes.iter().map(|&node| (node.id, combine(node, colour))).collect();
            let distinct: HashSet<Digest> = colours.values().map(|colour| colour[which]).collect();
            if std::mem::replace(&mut count, distinct.len()) == distinct.len() {
                let all = distinct.into_iter().fold(0, Digest::wrapping_add);
                return Digester(colours[&root.id][which]).digest(all).finish();
            }
        }
    })
}

fn combine<'a>(node: Node<'a>, of_child: impl Fn(Node<'a>) -> [Digest; 2]) -> [Digest; 2] {
    let name = match node.content() {
        Content::Element(name) => name,
        Content::Text(text) => return [of_text(text); 2],
        Content::Space(text) => return [Digester::new(b's').text(text).finish(); 2],
        Content::Value(value) => return [value.digest(), value.exact_digest()],
    };
    let label = Digester::new(b'e').text(name.namespace()).text(name.local());
    let mut exact = label.text(name.prefix()).digest(node.layout() as Digest);
    if let Some(inherited) = node.inherited() {
        exact = exact.text(&inherited.language).text(&inherited.base);
    }
    let mut attributes: Digest = 0;
    for attribute in node.attributes() {
        let value = attribute.typed.map_or_else(|| of_text(attribute.text), |value| value.digest());
        let digest = Digester::new(b'a').text(attribute.name.namespace()).text(attribute.name.local()).digest(value);
        attributes = attributes.wrapping_add(digest.finish());
        exact = exact.digest(digest.text(attribute.name.prefix()).finish());
    }
    let mut by_value = label.digest(attributes);
    let unordered = node.slot().kind == Kind::Element(Layout::Unordered) && node.subterms().nth(1).is_some();
    let mut multiset: Digest = 0;
    for child in node.children() {
        let digests = of_child(child);
        exact = exact.digest(digests[EXACT]);
        match child.is_space() {
            true => {}
            false if unordered => multiset = multiset.wrapping_add(digests[BY_VALUE]),
            false => by_value = by_value.digest(digests[BY_VALUE]),
        }
    }
    if unordered {
        by_value = by_value.digest(Digester::new(b'u').digest(multiset).finish());
    }
    [by_value.finish(), exact.finish()]
}
