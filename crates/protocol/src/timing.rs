//! When in a schedule a device takes each step.

use std::time::Duration;

use colo_primitives::random_bytes;

use crate::{ROUNDS, Schedule, Timestamp, Window};

/// The part of the first window after which a run is called off if a member is still missing.
const LAST_CALL: f64 = 0.4;
/// What a device needs for a step: about as long as a phone lets it run.
const STEP_TIME: Duration = Duration::from_secs(30);
/// It needs no more than this part of a short window.
const STEP_PART: f64 = 0.1;
const LONGEST_REST: Duration = Duration::from_secs(60);

/// A time that is drawn evenly from 0 up to `span`, to spread devices' load.
pub fn random_part_of(span: Duration) -> Duration {
    span.mul_f64(f64::from(u32::from_le_bytes(random_bytes())) / 2f64.powi(32))
}

impl Schedule {
    /// The first moment at which it is too late to join.
    pub fn join_by(&self) -> Timestamp {
        self.first_window().too_late_to_start()
    }

    /// When a run is called off if a member is missing.
    pub fn last_call(&self) -> Timestamp {
        self.first_window().at(LAST_CALL)
    }

    /// The run to its deadline, and a rest. Without that, a queue of runs would keep a node from ever being drained.
    pub fn held(&self) -> Window {
        Window { opens: self.opens, closes: self.aggregate().closes + self.rest() }
    }

    /// The mixing of each round, and a rest. A member mixes one round at a time.
    pub fn mixing(&self) -> impl Iterator<Item = Window> {
        let with_rest =
            |round| Window { closes: self.mix(round).closes + self.rest(), ..self.mix(round) };
        self.rounds().map(with_rest)
    }

    fn rest(&self) -> Duration {
        LONGEST_REST.min(self.first_window().length())
    }

    /// The window in which devices fetch the replies of `round`.
    pub fn fetch(&self, round: u8) -> Window {
        if round + 1 < ROUNDS { self.collect(round + 1) } else { self.upload() }
    }
}

impl Window {
    /// The first moment at which a device no longer has time to prepare a message and send it.
    pub fn too_late_to_start(&self) -> Timestamp {
        self.opens + (self.length() - STEP_TIME.min(self.length().mul_f64(STEP_PART)))
    }

    /// When a device asks to be woken for this window. Phones wake an app late, and never early.
    pub fn waking_time(&self) -> Timestamp {
        self.opens + random_part_of(self.length() / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wake_ups_are_spread_over_the_first_half_of_a_window() {
        let window = Window { opens: Timestamp(0), closes: Timestamp(100) };
        let seen: std::collections::BTreeSet<_> =
            (0..2000).map(|_| window.waking_time().0).collect();
        assert_eq!(Vec::from_iter(seen), Vec::from_iter(0..50));
    }

    #[test]
    fn a_device_starts_a_step_only_while_it_can_still_send() {
        let last = |seconds: i64| {
            Window { opens: Timestamp(0), closes: Timestamp(1000 * seconds) }.too_late_to_start().0
                / 1000
        };
        assert_eq!([20, 600, 7200].map(last), [18, 570, 7170]);
    }
}
