//! Tries every way to give children, triples or members to the patterns in one pair of brackets.

use super::answers::{Candidate, any_holds};
use xcerpt_syntax::model::{Brackets, Pattern, Presence, Siblings};

/// One way for a pattern to match: the children that it uses up, and what it binds.
pub type Way<'a> = (Vec<usize>, Candidate<'a>);

pub fn matches<'a>(
    siblings: &'a Siblings,
    count: usize,
    ordered: bool,
    ways_of: impl Fn(&'a Pattern) -> Vec<Way<'a>>,
) -> Vec<Candidate<'a>> {
    let Siblings { brackets, items } = siblings;
    let taking = items.iter().filter(|item| item.presence != Presence::Without).count();
    if brackets.is_ordered() && !ordered && taking >= 2 && count >= 2 {
        return Vec::new();
    }
    let ways: Vec<_> = items.iter().map(|item| ways_of(&item.pattern)).collect();
    let mut assignments = vec![(Vec::<Option<Vec<usize>>>::new(), Candidate::default())];
    for (item, ways) in items.iter().zip(&ways) {
        for (taken, so_far) in std::mem::take(&mut assignments) {
            let with = |choice| [taken.clone(), vec![choice]].concat();
            if item.presence != Presence::Required {
                assignments.push((with(None), so_far.clone()));
            }
            for (used, way) in
                ways.iter().filter(|(used, _)| item.presence != Presence::Without && fits(*brackets, used, &taken, &[]))
            {
                assignments.extend(so_far.joined(way).map(|joined| (with(Some(used.clone())), joined)));
            }
        }
    }
    assignments.retain(|(taken, _)| !brackets.is_total() || taken.iter().flatten().flatten().count() == count);
    let finish = |(taken, mut candidate): (Vec<Option<Vec<usize>>>, Candidate<'a>)| {
        for index in (0..items.len()).filter(|&index| taken[index].is_none()) {
            let is_optional = items[index].presence == Presence::Optional;
            let brackets = if is_optional || *brackets == Brackets::Shared { *brackets } else { Brackets::Partial };
            let open = ways[index].iter().filter(|(used, _)| fits(brackets, used, &taken[..index], &taken[index..]));
            let open: Vec<_> = open.map(|(_, way)| way.clone()).collect();
            let check = Candidate::checking(move |scope| {
                !any_holds(&open, if is_optional { scope.term } else { scope.whole }, scope)
            });
            candidate = candidate.joined(&check).unwrap();
        }
        candidate
    };
    assignments.into_iter().map(finish).collect()
}

/// Whether a pattern may use these children, given those of the patterns before and after it.
fn fits(brackets: Brackets, used: &[usize], before: &[Option<Vec<usize>>], after: &[Option<Vec<usize>>]) -> bool {
    let (before, after) = (before.iter().flatten().flatten(), after.iter().flatten().flatten());
    used.iter().all(|child| match brackets {
        Brackets::Shared => true,
        Brackets::Total | Brackets::Partial => before.clone().chain(after.clone()).all(|other| other != child),
        _ => before.clone().all(|other| other < child) && after.clone().all(|other| other > child),
    })
}

pub fn one_child<'a>(index: usize, found: Vec<Candidate<'a>>) -> impl Iterator<Item = Way<'a>> {
    found.into_iter().map(move |candidate| (vec![index], candidate))
}
