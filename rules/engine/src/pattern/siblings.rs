//! Compiles sibling patterns, choosing for each set of rivals the cheapest way that is still exact.
//!
//! A pattern without rivals is matched alone. Rivals that depend on no variable get an algorithm of their own.
//! All others are matched alone and joined, and tests on the numbers of their children keep them apart.

use super::automaton::pattern_constant;
use super::compile::{Compiled, Compiler, Outside, Pending};
use super::conjunction::joins;
use super::overlap::{labels_may_overlap, may_overlap};
use super::{Among, Conjunction, Pat, Siblings, Single};
use crate::filter::{Test, Unless};
use crate::occurrences;
use crate::variables::{Selection, Vars};
use std::sync::Arc;
use xcerpt_syntax::model::{AttributePattern, Brackets, ElementPattern, Label, PatternKind, Presence, Subterm};
use xcerpt_terms::Value;
use xcerpt_terms::answers::VarId;

struct Sibling {
    presence: Presence,
    compiled: Compiled,
    /// For `optional` and `without`: the variables that must agree with the outside for a match to count.
    shared: Vars,
    predicate: Option<Value>,
}

impl Sibling {
    fn new(presence: Presence, compiled: Compiled, outside: &Outside) -> Sibling {
        let shared = match presence {
            Presence::Required => Vars::new(),
            Presence::Optional => &compiled.binds & &outside.term,
            Presence::Without => &compiled.binds & &outside.query,
        };
        Sibling { presence, compiled, shared, predicate: None }
    }

    /// Whether it takes variables from outside to tell that the pattern has no match.
    fn is_open(&self) -> bool {
        self.presence != Presence::Required && !(self.shared.is_empty() && self.compiled.pending.is_empty())
    }

    fn takes_child(&self) -> bool {
        self.presence != Presence::Without
    }

    /// What the pattern adds to the answers of its parent.
    fn exposed(self) -> Compiled {
        match self.presence {
            Presence::Required => self.compiled,
            Presence::Optional => Compiled { certain: Vars::new(), ..self.compiled },
            Presence::Without => Compiled::plain(self.compiled.pat),
        }
    }
}

#[derive(Clone, Copy)]
struct Rules {
    ordered: bool,
    total: bool,
}

impl Compiler {
    pub(super) fn negated(&mut self, inner: Compiled, outside: &Outside) -> Compiled {
        self.single(Among::Itself, Sibling::new(Presence::Without, inner, outside), None, Vec::new())
    }

    pub(super) fn siblings(
        &mut self,
        among: Among,
        brackets: Brackets,
        mut items: Vec<&Subterm>,
        outside: &Outside,
    ) -> Compiled {
        // Total brackets leave no child unused for `without` to find.
        items.retain(|item| item.presence != Presence::Without || !brackets.is_total());
        let around = outside.shared_by(items.iter().map(|&item| occurrences::bound_by_items([item])));
        let compile = |(item, outside): (&&Subterm, &Outside)| {
            let predicate = match &item.pattern.kind {
                PatternKind::Arc { predicate, .. } | PatternKind::NoArcTo { predicate, .. } => {
                    pattern_constant(predicate).cloned()
                }
                _ => None,
            };
            Sibling { predicate, ..Sibling::new(item.presence, self.pattern(&item.pattern, outside), outside) }
        };
        let siblings: Vec<_> = items.iter().zip(&around).map(compile).collect();
        let ordered = brackets.is_ordered() && siblings.iter().filter(|sibling| sibling.takes_child()).count() > 1;
        let overlap =
            |a: usize, b: usize| brackets != Brackets::Shared && may_overlap(&items[a].pattern, &items[b].pattern);
        self.arrange(among, siblings, Rules { ordered, total: brackets.is_total() }, &overlap, outside)
    }

