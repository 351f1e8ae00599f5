//! All that decides what a source's documents give, whichever machine reads them.

use crate::{Emit, LiftError, ProgramText, Tuning, lift_noting};
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::Arc;
use xcerpt_engine::{Budget, Plan};
use xcerpt_syntax::Diagnostic;
use xcerpt_syntax::model::SourceFile;
use xcerptd_formats::{Input, ReadError, Settings};

#[derive(Clone)]
pub struct Matcher {
    pub uses: Vec<Use>,
    pub settings: Settings,
    pub budget: Budget,
}

/// A resource of a program.
#[derive(Clone)]
pub struct Use {
    pub plan: Arc<Plan>,
    pub text: Arc<ProgramText>,
    pub resource: usize,
}

pub struct Verdict {
    /// The warnings, or why the document cannot be read. After that, the blocks that were emitted are void.
    pub outcome: Result<Vec<String>, String>,
    /// The other files that it needs, also if they are missing.
    pub dependencies: Vec<PathBuf>,
}

impl Matcher {
    /// An error is no fault of the document: `emit` has failed, or the disk is full.
    pub fn read(&self, input: Input, emit: Emit<'_>) -> io::Result<Verdict> {
        let jobs: Vec<_> = self.uses.iter().map(|it| (&*it.plan, it.resource)).collect();
        let mut dependencies = Vec::new();
        let lifted =
            lift_noting(Tuning::default(), input, &self.settings, &jobs, &self.budget, emit, &mut dependencies);
        let outcome = match lifted {
            Ok(report) => {
                let mut warnings: Vec<_> = report.warnings.iter().map(ToString::to_string).collect();
                for (notices, (plan, _)) in report.notices.iter().zip(&jobs) {
                    let files = &plan.program().files;
                    warnings.extend(notices.diagnostics(files).iter().map(|notice| describe(notice, files)));
                }
                Ok(warnings)
            }
            Err(LiftError::Emit(error)) => return Err(error),
            Err(LiftError::Read(ReadError::Io(error)))
                if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) =>
            {
                return Err(error);
            }
            Err(error) => Err(error.to_string()),
        };
        Ok(Verdict { outcome, dependencies })
    }
}

/// A diagnostic without its excerpt, for a log.
pub fn describe(diagnostic: &Diagnostic, files: &[SourceFile]) -> String {
    let parts = std::iter::once(&diagnostic.message).chain(&diagnostic.notes).chain(&diagnostic.help);
    format!("{}: {}", diagnostic.span.place(files), parts.cloned().collect::<Vec<_>>().join("; "))
}
