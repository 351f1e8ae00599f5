//! Decides whose changes may reach which sink, and when the daemon has caught up.

use super::Coordinator;
use crate::Mode;
use crate::pipeline::PipelineHandle;
use crate::sink::Gate;
use crate::source::{Phase, SourceState};
use std::time::{Duration, Instant};
use xcerptd_ledger::TargetId;

/// After a start, a file is not replaced by half of its results, unless the first passes take longer than this.
const FIRST_WRITE: Duration = Duration::from_secs(30);

/// How long a pipeline with new rules waits for others that were changed with it and share a sink. A goal that has
/// moved between them then does not leave the sink for a moment.
const CHANGED_TOGETHER: Duration = Duration::from_secs(2);

pub struct RunningPipeline {
    pub handle: PipelineHandle,
    /// The number of the reload that started its worker.
    pub generation: u64,
    pub targets: Vec<TargetId>,
    delivery: Delivery,
    /// How many messages it had been sent when its sources had all looked.
    awaited: Option<u64>,
}

/// A change of rules reaches a sink as a whole.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Delivery {
    /// Its results are partly those of other rules.
    Withheld,
    WaitsForOthers {
        until: Instant,
    },
    Open,
}

impl RunningPipeline {
    pub fn new(handle: PipelineHandle, generation: u64) -> RunningPipeline {
        RunningPipeline { handle, generation, targets: Vec::new(), delivery: Delivery::Withheld, awaited: None }
    }

    fn has_caught_up(&self) -> bool {
        self.awaited.is_some_and(|awaited| self.handle.has_done(awaited))
    }

    pub fn is_open(&self) -> bool {
        self.delivery == Delivery::Open || self.handle.progress.has_crashed
    }

    pub fn deadline(&self) -> Option<Instant> {
        if let Delivery::WaitsForOthers { until } = self.delivery { Some(until) } else { None }
    }
}

impl Coordinator {
    /// Whether nothing waits to be fetched, stored or matched.
    pub(super) fn is_idle(&self) -> bool {
        self.sources.values().all(|source| source.is_drained() && source.phase != Phase::InPass)
            && self.pipelines.iter().all(|pipeline| pipeline.handle.is_idle() && pipeline.is_open())
            && self.has_crawled()
    }

    fn has_crawled(&self) -> bool {
        let Some(crawl) = &self.crawl else { return true };
        let mut followers =
            self.pipelines.iter().map(|it| &it.handle).filter(|it| it.config.reads(crawl.source).is_some());
        let source = &self.sources[&crawl.source];
        crawl.is_done(source) && source.is_drained() && followers.all(|it| it.is_idle() && it.has_done(0))
    }

    fn update_pipelines(&mut self) {
        let (has_crawled, mode) = (self.has_crawled(), self.context.mode);
        let has_looked = |source: &SourceState| match mode {
            _ if source.settings.is_followed() => has_crawled,
            Mode::Daemon => source.told_facts().has_looked,
            Mode::Once | Mode::DryRun => source.phase == Phase::Ended && source.is_drained(),
        };
        for at in 0..self.pipelines.len() {
            let own = &self.pipelines[at];
            let is_behind = |other: &RunningPipeline| {
                other.generation == own.generation
                    && !other.handle.has_done(0)
                    && other.targets.iter().any(|it| own.targets.contains(it))
            };
            let delivery = match own.delivery {
                _ if !own.handle.progress.is_current => own.delivery,
                _ if !self.pipelines.iter().any(is_behind) => Delivery::Open,
                Delivery::Withheld => Delivery::WaitsForOthers { until: Instant::now() + CHANGED_TOGETHER },
                Delivery::WaitsForOthers { until } if until <= Instant::now() => Delivery::Open,
                same => same,
            };
            let have_looked = own.handle.config.sources.iter().all(|it| has_looked(&self.sources[&it.source]));
            let own = &mut self.pipelines[at];
            (own.delivery, own.awaited) = (delivery, own.awaited.or(have_looked.then_some(own.handle.sent)));
        }
    }

    /// Sets the gates, and tells whether each writer has tried to deliver all that there was when the sources had looked.
    pub(super) fn update_gates(&mut self) -> bool {
        self.update_pipelines();
        let is_daemon = self.context.mode == Mode::Daemon;
        let is_done = self.pipelines.iter().all(|it| it.has_caught_up() && it.is_open())
            && (is_daemon || (self.is_idle() && self.stopping.is_none()));
        let (is_starting, mut has_caught_up) =
            (self.on_ready.is_some() && self.started.elapsed() < FIRST_WRITE, is_done);
        for sink in &mut self.sinks {
            let own: Vec<_> = self.pipelines.iter().filter(|pipeline| pipeline.targets.contains(&sink.id)).collect();
            let is_early = match is_daemon {
                true => sink.rewrites_all && is_starting && !own.iter().all(|pipeline| pipeline.has_caught_up()),
                false => !is_done,
            };
            let except: Vec<_> =
                own.iter().filter(|it| it.delivery != Delivery::Open).map(|it| it.handle.config.id).collect();
            let is_closed = is_early || (!own.is_empty() && except.len() == own.len() && !is_done);
            sink.set_gate(if is_closed { Gate::Closed } else { Gate::Open { except } });
            let state = sink.control.monitor.state();
            sink.awaited = sink.awaited.or(Some(state.asked)).filter(|_| is_done);
            has_caught_up &= sink.awaited.is_some_and(|awaited| state.answered >= awaited);
        }
        has_caught_up
    }
}
