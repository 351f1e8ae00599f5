//! Takes on a deployment, at the start and on a reload. Only what differs is replaced, and nothing is waited for.

use super::crawl::Crawl;
use super::{Coordinator, Event, RunningPipeline};
use crate::Mode;
use crate::deployment::{Deployment, Origin, Target};
use crate::pipeline::{InputStart, PipelineConfig, PipelineHandle, WorkerStart};
use crate::sink::{Gate, SinkControl, SinkHandle, open_sink};
use crate::source::SourceState;
use std::sync::Arc;
use xcerpt_common::lock;
use xcerpt_common::spelling::Spell;
use xcerptd_config::SinkKind;
use xcerptd_ledger::{Ids, Layout, PipelineLayout, Result, SourceId};
use xcerptd_sinks::Sink;
use xcerptd_sources::Shared;

type OpenedSink = (Box<dyn Sink>, Arc<SinkControl>);

/// All that can fail is made before anything is stopped.
pub struct Prepared {
    deployment: Arc<Deployment>,
    /// Nothing if the one in use still suits.
    shared: Option<Shared>,
    /// Each with its sink, unless its writer goes on.
    targets: Vec<(Target, Option<OpenedSink>)>,
}

impl Coordinator {
    pub(super) fn prepare(&self, deployment: Arc<Deployment>) -> anyhow::Result<Prepared> {
        let (config, state) = (&deployment.config, &self.context.state);
        let is_suited = self.shared.suits(config);
        let shared =
            (!is_suited).then(|| Shared::new(config, state.scratch())).transpose().map_err(anyhow::Error::msg)?;
        let had_store = state.ledger.targets()?.iter().any(|stored| stored.name == Target::store().name);
        let mut targets = Vec::new();
        for target in deployment.targets_with_store(had_store) {
            let is_remote = matches!(target.settings, SinkKind::Sparql(_));
            let goes_on = self.sinks.iter().any(|sink| sink.target == target) && (is_suited || !is_remote);
            let control = Arc::<SinkControl>::default();
            let open = || open_sink(&target, config, state, &*self.open_store, &control.cancel);
            let sink = (!goes_on && self.context.mode != Mode::DryRun).then(open).transpose()?;
            targets.push((target, sink.map(|sink| (sink, control))));
        }
        Ok(Prepared { deployment, shared, targets })
    }

    pub(super) fn configure(&mut self, prepared: Prepared, accepts_removals: bool) -> Result<()> {
        let Prepared { deployment, shared, targets } = prepared;
        let goes_on = |sink: &SinkHandle| targets.iter().any(|(target, new)| *target == sink.target && new.is_none());
        self.retired_sinks.retain(SinkHandle::is_running);
        self.retired_sinks.extend(self.sinks.extract_if(.., |sink| !goes_on(sink)).inspect(SinkHandle::cancel));
        self.sinks.iter_mut().for_each(|sink| sink.set_gate(Gate::Closed));

        let layout = layout(&deployment, &targets);
        let arrange = |writer: &mut xcerptd_ledger::Writer| {
            let ids = writer.arrange(&layout)?;
            let config = |(pipeline, own): (_, &(_, Vec<_>))| {
                PipelineConfig::new(&deployment, pipeline, own.clone(), &ids.sources, self.cancel.child())
            };
            let configs: Vec<_> = deployment.pipelines.iter().zip(&ids.pipelines).map(config).collect();
            // With the ledger locked, so that no worker commits under rules that it no longer has.
            let replaced = self
                .pipelines
                .iter()
                .map(|it| &it.handle.config)
                .filter(|old| !configs.iter().any(|new| new.is_same(old)));
            replaced.for_each(|old| old.cancel().cancel());
            Ok((ids, configs))
        };
        let (ids, configs) = self.context.retry.retry(&self.cancel, || self.context.ledger().write(arrange))?;
        let writes_elsewhere = self.context.registry.deployment().own_paths() != deployment.own_paths();
        self.context.registry.set_deployment(deployment.clone());
        self.set_sources(&deployment, &ids, (writes_elsewhere, shared.is_some()), accepts_removals)?;
        self.shared = shared.unwrap_or_else(|| self.shared.clone());
        self.set_pipelines(&deployment, &ids, configs)?;

        for ((target, sink), id) in targets.into_iter().zip(ids.targets) {
            let Some(sink) = sink else { continue };
            let events = self.events.clone();
            let announce = move || drop(events.send(Event::Delivered));
            self.sinks.push(SinkHandle::start(&self.context, (id, target), sink, &self.retired_sinks, announce)?);
        }
        *lock(&self.controls) = self.sinks.iter().map(|sink| (sink.id, sink.control.clone())).collect();
        let mut live = self.context.registry.live();
        live.idle = false;
        live.sinks = self.sinks.iter().map(|sink| (sink.target.name.clone(), sink.control.monitor.clone())).collect();
        live.pipelines =
            self.pipelines.iter().map(|it| (it.handle.config.name.clone(), it.handle.monitor.clone())).collect();
        Ok(())
    }

