//! Dates as day numbers.

use jiff::SignedDuration;

use crate::{
    expr::{NULL, Op},
    value::Date,
};

/// The day number of a date written as 2020-01-31.
pub(crate) fn parse_day(text: &str) -> Option<f64> {
    let dashed = matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _]);
    dashed.then(|| text.parse().ok().map(day_number))?
}

pub(crate) fn day_number(date: Date) -> f64 {
    (date.duration_since(Date::MIN).as_secs() / 86_400) as f64
}

/// The week, month or year of a day number.
pub(crate) fn part(op: Op, day: f64) -> f64 {
    let since = SignedDuration::try_from_secs_f64(day * 86_400.0).ok();
    let Some(date) = since.and_then(|since| Date::MIN.checked_add(since).ok()) else { return NULL };
    match op {
        Op::IsoWeek => date.iso_week_date().week().into(),
        Op::IsoYear => date.iso_week_date().year().into(),
        Op::Month => date.month().into(),
        _ => date.year().into(),
    }
}
