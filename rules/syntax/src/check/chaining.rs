//! Patterns that no rule feeds, and rules that feed no goal.

use super::redundancy::keyword;
use crate::analysis::strata::{made_root, wanted_root};
use crate::analysis::triples::{impossible_arc, made_by};
use crate::analysis::{Part, Strata, graph_may_match, tree_may_match};
use crate::diagnostic::Diagnostic;
use crate::model::*;
use std::collections::HashSet;
use xcerpt_common::nearest;

const READ_A_DOCUMENT: &str = r#"to read a document, write `in { resource { "name" }, … }` around the pattern"#;
/// Finding the fix for a pattern looks at every rule.
const MOST_PATTERNS: usize = 100;

/// Only the first `main_files` files are checked: a library may hold rules that this program does not use.
pub fn check(program: &Program, strata: &Strata, main_files: usize, diagnostics: &mut Vec<Diagnostic>) {
    let own_rules = || program.rules.iter().enumerate().filter(|(_, rule)| (rule.span.file as usize) < main_files);
    let made: Vec<_> = program.rules.iter().filter(|rule| rule.goal.is_none()).flat_map(made_by).collect();
    let unfed = own_rules().flat_map(|(index, rule)| {
        let outside_in = Part::Query(&rule.body)
            .walk_while(|part| part.query().is_some_and(|it| !matches!(it.kind, QueryKind::In(..))));
        let made = &made;
        outside_in.filter_map(Part::query).filter_map(move |leaf| match &leaf.kind {
            QueryKind::Tree(_) | QueryKind::Graph { .. } | QueryKind::Sparql { .. }
                if strata.producers(index, leaf).is_empty() =>
            {
                Some(no_producer(program, leaf))
            }
            QueryKind::Graph { node, .. } => impossible_arc(node, made).map(|arc| {
                Diagnostic::warning("no-producer", "no rule makes a triple that matches this arc", arc)
                    .with_help(format!("compare it with the heads of the rules. Or, {READ_A_DOCUMENT}"))
            }),
            _ => None,
        })
    });
    diagnostics.extend(unfed.take(MOST_PATTERNS));
    if program.rules.iter().all(|rule| rule.goal.is_none()) {
        let span = own_rules().next_back().map_or_else(Span::default, |(_, rule)| keyword(rule));
        let warning = Diagnostic::warning("no-goal", "the program has no goal, so it gives no results", span);
        return diagnostics.push(warning.with_help("start each rule whose results you want with `GOAL`"));
    }
    // Facts with one label are a table, and a program need not ask for all of its rows.
    let label = |index: usize| if let Head::Tree(head) = &program.rules[index].head { made_root(head) } else { None };
    let used: HashSet<_> = (0..program.rules.len()).filter(|&index| strata.needed(index)).filter_map(label).collect();
    let is_row =
        |index: usize, rule: &Rule| rule.variables.is_empty() && label(index).is_some_and(|it| used.contains(it));
    for (_, rule) in own_rules().filter(|&(index, rule)| !strata.needed(index) && !is_row(index, rule)) {
        let warning = Diagnostic::warning("unused-rule", "no goal needs this rule, so it is not run", keyword(rule));
        diagnostics.push(warning.with_help("write `GOAL` to output its results, or query them in another rule"));
    }
}

fn no_producer(program: &Program, leaf: &Query) -> Diagnostic {
    let warning = Diagnostic::warning("no-producer", "no rule makes anything that matches this pattern", leaf.span);
    let may_match = |rule: &&Rule| match (&leaf.kind, &rule.head) {
        (QueryKind::Tree(pattern), Head::Tree(head)) => made_root(head).is_some() && tree_may_match(pattern, head),
        _ => graph_may_match(leaf, rule),
    };
    if let Some(goal) = program.rules.iter().filter(|rule| !rule.span.contains(leaf.span)).find(may_match) {
        return warning
            .with_label(keyword(goal), "this goal would, but rules do not see what goals make")
            .with_help(format!("write `CONSTRUCT` there. Or, {READ_A_DOCUMENT}"));
    }
    let wanted = if let QueryKind::Tree(pattern) = &leaf.kind { wanted_root(pattern) } else { None };
    let Some(wanted) = wanted else { return warning.with_help(READ_A_DOCUMENT) };
    let roots = || {
        program.rules.iter().filter(|rule| rule.goal.is_none()).filter_map(|rule| match &rule.head {
            Head::Tree(head @ TreeHead::Element(element)) => Some((made_root(head)?, element.span)),
            _ => None,
        })
    };
    if let Some((_, span)) = roots().find(|(root, _)| *root == wanted) {
        let help = "`[ ]` and `{ }` list every child, and `[ ]` in order. `{{ }}` allows others, in any order";
        return warning.with_label(span, "this has the label, but other children or attributes").with_help(help);
    }
    match nearest(wanted, roots().map(|(root, _)| root)) {
        Some(similar) => warning.with_help(format!("did you mean `{similar}`?")),
        None => warning.with_help(READ_A_DOCUMENT),
    }
}
