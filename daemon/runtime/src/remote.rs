//! Has workers make the requests of sources. The matches come along, for the first pipeline that reads each.

use crate::state::State;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use xcerpt_common::lock;
use xcerptd_cluster::{Dispatcher, JobSpec};
use xcerptd_ledger::{Ledger, Result, SourceId};
use xcerptd_sources::Shared;

pub struct Remote {
    pub dispatcher: Dispatcher,
    /// A connection that never waits for a commit.
    ledger: Ledger,
    /// A source goes on when its rules change, so its fetches look them up here.
    specs: Mutex<HashMap<SourceId, Arc<JobSpec>>>,
}

impl Remote {
    pub fn new(dispatcher: Dispatcher, state: &State) -> Result<Remote> {
        Ok(Remote { dispatcher, ledger: state.ledger_to_read()?, specs: Mutex::default() })
    }

    /// Before the source starts, and on each reload.
    pub fn set_spec(&self, source: SourceId, spec: &Arc<JobSpec>) {
        lock(&self.specs).insert(source, spec.clone());
    }

    pub fn fetching(self: &Arc<Self>, shared: &Shared, source: SourceId) -> Shared {
        let remote = self.clone();
        let known = move |address: &str| {
            let document = remote.ledger.document(source, address).ok().flatten();
            (lock(&remote.specs)[&source].clone(), document.and_then(|it| it.latest).map(|version| version.hash))
        };
        shared.through(|wire| self.dispatcher.relay(wire, Box::new(known)))
    }
}
