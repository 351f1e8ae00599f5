//! Reading dates, and taking them apart.

use crate::datatypes::xsd_name;
use crate::{Failure, Outcome};
use jiff::fmt::strtime::BrokenDownTime;
use oxsdatatypes::{Date, DateTime, DayTimeDuration, Time, TimezoneOffset};
use smol_str::{ToSmolStr, format_smolstr};
use xcerpt_terms::vocabulary::xsd;
use xcerpt_terms::{Str, Value, normalize, trim};

const NO_DATE: Failure = Failure("the value does not read as a date");
const MISFIT: Failure = Failure("the text is no date in this format");

/// Reads the value's text as an XSD date and time. A date is its first moment.
pub fn moment(value: &Value) -> Result<DateTime, Failure> {
    let text = value.as_text();
    let text = trim(&text);
    text.parse().ok().or_else(|| text.parse::<Date>().ok()?.try_into().ok()).ok_or(NO_DATE)
}

pub fn is_date(value: &Value) -> bool {
    matches!(value, Value::Typed(it) if matches!(xsd_name(&it.mark), Some("date" | "dateTime" | "dateTimeStamp")))
}

/// The moment in UTC, which is assumed where there is no zone, so that any two compare.
pub fn instant(value: &Value) -> Option<DateTime> {
    moment(value).ok()?.adjust(Some(TimezoneOffset::UTC))
}

pub fn clock(value: &Value) -> Result<Time, Failure> {
    moment(value).map(Time::from).or_else(|failure| trim(&value.as_text()).parse().map_err(|_| failure))
}

pub fn seconds(arguments: &[&Value]) -> Outcome {
    Ok(Value::typed(clock(arguments[0])?.second().to_smolstr(), Str::new_static(xsd::DECIMAL)))
}

pub fn timezone(arguments: &[&Value]) -> Outcome {
    let offset: DayTimeDuration = clock(arguments[0])?.timezone().ok_or(Failure("the date has no time zone"))?;
    Ok(Value::typed(offset.to_smolstr(), format_smolstr!("{}dayTimeDuration", xsd::NAMESPACE)))
}

pub fn tz(arguments: &[&Value]) -> Outcome {
    Ok(Value::Text(clock(arguments[0])?.timezone_offset().map(|offset| offset.to_smolstr()).unwrap_or_default()))
}

pub fn date(arguments: &[&Value]) -> Outcome {
    let moment = read(arguments)?.adjust(None).ok_or(NO_DATE)?;
    Ok(Value::typed(Date::try_from(moment).map_err(|_| NO_DATE)?.to_smolstr(), Str::new_static(xsd::DATE)))
}

pub fn datetime(arguments: &[&Value]) -> Outcome {
    Ok(Value::typed(read(arguments)?.to_smolstr(), Str::new_static(xsd::DATE_TIME)))
}

fn read(arguments: &[&Value]) -> Result<DateTime, Failure> {
    let text = arguments[0].as_text();
    let text = normalize(&text);
    match arguments.get(1) {
        Some(format) => by_format(&text, &format.as_text()).ok_or(MISFIT),
        None => moment(arguments[0]).or_else(|_| by_standard(&text).ok_or(NO_DATE)),
    }
}

fn by_format(text: &str, format: &str) -> Option<DateTime> {
    let fields = BrokenDownTime::parse(format, text).ok()?;
    if let Some(timestamp) = fields.timestamp() {
        return timestamp.to_smolstr().parse().ok();
    }
    assemble(fields.to_datetime().ok()?, fields.offset())
}

/// The dates of feeds and mail (RFC 2822), and ISO 8601 in its looser spellings.
fn by_standard(text: &str) -> Option<DateTime> {
    use jiff::fmt::temporal::{Pieces, PiecesOffset};
    if let Ok(zoned) = jiff::fmt::rfc2822::DateTimeParser::new().relaxed_weekday(true).parse_zoned_datetime(text) {
        return assemble(zoned.datetime(), Some(zoned.offset()));
    }
    let pieces = Pieces::parse(text).ok()?;
    let offset = pieces.offset().as_ref().map(PiecesOffset::to_numeric_offset);
    assemble(pieces.date().to_datetime(pieces.time().unwrap_or_default()), offset)
}

fn assemble(local: jiff::civil::DateTime, offset: Option<jiff::tz::Offset>) -> Option<DateTime> {
    let local: DateTime = local.to_smolstr().parse().ok()?;
    match offset {
        Some(offset) => local.adjust(Some(TimezoneOffset::new(i16::try_from(offset.seconds() / 60).ok()?).ok()?)),
        None => Some(local),
    }
}
