//! Builds differential-dataflow operators from a circuit, with a loop for each cycle.

use crate::circuit::{Id, Node, Operator, Pace};
use crate::operators::{Epoch, Rows, flat_map, reduce, with_keys};
use crate::packing::{Packer, Row};
use differential_dataflow::AsCollection;
use differential_dataflow::lattice::Lattice;
use differential_dataflow::operators::iterate::Variable;
use differential_dataflow::operators::threshold::ThresholdTotal;
use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};
use std::hash::BuildHasher;
use std::rc::Rc;
use timely::dataflow::Scope;
use timely::dataflow::operators::generic::operator::empty;
use timely::order::Product;
use timely::progress::Timestamp;
use xcerpt_common::Components;

pub type Built<'scope, T> = HashMap<usize, Rows<'scope, T>>;

/// Rounds set aside for one hop. A loop that needs more to become still counts too many hops, and is otherwise right.
const HOP: u32 = 1 << 10;

pub struct Renderer {
    pub nodes: Vec<Node>,
    pub outputs: Vec<usize>,
    pub packer: Rc<Packer>,
}

/// The timestamps at one depth of loops.
pub trait Depth: Timestamp + Lattice + Ord + std::hash::Hash {
    /// The round of the innermost loop.
    fn round(&self) -> u32;

    fn in_round(&self, round: u32) -> Self;

    fn render_cycle<'s>(
        renderer: &mut Renderer,
        scope: Scope<'s, Self>,
        members: &[usize],
        built: &mut Built<'s, Self>,
    );

    fn distinct(rows: Rows<'_, Self>) -> Rows<'_, Self>;
}

impl Depth for Epoch {
    fn round(&self) -> u32 {
        0
    }

    fn in_round(&self, _: u32) -> Self {
        *self
    }

    fn render_cycle<'s>(
        renderer: &mut Renderer,
        scope: Scope<'s, Self>,
        members: &[usize],
        built: &mut Built<'s, Self>,
    ) {
        renderer.render_loop(scope, members, built);
    }

    fn distinct(rows: Rows<'_, Self>) -> Rows<'_, Self> {
        rows.threshold_total(|_, &count| i64::from(count > 0))
    }
}

impl Depth for Product<Epoch, u32> {
    fn distinct(rows: Rows<'_, Self>) -> Rows<'_, Self> {
        crate::distinct::distinct(rows)
    }

    fn round(&self) -> u32 {
        self.inner
    }

    fn in_round(&self, round: u32) -> Self {
        Product::new(self.outer, round)
    }

    fn render_cycle<'s>(
        renderer: &mut Renderer,
        scope: Scope<'s, Self>,
        members: &[usize],
        built: &mut Built<'s, Self>,
    ) {
        renderer.render_loop(scope, members, built);
    }
}

impl Depth for Product<Product<Epoch, u32>, u32> {
    /// The library's own operator would be a second copy of all the code for sorting and reducing.
    fn distinct(rows: Rows<'_, Self>) -> Rows<'_, Self> {
        let keyed = flat_map(rows, Box::new(|row, _, emit| emit((FixedState::default().hash_one(row), row))));
        reduce(keyed, Box::new(|present, emit| present.iter().copied().for_each(emit)))
    }

    fn round(&self) -> u32 {
        self.inner
    }

    fn in_round(&self, round: u32) -> Self {
        Product::new(self.outer, round)
    }

    fn render_cycle<'s>(_: &mut Renderer, _: Scope<'s, Self>, _: &[usize], _: &mut Built<'s, Self>) {
        unreachable!(
            "the outer loop cuts the slow variables and the inner one the rest, and each cycle has a variable"
        );
    }
}

impl Renderer {
    fn sources(&self, node: usize) -> impl Iterator<Item = usize> {
        self.nodes[node].sources.iter().map(|source| source.node)
    }

