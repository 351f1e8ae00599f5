//! Shares out children among patterns that compete for them, once each pattern's candidates are known.

use crate::answers::choice;
use crate::context::EvalContext;
use xcerpt_syntax::model::Presence;
use xcerpt_terms::answers::{Answers, Candidates, Parts};

type Rival = (Presence, Candidates);

/// Works from the last pattern to the first, so that all that can follow a child is a range of one shared list.
pub fn in_order(rivals: &[Rival], count: u32, total: bool, run: &EvalContext) -> Option<Answers> {
    // For each pattern so far, the candidates after which the later patterns can match, with the answers of them all.
    let mut viable: Vec<Candidates> = Vec::new();
    let from = |viable: &[Candidates], next_child: u32| {
        let (mut ways, mut last_child, mut may_end) =
            (Vec::new(), if total { next_child } else { count }, !total || next_child == count);
        for ((presence, all), own) in rivals[rivals.len() - viable.len()..].iter().zip(viable.iter().rev()) {
            let first = |children: &[u32], least: u32| children.partition_point(|&child| child < least);
            ways.extend(own.answers.union_of(first(&own.children, next_child)..first(&own.children, last_child + 1)));
            if *presence == Presence::Required {
                return Answers::union(ways);
            }
            // To stay unassigned, an optional must find no unused child before the next one that is used.
            if let Some(&child) = all.children.get(first(&all.children, next_child)) {
                (last_child, may_end) = (last_child.min(child), false);
            }
        }
        Answers::union(ways.into_iter().chain(may_end.then_some(Answers::Unit)))
    };
    for (_, own) in rivals.iter().rev() {
        let candidates = own.children.iter().zip(own.answers.items()).take_while(|_| run.step());
        let followed = candidates.filter_map(|(&child, answers)| {
            Some((child, Answers::product([answers.clone(), from(&viable, child + 1)?])))
        });
        let (children, answers): (Vec<_>, Vec<_>) = followed.unzip();
        viable.push(Candidates { children: children.into(), answers: Parts::new(answers.into()) });
    }
    from(&viable, 0)
}

/// Total brackets, `without` and an unassigned `optional` all come to the same: some children need to be used.
pub fn in_any_order(rivals: &[Rival], count: u32, total: bool, run: &EvalContext) -> Option<Answers> {
    let with = |wanted| {
        rivals
            .iter()
            .filter(move |(presence, own)| *presence == wanted && !own.children.is_empty())
            .map(|rival| &rival.1)
    };
    let (required, optional): (Vec<_>, Vec<_>) =
        (with(Presence::Required).collect(), with(Presence::Optional).collect());
    let ruled_out = with(Presence::Without).flat_map(|own| own.children.iter().copied());
    let needed = sorted_set(ruled_out.chain((0..count).filter(|_| total)));
    let mut claims = vec![0u32; count as usize];
    required.iter().chain(&optional).flat_map(|own| own.children.iter()).for_each(|&child| claims[child as usize] += 1);
    if needed.len() > required.len() + optional.len() || needed.iter().any(|&child| claims[child as usize] == 0) {
        return None;
    }
    if claims.iter().all(|&claims| claims < 2) {
        return required
            .iter()
            .chain(&optional)
            .map(|own| without_rivals(own, &needed))
            .collect::<Option<Vec<_>>>()
            .map(Answers::product);
    }
    let mut search = Search { claims: &claims, most: required.len() + optional.len(), ways: Vec::new(), run };
    search.decide(required, &optional, needed);
    Answers::union(search.ways)
}

fn sorted_set(children: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut children: Vec<_> = children.collect();
    children.sort_unstable();
    children.dedup();
    children
}

fn without_rivals(own: &Candidates, needed: &[u32]) -> Option<Answers> {
    let mut forced = needed.iter().filter_map(|child| own.children.binary_search(child).ok());
    match (forced.next(), forced.next()) {
        (None, _) => own.answers.union_of(own.answers.range()),
        (Some(only), None) => Some(own.answers.items()[only].clone()),
        _ => None,
    }
}

/// Tries each optional pattern as assigned and as unassigned.
struct Search<'a> {
    claims: &'a [u32],
    most: usize,
    ways: Vec<Answers>,
    run: &'a EvalContext,
}

impl Search<'_> {
    fn decide<'c>(&mut self, assigned: Vec<&'c Candidates>, undecided: &[&'c Candidates], needed: Vec<u32>) {
        if !self.run.has_room(self.ways.len()) || needed.len() > assigned.len() + undecided.len() {
            return;
        }
        let Some((&next, undecided)) = undecided.split_first() else {
            if choice::is_possible(&assigned, &[], &needed) {
                self.ways.push(choice::answers(assigned.into_iter().cloned().collect(), Vec::new(), needed));
            }
            return;
        };
        if next.children.len() < self.most && next.children.iter().all(|&child| self.claims[child as usize] > 1) {
            self.decide(assigned.clone(), undecided, sorted_set(needed.iter().chain(next.children.iter()).copied()));
        }
        let assigned = [assigned, vec![next]].concat();
        if choice::is_possible(&assigned, &[], &[]) {
            self.decide(assigned, undecided, needed);
        }
    }
}
