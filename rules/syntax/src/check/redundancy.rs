//! Rules and `or` branches that add nothing to another.

use crate::analysis::binding::{self, Certainty, Flow};
use crate::analysis::strata::{grouping_in, made_root};
use crate::analysis::subsumption::{Image, Mapping, Subsumption, is_instance};
use crate::analysis::{Part, fingerprint};
use crate::diagnostic::Diagnostic;
use crate::model::*;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// Subsumption takes exponential time at worst, and there are quadratically many pairs. Past these, it gives up.
const STEPS_FOR_A_PAIR: usize = 2_000;
const STEPS_IN_ALL: usize = 200_000;

pub struct Redundancy {
    steps_left: usize,
}

impl Redundancy {
    pub fn new() -> Redundancy {
        Redundancy { steps_left: STEPS_IN_ALL }
    }

    fn attempt(&mut self, ignored: &dyn Fn(Var) -> bool, test: impl FnOnce(&mut Subsumption<'_>) -> bool) -> bool {
        let allowed = self.steps_left.min(STEPS_FOR_A_PAIR);
        let mut subsumption = Subsumption { ignored, steps_left: allowed };
        let holds = test(&mut subsumption);
        self.steps_left -= allowed - subsumption.steps_left;
        holds
    }

    /// Pairs of a redundant item and the one that covers it. Of two that cover each other, the later is redundant.
    fn find(&mut self, count: usize, mut covers: impl FnMut(&mut Self, usize, usize) -> bool) -> Vec<(usize, usize)> {
        let (mut found, mut gone) = (Vec::new(), vec![false; count]);
        for specific in (0..count).rev() {
            for general in (0..count).filter(|&general| general != specific && !gone[general]) {
                if self.steps_left == 0 {
                    return found;
                }
                self.steps_left -= 1;
                if covers(self, general, specific) {
                    found.push((specific, general));
                    break;
                }
            }
            gone[specific] = found.last().is_some_and(|(last, _)| *last == specific);
        }
        found
    }

    pub fn rules(&mut self, program: &Program, diagnostics: &mut Vec<Diagnostic>) {
        let mut report = |rule: &Rule, other: &Rule| {
            let warning =
                Diagnostic::warning("redundant-rule", "another rule makes all that this one makes", keyword(rule));
            diagnostics.push(
                warning
                    .with_label(keyword(other), "this one")
                    .with_help("remove it, or correct the one that should differ"),
            );
        };
        let (mut first_copies, mut alike) = (HashMap::new(), BTreeMap::<_, Vec<_>>::new());
        for rule in &program.rules {
            let output = rule.goal.as_ref().map(|goal| {
                (
                    goal.sink.as_ref().map(|(sink, _)| sink),
                    goal.path.as_ref().map(|path| fingerprint::of(Part::Expr(path))),
                )
            });
            let first: &Rule = first_copies.entry((rule.fingerprint, output, rule.span.file)).or_insert(rule);
            if first.span != rule.span {
                report(rule, first);
            } else if output.is_none_or(|(_, path)| path.is_none()) && makes_each_answer_alone(rule) {
                let root = if let Head::Tree(head) = &rule.head { made_root(head) } else { None };
                alike.entry((output, root)).or_default().push(rule);
            }
        }
        for rules in alike.values() {
            let places: Vec<_> = rules.iter().map(|rule| rule.places()).collect();
            let usable: Vec<_> = rules.iter().zip(&places).map(|(rule, places)| can_cover(rule, places)).collect();
            let covers = |this: &mut Self, general: usize, specific: usize| {
                let (wide, narrow) = (rules[general], rules[specific]);
                usable[general]
                    && this.attempt(&|var| places[general][var.id as usize].len() == 1, |subsumption| {
                        let mappings = subsumption.query(&wide.body, &narrow.body, &Mapping::new());
                        mappings.iter().any(|mapping| is_instance(wide.head.part(), narrow.head.part(), mapping))
                    })
            };
            self.find(rules.len(), covers)
                .into_iter()
                .for_each(|(specific, general)| report(rules[specific], rules[general]));
        }
    }

    pub fn branches(&mut self, rule: &Rule, diagnostics: &mut Vec<Diagnostic>) {
        let places = rule.places();
        for part in Part::Query(&rule.body).walk() {
            let (span, branches): (Span, Vec<_>) = match part {
                Part::Query(Query { span, kind: QueryKind::Or(branches) }) => {
                    (*span, branches.iter().map(|it| (it.span, Flow::of(it))).collect())
                }
                Part::Pattern(Pattern { span, kind: PatternKind::Or(branches) }) => {
                    (*span, branches.iter().map(|it| (it.span, binding::of_pattern(it))).collect())
                }
                _ => continue,
            };
            let is_visible = |id: &u32| places[*id as usize].iter().any(|place| !span.contains(*place));
            let fixed: Mapping =
                part.variables().map(|var| var.id).filter(is_visible).map(|id| (id, Image::Var(id))).collect();
            let bound: Vec<_> = branches
                .iter()
                .map(|(_, flow)| [Certainty::Possible, Certainty::Certain].map(|it| flow.bound(it)))
                .collect();
            let children = part.children();
            let covers = |this: &mut Self, general: usize, specific: usize| {
                let ([possible, certain], [other, _]) = (&bound[general], &bound[specific]);
                possible == certain
                    && other.iter().filter(|id| is_visible(id)).all(|id| certain.contains(id))
                    && this.attempt(&|var| places[var.id as usize].len() == 1, |subsumption| {
                        match (children[general], children[specific]) {
                            (Part::Query(wide), Part::Query(narrow)) => {
                                !subsumption.query(wide, narrow, &fixed).is_empty()
                            }
                            (Part::Pattern(wide), Part::Pattern(narrow)) => {
                                !subsumption.pattern(wide, narrow, &fixed).is_empty()
                            }
                            _ => false,
                        }
                    })
            };
            for (specific, general) in self.find(branches.len(), covers) {
                let warning = Diagnostic::warning(
                    "redundant-branch",
                    "another branch finds all that this one finds",
                    branches[specific].0,
                );
                diagnostics.push(
                    warning
                        .with_label(branches[general].0, "this one")
                        .with_help("remove it, or correct the one that should differ"),
                );
            }
        }
    }
}

/// The `GOAL` or `CONSTRUCT`.
pub fn keyword(rule: &Rule) -> Span {
    let length = if rule.goal.is_some() { "GOAL".len() } else { "CONSTRUCT".len() };
    Span { end: rule.span.start + length as u32, ..rule.span }
}

/// Whether more answers only add results, and those do not depend on which rule made them.
fn makes_each_answer_alone(rule: &Rule) -> bool {
    grouping_in(&rule.head).is_none() && !rule.head.part().walk().any(Part::makes_a_node)
}

/// A variable that may be unbound could stand for nothing in the other rule.
fn can_cover(rule: &Rule, places: &[BTreeSet<Span>]) -> bool {
    let flow = Flow::of(&rule.body);
    let uncertain = &flow.bound(Certainty::Possible) - &flow.bound(Certainty::Certain);
    uncertain.into_iter().all(|id| places[id as usize].len() == 1)
}
