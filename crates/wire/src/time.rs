//! Instants, and a clock that simulations and tests can move.

use std::fmt;
use std::ops::Add;
use std::str::FromStr;
use std::time::Duration;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tokio::sync::watch;

/// Milliseconds since 1970, written as RFC 3339. Arithmetic saturates, as peers choose the values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Timestamp(pub i64);

impl Timestamp {
    /// The system's time.
    pub fn now() -> Self {
        Self(jiff::Timestamp::now().as_millisecond())
    }

    /// The time from `earlier` to this, or zero if it is not earlier.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0).try_into().unwrap_or(0))
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span.as_millis().try_into().unwrap_or(i64::MAX)))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let limit = if self.0 < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
        write!(f, "{}", jiff::Timestamp::from_millisecond(self.0).unwrap_or(limit))
    }
}

impl FromStr for Timestamp {
    type Err = jiff::Error;

    fn from_str(text: &str) -> Result<Self, jiff::Error> {
        text.parse().map(|time: jiff::Timestamp| Self(time.as_millisecond()))
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <String as Deserialize>::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}

/// The time by which schedules are kept. The default is the system's.
#[derive(Clone, Default)]
pub struct Clock(Option<watch::Sender<Timestamp>>);

impl Clock {
    /// The current time.
    pub fn now(&self) -> Timestamp {
        self.0.as_ref().map_or_else(Timestamp::now, |manual| *manual.borrow())
    }

    /// Returns once it is `time` or later.
    pub async fn sleep_until(&self, time: Timestamp) {
        match &self.0 {
            Some(manual) => drop(manual.subscribe().wait_for(|now| *now >= time).await),
            // In pieces, because the system's time jumps when a machine sleeps or is corrected.
            None => {
                while self.now() < time {
                    tokio::time::sleep(time.since(self.now()).min(Duration::from_secs(5))).await;
                }
            }
        }
    }

    /// Runs `work`, giving up at `deadline`.
    pub async fn before<T>(&self, deadline: Timestamp, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.sleep_until(deadline) => None,
            output = work => Some(output),
        }
    }
}

/// Moves a [`Clock`] by hand, so that a schedule of hours passes as fast as the work is done.
#[derive(Clone)]
pub struct ManualClock(watch::Sender<Timestamp>);

impl ManualClock {
    /// A clock that stands still at `start`.
    pub fn new(start: Timestamp) -> Self {
        Self(watch::Sender::new(start))
    }

    /// The clock to hand to servers and devices.
    pub fn clock(&self) -> Clock {
        Clock(Some(self.0.clone()))
    }

    /// Moves forward to `time`, never back.
    pub fn advance_to(&self, time: Timestamp) {
        self.0.send_modify(|now| *now = time.max(*now));
    }
}
