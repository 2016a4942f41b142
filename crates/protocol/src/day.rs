//! Calendar dates.

use std::fmt;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_query::Date;
use jiff::SignedDuration;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Timestamp;

pub(crate) const DAY_MILLIS: i64 = 86_400_000;
const EPOCH: Date = jiff::civil::date(1970, 1, 1);

/// Days since 1970, written as 2027-03-01.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Day(pub i32);

impl Day {
    /// That of an instant, in UTC.
    pub fn of(time: Timestamp) -> Self {
        Self::saturating(time.0.div_euclid(DAY_MILLIS))
    }

    /// That of an instant, in the offset from UTC that `start_at` is written with. Without one, in UTC.
    pub(crate) fn beside(start_at: Option<&str>, time: Timestamp) -> Self {
        let pieces = start_at.and_then(|text| jiff::fmt::temporal::Pieces::parse(text).ok());
        let offset = pieces.and_then(|pieces| pieces.to_numeric_offset());
        let millis = offset.map_or(0, |offset| 1000 * i64::from(offset.seconds()));
        Self::of(Timestamp(time.0.saturating_add(millis)))
    }

    fn saturating(days: i64) -> Self {
        Self(days.clamp(i32::MIN.into(), i32::MAX.into()) as i32)
    }

    /// So many days later.
    #[must_use]
    pub fn plus(self, days: i64) -> Self {
        Self::saturating(days.saturating_add(self.0.into()))
    }

    /// Its first instant in UTC.
    pub fn start(self) -> Timestamp {
        Timestamp(i64::from(self.0) * DAY_MILLIS)
    }
}

impl From<Day> for Date {
    fn from(day: Day) -> Self {
        EPOCH.saturating_add(SignedDuration::from_hours(24 * i64::from(day.0)))
    }
}

impl From<Date> for Day {
    fn from(date: Date) -> Self {
        Self::saturating(date.duration_since(EPOCH).as_hours() / 24)
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Date::from(*self).fmt(f)
    }
}

impl FromStr for Day {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        text.parse::<Date>().map(Self::from).map_err(|_| "write a date as 2027-03-01")
    }
}

impl Serialize for Day {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Day {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <String as Deserialize>::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}
