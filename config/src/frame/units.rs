//! Durations and sizes.

use super::{Node, Reader, Setting, Shape};
use std::time::Duration;

/// Reads `250ms`, `15m`, `1h 30m` or `0`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let seconds = total(text, |unit| match unit {
        "ms" => Some(0.001),
        "s" | "sec" | "second" | "seconds" => Some(1.0),
        "m" | "min" | "minute" | "minutes" => Some(60.0),
        "h" | "hour" | "hours" => Some(3600.0),
        "d" | "day" | "days" => Some(86_400.0),
        "w" | "week" | "weeks" => Some(604_800.0),
        _ => None,
    });
    const CENTURY: f64 = 100.0 * 366.0 * 86_400.0;
    match seconds {
        Some(seconds) if seconds <= CENTURY => Ok(Duration::from_micros((seconds * 1e6).round() as u64)),
        Some(_) => Err("a duration can be at most 100 years".into()),
        None => Err("expected a duration with a unit (ms, s, m, h, d or w), such as `15m` or `1h 30m`".into()),
    }
}

/// The sum of numbers that are each followed by a unit.
fn total(text: &str, worth: impl Fn(&str) -> Option<f64>) -> Option<f64> {
    let (mut rest, mut total) = (text.trim(), 0.0);
    if rest == "0" {
        return Some(0.0);
    }
    loop {
        let (number, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len()));
        let after = after.trim_start();
        let (unit, after) = after.split_at(after.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(after.len()));
        total += number.parse::<f64>().ok()? * worth(unit)?;
        rest = after.trim_start();
        if rest.is_empty() {
            return Some(total);
        }
    }
}

impl Setting for Duration {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, parse_duration)
    }

    fn shape() -> Shape {
        Shape::Text("duration")
    }

    fn canonical(&self) -> crate::Canonical {
        (self.as_micros() as u64).into()
    }
}

/// A number of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub u64);

impl std::str::FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Size, String> {
        let bytes = total(text, |unit| match &*unit.to_ascii_lowercase() {
            "" | "b" => Some(1.0),
            "k" | "kb" => Some(1e3),
            "m" | "mb" => Some(1e6),
            "g" | "gb" => Some(1e9),
            "t" | "tb" => Some(1e12),
            "kib" => Some(1024.0),
            "mib" => Some(1024_f64.powi(2)),
            "gib" => Some(1024_f64.powi(3)),
            "tib" => Some(1024_f64.powi(4)),
            _ => None,
        });
        // "1 000" is more likely a thousand than a sum.
        let numbers = text.split(|c: char| !c.is_ascii_digit() && c != '.').filter(|part| !part.is_empty()).count();
        let size = bytes.filter(|_| numbers == 1).map(|bytes| Size(bytes.round() as u64));
        size.ok_or_else(|| "expected a size, such as `500kB`, `64MiB` or `2GB`".into())
    }
}

impl Setting for Size {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, str::parse)
    }

    fn shape() -> Shape {
        Shape::Text("size")
    }

    fn canonical(&self) -> crate::Canonical {
        self.0.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_need_units() {
        for (text, millis) in [("0", 0), ("250ms", 250), ("1.5s", 1500), ("1h 30m", 5_400_000), ("2 days", 172_800_000)]
        {
            assert_eq!(parse_duration(text), Ok(Duration::from_millis(millis)));
        }
        for text in ["", "15", "m", "-1s", "1M", "1,5s", "999999999999d"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_are_decimal_or_binary() {
        for (text, bytes) in [("12", 12), ("1.5 kB", 1500), ("2MiB", 2 << 20)] {
            assert_eq!(text.parse(), Ok(Size(bytes)));
        }
        assert!("1 000".parse::<Size>().is_err());
    }
}
