//! Recursion through something that needs another rule to be complete.

use crate::analysis::{Dependency, Need, Strata};
use crate::diagnostic::Diagnostic;
use crate::model::Program;
use std::collections::{HashMap, HashSet, VecDeque};

/// More steps than this make the message harder to read, not clearer.
const STEPS_SHOWN: usize = 8;

pub fn check(program: &Program, strata: &Strata, diagnostics: &mut Vec<Diagnostic>) {
    let mut reported = HashSet::new();
    for rule in 0..program.rules.len() {
        for dependency in strata.dependencies(rule) {
            let Need::Complete(construct, span) = dependency.need else { continue };
            if strata.component(dependency.producer) != strata.component(rule)
                || !reported.insert(strata.component(rule))
            {
                continue;
            }
            let message = format!("this rule depends on itself through {construct}");
            let mut error =
                Diagnostic::error("recursion", message, span).with_label(span, "this needs all results first");
            let place = |rule: usize| program.rules[rule].span.place(&program.files);
            let mut cycle = vec![place(rule)];
            for step in
                std::iter::once(dependency).chain(shortest_path(strata, dependency.producer, rule)).take(STEPS_SHOWN)
            {
                let whose = if step.producer == rule {
                    "the first rule".into()
                } else {
                    format!("the rule at {}", place(step.producer))
                };
                let whose = if dependency.producer == rule { "its own rule".into() } else { whose };
                error = error.with_label(step.leaf, format!("this can match the results of {whose}"));
                cycle.push(place(step.producer));
            }
            let help = match construct {
                "grouping" => "recurse in one rule, and group in a second whose head has another label or predicate",
                "a total `{ }`" => "write `{{ }}`, or give the results another predicate",
                "`without`" => "give the results another predicate, or negate with `not`",
                _ => "give the results another predicate, or make this rule a `GOAL`, whose results no rule sees",
            };
            diagnostics.push(error.with_note(format!("the cycle is {}", cycle.join(" → "))).with_help(help));
        }
    }
}

fn shortest_path(strata: &Strata, from: usize, to: usize) -> Vec<&Dependency> {
    let (mut reached, mut waiting) = (HashMap::new(), VecDeque::from([from]));
    while let Some(rule) = waiting.pop_front().filter(|&rule| rule != to) {
        for step in
            strata.dependencies(rule).iter().filter(|step| strata.component(step.producer) == strata.component(to))
        {
            if step.producer != from && !reached.contains_key(&step.producer) {
                reached.insert(step.producer, (rule, step));
                waiting.push_back(step.producer);
            }
        }
    }
    let backwards = std::iter::successors(reached.get(&to), |(previous, _)| reached.get(previous));
    let mut path: Vec<_> = backwards.map(|(_, step)| *step).collect();
    path.reverse();
    path
}
