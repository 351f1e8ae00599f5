//! Drops answers or variables, and keeps the rest as factorised and as shared as it was.

use super::split::is_worth_remembering;
use super::{Equality, Key, choice, partition};
use crate::context::EvalContext;
use crate::variables::Selection;
use foldhash::HashMap;
use std::sync::Arc;
use xcerpt_terms::answers::{Answers, Candidates, Parts};

/// The answers whose key is accepted.
pub fn retain(
    answers: &Answers,
    selection: &Selection,
    run: &EvalContext,
    accept: &dyn Fn(&Key<'_>) -> bool,
) -> Option<Answers> {
    Sieve { selection, run, accept, lists: HashMap::default() }.sift(answers)
}

struct Sieve<'a> {
    selection: &'a Selection,
    run: &'a EvalContext,
    accept: &'a dyn Fn(&Key<'_>) -> bool,
    /// For a shared list: what is left of it, and where in the old list each survivor was.
    lists: HashMap<usize, (Parts, Vec<usize>)>,
}

impl Sieve<'_> {
    fn sift(&mut self, answers: &Answers) -> Option<Answers> {
        let mask = self.selection.mask;
        match answers {
            Answers::Union(parts) if parts.mask().meets(mask) && is_worth_remembering(parts) => {
                if !self.lists.contains_key(&parts.address()) {
                    let survivors =
                        parts.list().iter().enumerate().filter_map(|(index, part)| Some((self.sift(part)?, index)));
                    let (list, origins): (Vec<_>, _) = survivors.unzip();
                    self.lists.insert(parts.address(), (Parts::new(list.into()), origins));
                }
                let (list, origins) = &self.lists[&parts.address()];
                let moved = |bound| origins.partition_point(|&origin| origin < bound);
                list.union_of(moved(parts.range().start)..moved(parts.range().end))
            }
            Answers::Union(parts) if parts.mask().meets(mask) => {
                Answers::union(parts.items().iter().filter_map(|part| self.sift(part)))
            }
            Answers::Product(parts) => {
                let (concerned, others): (Vec<_>, Vec<_>) =
                    parts.items().iter().partition(|part| part.mask().meets(mask));
                let sifted = match concerned[..] {
                    [only] => self.sift(only),
                    _ => self.spell_out(&Answers::product(concerned.into_iter().cloned())),
                };
                Some(Answers::product(std::iter::once(sifted?).chain(others.into_iter().cloned())))
            }
            _ => self.spell_out(answers),
        }
    }

    fn spell_out(&self, answers: &Answers) -> Option<Answers> {
        let mut rows = partition(answers, self.selection, Equality::Exact, self.run);
        let count = rows.len();
        rows.retain(|row| self.run.step() && (self.accept)(&row.key));
        if rows.len() == count { Some(answers.clone()) } else { Answers::union(rows.into_iter().map(|row| row.rest)) }
    }
}

/// Forgets all variables but some.
pub struct Restrictor<'a> {
    kept: &'a Selection,
    /// Each shared list, held so that its address stays its own, with what became of it.
    lists: HashMap<usize, (Parts, Parts)>,
}

impl<'a> Restrictor<'a> {
    pub fn new(kept: &'a Selection) -> Restrictor<'a> {
        Restrictor { kept, lists: HashMap::default() }
    }

    pub fn restrict(&mut self, answers: &Answers) -> Answers {
        match answers {
            _ if !answers.mask().meets(self.kept.mask) => Answers::Unit,
            Answers::Bind(binding) if self.kept.index(binding.var).is_some() => answers.clone(),
            Answers::Unit | Answers::Bind(_) => Answers::Unit,
            Answers::Product(parts) => Answers::product(parts.items().iter().map(|part| self.restrict(part))),
            Answers::Union(parts) => Answers::Union(self.restrict_list(parts)),
            Answers::Choice(old) => {
                let restrict = |it: &Candidates| Candidates {
                    children: it.children.clone(),
                    answers: self.restrict_list(&it.answers),
                };
                choice::answers(old.patterns.iter().map(restrict).collect(), old.taken.clone(), old.needed.clone())
            }
        }
    }

    fn restrict_list(&mut self, parts: &Parts) -> Parts {
        if let Some((_, known)) = self.lists.get(&parts.address()) {
            return known.with_range(parts.range());
        }
        let whole = Parts::new(parts.list().iter().map(|part| self.restrict(part)).collect());
        if Arc::strong_count(parts.list()) > 1 {
            self.lists.insert(parts.address(), (parts.clone(), whole.clone()));
        }
        whole.with_range(parts.range())
    }
}
