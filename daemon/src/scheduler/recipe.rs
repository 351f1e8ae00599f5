//! How the documents of one source are read and matched, and where in the ledger their results go.

use super::flow::Flow;
use crate::deployment::{Source, document_folder};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use xcerpt_engine::Budget;
use xcerptd_cluster::JobSpec;
use xcerptd_config::Hold;
use xcerptd_ledger::{ChannelId, SourceId};
use xcerptd_lift::{Matcher, Use};

pub(super) struct Recipe {
    /// Stands for all that a document's blocks depend on, but for the document.
    pub stamp: i64,
    pub hold: Hold,
    pub matcher: Matcher,
    /// For each of the matcher's uses, the channel of its answers and those of its goals.
    pub channels: Vec<(ChannelId, Vec<ChannelId>)>,
    /// The file or folder of a `files` source.
    root: Option<PathBuf>,
    spec: OnceLock<Arc<JobSpec>>,
}

impl Recipe {
    pub fn new(source: &Source, id: SourceId, flows: &[Flow], budget: Budget) -> Recipe {
        let (mut uses, mut channels, mut routes) = (Vec::new(), Vec::new(), BTreeSet::new());
        for flow in flows {
            for resource in (0..flow.sources.len()).filter(|resource| flow.sources[*resource] == id) {
                uses.push(Use { plan: flow.plan.clone(), text: flow.text.clone(), resource });
                channels.push((flow.answers, flow.goals.clone()));
                // The channel of the answers stands for the plan.
                routes.insert((flow.answers, resource, &flow.goals));
            }
        }
        let root = source.root();
        let described = format!("{routes:?} {:?} {} {root:?}", source.reading, budget.answers);
        let stamp = i64::from_le_bytes(
            *blake3::hash(described.as_bytes()).as_bytes().first_chunk().expect("a hash has 32 bytes"),
        );
        let matcher = Matcher { uses, settings: source.reading.clone(), budget };
        Recipe { stamp, hold: source.hold, matcher, channels, root, spec: OnceLock::new() }
    }

    pub fn has_rules(&self) -> bool {
        !self.channels.is_empty()
    }

    /// The folder within which a document may refer to other files.
    pub fn folder(&self, address: &str) -> Option<PathBuf> {
        document_folder(self.root.as_deref(), address)
    }

    /// The matcher, for workers.
    pub fn spec(&self) -> &Arc<JobSpec> {
        self.spec.get_or_init(|| Arc::new(JobSpec::new(&self.matcher)))
    }
}