    pub(super) fn attributes(&mut self, element: &ElementPattern, outside: &Outside) -> Compiled {
        let around = outside.shared_by(element.attributes.iter().map(occurrences::bound_by_attribute));
        let compiled = element
            .attributes
            .iter()
            .zip(&around)
            .map(|(attribute, outside)| (attribute, self.attribute(attribute, outside)));
        let (takers, absent): (Vec<_>, Vec<_>) = compiled.partition(|(_, sibling)| sibling.takes_child());
        let (patterns, takers): (Vec<_>, Vec<_>) = takers.into_iter().unzip();
        let may_share = |(index, a): (usize, &&AttributePattern)| {
            patterns[..index].iter().any(|b| labels_may_overlap(&a.name, &b.name))
        };
        let rules = Rules { ordered: false, total: element.attributes_total };
        let mut parts = vec![match rules.total && patterns.iter().enumerate().any(may_share) {
            true => self.apart_by_tests(Among::Attributes, takers, rules, &|_, _| false, outside),
            false => self.arrange(Among::Attributes, takers, rules, &|_, _| false, outside),
        }];
        parts.extend(absent.into_iter().map(|(_, sibling)| self.single(Among::Attributes, sibling, None, Vec::new())));
        self.conjoin(parts, outside)
    }

    fn attribute(&mut self, attribute: &AttributePattern, outside: &Outside) -> Sibling {
        let (mut label, of_name) = self.label(&attribute.name);
        if matches!(attribute.name, Label::Name { .. }) {
            label.namespace.get_or_insert_default();
        }
        let value = self.pattern(&attribute.value, &outside.with(&of_name.binds)).inside(Pat::AttributeValue);
        let compiled = self.conjoin(vec![of_name, value], outside).inside(|pat| Pat::Labelled(label, pat));
        Sibling::new(attribute.presence, compiled, outside)
    }

    fn arrange(
        &mut self,
        among: Among,
        siblings: Vec<Sibling>,
        rules: Rules,
        overlap: &dyn Fn(usize, usize) -> bool,
        outside: &Outside,
    ) -> Compiled {
        let mut parts = Vec::from_iter(rules.ordered.then(|| Compiled::plain(Pat::HasOrder(among.clone()))));
        let is_row = rules.total
            && (rules.ordered || siblings.len() < 2)
            && siblings.iter().all(|it| it.presence == Presence::Required);
        if is_row {
            let row: Vec<_> = siblings.into_iter().map(Sibling::exposed).collect();
            let joins = joins(&row);
            parts.push(Compiled::all(row, |parts| {
                Pat::Among(among, Box::new(Siblings::Row(Conjunction { parts, joins })))
            }));
            return self.conjoin(parts, outside);
        }
        let are_rivals = |a: usize, b: usize| match (siblings[a].takes_child(), siblings[b].takes_child()) {
            (true, true) => rules.total || rules.ordered || overlap(a, b),
            (false, false) => false,
            _ => overlap(a, b),
        };
        let groups = connected(siblings.len(), are_rivals);
        let mut siblings: Vec<_> = siblings.into_iter().map(Some).collect();
        for group in groups {
            let mut rivals: Vec<_> = group.iter().filter_map(|&index| siblings[index].take()).collect();
            let binds = || rivals.iter().filter(|it| it.takes_child()).flat_map(|it| &it.compiled.binds);
            let is_joined = binds().count() > binds().collect::<std::collections::BTreeSet<_>>().len();
            let part = if let Some(only) = (rivals.len() == 1 && !rules.total).then(|| rivals.remove(0)) {
                self.single(among.clone(), only, None, Vec::new())
            } else if is_joined || rivals.iter().any(|it| it.is_open() || rules.ordered && !it.takes_child()) {
                self.apart_by_tests(among.clone(), rivals, rules, &|a, b| overlap(group[a], group[b]), outside)
            } else {
                let presences: Vec<_> = rivals.iter().map(|rival| rival.presence).collect();
                let Rules { ordered, total } = rules;
                let wrap =
                    |pats| Siblings::Rivals { patterns: presences.into_iter().zip(pats).collect(), ordered, total };
                Compiled::all(rivals.into_iter().map(Sibling::exposed).collect(), |pats: Vec<Pat>| {
                    Pat::Among(among.clone(), Box::new(wrap(pats)))
                })
            };
            parts.push(part);
        }
        self.conjoin(parts, outside)
    }

