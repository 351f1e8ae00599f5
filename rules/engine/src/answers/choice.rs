//! Gives sibling patterns different children by bipartite matching, so that no permutation has to be tried.

use crate::context::EvalContext;
use foldhash::HashMap;
use std::sync::Arc;
use xcerpt_terms::answers::{Answers, Candidates, Choice};

/// All assignments of the patterns. There must be one.
pub fn answers(patterns: Vec<Candidates>, taken: Vec<u32>, needed: Vec<u32>) -> Answers {
    if patterns.iter().all(|pattern| pattern.answers.mask().is_empty()) {
        return Answers::Unit;
    }
    Answers::Choice(Arc::new(Choice { patterns, taken, needed }))
}

/// Whether each pattern can have a child of its own that is not taken, with all needed children taken in the end.
///
/// By the Mendelsohn-Dulmage theorem, one matching does both if there is a matching for each.
pub fn is_possible(patterns: &[&Candidates], taken: &[u32], needed: &[u32]) -> bool {
    let enough = patterns.len();
    let scarce = patterns.iter().filter(|pattern| pattern.children.len() < enough + taken.len());
    let free =
        |pattern: &&Candidates| pattern.children.iter().copied().filter(|child| !taken.contains(child)).collect();
    let takers = |child: &u32| {
        (0..enough as u32).filter(|&index| patterns[index as usize].children.binary_search(child).is_ok()).collect()
    };
    can_all_be_matched(scarce.map(free).collect())
        && can_all_be_matched(needed.iter().filter(|child| !taken.contains(child)).map(takers).collect())
}

/// Kuhn's algorithm.
fn can_all_be_matched(partners: Vec<Vec<u32>>) -> bool {
    fn augment(seeker: usize, partners: &[Vec<u32>], owners: &mut HashMap<u32, usize>, tried: &mut [bool]) -> bool {
        if std::mem::replace(&mut tried[seeker], true) {
            return false;
        }
        let own = &partners[seeker];
        let free = own.iter().find(|partner| !owners.contains_key(partner));
        let found = free.or_else(|| own.iter().find(|partner| augment(owners[partner], partners, owners, tried)));
        found.inspect(|&&partner| _ = owners.insert(partner, seeker)).is_some()
    }
    let mut owners = HashMap::default();
    (0..partners.len()).all(|seeker| augment(seeker, &partners, &mut owners, &mut vec![false; partners.len()]))
}

/// Visits each assignment of the first `count` patterns that the others can complete, with the index of each one's
/// candidate, and all the children that are then taken.
pub fn each_assignment(
    patterns: &[&Candidates],
    count: usize,
    choice: &Choice,
    run: &EvalContext,
    visit: &mut dyn FnMut(&[usize], &[u32]),
) {
    let (mut picks, mut taken, mut next) = (Vec::new(), choice.taken.clone(), 0);
    while run.step() {
        if picks.len() == count {
            visit(&picks, &taken);
        } else if let Some(&child) = patterns[picks.len()].children.get(next) {
            next += 1;
            if !taken.contains(&child) {
                taken.push(child);
                if is_possible(&patterns[picks.len() + 1..], &taken, &choice.needed) {
                    picks.push(std::mem::take(&mut next) - 1);
                } else {
                    taken.pop();
                }
            }
            continue;
        }
        let Some(last) = picks.pop() else { return };
        taken.pop();
        next = last + 1;
    }
}
