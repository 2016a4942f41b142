//! What a wake-up tells the app.

use std::time::Duration;

use colo_protocol::Timestamp;

use crate::error::Error;

/// More than this, and a step that seems to be in time may not be.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(30);

/// What came of a wake-up.
#[derive(Debug)]
#[non_exhaustive]
#[must_use = "it says when to wake the device again"]
pub struct WakeUp {
    /// When to wake the device again. Earlier does no harm, and later may cost it a query.
    pub next: Timestamp,
    /// Where the device stands.
    pub progress: Progress,
    /// The first thing that went wrong. Whatever can still be done is tried again at `next`.
    pub problem: Option<Error>,
    /// Set if the phone's clock seems too far off to keep a schedule. That is only a gateway's word,
    /// so the library does not act on it.
    pub clock_fault: Option<ClockFault>,
}

/// Where a device stands after a wake-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// It is in no query, and waits for none.
    Idle,
    /// It has consent for a query that it has not joined yet.
    Waiting,
    /// It is in a query, or in several.
    Underway {
        /// Of the two rounds of the query that has come furthest. The upload follows them.
        rounds_sent: u8,
    },
    /// It has just finished a query.
    Uploaded,
    /// It has just left a query without finishing.
    DroppedOut,
}

/// How a phone's clock differs from a gateway's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClockFault {
    /// It is fast by at least this much.
    Ahead(Duration),
    /// It is slow by at least this much.
    Behind(Duration),
    /// By this clock the gateways' certificates have expired or are not valid yet.
    FarOff,
}

impl ClockFault {
    /// Gateways told these `times` while the phone's clock went from `asked` to `answered`. One that
    /// agrees is enough.
    pub(crate) fn find(times: &[Timestamp], asked: Timestamp, answered: Timestamp) -> Option<Self> {
        let gaps = times.iter().map(|time| (asked.since(*time), time.since(answered)));
        match gaps.min_by_key(|(ahead, behind)| *ahead.max(behind))? {
            (ahead, _) if ahead > CLOCK_TOLERANCE => Some(Self::Ahead(ahead)),
            (_, behind) if behind > CLOCK_TOLERANCE => Some(Self::Behind(behind)),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_reply_or_one_wrong_gateway_is_not_taken_for_a_wrong_clock() {
        let find = |seconds: &[i64]| {
            let times = Vec::from_iter(seconds.iter().map(|second| Timestamp(1000 * second)));
            ClockFault::find(&times, Timestamp(100_000), Timestamp(200_000))
        };
        for times in [&[][..], &[70], &[150], &[230], &[0, 150]] {
            assert_eq!(find(times), None, "{times:?}");
        }
        assert_eq!(find(&[69, 0]), Some(ClockFault::Ahead(Duration::from_secs(31))));
        assert_eq!(find(&[900]), Some(ClockFault::Behind(Duration::from_secs(700))));
        let far = [Timestamp(i64::MIN)];
        assert!(ClockFault::find(&far, Timestamp(5), Timestamp(5)).is_some());
    }
}
