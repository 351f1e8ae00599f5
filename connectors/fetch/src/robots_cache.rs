//! Each origin's robots.txt, fetched once for all who wait for it.

use crate::robots::Robots;
use crate::{Error, lock};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::Instant;
use url::Origin;

const FRESH_FOR: Duration = Duration::from_secs(24 * 3600);
/// How soon a copy is checked again that is kept only because the site is unreachable.
const STALE_FOR: Duration = Duration::from_secs(300);

type Slot = Arc<tokio::sync::Mutex<Option<Entry>>>;

struct Entry {
    robots: Result<Arc<Robots>, Error>,
    expires: Instant,
}

pub(crate) struct RobotsCache {
    /// With the size at which expired entries are next swept out.
    slots: Mutex<(HashMap<Origin, Slot>, usize)>,
    failure_lasts: Duration,
}

impl RobotsCache {
    pub fn new(failure_lasts: Duration) -> RobotsCache {
        RobotsCache { slots: Mutex::default(), failure_lasts }
    }

    /// `fetch` is awaited only if there is no fresh entry.
    pub async fn get(
        &self,
        origin: Origin,
        fetch: impl Future<Output = Result<Robots, Error>>,
    ) -> Result<Arc<Robots>, Error> {
        let slot = self.slot(origin);
        let mut entry = slot.lock().await;
        if let Some(entry) = entry.as_ref().filter(|entry| entry.expires > Instant::now()) {
            return entry.robots.clone();
        }
        let earlier = entry.as_ref().and_then(|entry| entry.robots.clone().ok());
        let (robots, lasts) = match (fetch.await, earlier) {
            (Ok(robots), _) => (Ok(Arc::new(robots)), FRESH_FOR),
            // These say something about who asked, and nothing about the site.
            (Err(error @ (Error::Private { .. } | Error::Paused(_) | Error::Local(_))), _) => return Err(error),
            (Err(_), Some(earlier)) => (Ok(earlier), STALE_FOR),
            (Err(error @ Error::Status { .. }), None) => {
                (Err(Error::RobotsUnreachable(error.into())), self.failure_lasts)
            }
            (Err(error), None) => (Err(error), self.failure_lasts),
        };
        entry.insert(Entry { robots, expires: Instant::now() + lasts }).robots.clone()
    }

    fn slot(&self, origin: Origin) -> Slot {
        let (slots, sweep_at) = &mut *lock(&self.slots);
        if slots.len() >= *sweep_at {
            let now = Instant::now();
            let is_fresh = |slot: &Slot| {
                slot.try_lock().is_ok_and(|entry| entry.as_ref().is_some_and(|entry| entry.expires > now))
            };
            slots.retain(|_, slot| Arc::strong_count(slot) > 1 || is_fresh(slot));
            *sweep_at = slots.len() * 2 + 256;
        }
        slots.entry(origin).or_default().clone()
    }
}
