use std::ops::Range;
use std::time::Duration;

use borsh::{BorshDeserialize, BorshSerialize};
use colo_query::ScheduleSpec;
use serde::{Deserialize, Serialize};

use crate::Timestamp;

/// Mixnet rounds in a query over pairs: one for each message of the edge protocol.
pub const ROUNDS: u8 = 2;

/// When a run happens. Every server signs it and then keeps it by its own clock.
///
/// Each round collects onions and then mixes them; uploads and aggregation follow. In a run with no
/// rounds, those take no time.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, BorshSerialize, BorshDeserialize,
)]
#[serde(rename_all = "camelCase")]
pub struct Schedule {
    /// When its first window opens.
    pub opens: Timestamp,
    collect_seconds: u32,
    mix_seconds: u32,
    upload_seconds: u32,
    aggregate_seconds: u32,
}

/// A span of a schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Window {
    /// Its first instant.
    pub opens: Timestamp,
    /// The first instant after it.
    pub closes: Timestamp,
}

impl Window {
    fn new(opens: Timestamp, seconds: u32) -> Self {
        Self { opens, closes: opens + Duration::from_secs(seconds.into()) }
    }

    /// From its opening to its close.
    pub fn length(&self) -> Duration {
        self.closes.since(self.opens)
    }

    /// The instant at which `fraction` of the window has passed.
    pub fn at(&self, fraction: f64) -> Timestamp {
        self.opens + self.length().mul_f64(fraction.clamp(0.0, 1.0))
    }

    /// Whether the two have an instant in common.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.opens < other.closes && other.opens < self.closes
    }
}

impl Schedule {
    /// The windows that `spec` asks for, from `opens` on.
    pub fn new(opens: Timestamp, spec: &ScheduleSpec) -> Self {
        Self {
            opens,
            collect_seconds: spec.collect_seconds,
            mix_seconds: spec.mix_seconds,
            upload_seconds: spec.upload_seconds,
            aggregate_seconds: spec.aggregate_seconds,
        }
    }

    /// The same for a run in which devices only upload.
    #[must_use]
    pub fn without_rounds(self) -> Self {
        Self { collect_seconds: 0, mix_seconds: 0, ..self }
    }

    /// The numbers of its rounds.
    pub fn rounds(&self) -> Range<u8> {
        0..if self.collect_seconds == 0 { 0 } else { ROUNDS }
    }

    /// When devices join.
    pub fn first_window(&self) -> Window {
        if self.rounds().is_empty() { self.upload() } else { self.collect(0) }
    }

    /// When devices send the onions of `round`, counted from 0.
    pub fn collect(&self, round: u8) -> Window {
        let opens = round.checked_sub(1).map_or(self.opens, |before| self.mix(before).closes);
        Window::new(opens, self.collect_seconds)
    }

    /// When servers mix `round`. Devices fetch their replies after it.
    pub fn mix(&self, round: u8) -> Window {
        Window::new(self.collect(round).closes, self.mix_seconds)
    }

    /// When devices upload.
    pub fn upload(&self) -> Window {
        Window::new(self.mix(ROUNDS - 1).closes, self.upload_seconds)
    }

    /// When devices take part: from the run's opening to the end of its uploads.
    pub fn span(&self) -> Window {
        Window { opens: self.opens, closes: self.upload().closes }
    }

    /// When servers agree on the uploads and answer. A member that has no tally by its end fails the run.
    pub fn aggregate(&self) -> Window {
        Window::new(self.upload().closes, self.aggregate_seconds)
    }
}
