//! Constructors that simplify, so that fewer nodes are candidates and fewer conditions are open.

use super::{Computation, FALSE, Fold, Id, Monoid, Network, Op, Reach, TRUE};
use crate::functions::Function;
use crate::syntax::{Kinds, Test, Type};

/// How many steps up a path [`Network::above`] looks.
const GUARDED_STEPS: usize = 32;

impl Network {
    pub fn of_kinds(&mut self, kinds: Kinds) -> Id {
        self.add(Op::Test(Test::of(kinds)))
    }

    pub fn number(&mut self, number: f64) -> Id {
        self.add(Op::Number(number.to_bits()))
    }

    pub fn call(&mut self, function: Function, arguments: &[(Id, Type)]) -> Id {
        let (inputs, types) = arguments.iter().copied().unzip();
        self.add(Op::Call(Computation { function, types }.into(), inputs))
    }

    pub fn conjuncts(&self, id: Id) -> Vec<Id> {
        if let Op::And(parts) = self.op(id) { parts.clone() } else { vec![id] }
    }

    /// The direction and operand, if it asks whether any node in a direction satisfies the operand.
    pub fn as_exists(&self, id: Id) -> Option<(Reach, Id)> {
        match *self.op(id) {
            Op::Fold(Fold { reach, monoid: Monoid::Any, operand, barrier: FALSE }) => Some((reach, operand)),
            _ => None,
        }
    }

    /// The kinds, if it tests nothing else.
    fn as_kinds(&self, id: Id) -> Option<Kinds> {
        if let Op::Test(Test { kinds, namespace: None, local: None }) = self.op(id) { Some(*kinds) } else { None }
    }

    pub fn and(&mut self, conditions: &[Id]) -> Id {
        let (mut test, mut of_parent, mut parts) = (Test::of(Kinds::ALL), Vec::new(), Vec::new());
        for part in conditions.iter().flat_map(|&condition| self.conjuncts(condition)) {
            match (self.op(part), self.as_exists(part)) {
                (Op::Test(other), _) => test = intersection(test, other),
                (_, Some((Reach::Parent, operand))) => of_parent.push((part, operand)),
                _ => parts.push(part),
            }
        }
        // A node has one parent, so a predicate about it need only be tried where the path has led.
        if of_parent.len() > 1 {
            let operand = self.and(&of_parent.iter().map(|(_, operand)| *operand).collect::<Vec<_>>());
            parts.push(self.exists(Reach::Parent, operand));
        } else {
            parts.extend(of_parent.iter().map(|(part, _)| part));
        }
        if test != Test::of(Kinds::ALL) || parts.is_empty() {
            parts.push(self.add(Op::Test(test)));
        }
        parts.sort_by_key(|&part| (self.cost(part), part));
        parts.dedup();
        if let [only] = parts[..] { only } else { self.add(Op::And(parts)) }
    }

    /// What is known at once comes first, since it may spare the rest.
    fn cost(&self, id: Id) -> u8 {
        match self.op(id) {
            Op::Test(_) => 0,
            Op::Fold(fold) if fold.reach.is_backward() => 1,
            Op::Attributes(..) => 2,
            _ => 3,
        }
    }

    pub fn merge(&mut self, monoid: Monoid, values: &[Id]) -> Id {
        let mut parts: Vec<_> = values.iter().copied().filter(|&value| value != FALSE).collect();
        if monoid == Monoid::Any {
            let kinds =
                parts.iter().filter_map(|&part| self.as_kinds(part)).fold(Kinds::NONE, |any, kinds| any | kinds);
            parts.retain(|&part| !self.kinds(part).within(kinds));
            parts.extend(Some(self.of_kinds(kinds)).filter(|&test| test != FALSE));
            parts.sort_by_key(|&part| (self.cost(part), part));
            parts.dedup();
        }
        if let [only] = parts[..] { only } else { self.add(Op::Merge(monoid, parts)) }
    }

    pub fn or(&mut self, conditions: &[Id]) -> Id {
        self.merge(Monoid::Any, conditions)
    }

