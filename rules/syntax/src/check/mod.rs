//! The checks on a parsed program, one to a file.

mod recursion;
mod safety;
mod xpath;

use crate::analysis::Strata;
use crate::diagnostic::Diagnostic;
use crate::model::Program;

/// The first `main_files` files are those that the user named.
pub fn program(program: &Program, _main_files: usize, diagnostics: &mut Vec<Diagnostic>) {
    lone_query(program, diagnostics);
    recursion::check(program, &Strata::of(program), diagnostics);
}

pub fn lone_query(program: &Program, diagnostics: &mut Vec<Diagnostic>) {
    for rule in &program.rules {
        safety::check(rule, diagnostics);
        xpath::check(rule, &program.files, diagnostics);
    }
}