    fn apart_by_tests(
        &mut self,
        among: Among,
        mut rivals: Vec<Sibling>,
        rules: Rules,
        overlap: &dyn Fn(usize, usize) -> bool,
        outside: &Outside,
    ) -> Compiled {
        let (count, mut parts) = (rivals.len(), Vec::new());
        if rules.total {
            parts.push(Compiled::plain(Pat::AtMost(among.clone(), count)));
            rivals.push(Sibling::new(Presence::Without, Compiled::plain(Pat::Any), outside));
        }
        let numbers: Vec<VarId> = rivals.iter().map(|_| self.hidden()).collect();
        let takers: Vec<bool> = rivals.iter().map(Sibling::takes_child).collect();
        let apart = |a: usize, b: usize| {
            let ordered = rules.ordered && takers[a] && takers[b];
            let (first, second) = (numbers[a.min(b)], numbers[a.max(b)]);
            let matters = a != b && takers[b] && (ordered || a == count || overlap(a, b));
            matters.then(|| Pending::new(Test::Apart { first, second, ordered }, [first, second].into()))
        };
        for (index, rival) in rivals.into_iter().enumerate() {
            let from_others = (0..count).filter_map(|other| apart(index, other)).collect();
            let mut part = self.single(among.clone(), rival, Some(numbers[index]), from_others);
            part.pending.splice(..0, (0..index).filter(|_| takers[index]).filter_map(|other| apart(index, other)));
            parts.push(part);
        }
        self.conjoin(parts, outside)
    }

    /// A pattern matched by itself. A child counts as unused if it passes the tests in `unused`.
    fn single(&mut self, among: Among, mut sibling: Sibling, number: Option<VarId>, unused: Vec<Pending>) -> Compiled {
        sibling.compiled.binds.extend(number);
        sibling.compiled.certain.extend(number);
        let is_guarded = sibling.is_open() || sibling.presence != Presence::Required && !unused.is_empty();
        let guard = is_guarded.then(|| self.hidden());
        let test = guard.map(|set| unless(set, &sibling, unused));
        let (presence, predicate, binds_nothing) =
            (sibling.presence, sibling.predicate.take(), sibling.compiled.binds.is_empty());
        let single = |pat: Box<Pat>| Single { presence, pat: *pat, binds_nothing, number, guard, predicate };
        let mut compiled = sibling.exposed().inside(|pat| Pat::Among(among, Box::new(Siblings::Single(single(pat)))));
        compiled.binds.extend(guard);
        compiled.pending.extend(test);
        compiled
    }
}

fn unless(set: VarId, sibling: &Sibling, unused: Vec<Pending>) -> Pending {
    let inner: Vec<Pending> = unused.into_iter().chain(sibling.compiled.pending.iter().cloned()).collect();
    let mut reads: Vars = inner.iter().flat_map(|pending| pending.reads.iter().copied()).chain([set]).collect();
    let mut term_reads: Vars = inner.iter().flat_map(|pending| pending.term_reads.iter().copied()).collect();
    if sibling.presence == Presence::Optional { &mut term_reads } else { &mut reads }.extend(&sibling.shared);
    let columns = Selection::new(&(&(&reads | &term_reads) & &sibling.compiled.binds));
    let unless = Unless {
        set,
        shared: sibling.shared.iter().copied().collect(),
        columns,
        inner: inner.into_iter().map(|it| it.test).collect(),
    };
    Pending { test: Test::Unless(Arc::new(unless)), reads, term_reads }
}

/// The connected components of a graph on `0..count`, each in rising order.
fn connected(count: usize, is_edge: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for next in 0..count {
        let linked = groups.extract_if(.., |group| group.iter().any(|&member| is_edge(member, next)));
        let mut group: Vec<usize> = linked.flatten().chain([next]).collect();
        group.sort_unstable();
        groups.push(group);
    }
    groups.sort_unstable();
    groups
}