    /// `value` where the condition holds. The monoid tells whether the value is a condition itself.
    pub fn when(&mut self, condition: Id, value: Id, monoid: Monoid) -> Id {
        match (condition, value, monoid) {
            (_, TRUE, _) | (_, _, Monoid::Any) => self.and(&[condition, value]),
            (TRUE, ..) => value,
            _ => self.add(Op::When([condition, value])),
        }
    }

    pub fn unless(&mut self, condition: Id, value: Id) -> Id {
        match condition {
            FALSE => value,
            TRUE => FALSE,
            _ => self.add(Op::Unless([condition, value])),
        }
    }

    pub fn not(&mut self, condition: Id) -> Id {
        self.unless(condition, TRUE)
    }

    pub fn exists(&mut self, reach: Reach, operand: Id) -> Id {
        self.fold(Fold { reach, monoid: Monoid::Any, operand, barrier: FALSE })
    }

    pub fn count(&mut self, reach: Reach, operand: Id, enough: u64) -> Id {
        self.fold(Fold { reach, monoid: Monoid::Count(enough), operand, barrier: FALSE })
    }

    pub fn fold(&mut self, fold: Fold) -> Id {
        if fold.monoid != Monoid::Any {
            return self.plain_fold(fold);
        }
        let always =
            |needed: Kinds| fold.barrier == FALSE && self.as_kinds(fold.operand).is_some_and(|it| needed.within(it));
        match fold.reach {
            Reach::Parent if always(Kinds::PARENTS) => self.of_kinds(Kinds::BELOW_ROOT),
            Reach::Ancestor if always(Kinds::ROOT) => self.of_kinds(Kinds::BELOW_ROOT),
            Reach::Child | Reach::PrecedingSibling | Reach::FollowingSibling => self.hoist(fold),
            Reach::Descendant => {
                let parts = [self.above(fold.operand, GUARDED_STEPS), self.plain_fold(fold)];
                self.and(&parts)
            }
            _ => self.plain_fold(fold),
        }
    }

    fn plain_fold(&mut self, fold: Fold) -> Id {
        let operand = &self.operators[fold.operand];
        let is_direct = fold.reach == Reach::Child && operand.is_pure && operand.kinds == Kinds::ATTRIBUTE;
        self.add(if is_direct { Op::Attributes(fold.monoid, fold.operand) } else { Op::Fold(fold) })
    }

    /// What a child or sibling must have above it is a condition on the node that asks: `p/a/..` becomes `p[a]`.
    fn hoist(&mut self, fold: Fold) -> Id {
        let (mut outside, mut inside) = (Vec::new(), Vec::new());
        for part in self.conjuncts(fold.operand) {
            match (fold.reach, self.as_exists(part)) {
                (Reach::Child, Some((Reach::Parent, operand))) => outside.push(operand),
                (Reach::Child, Some((Reach::Ancestor, operand))) => outside.push(self.or(&[operand, part])),
                (_, Some((Reach::Parent | Reach::Ancestor, _))) => outside.push(part),
                _ => inside.push(part),
            }
        }
        let operand = self.and(&inside);
        outside.push(self.plain_fold(Fold { operand, ..fold }));
        self.and(&outside)
    }

    /// A condition that holds at least at the ancestors of the nodes where `id` does, and is known early.
    fn above(&mut self, id: Id, steps: usize) -> Id {
        if let Some(&guard) = self.guards.get(&id) {
            return guard;
        }
        let parent =
            self.conjuncts(id).into_iter().find_map(|part| self.as_exists(part).filter(|it| it.0 == Reach::Parent));
        let guard = match parent {
            _ if self.kinds(id).within(Kinds::ROOT) => FALSE,
            Some((_, operand)) if steps > 0 => {
                let higher = self.above(operand, steps - 1);
                self.or(&[operand, higher])
            }
            _ => TRUE,
        };
        self.guards.insert(id, guard);
        guard
    }
}

fn intersection(test: Test, other: &Test) -> Test {
    let differ = |a: &Option<_>, b: &Option<_>| a.is_some() && b.is_some() && a != b;
    if differ(&test.local, &other.local) || differ(&test.namespace, &other.namespace) {
        return Test::of(Kinds::NONE);
    }
    let (namespace, local) = (test.namespace.or(other.namespace.clone()), test.local.or(other.local.clone()));
    Test { kinds: test.kinds & other.kinds, namespace, local }
}
