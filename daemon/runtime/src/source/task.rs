//! Runs a source, and passes its reports on.

use super::{Notify, SourceEvent};
use crate::deployment::Origin;
use std::sync::Arc;
use std::time::Instant;
use tokio::sync::{Semaphore, mpsc};
use tokio::task::AbortHandle;
use xcerptd_sources::{Command, Link, Report, ReportedBody, Reporter, Shared, Start};

/// How many reports of one source may be under way. One with a body in memory counts once more for each 16 kB.
const PERMITS: usize = 4096;

/// Dropping it stops the source.
pub struct SourceTask {
    /// Tells its reports from those of earlier tasks of the source.
    pub number: u64,
    pub reporter: Reporter,
    commands: mpsc::UnboundedSender<Command>,
    task: AbortHandle,
}

impl SourceTask {
    pub fn start(number: u64, origin: Origin, shared: Shared, start: Start, notify: Notify) -> SourceTask {
        let (link, mut reports, commands) = Link::new(start);
        let reporter = link.reporter.clone();
        let mut task = match origin {
            Origin::Configured(settings) => tokio::spawn(xcerptd_sources::run(settings, shared, link)),
            Origin::Followed(following) => tokio::spawn(xcerptd_sources::follow(following, shared, link)),
        };
        let own = SourceTask { number, reporter, commands, task: task.abort_handle() };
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
                notify(SourceEvent::Report { task: number, report, permit, since });
            }
            let has_panicked = ending.is_some_and(|ended| ended.is_err_and(|error| error.is_panic()));
            notify(SourceEvent::Ended { task: number, has_panicked });
        });
        own
    }

    /// Tells whether the source still listens.
    pub fn command(&self, command: Command) -> bool {
        self.commands.send(command).is_ok()
    }

    /// What it has reported so far still arrives.
    pub fn stop(&self) {
        self.task.abort();
    }
}

impl Drop for SourceTask {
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
