//! Which records are let go, and when. A record's validators hold its rank and time of arrival, so both outlive a restart.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use xcerptd_config::sources::Keep;

/// Timers do not follow the wall clock, so it is read again this often.
const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub struct Retention {
    keep: Keep,
    /// By rank of arrival, the time since the epoch and the address. It is empty if all are kept.
    records: BTreeMap<u64, (Duration, String)>,
    next_rank: u64,
}

fn decode(validators: &str) -> Option<(u64, Duration)> {
    let (rank, milliseconds) = validators.split_once('@')?;
    Some((rank.parse().ok()?, Duration::from_millis(milliseconds.parse().ok()?)))
}

fn since_epoch(time: SystemTime) -> Duration {
    time.duration_since(UNIX_EPOCH).unwrap_or_default()
}

impl Retention {
    /// `known` has addresses and validators. Documents that another kind of source left count as the oldest.
    pub fn new(keep: Keep, known: Vec<(String, String)>) -> Retention {
        let mut known: Vec<_> = known.into_iter().map(|(address, validators)| (decode(&validators), address)).collect();
        known.sort();
        let mut retention = Retention { keep, records: BTreeMap::new(), next_rank: 0 };
        for (arrival, address) in known {
            let (rank, time) = arrival.unwrap_or_default();
            retention.next_rank = retention.next_rank.max(rank);
            retention.push(time, address);
        }
        retention
    }

    fn push(&mut self, time: Duration, address: String) -> u64 {
        if self.keep != Keep::Forever {
            self.records.insert(self.next_rank, (time, address));
        }
        self.next_rank += 1;
        self.next_rank - 1
    }

    /// Notes a record, given the validators of the one that it replaces, and gives its own.
    pub fn arrive(&mut self, address: &str, earlier: Option<String>, now: SystemTime) -> String {
        let is_at = |rank: &u64| self.records.get(rank).is_some_and(|record| record.1 == address);
        // A record's rank differs from its validators only if it is one of those left by another kind of source.
        let rank = earlier.and_then(|validators| {
            decode(&validators).map(|(rank, _)| rank).filter(is_at).or_else(|| self.records.keys().copied().find(is_at))
        });
        if let Some(rank) = rank {
            self.records.remove(&rank);
        }
        format!("{}@{}", self.push(since_epoch(now), address.into()), since_epoch(now).as_millis())
    }

    pub fn pop_expired(&mut self, now: SystemTime) -> Option<String> {
        let is_over =
            matches!(self.keep, Keep::Count(most) if self.records.len() > most) || self.longest_wait(now).is_zero();
        is_over.then(|| Some(self.records.pop_first()?.1.1))?
    }

    /// How long nothing will expire, unless a record comes.
    pub fn longest_wait(&self, now: SystemTime) -> Duration {
        match (self.keep, self.records.first_key_value()) {
            (Keep::Age(age), Some((_, (came, _)))) => {
                came.saturating_add(age).saturating_sub(since_epoch(now)).min(LONGEST_WAIT)
            }
            _ => LONGEST_WAIT,
        }
    }
}
