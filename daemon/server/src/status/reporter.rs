//! Puts the status together, from the ledger and from the registry.

use super::{PipelineStatus, SinkStatus, SourceStatus, Status, Time, Trouble};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use xcerptd_cluster::Dispatcher;
use xcerptd_ledger::{Ledger, Problem, ProblemKind, Result, SourceRecord, TargetState};
use xcerptd_runtime::deployment::{Deployment, Origin, Pipeline, Source, Target};
use xcerptd_runtime::registry::{Live, Recents, StatusRegistry};

/// How many troubled documents of each source are named.
const NAMED: usize = 100;

/// Asking it never waits for a source, a pipeline or a sink.
pub struct Reporter {
    ledger: Ledger,
    registry: Arc<StatusRegistry>,
}

impl Reporter {
    pub fn new(ledger: Ledger, registry: Arc<StatusRegistry>) -> Reporter {
        Reporter { ledger, registry }
    }

    pub fn status(&self) -> Result<Status> {
        let live = self.registry.live().clone();
        let cluster = self.registry.dispatcher.as_ref().map(Dispatcher::status);
        let status = assemble(&self.ledger, &self.registry.deployment(), &live)?;
        Ok(Status { running: true, started: Some(self.registry.started), cluster, ..status })
    }
}

/// The status while no daemon runs.
pub fn stored_status(ledger: &Ledger, deployment: &Deployment) -> Result<Status> {
    assemble(ledger, deployment, &Live::default())
}

fn assemble(ledger: &Ledger, deployment: &Deployment, live: &Live) -> Result<Status> {
    let of_sinks = live.sinks.values().map(|sink| sink.state().recent.clone());
    let mut status = Status {
        version: env!("CARGO_PKG_VERSION").into(),
        ready: live.ready,
        idle: live.idle,
        reloading: live.reloading,
        error: live.error.clone(),
        reload_error: live.reload_error.clone(),
        recent: Recents::merge(of_sinks.chain([live.recent.clone()])),
        ..Status::default()
    };
    let assembly = Assembly { ledger, deployment, live, records: ledger.sources()? };
    for source in deployment.sources.iter().filter(|source| source.is_used) {
        status.sources.insert(source.name.clone(), assembly.source(source)?);
    }
    for pipeline in &deployment.pipelines {
        let shown = assembly.pipeline(pipeline, &status)?;
        status.pipelines.insert(pipeline.name.clone(), shown);
    }
    let stored = ledger.targets()?;
    for target in &deployment.targets {
        let (shown, is_idle) = assembly.sink(target, stored.iter().find(|stored| stored.name == target.name))?;
        status.idle &= is_idle;
        status.sinks.extend(target.sinks.iter().map(|name| (name.clone(), shown.clone())));
    }
    Ok(status)
}

struct Assembly<'a> {
    ledger: &'a Ledger,
    deployment: &'a Deployment,
    live: &'a Live,
    records: Vec<SourceRecord>,
}

impl Assembly<'_> {
    fn record(&self, source: &str) -> Option<&SourceRecord> {
        self.records.iter().find(|record| record.name == source)
    }

    fn reads(&self, pipeline: &Pipeline, source: &str) -> bool {
        pipeline.sources.iter().any(|&at| self.deployment.sources[at].name == source)
    }

    fn source(&self, source: &Source) -> Result<SourceStatus> {
        let live = self.live.sources.get(&source.name).cloned().unwrap_or_default();
        let unmatched = self.live.pipelines.values().filter_map(|it| it.state().backlog.get(&source.name).copied());
        let shown = SourceStatus {
            kind: match &source.origin {
                Origin::Configured(kind) => kind.key().into(),
                Origin::Followed(_) => "followed".into(),
            },
            next_run: live.next_run.map(Time),
            notice: live.notice,
            documents_read: live.documents_read.load(Ordering::Relaxed),
            backlog: live.backlog + unmatched.max().unwrap_or(0),
            ..SourceStatus::default()
        };
        let Some(record) = self.record(&source.name) else { return Ok(shown) };
        let is_shared =
            self.deployment.pipelines.iter().filter(|pipeline| self.reads(pipeline, &source.name)).count() > 1;
        let named = |kind| -> Result<Vec<Trouble>> {
            let trouble = |Problem { address, pipeline, reason }| Trouble {
                address,
                pipeline: pipeline.filter(|_| is_shared),
                reason,
            };
            Ok(self.ledger.problems(record.id, kind, NAMED)?.into_iter().map(trouble).collect())
        };
        Ok(SourceStatus {
            last_success: live.last_success.or(record.last_success).map(Time),
            error: record.failure.clone(),
            documents: record.counts.documents as u64,
            failing: self.ledger.count_problems(record.id, ProblemKind::Failing, None)?,
            failing_documents: named(ProblemKind::Failing)?,
            held_removals: self.ledger.count_problems(record.id, ProblemKind::Held, None)?,
            held_documents: named(ProblemKind::Held)?,
            ..shown
        })
    }

    fn pipeline(&self, pipeline: &Pipeline, status: &Status) -> Result<PipelineStatus> {
        let monitor = self.live.pipelines.get(&pipeline.name).cloned().unwrap_or_default();
        let live = monitor.state().clone();
        let mut shown = PipelineStatus {
            sinks: self.deployment.config.pipelines[&pipeline.name].sinks.value.clone(),
            last_success: live.last_success.map(Time),
            error: live.error,
            backlog: live.backlog.values().sum(),
            busy: monitor.activities.list(),
            ..PipelineStatus::default()
        };
        for (name, source) in status.sources.iter().filter(|(name, _)| self.reads(pipeline, name)) {
            shown.sources.push(name.clone());
            shown.documents += source.documents;
            shown.backlog += self.live.sources.get(name).map_or(0, |source| source.backlog);
            shown.next_run = shown.next_run.into_iter().chain(source.next_run).min();
            let Some(record) = self.record(name) else { continue };
            shown.failing += self.ledger.count_problems(record.id, ProblemKind::Failing, Some(&pipeline.name))?;
            shown.held_removals += self.ledger.count_problems(record.id, ProblemKind::Held, Some(&pipeline.name))?;
        }
        Ok(shown)
    }

    /// Also tells whether it has nothing to do.
    fn sink(&self, target: &Target, stored: Option<&TargetState>) -> Result<(SinkStatus, bool)> {
        let monitor = self.live.sinks.get(&target.name).cloned().unwrap_or_default();
        let live = monitor.state().clone();
        let backlog = match stored {
            Some(stored) => self.ledger.backlog(stored.id, live.applied)? + u64::from(stored.needs_refill),
            None => 0,
        };
        let shown = SinkStatus {
            kind: target.settings.key().into(),
            last_success: live.last_success.or(stored.and_then(|stored| stored.last_success)).map(Time),
            next_run: live.next_attempt.map(Time),
            results: stored.map_or(0, |stored| stored.results),
            backlog,
            added: live.added,
            removed: live.removed,
            delay: live.delay,
            error: live.failure,
            busy: monitor.activities.list(),
        };
        Ok((shown, backlog == 0 && live.asked == live.answered))
    }
}
