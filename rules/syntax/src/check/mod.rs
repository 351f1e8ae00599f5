//! The checks on a parsed program. `safety`, `recursion` and `xpath` find errors, and the others warn.

mod chaining;
mod heads;
mod patterns;
mod recursion;
mod redundancy;
mod safety;
mod variables;
mod xpath;

use crate::analysis::Strata;
use crate::diagnostic::Diagnostic;
use crate::model::{Program, Rule, Span};
use std::collections::BTreeSet;

/// The first `main_files` files are those that the user named.
pub fn program(program: &Program, main_files: usize, diagnostics: &mut Vec<Diagnostic>) {
    let (strata, mut redundancy) = (Strata::of(program), redundancy::Redundancy::new());
    for rule in sound_rules(program, diagnostics) {
        patterns::check(rule, &program.files, diagnostics);
        heads::check(rule, diagnostics);
        variables::used_once(rule, diagnostics);
        variables::blank_on_both_sides(rule, diagnostics);
        variables::unjoined_parts(rule, diagnostics);
        redundancy.branches(rule, diagnostics);
    }
    recursion::check(program, &strata, diagnostics);
    // A rule that did not parse may be the one that these would miss.
    if !diagnostics.iter().any(Diagnostic::is_error) {
        chaining::check(program, &strata, main_files, diagnostics);
        redundancy.rules(program, diagnostics);
    }
    diagnostics.retain(|it| it.is_error() || !is_library(program, it.span));
}

pub fn lone_query(program: &Program, diagnostics: &mut Vec<Diagnostic>) {
    for rule in sound_rules(program, diagnostics) {
        patterns::check(rule, &program.files, diagnostics);
    }
}

/// Reports the errors within each rule, and gives the rules that have none. Warnings about the others would be noise.
fn sound_rules<'a>(program: &'a Program, diagnostics: &mut Vec<Diagnostic>) -> Vec<&'a Rule> {
    for rule in &program.rules {
        safety::check(rule, diagnostics);
        xpath::check(rule, &program.files, diagnostics);
    }
    let errors: BTreeSet<_> = diagnostics.iter().map(|it| (it.span.file, it.span.start)).collect();
    let is_sound =
        |Rule { span, .. }: &&Rule| errors.range((span.file, span.start)..(span.file, span.end)).next().is_none();
    program.rules.iter().filter(is_sound).collect()
}

/// Users cannot change these, so they get no warnings about them.
fn is_library(program: &Program, span: Span) -> bool {
    program.files.get(span.file as usize).is_some_and(|file| file.name.starts_with("std:"))
}
