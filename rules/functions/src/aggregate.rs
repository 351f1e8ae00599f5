//! One value from the items of a grouping.

use crate::dates::{instant, is_date};
use crate::number::{Kind, Number, ONE};
use crate::{Collation, Failure, Outcome, SortValue, arithmetic, check_length};
use std::cmp::Ordering;
use xcerpt_terms::Value;

const NO_ITEMS: Failure = Failure("there are no values to aggregate");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    Count,
    Sum,
    Min,
    Max,
    Avg,
    Join,
}

impl Aggregate {
    pub const ALL: &[Aggregate] =
        &[Aggregate::Count, Aggregate::Sum, Aggregate::Min, Aggregate::Max, Aggregate::Avg, Aggregate::Join];

    pub fn name(self) -> &'static str {
        match self {
            Aggregate::Count => "count",
            Aggregate::Sum => "sum",
            Aggregate::Min => "min",
            Aggregate::Max => "max",
            Aggregate::Avg => "avg",
            Aggregate::Join => "join",
        }
    }

    pub fn named(name: &str) -> Option<Aggregate> {
        Aggregate::ALL.iter().copied().find(|aggregate| aggregate.name() == name)
    }

    /// Only `join` uses the separator, or depends on the order of the items. `min` and `max` give one of the items.
    pub fn apply(self, items: &[Value], separator: &str) -> Result<Value, Failure> {
        match self {
            Aggregate::Count => Ok(Value::integer(items.len() as i64)),
            Aggregate::Sum => Ok(sum(items)?.to_value()),
            Aggregate::Avg if items.is_empty() => Err(NO_ITEMS),
            Aggregate::Avg => {
                let count = Number::Exact(items.len() as i128 * ONE, Kind::Integer);
                Ok(arithmetic::quotient(sum(items)?, count)?.to_value())
            }
            Aggregate::Min => extreme(items, Ordering::Less),
            Aggregate::Max => extreme(items, Ordering::Greater),
            Aggregate::Join => {
                let texts: Vec<_> = items.iter().map(Value::as_text).collect();
                check_length(
                    texts.iter().fold(0, |sum: usize, text| sum.saturating_add(text.len() + separator.len())),
                )?;
                Ok(Value::text(&texts.join(separator)))
            }
        }
    }
}

fn sum(items: &[Value]) -> Result<Number, Failure> {
    // Rounding and overflow depend on the order, and so does which failure comes first.
    let mut numbers: Vec<_> = items.iter().map(Number::of).collect();
    numbers.sort_unstable_by_key(|number| match *number {
        Err(failure) => (0, 0, failure.0),
        Ok(Number::Exact(units, _)) => (1, units, ""),
        Ok(Number::Double(double)) => (2, i128::from(double.to_bits().rotate_left(1)), ""),
    });
    numbers.into_iter().try_fold(Number::Exact(0, Kind::Integer), |sum, number| arithmetic::sum(sum, number?))
}

fn extreme(items: &[Value], wanted: Ordering) -> Outcome {
    let (collation, all_dates) = (Collation::of(items), items.iter().all(is_date));
    let keyed = items.iter().map(|item| ((all_dates.then(|| instant(item)), SortValue::new(item, collation)), item));
    let best = keyed.reduce(|best, next| {
        let order =
            next.0.partial_cmp(&best.0).unwrap_or(Ordering::Equal).then_with(|| next.1.repeatable_order(best.1));
        if order == wanted { next } else { best }
    });
    Ok(best.ok_or(NO_ITEMS)?.1.clone())
}
