//! From paths to operators.
//!
//! A path in a predicate is compiled from its end: each step folds what the rest gives along its axis. A path that
//! selects is compiled from its start: a node is selected if, along the inverse axis, there is one that the earlier
//! steps select. So a reverse axis takes one operator, as a forward one does.

use super::compile::{Compiled, Compiler, Positions, small_count, starts_at_root};
use super::{FALSE, Fold, Id, Monoid, Op, ROOT, Reach, TRUE};
use crate::functions::Function;
use crate::scalar::Scalar;
use crate::syntax::{Axis, Expr, Kinds, Path, Start, Step, Type};
use xcerpt_terms::Comparison;

pub const USES_ID: &str = "`id()` can lead anywhere in the document";

/// A step, or one of the moves that make it up.
#[derive(Clone, Copy)]
struct Hop {
    axis: Axis,
    filter: Id,
    /// Whether it leads only to the nearest node that passes.
    nearest: bool,
}

impl Hop {
    fn barrier(self) -> Id {
        if self.nearest { self.filter } else { FALSE }
    }

    fn reach(self) -> Option<Reach> {
        Some(match self.axis {
            Axis::Itself => return None,
            Axis::Child | Axis::Attribute | Axis::Namespace => Reach::Child,
            Axis::Descendant | Axis::DescendantOrSelf => Reach::Descendant,
            Axis::FollowingSibling => Reach::FollowingSibling,
            Axis::Following => Reach::Following,
            Axis::Parent => Reach::Parent,
            Axis::Ancestor | Axis::AncestorOrSelf => Reach::Ancestor,
            Axis::PrecedingSibling => Reach::PrecedingSibling,
            Axis::Preceding => Reach::Preceding,
        })
    }
}

