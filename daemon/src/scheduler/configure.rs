//! Takes on a deployment, at the start and on a reload. Only what differs from the last one is restarted.

use super::flow::{Flow, Stage};
use super::following::Crawl;
use super::intake::Intake;
use super::recipe::Recipe;
use super::{Mode, Reply, Scheduler, sinks};
use crate::courier::open_sink;
use crate::deployment::{Deployment, Origin, Target};
use std::collections::BTreeMap;
use std::sync::Arc;
use xcerptd_config::SourceKind;
use xcerptd_ledger::{ChannelId, Layout, Result, Route, TargetId};
use xcerptd_sinks::Sink;
use xcerptd_sources::Shared;

/// All that can fail is made before anything is stopped.
pub(super) struct Prepared {
    deployment: Arc<Deployment>,
    /// Nothing if the one in use still suits.
    shared: Option<Shared>,
    /// Each with its sink, unless its courier goes on.
    targets: Vec<(Target, Option<Box<dyn Sink>>)>,
}

impl Scheduler {
    pub(super) fn prepare(&self, deployment: Arc<Deployment>) -> anyhow::Result<Prepared> {
        let config = &deployment.config;
        let is_suited = self.shared.as_ref().is_some_and(|shared| shared.suits(config));
        let shared =
            (!is_suited).then(|| Shared::new(config, self.state.scratch())).transpose().map_err(anyhow::Error::msg)?;
        let mut targets = Vec::new();
        for target in deployment
            .targets_with_store(self.state.ledger.targets()?.iter().any(|stored| stored.name == Target::store().name))
        {
            let is_remote = matches!(target.settings, xcerptd_config::SinkKind::Sparql(_));
            let goes_on = self.carriers.iter().any(|carrier| carrier.target == target) && (is_suited || !is_remote);
            let sink =
                (!goes_on && self.mode != Mode::DryRun).then(|| open_sink(&target, config, &self.state)).transpose()?;
            targets.push((target, sink));
        }
        Ok(Prepared { deployment, shared, targets })
    }

    pub(super) fn reconfigure(&mut self, deployment: Arc<Deployment>, reply: Reply) -> Result<()> {
        let outcome = match self.prepare(deployment) {
            Ok(prepared) => Ok(self.configure(prepared, false)?),
            Err(error) => Err(format!("error: {error:#}")),
        };
        self.board.live().idle = false;
        let _ = reply.send(outcome.map(|()| "reloaded\n".into()));
        self.handle_deferred()
    }

    /// No work may be under way.
    pub(super) fn configure(&mut self, prepared: Prepared, accepts_removals: bool) -> Result<()> {
        let Prepared { deployment, shared, targets } = prepared;
        let goes_on =
            |carrier: &sinks::Carrier| targets.iter().any(|(target, sink)| *target == carrier.target && sink.is_none());
        let (kept, ended) = std::mem::take(&mut self.carriers).into_iter().partition(goes_on);
        // Two couriers must never serve one target.
        sinks::stop(ended).into_iter().for_each(sinks::Carrier::join);
        self.carriers = kept;
        self.carriers.iter().for_each(|carrier| carrier.post.set_open(false));

        let layout = layout(&deployment, &targets);
        let (channels, target_ids) =
            self.patience.persist(|| self.state.ledger.write(|writer| writer.arrange(&layout)))?;
        let writes_elsewhere = self.board.deployment().own_paths() != deployment.own_paths();
        self.board.set_deployment(deployment.clone());
        let records: BTreeMap<_, _> =
            self.state.ledger.sources()?.into_iter().map(|record| (record.name.clone(), record)).collect();
        let sources: Vec<_> = deployment.sources.iter().map(|source| records[&source.name].clone()).collect();
        let dropped_wants = self.set_flows(&deployment, &sources, &channels, &target_ids);

        let mut before = std::mem::take(&mut self.intakes);
        for (source, record) in deployment.sources.iter().zip(sources) {
            let recipe = Arc::new(Recipe::new(
                source,
                record.id,
                &self.flows,
                deployment.budget(self.patience.is_cancelled.clone()),
            ));
            let mut intake =
                before.remove(&record.id).unwrap_or_else(|| Intake::new(record, source.origin.clone(), recipe.clone()));
            let is_local = matches!(source.origin, Origin::Configured(SourceKind::Files(_)));
            let is_stream = matches!(&source.origin, Origin::Configured(kind) if kind.key() == "stream");
            if intake.origin != source.origin
                || !source.is_used
                || (!is_local && intake.recipe.matcher.settings != recipe.matcher.settings)
                || (is_local && writes_elsewhere)
                || (!is_local && !is_stream && shared.is_some())
            {
                (intake.run, intake.is_in_pass) = (None, false);
            }
            intake.stale = self.state.ledger.stale(intake.record.id, recipe.stamp)?;
            if !intake.stale.is_empty() && source.is_used {
                tracing::info!(source = %source.name, "the rules or settings have changed, so {} kept documents are matched again", intake.stale.len());
            }
            intake.settings = blake3::hash(format!("{:?}", source.origin).as_bytes()).to_string();
            (intake.origin, intake.recipe, intake.is_used) = (source.origin.clone(), recipe, source.is_used);
            let is_first_load = is_local && intake.record.last_success.is_none();
            intake.is_loaded_whole = !intake.is_followed() && (is_first_load || self.mode != Mode::Daemon);
            intake.accepts_removals |= accepts_removals;
            self.remote.iter().for_each(|remote| remote.set_recipe(intake.record.id, &intake.recipe));
            self.intakes.insert(intake.record.id, intake);
        }
        drop(before);
        self.shared = shared.or(self.shared.take());
        self.start_sources()?;
        self.change_wants(dropped_wants.into_iter());

        for ((target, sink), id) in targets.into_iter().zip(target_ids) {
            sink.map_or(Ok(()), |sink| self.start_carrier(id, target, sink))?;
        }
        self.board.live().posts =
            self.carriers.iter().map(|carrier| (carrier.target.name.clone(), carrier.post.clone())).collect();
        Ok(())
    }

