//! Puts a date, a time and a zone that stand in separate elements together.

fn digits(text: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
    (lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())).then(|| text.parse().ok())?
}

/// `YYYY-MM-DD` or `YYYY-DDD`.
fn is_date(text: &str) -> bool {
    match text.split('-').collect::<Vec<_>>()[..] {
        [year, month, day] => digits(year, 4..=4).and(digits(month, 2..=2)).and(digits(day, 2..=2)).is_some(),
        [year, day] => digits(year, 4..=4).and(digits(day, 3..=3)).is_some(),
        _ => false,
    }
}

/// A zone, without its colon.
fn zone(text: &str) -> Option<String> {
    if text.eq_ignore_ascii_case("z") {
        return Some("Z".into());
    }
    let (sign, offset) = (text.get(..1)?, text.strip_prefix(['+', '-'])?);
    let split = if offset.len() > 2 { offset.split_at_checked(offset.len() - 2) } else { None };
    match offset.split_once(':').or(split) {
        Some((hours, minutes)) => Some(format!("{sign}{:02}{:02}", digits(hours, 1..=2)?, digits(minutes, 2..=2)?)),
        None => Some(format!("{sign}{:02}", digits(offset, 1..=2)?)),
    }
}

/// A time on the 24-hour clock, and its zone.
fn time(text: &str) -> Option<(String, Option<String>)> {
    let (clock, zone) = match text.find(['+', '-', 'Z', 'z']) {
        Some(at) => (&text[..at], Some(zone(&text[at..])?)),
        None => (text, None),
    };
    let (clock, half) = clock.split_at(clock.find(|it: char| it.is_ascii_alphabetic()).unwrap_or(clock.len()));
    let (hours, rest) = clock.trim().split_once(':').map_or((clock.trim(), None), |(hours, rest)| (hours, Some(rest)));
    let hours = match (digits(hours, 1..=2)?, half.trim().replace('.', "").to_ascii_lowercase().as_str()) {
        (hours @ ..=24, "") if rest.is_some() => hours,
        (hours @ ..=12, "am") => hours % 12,
        (hours @ ..=12, "pm") => hours % 12 + 12,
        _ => return None,
    };
    let rest = rest.unwrap_or("00");
    let (whole, fraction) = rest.split_once('.').unwrap_or((rest, "0"));
    let is_valid = whole.splitn(2, ':').all(|part| digits(part, 2..=2).is_some()) && digits(fraction, 1..=9).is_some();
    is_valid.then(|| (format!("{hours:02}:{rest}"), zone))
}

/// The date with which `value` starts.
pub fn date_of(value: &str) -> Option<&str> {
    value.split([' ', 'T', 't']).next().filter(|date| is_date(date))
}

/// A bare time, on the day of an earlier value.
pub fn with_date(value: &str, date: &str) -> Option<String> {
    time(value).map(|(time, zone)| format!("{date} {time}{}", zone.unwrap_or_default()))
}

/// The first date, time and zone among `parts`. A part that would contradict an earlier one is ignored.
pub fn assemble<'a>(parts: impl Iterator<Item = &'a str>) -> Option<String> {
    let (mut date, mut clock, mut offset) = (None, None, None);
    for part in parts.map(str::trim) {
        if let Some(day) = date_of(part).filter(|day| day.len() < part.len()) {
            if date.is_none() && clock.is_none() && time(&part[day.len() + 1..]).is_some() {
                return Some(part.into());
            }
        } else if is_date(part) {
            date = date.or(Some(part));
        } else if let Some((time, zone)) = time(part).filter(|_| clock.is_none()) {
            (clock, offset) = (Some(time), offset.or(zone));
        } else {
            offset = offset.or(zone(part));
        }
    }
    let clock = clock.map(|clock| clock + &offset.unwrap_or_default());
    match (date, clock) {
        (Some(date), Some(clock)) => Some(format!("{date} {clock}")),
        (date, clock) => clock.or(date.map(String::from)),
    }
}
