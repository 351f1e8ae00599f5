//! What all parts of one run share.

use crate::registry::StatusRegistry;
use crate::remote::Remote;
use crate::retry::RetryPolicy;
use crate::state::State;
use std::sync::Arc;
use xcerptd_ledger::Ledger;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Daemon,
    Once,
    /// As `Once`, with all changes left in the outbox.
    DryRun,
}

pub struct Context {
    pub mode: Mode,
    pub state: Arc<State>,
    pub registry: Arc<StatusRegistry>,
    pub retry: RetryPolicy,
    /// With this, workers do the fetching and matching.
    pub remote: Option<Arc<Remote>>,
    pub runtime: tokio::runtime::Handle,
}

impl Context {
    pub fn ledger(&self) -> &Ledger {
        &self.state.ledger
    }
}
