//! Answers, and the tests that must wait until all of their variables are known.

use std::collections::BTreeMap;
use std::rc::Rc;
use xcerpt_syntax::model::Var;
use xcerpt_terms::Value;

/// For each bound variable, its value and the place in document order where it was found.
pub type Bindings = BTreeMap<u32, (Value, u32)>;

/// What the query term around a test binds, and what the whole query does.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub term: &'a Bindings,
    pub whole: &'a Bindings,
}

type Check<'a> = Rc<dyn Fn(Scope<'_>) -> bool + 'a>;

/// An answer, if all of its checks pass in the end.
#[derive(Clone, Default)]
pub struct Candidate<'a> {
    pub bindings: Bindings,
    checks: Vec<Check<'a>>,
}

impl<'a> Candidate<'a> {
    pub fn binding(var: Var, value: Value, place: u32) -> Vec<Candidate<'a>> {
        vec![Candidate { bindings: [(var.id, (value, place))].into(), checks: Vec::new() }]
    }

    pub fn checking(check: impl Fn(Scope<'_>) -> bool + 'a) -> Candidate<'a> {
        Candidate { bindings: Bindings::new(), checks: vec![Rc::new(check)] }
    }

    pub fn when(holds: bool) -> Vec<Candidate<'a>> {
        if holds { vec![Candidate::default()] } else { Vec::new() }
    }

    pub fn joined(&self, other: &Candidate<'a>) -> Option<Candidate<'a>> {
        Some(Candidate {
            bindings: merged(&self.bindings, &other.bindings)?,
            checks: [&self.checks[..], &other.checks].concat(),
        })
    }

    /// Fixes what "the rest of the query term" binds, for the `optional`s in it.
    pub fn end_of_term(self) -> Candidate<'a> {
        let Candidate { bindings, checks } = self;
        let term = bindings.clone();
        let check = move |scope: Scope<'_>| checks.iter().all(|check| check(Scope { term: &term, ..scope }));
        Candidate { bindings, ..Candidate::checking(check) }
    }
}

fn merged(first: &Bindings, second: &Bindings) -> Option<Bindings> {
    let agree = first.iter().all(|(id, (value, _))| second.get(id).is_none_or(|(other, _)| value.same(other)));
    agree.then(|| overlaid(first, second))
}

fn overlaid(top: &Bindings, bottom: &Bindings) -> Bindings {
    bottom.clone().into_iter().chain(top.clone()).collect()
}

/// Every way to pick one candidate from each list so that they agree.
pub fn combine<'a>(lists: impl IntoIterator<Item = Vec<Candidate<'a>>>) -> Vec<Candidate<'a>> {
    lists.into_iter().fold(Candidate::when(true), |so_far, list| {
        so_far.iter().flat_map(|left| list.iter().filter_map(|right| left.joined(right))).collect()
    })
}

pub fn holds_alone(candidate: &Candidate<'_>) -> bool {
    candidate.checks.iter().all(|check| check(Scope { term: &candidate.bindings, whole: &candidate.bindings }))
}

/// Whether one of the candidates agrees with `known`, and passes its checks.
pub fn any_holds(candidates: &[Candidate<'_>], known: &Bindings, scope: Scope<'_>) -> bool {
    candidates.iter().filter(|candidate| merged(known, &candidate.bindings).is_some()).any(|candidate| {
        let (term, whole) = (overlaid(&candidate.bindings, scope.term), overlaid(&candidate.bindings, scope.whole));
        candidate.checks.iter().all(|check| check(Scope { term: &term, whole: &whole }))
    })
}

pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
