//! When in a schedule a device takes each step.

use std::ops::Range;
use std::time::Duration;

use colo_primitives::random_bytes;

use crate::{ROUNDS, Schedule, Timestamp, Window};

/// When in its window a message goes out. The moment is random, to spread the load.
const SENDING: Range<f64> = 0.5..0.75;
/// The part of a window that passes, at least, between starting work on a message and sending it.
/// The work grows with the number of neighbours, and the gateway decides when it can start.
const PREPARING: f64 = 0.2;
/// The part of the first window in which a device can join and still send in time.
const JOINING: f64 = 0.75;
/// The part of the first window for which members wait for one that is restarting.
const LAST_CALL: f64 = 0.4;
/// When in the window after a round its replies are fetched.
const FETCHING: Range<f64> = 0.0..0.1;
/// When in a window a sleeping device asks to be woken. Phones wake an app late, and never early.
const WAKING: Range<f64> = 0.0..0.5;
/// What a woken device needs for a verified step: about as long as a phone lets it run.
const STEP_TIME: Duration = Duration::from_secs(30);
/// It needs no more than this part of a short window.
const STEP_PART: f64 = 0.1;

impl Schedule {
    /// The last moment to join, which leaves time to prepare before the first round closes.
    pub fn join_by(&self) -> Timestamp {
        self.collect(0).at(JOINING)
    }

    /// When a run is called off if a member is missing. Until its end, an entry lets devices send only
    /// once it has heard from every member.
    pub fn last_call(&self) -> Window {
        let first = self.collect(0);
        Window { opens: first.at(LAST_CALL), closes: first.at(SENDING.start) }
    }

    /// The window in which devices fetch the replies of `round`.
    pub fn fetch(&self, round: u8) -> Window {
        if round + 1 < ROUNDS { self.collect(round + 1) } else { self.upload() }
    }
}

impl Window {
    /// When to send a message whose preparation began at `started`, so as not to show how long it took.
    pub fn sending_time(&self, started: Timestamp) -> Timestamp {
        self.random_moment(SENDING).max(self.earliest_sending(started, false))
    }

    /// The earliest that a woken device may send what it began to prepare at `started`. In the verified
    /// protocol its work does not depend on its neighbours, so it need not wait.
    pub fn earliest_sending(&self, started: Timestamp, is_verified: bool) -> Timestamp {
        if is_verified { started } else { started + self.at(PREPARING).since(self.opens) }
    }

    /// The first moment at which a woken device no longer has time to prepare a message and send it.
    pub fn too_late_to_start(&self, is_verified: bool) -> Timestamp {
        if !is_verified {
            return self.at(JOINING);
        }
        let length = self.closes.since(self.opens);
        self.opens + (length - STEP_TIME.min(length.mul_f64(STEP_PART)))
    }

    /// When a sleeping device asks to be woken for this window.
    pub fn waking_time(&self) -> Timestamp {
        self.random_moment(WAKING)
    }

    /// When to fetch replies.
    pub fn fetching_time(&self) -> Timestamp {
        self.random_moment(FETCHING)
    }

    fn random_moment(&self, part: Range<f64>) -> Timestamp {
        let draw = f64::from(u32::from_le_bytes(random_bytes())) / f64::from(u32::MAX);
        self.at(part.start + draw * (part.end - part.start))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gateway_that_replies_late_cannot_make_a_device_send_as_soon_as_it_is_ready() {
        let window = Window { opens: Timestamp(1000), closes: Timestamp(2000) };
        assert!((1500..=1750).contains(&window.sending_time(Timestamp(1100)).0));
        for started in (1000..2000).step_by(10) {
            assert!(window.sending_time(Timestamp(started)).0 >= started + 200);
        }
        assert!(window.sending_time(window.at(JOINING)) < window.closes);
    }

    #[test]
    fn moments_are_spread_over_their_part_of_the_window() {
        let window = Window { opens: Timestamp(0), closes: Timestamp(100) };
        let seen = |draw: &dyn Fn() -> Timestamp| {
            let moments: std::collections::BTreeSet<_> = (0..2000).map(|_| draw().0).collect();
            Vec::from_iter(moments)
        };
        assert!(seen(&|| window.sending_time(Timestamp(0))).starts_with(&Vec::from_iter(50..75)));
        assert!(seen(&|| window.fetching_time()).starts_with(&Vec::from_iter(0..10)));
        assert!(seen(&|| window.waking_time()).starts_with(&Vec::from_iter(0..50)));
    }

    #[test]
    fn a_woken_device_starts_a_step_only_while_it_can_still_send() {
        let last = |seconds: i64, is_verified| {
            let window = Window { opens: Timestamp(0), closes: Timestamp(1000 * seconds) };
            let too_late = window.too_late_to_start(is_verified);
            assert!(window.earliest_sending(too_late, is_verified) < window.closes);
            too_late.0 / 1000
        };
        assert_eq!([20, 600, 7200].map(|seconds| last(seconds, true)), [18, 570, 7170]);
        assert_eq!([20, 600, 7200].map(|seconds| last(seconds, false)), [15, 450, 5400]);
    }
}
