//! Times and durations, as the status gives them.

use serde::{Deserialize, Serialize};
use std::time::Duration;

/// A time, written as in RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Time(pub i64);

impl From<Time> for String {
    fn from(time: Time) -> String {
        jiff::Timestamp::from_second(time.0).unwrap_or(jiff::Timestamp::MAX).to_string()
    }
}

impl TryFrom<String> for Time {
    type Error = jiff::Error;

    fn try_from(text: String) -> Result<Time, jiff::Error> {
        Ok(Time(text.parse::<jiff::Timestamp>()?.as_second()))
    }
}

/// Of a [`Histogram`], in seconds.
pub const BOUNDS: [f64; 12] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 5.0, 30.0, 300.0, 3600.0];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Histogram {
    pub count: u64,
    pub total_seconds: f64,
    pub last_seconds: Option<f64>,
    /// How many were at most each of the bounds.
    #[serde(skip)]
    pub buckets: [u64; BOUNDS.len()],
}

impl Histogram {
    pub fn add(&mut self, time: Duration) {
        let seconds = time.as_secs_f64();
        (self.count, self.total_seconds, self.last_seconds) =
            (self.count + 1, self.total_seconds + seconds, Some(seconds));
        self.buckets.iter_mut().zip(BOUNDS).for_each(|(count, bound)| *count += u64::from(seconds <= bound));
    }
}
