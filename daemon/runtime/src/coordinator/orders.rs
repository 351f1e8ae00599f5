//! What commands and signals ask of a running daemon.

use super::{Coordinator, Event, GRACE, Orders};
use crate::deployment::Deployment;
use crate::source::{Phase, SourceState};
use crate::update::Update;
use std::sync::Arc;
use std::time::Instant;
use tokio::sync::oneshot;
use xcerptd_ledger::{Result, SourceId};
use xcerptd_sources::Command;

pub type Reply = oneshot::Sender<Result<String, String>>;

pub enum Order {
    /// Of one source, or of all.
    Refresh(Option<String>, Reply),
    Accept(Option<String>, Reply),
    Reload(Arc<Deployment>, Reply),
    Stop,
}

impl Orders {
    pub fn send(&self, order: Order) {
        // A coordinator that has ended drops the order's reply, which tells whoever waits.
        let _ = self.0.send(Event::Order(order));
    }

    pub async fn ask(&self, order: impl FnOnce(Reply) -> Order) -> Result<String, String> {
        let (reply, answer) = oneshot::channel();
        self.send(order(reply));
        answer.await.unwrap_or_else(|_| Err("the daemon is stopping".into()))
    }
}

impl Coordinator {
    pub(super) fn obey(&mut self, order: Order) -> Result<()> {
        let (reply, answer) = match order {
            Order::Stop => {
                self.stopping.get_or_insert(Instant::now() + GRACE);
                self.sources.values_mut().for_each(SourceState::stop);
                return Ok(());
            }
            Order::Reload(..) if self.stopping.is_some() => return Ok(()),
            Order::Reload(deployment, reply) => match self.prepare(deployment) {
                Ok(prepared) => (reply, self.configure(prepared, false).map(|()| Ok("reloaded\n".into()))?),
                Err(error) => (reply, Err(format!("error: {error:#}"))),
            },
            Order::Refresh(name, reply) => {
                let sources = self.named_sources(name.as_deref());
                (reply, sources.map(|sources| sources.into_iter().map(|source| self.refresh(source)).collect()))
            }
            Order::Accept(name, reply) => match self.named_sources(name.as_deref()) {
                Ok(sources) => {
                    let count = sources.into_iter().map(|source| self.accept(source)).sum::<Result<u64>>()?;
                    (reply, Ok(format!("accepted {count} held removals\n")))
                }
                Err(unknown) => (reply, Err(unknown)),
            },
        };
        let _ = reply.send(answer);
        Ok(())
    }

    fn refresh(&mut self, id: SourceId) -> String {
        self.tell_pipelines(id, vec![Update::Retry]);
        let source = &self.sources[&id];
        match source.command(Command::Refresh) {
            true => format!("refreshing {}\n", source.record.name),
            false => format!("{} is not running\n", source.record.name),
        }
    }

    fn accept(&mut self, id: SourceId) -> Result<u64> {
        let count = self.sources.get_mut(&id).map_or(Ok(0), SourceState::accept)?;
        self.tell_pipelines(id, vec![Update::Accept]);
        Ok(count)
    }

    fn named_sources(&self, name: Option<&str>) -> Result<Vec<SourceId>, String> {
        let used = || self.sources.values().filter(|source| source.phase != Phase::Unused).map(|source| &source.record);
        let named: Vec<_> =
            used().filter(|source| name.is_none_or(|name| source.name == name)).map(|source| source.id).collect();
        match name.filter(|_| named.is_empty()) {
            Some(name) => {
                let names: Vec<_> = used().map(|source| format!("`{}`", source.name)).collect();
                Err(format!("no source named `{name}` is running; the sources are {}", names.join(", ")))
            }
            None => Ok(named),
        }
    }
}
