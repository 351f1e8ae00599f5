//! What each rule inherits from the rules that it reads.

use super::{BodyPlan, Reading, RulePlan, Scan};
use crate::head::Slot;
use crate::occurrences;
use std::collections::BTreeSet;
use xcerpt_syntax::analysis::{Recursion, Strata};
use xcerpt_syntax::model::{Program, Query, QueryKind};

/// By the index of a rule.
pub struct Facts {
    /// It is recursive, or reads a rule that is.
    pub after_recursion: Vec<bool>,
    /// It reads, or is part of, recursion with the well-founded semantics.
    pub uncertain: Vec<bool>,
    pub negates_own_component: Vec<bool>,
    /// The variables that may be bound to an element or a subgraph.
    pub structured: Vec<crate::variables::Vars>,
}

impl Facts {
    pub fn of(program: &Program, strata: &Strata) -> Facts {
        let rules = 0..program.rules.len();
        let reads: Vec<Vec<(usize, bool)>> =
            rules.clone().map(|rule| producers(&program.rules[rule].body, rule, strata, false)).collect();
        let inherited = |is_source: &dyn Fn(Recursion) -> bool| {
            let mut marked: Vec<bool> = rules.clone().map(|rule| is_source(strata.recursion(rule))).collect();
            while let Some(next) =
                rules.clone().find(|&rule| !marked[rule] && reads[rule].iter().any(|read| marked[read.0]))
            {
                marked[next] = true;
            }
            marked
        };
        let negates_own = |rule: usize| {
            reads[rule].iter().any(|&(read, negated)| negated && strata.component(read) == strata.component(rule))
        };
        Facts {
            after_recursion: inherited(&|recursion| recursion != Recursion::None),
            uncertain: inherited(&|recursion| recursion == Recursion::WellFounded),
            negates_own_component: rules.clone().map(negates_own).collect(),
            structured: structured(program, strata),
        }
    }
}

/// The rules that a query reads, and whether under `not`.
fn producers(query: &Query, rule: usize, strata: &Strata, negated: bool) -> Vec<(usize, bool)> {
    match &query.kind {
        QueryKind::And(parts) | QueryKind::Or(parts) => {
            parts.iter().flat_map(|part| producers(part, rule, strata, negated)).collect()
        }
        QueryKind::Not(inner) => producers(inner, rule, strata, true),
        QueryKind::Where(inner, _) => producers(inner, rule, strata, negated),
        QueryKind::In(..) => Vec::new(),
        _ => strata.producers(rule, query).into_iter().map(|producer| (producer, negated)).collect(),
    }
}

/// Starts from the variables that patterns on documents and subgraph variables bind, and follows them through rules.
fn structured(program: &Program, strata: &Strata) -> Vec<crate::variables::Vars> {
    use crate::head::Template;
    let template = |rule: &xcerpt_syntax::model::Rule| {
        if let xcerpt_syntax::model::Head::Tree(head) = &rule.head { Template::new(head) } else { None }
    };
    let templates: Vec<_> = program.rules.iter().map(template).collect();
    let mut found: Vec<_> =
        program.rules.iter().map(|rule| occurrences::bound_to_structure_directly(&rule.body)).collect();
    loop {
        let before = found.clone();
        for (index, rule) in program.rules.iter().enumerate() {
            occurrences::leaves(&rule.body).for_each(|leaf| {
                let QueryKind::Tree(pattern) = &leaf.kind else { return };
                for producer in strata.producers(index, leaf) {
                    let through_holes = templates[producer].as_ref().and_then(|(template, holes)| {
                        let is_atom = atoms(holes, &before[producer]);
                        let slots = template.slots(pattern, &is_atom)?.into_iter().zip(is_atom);
                        Some(
                            slots
                                .filter_map(|slot| if let (Slot::Var(var), false) = slot { Some(var) } else { None })
                                .collect(),
                        )
                    });
                    found[index].extend(through_holes.unwrap_or_else(|| occurrences::bound_to_subterms(pattern)));
                }
            });
        }
        if found == before {
            return found;
        }
    }
}

/// For each hole, whether it never holds an element.
pub fn atoms(holes: &[crate::formula::Formula], structured: &crate::variables::Vars) -> Vec<bool> {
    holes
        .iter()
        .map(|hole| matches!(hole, crate::formula::Formula::Call(..)) || hole.variables().is_disjoint(structured))
        .collect()
}

pub fn mark_negated_resources(rules: &mut [Option<RulePlan>], scans: &[Scan]) {
    // For each rule: all the resources that it depends on, and those through `not`.
    let mut known = vec![<[BTreeSet<usize>; 2]>::default(); rules.len()];
    loop {
        let before = known.clone();
        for (rule, [all, negated]) in rules.iter().zip(&mut known) {
            let Some(body): Option<&BodyPlan> = rule.as_ref().and_then(|rule| rule.body.as_ref()) else { continue };
            body.each_reading(false, &mut |reading, under_not| {
                let mut read: BTreeSet<usize> =
                    reading.producers().iter().flat_map(|&producer| before[producer][0].iter().copied()).collect();
                if let Reading::Scan { scan, address: None } = reading {
                    read.insert(scans[*scan].resource);
                }
                negated.extend(
                    reading
                        .producers()
                        .iter()
                        .flat_map(|&producer| &before[producer][1])
                        .chain(read.iter().filter(|_| under_not)),
                );
                all.extend(read);
            });
        }
        if known == before {
            break;
        }
    }
    rules
        .iter_mut()
        .zip(known)
        .filter_map(|(rule, known)| Some((rule.as_mut()?, known)))
        .for_each(|(rule, [_, negated])| rule.negates = negated);
}
