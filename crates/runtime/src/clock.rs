//! A clock that simulations and tests can move.

use std::time::Duration;

use colo_protocol::Timestamp;
use tokio::sync::watch;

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

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_deadline_that_has_passed_beats_work_that_is_ready() {
        let manual = ManualClock::new(Timestamp(5));
        assert_eq!(manual.clock().before(Timestamp(6), async { 1 }).await, Some(1));
        manual.advance_to(Timestamp(6));
        manual.advance_to(Timestamp(0));
        assert_eq!(manual.clock().before(Timestamp(6), async { 1 }).await, None);
    }
}