    fn set_sources(
        &mut self,
        deployment: &Deployment,
        ids: &Ids,
        (writes_elsewhere, fetches_otherwise): (bool, bool),
        accepts_removals: bool,
    ) -> Result<()> {
        self.sources.retain(|id, _| ids.sources.contains(id));
        for record in self.context.ledger().sources()? {
            let Some((settings, &id)) = deployment.sources.iter().zip(&ids.sources).find(|(_, id)| **id == record.id)
            else {
                continue;
            };
            let source = self.sources.entry(id).or_insert_with(|| {
                let events = self.events.clone();
                let notify = Arc::new(move |event| drop(events.send(Event::Source(id, event))));
                SourceState::new(&self.context, record, settings, accepts_removals, &self.cancel, notify)
            });
            let is_stream = matches!(&settings.origin, Origin::Configured(kind) if kind.key() == "stream");
            let must_restart = source.settings.origin != settings.origin
                || match settings.is_local() {
                    true => writes_elsewhere,
                    false => source.settings.reading != settings.reading || (fetches_otherwise && !is_stream),
                };
            source.configure(settings, must_restart);
        }
        let followed =
            self.sources.values().find(|source| source.settings.is_followed()).map(|source| source.record.id);
        if followed != self.crawl.as_ref().map(|crawl| crawl.source) {
            self.crawl = followed.map(|source| Crawl::load(self.context.ledger(), source)).transpose()?;
        }
        Ok(())
    }

    fn set_pipelines(&mut self, deployment: &Deployment, ids: &Ids, configs: Vec<PipelineConfig>) -> Result<()> {
        let mut before = std::mem::take(&mut self.pipelines);
        self.generation += 1;
        for (pipeline, config) in deployment.pipelines.iter().zip(configs) {
            let mut running = match before.iter().position(|old| old.handle.config.is_same(&config)) {
                Some(position) => before.remove(position),
                None => self.start_pipeline(Arc::new(config))?,
            };
            running.targets =
                pipeline.outlets.iter().flat_map(|it| &it.routes).map(|route| ids.targets[route.target]).collect();
            self.pipelines.push(running);
        }
        let configs = || self.pipelines.iter().map(|pipeline| &pipeline.handle.config);
        let followers: Vec<_> = configs().filter(|it| it.program.followed().is_some()).map(|it| it.id).collect();
        self.crawl.iter_mut().for_each(|crawl| crawl.set_followers(&followers));
        if let Some(remote) = &self.context.remote {
            configs().rev().flat_map(|it| &it.sources).for_each(|first| remote.set_spec(first.source, first.spec()));
        }
        Ok(())
    }

    fn start_pipeline(&self, config: Arc<PipelineConfig>) -> Result<RunningPipeline> {
        let input = |id: SourceId| {
            let source = &self.sources[&id];
            let is_first_load = source.settings.is_local() && source.record.last_success.is_none();
            let is_loaded_whole =
                !source.settings.is_followed() && (is_first_load || self.context.mode != Mode::Daemon);
            InputStart { facts: source.told_facts(), is_loaded_whole, documents_read: source.live().documents_read }
        };
        let crawl = self.crawl.as_ref().filter(|_| config.program.followed().is_some());
        let controls = self.controls.clone();
        let start = WorkerStart {
            context: self.context.clone(),
            inputs: config.sources.iter().map(|it| input(it.source)).collect(),
            settled: crawl.map(Crawl::settled).unwrap_or_default(),
            wake_sinks: Arc::new(move |targets, since| {
                let controls = lock(&controls);
                targets.iter().filter_map(|target| controls.get(target)).for_each(|control| control.wake(since));
            }),
            config: config.clone(),
        };
        let (events, worker) = (self.events.clone(), (config.id, self.generation));
        let handle =
            PipelineHandle::start(start, move |progress| drop(events.send(Event::Pipeline(worker, progress))))?;
        Ok(RunningPipeline::new(handle, self.generation))
    }
}

/// Each pipeline has a channel for its answers, and then one for each outlet.
fn layout(deployment: &Deployment, targets: &[(Target, Option<OpenedSink>)]) -> Layout {
    let pipeline = |pipeline: &crate::deployment::Pipeline| {
        // Answers mean something only to their plan, and for the sources that it read them from.
        let sources: Vec<_> = pipeline.sources.iter().map(|&position| &deployment.sources[position].name).collect();
        let answers =
            (format!("answers {:032x} {}", pipeline.program.plan().fingerprint(), sources.spell()), Vec::new());
        let outlets = pipeline.outlets.iter().map(|outlet| (outlet.name.clone(), outlet.routes.clone()));
        let channels = std::iter::once(answers).chain(outlets).collect();
        PipelineLayout { name: pipeline.name.clone(), sources: pipeline.sources.clone(), channels }
    };
    Layout {
        sources: deployment.sources.iter().map(|source| source.name.clone()).collect(),
        pipelines: deployment.pipelines.iter().map(pipeline).collect(),
        targets: targets.iter().map(|(target, _)| target.name.clone()).collect(),
    }
}