    /// Builds `wanted` and all that it needs and `built` lacks.
    pub fn render<'s, T: Depth>(&mut self, scope: Scope<'s, T>, wanted: &[usize], built: &mut Built<'s, T>) {
        let mut components = Components::default();
        for &start in wanted {
            if built.contains_key(&start) {
                continue;
            }
            let missing = |node| self.sources(node).filter(|source| !built.contains_key(source)).collect();
            for members in components.explore(start, missing) {
                if let [node] = members[..] {
                    let rows = self.render_node(scope, node, built);
                    built.insert(node, rows);
                } else {
                    T::render_cycle(self, scope, &members, built);
                }
            }
        }
    }

    fn render_loop<'s, T: Depth>(&mut self, scope: Scope<'s, T>, members: &[usize], built: &mut Built<'s, T>)
    where
        Product<T, u32>: Depth + Timestamp<Summary = Product<T::Summary, u32>>,
    {
        let inside: HashSet<usize> = members.iter().copied().collect();
        let with_pace = |pace| -> Vec<usize> {
            let is_cut = |&node: &usize| matches!(self.nodes[node].operator, Operator::Variable(own) if own == pace);
            members.iter().copied().filter(is_cut).collect()
        };
        let cuts = Some(with_pace(Pace::Slow)).filter(|slow| !slow.is_empty()).unwrap_or_else(|| with_pace(Pace::Fast));
        let entering: Vec<usize> =
            members.iter().flat_map(|&node| self.sources(node)).filter(|node| !inside.contains(node)).collect();
        let outside = (0..self.nodes.len()).filter(|node| !inside.contains(node));
        let read_outside: HashSet<usize> =
            outside.flat_map(|node| self.sources(node)).chain(self.outputs.iter().copied()).collect();

        scope.iterative::<u32, _, _>(|inner| {
            let mut local = Built::default();
            for node in entering {
                local.entry(node).or_insert_with(|| built[&node].clone().enter(inner));
            }
            let mut variables = Vec::new();
            for &cut in &cuts {
                let (variable, rows) = Variable::new(inner, Product::new(Default::default(), 1));
                local.insert(cut, rows);
                variables.push((cut, variable));
            }
            self.render(inner, members, &mut local);
            for (cut, variable) in variables {
                variable.set(self.united_sources(inner, cut, &local));
            }
            for node in members.iter().filter(|node| read_outside.contains(node)) {
                built.insert(*node, local[node].clone().leave(scope));
            }
        });
    }

    fn united_sources<'s, T: Depth>(&self, scope: Scope<'s, T>, node: usize, built: &Built<'s, T>) -> Rows<'s, T> {
        self.sources(node)
            .map(|source| built[&source].clone())
            .reduce(Rows::concat)
            .unwrap_or_else(|| empty(scope).as_collection())
    }

    fn render_node<'s, T: Depth>(&mut self, scope: Scope<'s, T>, node: usize, built: &Built<'s, T>) -> Rows<'s, T> {
        let sources = self.nodes[node].sources.clone();
        let rows = |index: usize| built[&sources[index].node].clone();
        let keyed = |index: usize, key| with_keys(rows(index), sources[index].width, key, self.packer.clone());
        let packer = self.packer.clone();
        match std::mem::replace(&mut self.nodes[node].operator, Operator::Concat) {
            Operator::Input | Operator::Variable(_) | Operator::Concat => self.united_sources(scope, node, built),
            Operator::Negate => rows(0).negate(),
            Operator::Distinct => T::distinct(rows(0)),
            Operator::AwaitHop => rows(0).delay(|time| time.in_round((time.round() / HOP + 1).saturating_mul(HOP))),
            Operator::CountHops => {
                let width = sources[0].width;
                let count = move |row, time: &T, emit: &mut dyn FnMut(Row)| {
                    let mut columns = packer.unpack(row, width);
                    columns.push((time.round() / HOP).max(1));
                    emit(packer.pack(&columns))
                };
                flat_map(rows(0), Box::new(count))
            }
            Operator::WatchRounds(mut watch) => {
                let mut last = None;
                let pass_on = move |row, time: &T, emit: &mut dyn FnMut(Row)| {
                    if last.replace(time.clone()).as_ref() != Some(time) {
                        watch();
                    }
                    emit(row)
                };
                flat_map(rows(0), Box::new(pass_on))
            }
            Operator::Map(mut map) => {
                let width = sources[0].width;
                flat_map(
                    rows(0),
                    Box::new(move |row, _, emit| map(&packer.unpack(row, width), &mut |made| emit(packer.pack(made)))),
                )
            }
            Operator::Join(left_key, right_key, mut merge) => {
                let (widths, mut merged) = ((sources[0].width, sources[1].width), Vec::new());
                keyed(0, left_key).join_core(keyed(1, right_key).arrange_by_key(), move |_, &left, &right| {
                    merged.clear();
                    let kept = merge(&packer.unpack(left, widths.0), &packer.unpack(right, widths.1), &mut merged);
                    kept.then(|| packer.pack(&merged))
                })
            }
            Operator::Reduce(key, mut logic) => {
                let width = sources[0].width;
                let reduce_group = move |present: &[Row], emit: &mut dyn FnMut(Row)| {
                    let unpacked: Vec<_> = present.iter().map(|&row| packer.unpack(row, width)).collect();
                    let slices: Vec<&[Id]> = unpacked.iter().map(|row| &row[..]).collect();
                    logic(&slices, &mut |made| emit(packer.pack(made)));
                };
                reduce(keyed(0, key), Box::new(reduce_group))
            }
        }
    }
}
