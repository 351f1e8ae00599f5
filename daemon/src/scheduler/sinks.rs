//! Starts and stops couriers, and decides when their gates are open.

use super::{Event, Mode, Scheduler};
use crate::courier::{Courier, Post};
use crate::deployment::Target;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use xcerptd_ledger::{Result, TargetId};
use xcerptd_sinks::Sink;

/// After a start, a file is not replaced by half of its results, unless the first passes take longer than this.
const FIRST_WRITE: Duration = Duration::from_secs(30);

/// How long a stopping courier may go on, and how long it then has to give up.
const GRACE: Duration = Duration::from_secs(5);

/// The scheduler's end of a courier.
pub(super) struct Carrier {
    pub id: TargetId,
    pub target: Target,
    pub post: Arc<Post>,
    rewrites_all: bool,
    /// The call whose answer makes the daemon ready.
    awaited: Option<u64>,
    thread: JoinHandle<()>,
}

impl Scheduler {
    pub(super) fn start_carrier(&mut self, id: TargetId, target: Target, sink: Box<dyn Sink>) -> Result<()> {
        let (post, rewrites_all) = (Arc::<Post>::default(), sink.options().rewrites_all);
        let courier = Courier::new(id, &target, sink, self.state.clone(), post.clone())?;
        let (events, runtime) = (self.events.clone(), tokio::runtime::Handle::current());
        let thread = std::thread::Builder::new().name("courier".into()).stack_size(xcerptd_lift::STACK_SIZE).spawn(
            move || {
                let _entered = runtime.enter();
                courier.run(|| drop(events.send(Event::Delivered)));
            },
        )?;
        self.carriers.push(Carrier { id, target, post, rewrites_all, awaited: None, thread });
        Ok(())
    }

    /// Sets the gates, and tells whether each courier has tried to deliver all that there was when the sources had looked.
    pub(super) fn carriers_have_caught_up(&mut self, has_looked: bool) -> bool {
        let is_ready = self.on_ready.is_none();
        let mut has_caught_up = has_looked;
        for carrier in &mut self.carriers {
            // A change of rules reaches a sink as a whole.
            let is_changing = self.flows.iter().any(|flow| flow.is_waiting() && flow.targets.contains(&carrier.id));
            let is_early = match self.mode {
                Mode::Daemon => carrier.rewrites_all && self.started.elapsed() < FIRST_WRITE,
                Mode::Once | Mode::DryRun => true,
            };
            carrier.post.set_open(!is_changing && (!is_early || is_ready || has_looked));
            let progress = carrier.post.progress();
            carrier.awaited = carrier.awaited.or(Some(progress.asked)).filter(|_| has_looked);
            has_caught_up &= carrier.awaited.is_some_and(|awaited| progress.answered >= awaited);
        }
        has_caught_up
    }
}

/// Gives those that are stuck. That loses nothing, since their deliveries are repeated at the next start.
pub(super) fn stop(carriers: Vec<Carrier>) -> Vec<Carrier> {
    for step in [Post::stop, Post::cancel] {
        carriers.iter().for_each(|carrier| step(&carrier.post));
        let start = Instant::now();
        while start.elapsed() < GRACE && !carriers.iter().all(|carrier| carrier.thread.is_finished()) {
            std::thread::sleep(Duration::from_millis(2));
        }
    }
    carriers.into_iter().filter(|carrier| !carrier.thread.is_finished()).collect()
}

impl Carrier {
    pub fn join(self) {
        let _ = self.thread.join();
    }
}
