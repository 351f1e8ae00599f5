//! The dispatcher of a build without the feature `nats`. None can be started, so no other call is ever made.

use crate::{ClusterStatus, JobSpec, Known, Unanswered};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use xcerptd_config::cluster::Cluster;
use xcerptd_fetch::SpooledBody;
use xcerptd_fetch::relay::{Relay, WireSettings};

/// The private field keeps the compiler from calling the code that uses it unreachable.
#[derive(Clone)]
pub struct Dispatcher(std::convert::Infallible);

pub enum MatchJob {}

impl Dispatcher {
    pub fn start(_: &Cluster, _: PathBuf) -> Result<Dispatcher, String> {
        Err("the config has a `cluster`, but this xcerptd was built without the feature `cluster`".into())
    }

    pub async fn opened(&self) -> Result<(), String> {
        match self.0 {}
    }

    pub async fn stalled(&self) -> String {
        match self.0 {}
    }

    pub async fn close(&self) {}

    pub fn has_jobs(&self) -> bool {
        match self.0 {}
    }

    pub fn status(&self) -> ClusterStatus {
        match self.0 {}
    }

    pub async fn room(&self) -> Option<()> {
        match self.0 {}
    }

    pub async fn volume(&self, _: usize) -> Option<()> {
        match self.0 {}
    }

    pub fn match_job(
        &self,
        _: &Arc<JobSpec>,
        _: &str,
        _: Option<String>,
        _: Option<String>,
        _: Option<PathBuf>,
    ) -> io::Result<MatchJob> {
        match self.0 {}
    }

    pub fn relay(&self, _: &WireSettings, _: Known) -> Arc<dyn Relay> {
        match self.0 {}
    }
}

impl MatchJob {
    pub fn add(&mut self, _: &[u8]) -> io::Result<()> {
        match *self {}
    }

    pub fn send(self, _: &Dispatcher) -> io::Result<std::future::Pending<Result<SpooledBody, Unanswered>>> {
        match self {}
    }
}