    /// Gives the change of what is wanted, through pipelines that are gone.
    fn set_flows(
        &mut self,
        deployment: &Deployment,
        sources: &[xcerptd_ledger::Source],
        channels: &[ChannelId],
        targets: &[TargetId],
    ) -> Vec<((Arc<str>, u32), isize)> {
        let (mut before, mut channels) = (std::mem::take(&mut self.flows), channels.iter().copied());
        for pipeline in &deployment.pipelines {
            let own: Vec<_> = channels.by_ref().take(1 + pipeline.outlets.len()).collect();
            let mut flow = Flow {
                name: pipeline.name.clone(),
                plan: pipeline.plan.clone(),
                text: pipeline.text.clone(),
                limits: deployment.config.limits,
                budget: deployment.budget(self.patience.is_cancelled.clone()),
                sources: pipeline.sources.iter().map(|&position| sources[position].id).collect(),
                answers: own[0],
                goals: pipeline.goal_outlets.iter().map(|outlet| own[1 + outlet]).collect(),
                targets: pipeline
                    .outlets
                    .iter()
                    .flat_map(|outlet| &outlet.routes)
                    .map(|(target, _)| targets[*target])
                    .collect(),
                stage: Stage::Waiting,
                wants: Default::default(),
                failure: None,
                last_success: None,
            };
            let is_heir = |old: &Flow| old.name == flow.name && (flow.follows_links() || old.wants.is_empty());
            if let Some(old) = before.iter().position(is_heir).map(|position| before.remove(position)) {
                // Messages of a running dataflow point into the text of its plan.
                if old.is_same(&flow) && old.plan.program().files == flow.plan.program().files {
                    (flow.stage, flow.failure) = (old.stage, old.failure);
                }
                (flow.wants, flow.last_success) = (old.wants, old.last_success);
            }
            self.flows.push(flow);
        }
        before.into_iter().flat_map(|flow| flow.wants).map(|(want, count)| (want, -count)).collect()
    }

    /// The followed links start later, when it is known what is wanted.
    fn start_sources(&mut self) -> Result<()> {
        let followed = self.intakes.values().find(|intake| intake.is_followed()).map(|intake| intake.record.id);
        if followed != self.crawl.as_ref().map(|crawl| crawl.source) {
            self.crawl = followed.map(|source| Crawl::load(&self.state.ledger, source)).transpose()?;
        }
        let is_due = |intake: &&Intake| intake.is_used && intake.run.is_none() && !intake.is_followed();
        let due: Vec<_> = self.intakes.values().filter(is_due).map(|intake| intake.record.id).collect();
        due.into_iter().try_for_each(|source| self.start_run(source))
    }
}

/// Each pipeline has a channel for its answers, and then one for each outlet.
fn layout(deployment: &Deployment, targets: &[(Target, Option<Box<dyn Sink>>)]) -> Layout {
    let mut layout = Layout {
        sources: deployment.sources.iter().map(|source| source.name.clone()).collect(),
        targets: targets.iter().map(|(target, _)| target.name.clone()).collect(),
        ..Layout::default()
    };
    for pipeline in &deployment.pipelines {
        // Answers mean something only to their plan, and for the sources that it read them from.
        let sources: Vec<_> = pipeline.sources.iter().map(|&position| &deployment.sources[position].name).collect();
        layout
            .channels
            .push((pipeline.name.clone(), format!("answers {:032x} {sources:?}", pipeline.plan.fingerprint())));
        for outlet in &pipeline.outlets {
            let channel = layout.channels.len();
            layout.routes.extend(outlet.routes.iter().map(|(target, graph)| Route {
                channel,
                target: *target,
                graph: graph.clone(),
            }));
            layout.channels.push((pipeline.name.clone(), outlet.name.clone()));
        }
    }
    layout
}

impl Intake {
    fn new(record: xcerptd_ledger::Source, origin: Origin, recipe: Arc<Recipe>) -> Intake {
        Intake {
            record,
            origin,
            settings: String::new(),
            recipe,
            is_used: false,
            run: None,
            accepts_removals: false,
            is_in_pass: false,
            is_recovering: false,
            has_looked: false,
            is_loaded_whole: false,
            has_ended: false,
            next_run: None,
            notice: None,
            documents_read: 0,
            stale: Vec::new(),
            stale_under_way: 0,
            queue: Default::default(),
        }
    }
}
