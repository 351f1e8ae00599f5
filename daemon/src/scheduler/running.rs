//! Starts a source, and passes its reports on.

use super::{Event, Mode, Scheduler};
use crate::deployment::Origin;
use std::sync::Arc;
use std::time::Instant;
use tokio::sync::{Semaphore, mpsc};
use tokio::task::AbortHandle;
use xcerptd_ledger::{Result, SourceId};
use xcerptd_sources::{Command, Link, Report, ReportedBody, Reporter, Start};

/// How many reports of one source may be under way. One with a body in memory counts once more for each 16 kB.
const PERMITS: usize = 4096;

/// Dropping it stops the source.
pub(super) struct Run {
    pub number: u64,
    pub reporter: Reporter,
    commands: mpsc::UnboundedSender<Command>,
    task: AbortHandle,
}

impl Run {
    /// Tells whether the source still listens.
    pub fn command(&self, command: Command) -> bool {
        self.commands.send(command).is_ok()
    }

    /// What it has reported so far still arrives.
    pub fn stop(&self) {
        self.task.abort();
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.stop();
    }
}

fn weight(report: &Report) -> u32 {
    let size = match report {
        Report::Document(document) => match (&document.body, document.annex.as_ref().map(|annex| &annex.content)) {
            (ReportedBody::Spooled(_), _) | (_, Some(xcerptd_fetch::SpooledBody::File(_))) => usize::MAX,
            (ReportedBody::Bytes(bytes), Some(xcerptd_fetch::SpooledBody::Memory(matches))) => {
                bytes.len() + matches.len()
            }
            (ReportedBody::Bytes(bytes), None) => bytes.len(),
            (ReportedBody::File(_), _) => 0,
        },
        _ => 0,
    };
    (1 + (size >> 14)).min(PERMITS / 4) as u32
}

impl Scheduler {
    pub(super) fn start_run(&mut self, source: SourceId) -> Result<()> {
        let (ledger, intake) = (&self.state.ledger, &self.intakes[&source]);
        let (link, mut reports, commands) = Link::new(Start {
            name: intake.record.name.clone(),
            once: self.mode != Mode::Daemon,
            scratch: self.state.scratch(),
            own_paths: self.board.deployment().own_paths(),
            documents: ledger.validators(source)?.into_iter().collect(),
            reading: intake.recipe.matcher.settings.clone(),
            state: ledger.source_state(source)?,
        });
        let (reporter, shared) =
            (link.reporter.clone(), self.shared.clone().expect("it is made before any source starts"));
        let shared = self.remote.as_ref().map_or(shared.clone(), |remote| remote.fetching(&shared, source));
        let mut task = match intake.origin.clone() {
            Origin::Configured(settings) => tokio::spawn(xcerptd_sources::run(settings, shared, link)),
            Origin::Followed(following) => tokio::spawn(xcerptd_sources::follow(following, shared, link)),
        };
        self.runs += 1;
        let (run, events) = (self.runs, self.events.clone());
        let intake = self.intake(source);
        intake.run = Some(Run { number: run, reporter, commands, task: task.abort_handle() });
        (intake.has_ended, intake.is_in_pass, intake.next_run, intake.notice) = (false, false, None, None);
        tokio::spawn(async move {
            let (permits, mut ending) = (Arc::new(Semaphore::new(PERMITS)), None);
            loop {
                let report = tokio::select! {
                    report = reports.recv() => report,
                    ended = &mut task, if ending.is_none() => {
                        ending = Some(ended);
                        reports.close();
                        continue;
                    }
                };
                let Some(report) = report else { break };
                let since = Instant::now();
                let Ok(permit) = permits.clone().acquire_many_owned(weight(&report)).await else { break };
                let _ = events.send(Event::Report { run, report, permit, since });
            }
            let has_panicked = ending.is_some_and(|ended| ended.is_err_and(|error| error.is_panic()));
            let _ = events.send(Event::SourceEnded { run, has_panicked });
        });
        Ok(())
    }
}