impl Compiler<'_> {
    /// An operator that holds at the nodes that `nodes` selects from the document.
    pub fn select(&mut self, nodes: &Expr) -> Compiled {
        let path = match nodes {
            Expr::Path(path) => path,
            Expr::Union(parts) => {
                let parts = parts.iter().map(|part| self.select(part)).collect::<Compiled<Vec<_>>>()?;
                return Ok(self.network.or(&parts));
            }
            _ => return Err(USES_ID),
        };
        let mut selected = ROOT;
        if let Start::Filter(nodes, predicates) = &path.start {
            selected = self.select(nodes)?;
            selected = self.filter(selected, predicates, |filter| Positions::Among(Reach::Before, filter))?;
        }
        for step in &path.steps {
            for hop in self.hops(step, selected == ROOT)? {
                selected = self.select_hop(selected, hop);
            }
        }
        Ok(selected)
    }

    fn select_hop(&mut self, from: Id, hop: Hop) -> Id {
        let network = &mut *self.network;
        let Some(reach) = hop.reach().map(Reach::inverse) else { return network.and(&[from, hop.filter]) };
        let operand = if hop.axis == Axis::AncestorOrSelf { network.unless(hop.barrier(), from) } else { from };
        let mut reached = network.fold(Fold { reach, monoid: Monoid::Any, operand, barrier: hop.barrier() });
        if hop.axis == Axis::DescendantOrSelf {
            let children = network.of_kinds(Kinds::CHILDREN);
            reached = network.and(&[children, reached]);
        }
        if matches!(hop.axis, Axis::DescendantOrSelf | Axis::AncestorOrSelf) {
            reached = network.or(&[from, reached]);
        }
        network.and(&[hop.filter, reached])
    }

    fn filter(&mut self, mut filter: Id, predicates: &[Expr], positions: impl Fn(Id) -> Positions) -> Compiled {
        let mut conditions = Vec::new();
        for predicate in predicates {
            if predicate.is_positional() {
                conditions.push(filter);
                filter = self.network.and(&std::mem::take(&mut conditions));
            }
            conditions.push(self.scalar(predicate, positions(filter))?);
        }
        conditions.push(filter);
        Ok(self.network.and(&conditions))
    }

    fn hops(&mut self, step: &Step, from_root: bool) -> Compiled<Vec<Hop>> {
        let test = self.network.add(Op::Test(step.test.clone()));
        let hop = |filter| Hop { axis: step.axis, filter, nearest: false };
        let Some((index, pick)) = pick(step) else {
            let positions = |filter| match step.axis {
                Axis::Child => Positions::Among(Reach::PrecedingSibling, filter),
                Axis::Descendant | Axis::DescendantOrSelf if from_root => Positions::Among(Reach::Before, filter),
                _ if is_single(step) => Positions::Only,
                _ => Positions::Unknown,
            };
            let test = match step.axis {
                Axis::DescendantOrSelf if from_root => {
                    let nodes = self.network.of_kinds(Kinds::ROOT | Kinds::CHILDREN);
                    self.network.and(&[test, nodes])
                }
                _ => test,
            };
            return Ok(vec![hop(self.filter(test, &step.predicates, positions)?)]);
        };
        let filter = self.filter(test, &step.predicates[..index], |_| Positions::Unknown)?;
        let mut hops = match pick {
            Pick::Nth(count) => {
                let further = if step.axis == Axis::AncestorOrSelf { Axis::Ancestor } else { step.axis };
                let axes = std::iter::once(step.axis).chain(std::iter::repeat(further)).take(count);
                axes.map(|axis| Hop { axis, filter, nearest: true }).collect()
            }
            Pick::Last => {
                let beyond = if step.axis == Axis::Following { Some(Reach::After) } else { hop(filter).reach() };
                let more = beyond.map_or(FALSE, |reach| self.network.exists(reach, filter));
                let is_last = self.network.not(more);
                vec![hop(self.network.and(&[filter, is_last]))]
            }
        };
        let rest = self.filter(TRUE, &step.predicates[index + 1..], |_| Positions::Only)?;
        hops.push(Hop { axis: Axis::Itself, filter: rest, nearest: false });
        Ok(hops)
    }

    /// Combines what `value` is at the nodes that `nodes` selects. Unless the monoid is `Any` or `List`, the caller
    /// has checked that no node is reached twice.
    pub fn gather(&mut self, nodes: &Expr, monoid: Monoid, mut value: Id, positions: Positions) -> Compiled {
        let path = match nodes {
            Expr::Path(path) => path,
            Expr::Union(parts) => {
                let parts = parts.iter().map(|part| self.gather(part, monoid, value, positions));
                return parts.collect::<Compiled<Vec<_>>>().map(|parts| self.network.merge(monoid, &parts));
            }
            _ => return Err(USES_ID),
        };
        if starts_at_root(nodes, positions) && has_positions_off_child_axis(path) {
            return self.gather_everywhere(nodes, monoid, value);
        }
        for step in path.steps.iter().rev() {
            for hop in self.hops(step, false)?.into_iter().rev() {
                value = self.gather_hop(hop, monoid, value);
            }
        }
        match &path.start {
            Start::Context => Ok(value),
            Start::Root => Ok(self.broadcast(value, monoid)),
            Start::Filter(nodes, predicates) => {
                let filter = self.filter(TRUE, predicates, |_| Positions::Unknown)?;
                let value = self.network.when(filter, value, monoid);
                self.gather(nodes, monoid, value, positions)
            }
        }
    }

    fn gather_hop(&mut self, hop: Hop, monoid: Monoid, value: Id) -> Id {
        let network = &mut *self.network;
        let own = network.when(hop.filter, value, monoid);
        let Some(reach) = hop.reach() else { return own };
        let kinds = if hop.axis == Axis::DescendantOrSelf { network.of_kinds(Kinds::CHILDREN) } else { TRUE };
        let operand = network.when(kinds, own, monoid);
        let others = network.fold(Fold { reach, monoid, operand, barrier: hop.barrier() });
        match hop.axis {
            Axis::DescendantOrSelf => network.merge(monoid, &[own, others]),
            Axis::AncestorOrSelf => {
                let others = network.unless(hop.barrier(), others);
                network.merge(monoid, &[others, own])
            }
            _ => others,
        }
    }

    /// As [`Compiler::gather`] for a path from the root, with each node once and in document order.
    pub fn gather_everywhere(&mut self, nodes: &Expr, monoid: Monoid, value: Id) -> Compiled {
        let selected = self.select(nodes)?;
        let operand = self.network.when(selected, value, monoid);
        Ok(self.network.fold(Fold { reach: Reach::Everywhere, monoid, operand, barrier: FALSE }))
    }

    pub fn count(&mut self, nodes: &Expr, enough: u64, positions: Positions) -> Compiled {
        if starts_at_root(nodes, positions) {
            return self.gather_everywhere(nodes, Monoid::Count(enough), TRUE);
        }
        if reaches_each_once(nodes, false) {
            return self.gather(nodes, Monoid::Count(enough), TRUE, positions);
        }
        let no_text = self.network.add(Op::Literal("".into()));
        let list = self.list(nodes, no_text, positions)?;
        Ok(self.network.call(Function::Count, &[(list, Type::Nodes)]))
    }

    /// What `value` is at the first node.
    pub fn first(&mut self, nodes: &Expr, value: Id, positions: Positions) -> Compiled {
        if reaches_each_once(nodes, true) {
            return self.gather(nodes, Monoid::First, value, positions);
        }
        if starts_at_root(nodes, positions) {
            return self.gather_everywhere(nodes, Monoid::First, value);
        }
        let list = self.list(nodes, value, positions)?;
        Ok(self.network.call(Function::String, &[(list, Type::Nodes)]))
    }

    /// The nodes, each with its `text`.
    pub fn list(&mut self, nodes: &Expr, text: Id, positions: Positions) -> Compiled {
        if !is_nearby(nodes, matches!(positions, Positions::Top)) {
            return Err("it compares or combines nodes from distant parts of the document, which is a join");
        }
        let item = self.network.add(Op::Item(text));
        self.gather(nodes, Monoid::List, item, positions)
    }
}

