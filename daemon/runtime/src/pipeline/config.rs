//! All that a pipeline's worker depends on. When any of it changes, the worker is replaced.

use crate::deployment::{Deployment, Pipeline, Source, document_folder};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use xcerpt::{Budget, CancelToken, Matcher, Program};
use xcerpt_common::hash::hash;
use xcerptd_cluster::JobSpec;
use xcerptd_config::{Hold, Limits};
use xcerptd_ledger::{ChannelId, PipelineId, SourceId};

pub struct PipelineConfig {
    pub id: PipelineId,
    pub name: String,
    pub program: Program,
    pub budget: Budget,
    limits: Limits,
    /// The first is that of its answers.
    pub channels: Vec<ChannelId>,
    /// The channel of each goal.
    pub goals: Vec<ChannelId>,
    pub sources: Vec<Arc<MatchConfig>>,
}

/// How one pipeline reads and matches the documents of one source.
pub struct MatchConfig {
    pub source: SourceId,
    pub name: String,
    pub is_followed: bool,
    /// Stands for all that a document's blocks depend on, but for the document.
    pub stamp: i64,
    pub hold: Hold,
    pub matcher: Matcher,
    /// Those of the program that the source stands for.
    pub resources: Vec<usize>,
    /// The file or folder of a `files` source.
    root: Option<PathBuf>,
    spec: OnceLock<Arc<JobSpec>>,
}

impl PipelineConfig {
    /// `source_ids` are those of all sources of the deployment.
    pub fn new(
        deployment: &Deployment,
        pipeline: &Pipeline,
        (id, channels): (PipelineId, Vec<ChannelId>),
        source_ids: &[SourceId],
        cancel: CancelToken,
    ) -> PipelineConfig {
        let (budget, goals): (_, Vec<_>) =
            (deployment.budget(cancel), pipeline.goal_outlets.iter().map(|outlet| channels[1 + outlet]).collect());
        let match_config = |(position, source): (usize, &Source)| {
            let resources: Vec<_> =
                (0..pipeline.sources.len()).filter(|&at| pipeline.sources[at] == position).collect();
            if resources.is_empty() {
                return None;
            }
            // The channel of the answers stands for the plan.
            let numbers = [channels[0], budget.answers as i64].into_iter().chain(goals.iter().copied());
            let numbers: Vec<u8> =
                numbers.chain(resources.iter().map(|&at| at as i64)).flat_map(i64::to_le_bytes).collect();
            let root = source.root();
            let folder = root.as_ref().map_or(&[][..], |root| root.as_os_str().as_encoded_bytes());
            // Never 0, which stands for no rules.
            let stamp =
                u128::from_le_bytes(hash(&[&numbers, source.reading_key.as_bytes(), folder].join(&0))) as i64 | 1;
            Some(Arc::new(MatchConfig {
                source: source_ids[position],
                name: source.name.clone(),
                is_followed: source.is_followed(),
                stamp,
                hold: source.hold,
                matcher: Matcher::new(&pipeline.program, source.reading.clone(), budget.clone()),
                resources,
                root,
                spec: OnceLock::new(),
            }))
        };
        let sources = deployment.sources.iter().enumerate().filter_map(match_config).collect();
        let (name, program, limits) = (pipeline.name.clone(), pipeline.program.clone(), deployment.config.limits);
        PipelineConfig { id, name, program, budget, limits, channels, goals, sources }
    }

    /// Whether one worker serves for both. The text counts too, since messages point into it.
    pub fn is_same(&self, other: &PipelineConfig) -> bool {
        let sources = |it: &PipelineConfig| Vec::from_iter(it.sources.iter().map(|it| (it.source, it.stamp, it.hold)));
        (self.id, &self.channels, self.limits, self.program.files(), sources(self))
            == (other.id, &other.channels, other.limits, other.program.files(), sources(other))
    }

    pub fn answers(&self) -> ChannelId {
        self.channels[0]
    }

    pub fn cancel(&self) -> &CancelToken {
        &self.budget.cancel
    }

    pub fn reads(&self, source: SourceId) -> Option<&Arc<MatchConfig>> {
        self.sources.iter().find(|config| config.source == source)
    }
}

impl MatchConfig {
    /// The folder within which a document may refer to other files.
    pub fn folder(&self, address: &str) -> Option<PathBuf> {
        document_folder(self.root.as_deref(), address)
    }

    /// The matcher, for workers.
    pub fn spec(&self) -> &Arc<JobSpec> {
        self.spec.get_or_init(|| Arc::new(JobSpec::new(&self.matcher, &self.resources)))
    }
}
