//! All results of a run, in memory.

use crate::{Diagnostics, Error, Event, MatchError, Run, Trees};
use std::collections::BTreeSet;
use xcerpt_terms::{Quad, QuadLine};
use xcerptd_formats::Warning;

/// The results of one run, or of several.
#[derive(Default)]
pub struct Results {
    lines: BTreeSet<String>,
    pub trees: Trees,
    /// The name of each document that could not be read, and why.
    pub failures: Vec<(String, MatchError)>,
    /// What was repaired or guessed in documents, each with the document's name.
    pub document_warnings: Vec<(String, Warning)>,
    /// What went wrong in the rules of the last run without stopping it.
    pub rule_warnings: Diagnostics,
}

impl Results {
    /// Executes a run, and adds its results. `observe` gets the events that are neither results nor about documents.
    pub fn gather(&mut self, run: &mut Run<'_>, observe: &mut dyn FnMut(Event<'_>)) -> Result<(), Error> {
        let mut unconfirmed = Vec::new();
        run.execute(&mut |event| {
            match event {
                Event::Quads(lines) => unconfirmed.extend(String::from_utf8_lossy(lines).lines().map(String::from)),
                Event::Read { document, warnings } => {
                    self.lines.extend(unconfirmed.drain(..));
                    self.document_warnings.extend(warnings.iter().map(|it| (document.name.clone(), it.clone())));
                }
                Event::Failed { document, error } => {
                    unconfirmed.clear();
                    self.failures.push((document.name.clone(), error));
                }
                other => observe(other),
            }
            Ok(())
        })?;
        self.lines.extend(unconfirmed);
        self.trees.append(run.take_trees(), run.program().plan().goals().len());
        self.rule_warnings = run.warnings();
        Ok(())
    }

    /// The triples as lines of canonical N-Quads without line ends, sorted, and each once.
    pub fn lines(&self) -> impl ExactSizeIterator<Item = &str> {
        self.lines.iter().map(String::as_str)
    }

    /// In the order of [`Results::lines`].
    pub fn quads(&self) -> impl Iterator<Item = Quad> {
        self.lines().filter_map(QuadLine::split).map(QuadLine::to_quad)
    }
}