enum Pick {
    Nth(usize),
    Last,
}

/// The predicate that picks one node of a step whose positions depend on where it starts, and its index.
fn pick(step: &Step) -> Option<(usize, Pick)> {
    let farthest = match step.axis {
        Axis::FollowingSibling | Axis::PrecedingSibling | Axis::Ancestor | Axis::AncestorOrSelf => usize::MAX,
        // The second may lie inside the first, where `following` does not lead.
        Axis::Following => 1,
        _ => return None,
    };
    let index = step.predicates.iter().position(Expr::is_positional)?;
    match step.predicates[index].as_position_test()? {
        (Comparison::Equal, Expr::Call(Function::Last, _)) => Some((index, Pick::Last)),
        (Comparison::Equal, Expr::Constant(Scalar::Number(position))) => {
            Some((index, Pick::Nth(small_count(*position).filter(|count| (1..=farthest).contains(count))?)))
        }
        _ => None,
    }
}

/// Whether the step leads to one node at most.
fn is_single(step: &Step) -> bool {
    let is_named_attribute = step.axis == Axis::Attribute && step.test.local.is_some() && step.test.namespace.is_some();
    matches!(step.axis, Axis::Itself | Axis::Parent) || is_named_attribute || pick(step).is_some()
}

fn has_positions_off_child_axis(path: &Path) -> bool {
    matches!(&path.start, Start::Filter(_, predicates) if predicates.iter().any(Expr::is_positional))
        || path.steps.iter().any(|step| step.axis != Axis::Child && step.is_positional() && !is_single(step))
}

/// Whether there is only one way to each node, and, if asked, whether the ways come in document order.
fn reaches_each_once(nodes: &Expr, in_order: bool) -> bool {
    let Expr::Path(Path { start: Start::Context | Start::Root, steps }) = nodes else { return false };
    let mut may_nest = false;
    steps.iter().skip_while(|step| is_single(step)).enumerate().all(|(index, step)| {
        let fits = match step.axis {
            Axis::Itself | Axis::Attribute | Axis::Namespace => true,
            Axis::Child => !(in_order && may_nest),
            Axis::Descendant | Axis::DescendantOrSelf => !may_nest,
            // Its nodes are folded as they end.
            Axis::Preceding => index == 0 && !in_order,
            _ => index == 0,
        };
        let is_flat = matches!(step.axis, Axis::Itself | Axis::Child | Axis::FollowingSibling | Axis::PrecedingSibling);
        may_nest |= !is_flat;
        fits
    })
}

/// Whether a list of the nodes stays small: the path leads up or to a neighbour, and then down.
fn is_nearby(nodes: &Expr, from_root: bool) -> bool {
    let is_downward = |step: &Step| step.axis.is_downward() || step.axis == Axis::Namespace;
    match nodes {
        Expr::Path(Path { start: Start::Filter(nodes, _), steps }) => {
            is_nearby(nodes, from_root) && steps.iter().all(is_downward)
        }
        Expr::Path(Path { start: Start::Context, steps }) if !from_root => {
            let is_upward =
                |step: &&Step| is_single(step) || matches!(step.axis, Axis::Ancestor | Axis::AncestorOrSelf);
            steps.iter().skip_while(is_upward).all(is_downward)
        }
        Expr::Path(path) => {
            matches!(&path.steps[..], [Step { axis: Axis::Child, .. }, Step { axis: Axis::Attribute, .. }])
        }
        _ => nodes.operands().iter().all(|part| is_nearby(part, from_root)),
    }
}
