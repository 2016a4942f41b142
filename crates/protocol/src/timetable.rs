//! When the dates of a series are due.

use std::time::Duration;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_query::QuerySpec;
use serde::{Deserialize, Serialize};

use crate::day::DAY_MILLIS;
use crate::{Day, Timestamp, Window};

/// The dates of a series, as its analyst has signed them. Its Borsh and its JSON are stored formats.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, BorshSerialize, BorshDeserialize,
)]
#[serde(rename_all = "camelCase")]
pub struct Timetable {
    /// The first date.
    pub first: Day,
    /// When that is due. The others are due at the same time of day.
    pub start: Timestamp,
    /// From one date to the next.
    pub every_days: u32,
    /// How many dates there are.
    pub times: u32,
}

/// One date of a series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Due {
    /// What `CURRENT_DATE` is.
    pub date: Day,
    /// When its run may open: for a day from when it is due, and within a day of its date in UTC.
    pub opening: Window,
}

impl Timetable {
    /// That of a spec which is proposed at `made`, if it is a series.
    pub fn of(spec: &QuerySpec, made: Timestamp) -> Option<Self> {
        let (repeat, start_at) = (spec.repeat?, spec.schedule.start_at.as_deref());
        let start = start_at.and_then(|text| text.parse().ok()).unwrap_or(made);
        let first = Day::beside(start_at, start);
        Some(Self { first, start, every_days: repeat.every_days, times: repeat.times })
    }

    fn nth(&self, number: u32) -> Due {
        let days = i64::from(number).saturating_mul(self.every_days.into());
        let date = self.first.plus(days);
        let due = Timestamp(self.start.0.saturating_add(days.saturating_mul(DAY_MILLIS)));
        let closes = (due + Duration::from_millis(DAY_MILLIS as u64)).min(date.plus(2).start());
        Due { date, opening: Window { opens: due.max(date.plus(-1).start()), closes } }
    }

    /// Every date in order.
    pub fn dates(self) -> impl Iterator<Item = Due> {
        (0..self.times).map(move |number| self.nth(number))
    }

    /// The last date.
    pub fn last(&self) -> Due {
        self.nth(self.times.saturating_sub(1))
    }

    /// Nothing, unless `date` is one of its dates.
    pub fn on(&self, date: Day) -> Option<Due> {
        let number =
            (i64::from(date.0) - i64::from(self.first.0)).checked_div(self.every_days.into())?;
        let number = u32::try_from(number).ok().filter(|number| *number < self.times)?;
        Some(self.nth(number)).filter(|due| due.date == date)
    }

    /// The dates that can still open at `now`.
    pub fn left(self, now: Timestamp) -> impl Iterator<Item = Due> {
        self.dates().filter(move |due| now < due.opening.closes)
    }
}

#[cfg(test)]
mod tests {
    use colo_query::RepeatSpec;

    use super::*;

    fn weekly(start_at: Option<&str>) -> Timetable {
        let mut spec = QuerySpec::new("");
        (spec.repeat, spec.schedule.start_at) =
            (Some(RepeatSpec { every_days: 7, times: 3 }), start_at.map(Into::into));
        Timetable::of(&spec, "2027-02-10T23:00:00Z".parse().unwrap()).unwrap()
    }

    fn dates(timetable: Timetable) -> Vec<String> {
        timetable.dates().map(|due| due.date.to_string()).collect()
    }

    #[test]
    fn dates_are_those_of_the_start_as_it_is_written() {
        assert_eq!(dates(weekly(None)), ["2027-02-10", "2027-02-17", "2027-02-24"]);
        for start_at in
            ["2027-03-01T02:00:00+13:00", "2027-03-01T23:00:00-11:00", "2027-03-01T00:00:00Z"]
        {
            let timetable = weekly(Some(start_at));
            assert_eq!(dates(timetable), ["2027-03-01", "2027-03-08", "2027-03-15"]);
            for Due { date, opening } in timetable.dates() {
                let days = [opening.opens, Timestamp(opening.closes.0 - 1)]
                    .map(|at| Day::of(at).0 - date.0);
                assert!(days.iter().all(|days| days.abs() <= 1) && !opening.length().is_zero());
            }
        }
    }

    #[test]
    fn no_day_before_between_or_after_its_dates_is_due() {
        let timetable = weekly(None);
        let due = (-30..30).filter(|days| timetable.on(timetable.first.plus(*days)).is_some());
        assert_eq!(Vec::from_iter(due), [0, 7, 14]);
        let wild = Timetable {
            first: Day(i32::MIN),
            start: Timestamp(i64::MAX),
            every_days: u32::MAX,
            times: u32::MAX,
        };
        assert_eq!(wild.last().date, Day(i32::MAX));
        assert_eq!(Timetable { every_days: 0, ..wild }.on(Day(0)), None);
    }
}
