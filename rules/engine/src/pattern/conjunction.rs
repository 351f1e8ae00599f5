//! Combines compiled patterns, and places each test at the lowest step that knows its variables.

use super::compile::{Compiled, Compiler, Outside, Pending};
use super::{Conjunction, Joins, Pat};
use crate::filter::Filter;
use crate::variables::{Selection, Vars};
use std::collections::BTreeMap;

impl Outside {
    pub fn with(&self, vars: &Vars) -> Outside {
        Outside { query: &self.query | vars, term: &self.term | vars }
    }

    /// What is outside each of some parts that must all match, given what each binds.
    pub fn shared_by(&self, parts: impl IntoIterator<Item = Vars>) -> Vec<Outside> {
        let (parts, mut binders) = (parts.into_iter().collect::<Vec<_>>(), BTreeMap::new());
        parts.iter().flatten().for_each(|&var| *binders.entry(var).or_insert(0) += 1);
        let by_others = |own: &Vars| {
            binders
                .iter()
                .filter(|&(var, &count)| count > usize::from(own.contains(var)))
                .map(|entry| *entry.0)
                .collect()
        };
        parts.iter().map(|own| self.with(&by_others(own))).collect()
    }
}

impl Pending {
    /// Whether nothing outside can change the values that the test reads.
    pub fn is_ready(&self, certain: &Vars, outside: &Outside) -> bool {
        self.reads
            .intersection(&outside.query)
            .chain(self.term_reads.intersection(&outside.term))
            .all(|var| certain.contains(var))
    }
}

impl Compiled {
    /// Runs the tests that are ready.
    pub fn settled(self, outside: &Outside) -> Compiled {
        let (ready, pending): (Vec<_>, Vec<_>) =
            self.pending.into_iter().partition(|pending| pending.is_ready(&self.certain, outside));
        let filters: Vec<_> =
            ready.into_iter().map(|pending| Filter::new(pending.test.clone(), &pending.all_reads())).collect();
        let pat = if filters.is_empty() { self.pat } else { Pat::Filtered(Box::new(self.pat), filters) };
        Compiled { pat, pending, ..self }
    }

    pub fn either(branches: Vec<Compiled>, wrap: impl FnOnce(Vec<Pat>) -> Pat) -> Compiled {
        let certain = branches.iter().map(|branch| branch.certain.clone()).reduce(|a, b| &a & &b).unwrap_or_default();
        Compiled { certain, ..Compiled::all(branches, wrap) }
    }

    pub fn all(parts: Vec<Compiled>, wrap: impl FnOnce(Vec<Pat>) -> Pat) -> Compiled {
        let (mut all, mut pats) = (Compiled::plain(Pat::Any), Vec::new());
        for part in parts {
            all.binds.extend(part.binds);
            all.certain.extend(part.certain);
            all.pending.extend(part.pending);
            pats.push(part.pat);
        }
        Compiled { pat: wrap(pats), ..all }
    }
}

impl Compiler {
    /// Parts that all match the same item. They are tried in this order.
    pub(super) fn conjoin(&mut self, mut parts: Vec<Compiled>, outside: &Outside) -> Compiled {
        parts.retain(|part| !matches!(part.pat, Pat::Any) || !part.pending.is_empty());
        let joins = joins(&parts);
        let wrap = |mut parts: Vec<Pat>| {
            if parts.len() > 1 {
                Pat::All(Box::new(Conjunction { parts, joins }))
            } else {
                parts.pop().unwrap_or(Pat::Any)
            }
        };
        Compiled::all(parts, wrap).settled(outside)
    }
}

/// Each link shares as many variables as it can with those before it, so the written order makes no cross product.
pub(super) fn joins(parts: &[Compiled]) -> Joins {
    let all: Vars = parts.iter().flat_map(|part| part.binds.iter().copied()).collect();
    if all.len() == parts.iter().map(|part| part.binds.len()).sum() {
        return Joins::new();
    }
    let (mut waiting, mut chains): (Vec<usize>, Joins) = ((0..parts.len()).rev().collect(), Joins::new());
    while let Some(first) = waiting.pop() {
        let (mut chain, mut bound) = (vec![(first, Selection::default())], parts[first].binds.clone());
        while let Some((at, shared)) = waiting
            .iter()
            .map(|&part| &parts[part].binds & &bound)
            .enumerate()
            .filter(|(_, shared)| !shared.is_empty())
            .max_by_key(|(_, shared)| shared.len())
        {
            let next = waiting.remove(at);
            bound.extend(&parts[next].binds);
            chain.push((next, Selection::new(&shared)));
        }
        chains.push(chain);
    }
    chains
}
