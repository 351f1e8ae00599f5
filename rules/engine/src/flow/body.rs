//! Builds a query from left to right: each part is joined to what came before, and may use it as a demand.

use super::builder::Builder;
use super::relation::Relation;
use crate::filter::Test;
use crate::head::Slot;
use crate::plan::{BodyPlan, Reading};
use crate::variables::Vars;
use xcerpt_terms::answers::VarId;

/// What comes after the part at hand.
pub struct Later {
    pub binds: Vars,
    pub needs: Vars,
}

/// A condition or a `not` that waits for a later part to bind its variables.
#[derive(Clone)]
struct Check<'p> {
    kind: Kind<'p>,
    reads: Vars,
    /// If the check belongs to an `or` branch, a column that is bound in that branch's rows.
    marker: Option<VarId>,
}

#[derive(Clone)]
enum Kind<'p> {
    Test(Test),
    Not(&'p BodyPlan),
}

impl Later {
    fn with(&self, checks: &[Check<'_>]) -> Later {
        let read = checks.iter().flat_map(|check| check.reads.iter().copied().chain(check.marker));
        Later { binds: self.binds.clone(), needs: self.needs.iter().copied().chain(read).collect() }
    }
}

impl<'p> Builder<'p> {
    /// For a query after which nothing binds any more variables.
    pub fn closed_body(&mut self, body: &'p BodyPlan, input: Option<Relation>, later: &Later) -> Relation {
        self.body(body, input, later).0
    }

    fn body(&mut self, body: &'p BodyPlan, input: Option<Relation>, later: &Later) -> (Relation, Vec<Check<'p>>) {
        let check = |kind, reads| Check { kind, reads, marker: None };
        let (relation, checks) = match body {
            BodyPlan::Leaf(leaf) => {
                let checks: Vec<_> = leaf
                    .pending
                    .iter()
                    .map(|pending| check(Kind::Test(pending.test.clone()), pending.all_reads()))
                    .collect();
                (self.leaf(leaf, input, &later.with(&checks).needs), checks)
            }
            BodyPlan::Not(inner) => {
                (input.unwrap_or_else(|| self.unit.clone()), vec![check(Kind::Not(inner), inner.mentions())])
            }
            BodyPlan::Where(inner, condition) => {
                let own = [check(
                    Kind::Test(Test::Condition { marker: None, condition: condition.clone() }),
                    condition.variables(),
                )];
                let (relation, checks) = self.body(inner, input, &later.with(&own));
                (relation, [own.to_vec(), checks].concat())
            }
            BodyPlan::Or(branches) => self.disjunction(branches, input, later),
            BodyPlan::And(parts) => self.conjunction(parts, input, later),
        };
        self.settle(relation, checks, later)
    }

    fn disjunction(
        &mut self,
        branches: &'p [BodyPlan],
        input: Option<Relation>,
        later: &Later,
    ) -> (Relation, Vec<Check<'p>>) {
        let (mut relations, mut all_checks) = (Vec::new(), Vec::new());
        for branch in branches {
            let (relation, checks) = self.body(branch, input.clone(), later);
            let marker = self.new_column();
            relations.push(if checks.is_empty() { relation } else { self.marked(relation, marker) });
            all_checks.extend(checks.into_iter().map(|check| Check { marker: check.marker.or(Some(marker)), ..check }));
        }
        (self.union(&relations), all_checks)
    }

    fn conjunction(
        &mut self,
        parts: &'p [BodyPlan],
        mut relation: Option<Relation>,
        later: &Later,
    ) -> (Relation, Vec<Check<'p>>) {
        let (mut waiting, mut checks): (Vec<_>, _) = (parts.iter().map(Part::new).collect(), Vec::new());
        while let Some(best) =
            (0..waiting.len()).rev().max_by_key(|&index| waiting[index].merit(relation.as_ref(), &waiting))
        {
            let part = waiting.remove(best);
            let add = |vars: &Vars, of: for<'a> fn(&'a Part<'p>) -> &'a Vars| {
                waiting.iter().fold(vars.clone(), |vars, part| &vars | of(part))
            };
            let after =
                Later { binds: add(&later.binds, |part| &part.binds), needs: add(&later.needs, |part| &part.mentions) };
            if let (BodyPlan::Not(inner), None, false) = (part.body, &relation, waiting.is_empty()) {
                checks.push(Check { kind: Kind::Not(inner), reads: part.mentions, marker: None });
                continue;
            }
            let (joined, more) = self.body(part.body, relation, &after.with(&checks));
            let (joined, left) = self.settle(joined, [checks, more].concat(), &after);
            (relation, checks) = (Some(joined), left);
        }
        (relation.unwrap_or_else(|| self.unit.clone()), checks)
    }

    /// Makes the checks that are ready, and drops the columns that nothing needs any more.
    fn settle(&mut self, mut relation: Relation, checks: Vec<Check<'p>>, later: &Later) -> (Relation, Vec<Check<'p>>) {
        let is_ready =
            |check: &Check<'_>| check.reads.intersection(&later.binds).all(|var| relation.certain.contains(var));
        let (ready, waiting): (Vec<_>, Vec<_>) = checks.into_iter().partition(is_ready);
        for Check { kind, marker, reads } in ready {
            relation = match kind {
                Kind::Test(test) => self.filter(relation, test, marker),
                Kind::Not(body) => self.antijoin(relation, body, &reads, marker),
            };
        }
        (self.project(&relation, &later.with(&waiting).needs), waiting)
    }
}

struct Part<'p> {
    body: &'p BodyPlan,
    binds: Vars,
    mentions: Vars,
    addresses: Vars,
    has_constant: bool,
}

impl<'p> Part<'p> {
    fn new(body: &'p BodyPlan) -> Part<'p> {
        let mut has_constant = false;
        body.each_reading(false, &mut |reading, negated| {
            if let (Reading::Atom { slots, of_triples, .. }, false) = (reading, negated) {
                has_constant |= Slot::narrow(slots, *of_triples);
            }
        });
        Part { body, binds: body.binds(), mentions: body.mentions(), addresses: body.addresses(), has_constant }
    }

    /// The best part to join next has its addresses, shares a variable with what there is, and has a constant.
    fn merit(&self, so_far: Option<&Relation>, waiting: &[Part<'_>]) -> (bool, bool, bool, bool) {
        let is_known = |var: &VarId| so_far.is_some_and(|relation| relation.certain.contains(var));
        let others = || waiting.iter().filter(|other| !std::ptr::eq(other.body, self.body));
        let has_addresses = self.addresses.iter().all(|var| {
            is_known(var) || others().all(|other| !other.binds.contains(var) || other.addresses.contains(var))
        });
        // A `not` only ever waits, so it costs nothing to take it first.
        let is_not = matches!(self.body, BodyPlan::Not(_));
        (is_not || has_addresses, is_not, self.mentions.iter().any(is_known), self.has_constant)
    }
}
