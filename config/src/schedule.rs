//! When a source looks again.

use crate::frame::{Node, Reader, Setting, Shape, settings};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use std::time::{Duration, SystemTime};

settings! {
    #[derive(Default)]
    pub struct Schedule {
        /// The time from the start of one pass to the start of the next. The default is `1h` for `http`, and else `1d`.
        every: Option<Duration>,
        /// When passes start, in place of `every`: minute, hour, day, month and weekday, as in `"0 3 * * *"`.
        cron: Option<Cron>,
        /// The time zone of `cron`, such as `Europe/Berlin`. The default is the system's.
        time_zone: Option<Zone>,
    }
    check |schedule, faults| {
        if schedule.every.is_some() && schedule.cron.is_some() {
            faults.push(("cron", "give `every` or `cron`, not both".into()));
        }
        if schedule.every.is_some_and(|every| every.is_zero()) {
            faults.push(("every", "must be longer than zero".into()));
        }
        if schedule.time_zone.is_some() && schedule.cron.is_none() {
            faults.push(("time_zone", "this has an effect only with `cron`".into()));
        }
    }
}

impl Schedule {
    /// When the pass after one that started at `last` is due. `usual` is the interval if none is set.
    pub fn after(&self, last: SystemTime, usual: Duration) -> SystemTime {
        let Some(cron) = &self.cron else { return last + self.every.unwrap_or(usual) };
        let zone = self.time_zone.as_ref().map_or_else(TimeZone::system, |zone| zone.0.clone());
        cron.after(last, zone).unwrap_or(last + Duration::from_secs(100 * 365 * 86_400))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cron(Box<croner::Cron>);

impl Cron {
    fn after(&self, time: SystemTime, zone: TimeZone) -> Option<SystemTime> {
        let second = Timestamp::from_second(Timestamp::try_from(time).ok()?.as_second()).ok()?;
        self.0.find_next_occurrence(&second.to_zoned_datetime(zone), false).ok()?.timestamp().try_into().ok()
    }
}

impl Setting for Cron {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, |text| {
            let cron =
                text.trim().parse().map_err(|error| format!("expected five fields, such as `\"0 3 * * *\"`: {error}"));
            Some(Cron(Box::new(cron?)))
                .filter(|cron| cron.after(SystemTime::UNIX_EPOCH, TimeZone::UTC).is_some())
                .ok_or_else(|| "no date fits this".into())
        })
    }

    fn shape() -> Shape {
        Shape::Text("cron expression")
    }

    fn canonical(&self) -> crate::Canonical {
        self.0.as_str().into()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Zone(TimeZone);

impl Setting for Zone {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let unknown =
            |_| "the system's time zone database has no such zone; expected one like `UTC` or `Europe/Berlin`".into();
        reader.parse(node, |text| TimeZone::get(text.trim()).map(Zone).map_err(unknown))
    }

    fn shape() -> Shape {
        Shape::Text("time zone")
    }

    fn canonical(&self) -> crate::Canonical {
        self.0.iana_name().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(yaml: &str, last: &str) -> String {
        let schedule: Schedule = crate::from_yaml(yaml).unwrap();
        let next = schedule.after(last.parse::<Timestamp>().unwrap().try_into().unwrap(), Duration::from_secs(3600));
        Timestamp::try_from(next).unwrap().to_string()
    }

    #[test]
    fn intervals_count_from_the_last_start() {
        assert_eq!(after("every: 15m", "2026-01-01T00:07:00Z"), "2026-01-01T00:22:00Z");
        assert_eq!(after("{}", "2026-01-01T00:07:00Z"), "2026-01-01T01:07:00Z");
    }

    #[test]
    fn cron_runs_once_a_day_through_changes_of_the_clock() {
        let nightly = "{ cron: '30 2 * * *', time_zone: Europe/Berlin }";
        assert_eq!(after(nightly, "2026-01-01T01:30:00.4Z"), "2026-01-02T01:30:00Z");
        assert_eq!(after(nightly, "2026-07-01T00:29:59.9Z"), "2026-07-01T00:30:00Z");
        // There is no half past two on the first of these days, and there are two on the second.
        assert_eq!(after(nightly, "2026-03-28T01:30:00Z"), "2026-03-29T01:00:00Z");
        assert_eq!(after(nightly, "2026-10-25T00:30:00Z"), "2026-10-26T01:30:00Z");
    }

    #[test]
    fn impossible_schedules_are_refused() {
        for (yaml, expected) in [
            ("cron: '0 0 30 2 *'", "no date fits"),
            ("cron: daily", "five fields"),
            ("{ cron: '@daily', time_zone: Mars/Olympus }", "no such zone"),
            ("{ cron: '@daily', every: 1h }", "not both"),
            ("every: 0s", "longer than zero"),
        ] {
            let fault = crate::from_yaml::<Schedule>(yaml).unwrap_err().to_string();
            assert!(fault.contains(expected), "{fault}");
        }
    }
}
