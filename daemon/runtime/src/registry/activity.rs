//! What a pipeline or a sink is busy with, and since when.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;
use xcerpt_common::lock;

/// The status names no more than this for one part.
const MOST_NAMED: usize = 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Busy {
    pub what: String,
    pub seconds: f64,
}

type Describe = Box<dyn Fn() -> String + Send>;

#[derive(Clone, Default)]
pub struct Activities(Arc<Mutex<BTreeMap<u64, (Instant, Describe)>>>);

/// It is listed until this is dropped.
pub struct Activity(Activities, u64);

impl Activities {
    /// `describe` is called only if someone asks.
    pub fn begin(&self, describe: impl Fn() -> String + Send + 'static) -> Activity {
        let mut all = lock(&self.0);
        let number = all.last_key_value().map_or(0, |(last, _)| last + 1);
        all.insert(number, (Instant::now(), Box::new(describe)));
        Activity(self.clone(), number)
    }

    /// The oldest first.
    pub fn list(&self) -> Vec<Busy> {
        let busy =
            |(since, describe): &(Instant, Describe)| Busy { what: describe(), seconds: since.elapsed().as_secs_f64() };
        lock(&self.0).values().take(MOST_NAMED).map(busy).collect()
    }
}

impl Drop for Activity {
    fn drop(&mut self) {
        lock(&self.0.0).remove(&self.1);
    }
}
