//! How long a run's windows must be.

use colo_protocol::ROUNDS;
use serde::Serialize;

use crate::work::During;
use crate::{Load, Speeds, Workload, signed_upload_len};

/// Devices send from the middle of a window on.
const SENDING_PART: f64 = 0.5;
/// For a slower or busier machine, and a member with more than its share.
pub(crate) const SAFETY: f64 = 2.0;
/// The way to a far member and back. A layer takes three, and each waits for the last.
const ROUND_TRIP_SECONDS: f64 = 0.3;
/// A modest volume's speed, which no number of cores raises.
const DISK_BYTES_PER_SECOND: f64 = 100e6;

/// Seconds for each window of a schedule.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Windows {
    /// For collecting a round's onions.
    pub collect_seconds: f64,
    /// For mixing them.
    pub mix_seconds: f64,
    /// For uploads.
    pub upload_seconds: f64,
    /// For exchanging, checking and summing those.
    pub aggregate_seconds: f64,
}

impl Windows {
    /// Each with its name in a manifest's schedule.
    pub fn named(self) -> [(&'static str, f64); 4] {
        [
            ("collectSeconds", self.collect_seconds),
            ("mixSeconds", self.mix_seconds),
            ("uploadSeconds", self.upload_seconds),
            ("aggregateSeconds", self.aggregate_seconds),
        ]
    }

    /// The longer of each pair.
    pub fn max(self, other: Self) -> Self {
        Self {
            collect_seconds: self.collect_seconds.max(other.collect_seconds),
            mix_seconds: self.mix_seconds.max(other.mix_seconds),
            upload_seconds: self.upload_seconds.max(other.upload_seconds),
            aggregate_seconds: self.aggregate_seconds.max(other.aggregate_seconds),
        }
    }

    /// In whole seconds, as a manifest has them.
    pub fn rounded_up(self) -> Self {
        self.map(f64::ceil)
    }

    fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self {
            collect_seconds: change(self.collect_seconds),
            mix_seconds: change(self.mix_seconds),
            upload_seconds: change(self.upload_seconds),
            aggregate_seconds: change(self.aggregate_seconds),
        }
    }
}

impl From<&colo_query::ScheduleSpec> for Windows {
    fn from(schedule: &colo_query::ScheduleSpec) -> Self {
        Self {
            collect_seconds: schedule.collect_seconds.into(),
            mix_seconds: schedule.mix_seconds.into(),
            upload_seconds: schedule.upload_seconds.into(),
            aggregate_seconds: schedule.aggregate_seconds.into(),
        }
    }
}

impl Workload<'_> {
    /// The windows in which the tasks' `amount` is done, at one unit a second.
    fn at_unit_rate(&self, speeds: &Speeds, amount: fn(Load) -> f64) -> Windows {
        let tasks = self.tasks(speeds);
        let during = |when: During| {
            amount(tasks.iter().filter(|task| task.during == when).map(|task| task.in_window).sum())
        };
        let collecting = |round| {
            let sending = during(During::Collecting(round));
            (sending / SENDING_PART).max(sending + during(During::Preparing(round)))
        };
        let mixing = |round| during(During::Mixing(round));
        Windows {
            collect_seconds: (0..ROUNDS).map(collecting).fold(0.0, f64::max),
            mix_seconds: (0..ROUNDS).map(mixing).fold(0.0, f64::max),
            upload_seconds: during(During::Uploading) / SENDING_PART,
            aggregate_seconds: during(During::Aggregating),
        }
    }

    /// The windows that keep `cores` busy from start to end. No shorter ones can hold the run.
    pub fn bare_windows(&self, speeds: &Speeds, cores: f64) -> Windows {
        self.at_unit_rate(speeds, |load| load.cpu_seconds).map(|seconds| seconds / cores)
    }

    /// The shortest windows that leave a margin, and time for the disk and the distance.
    pub fn safe_windows(&self, speeds: &Speeds, cores: f64) -> Windows {
        let bare = self.bare_windows(speeds, cores);
        let onions = self.share() * self.submission_bytes() / DISK_BYTES_PER_SECOND;
        let upload = signed_upload_len(self.shape) as f64 / DISK_BYTES_PER_SECOND;
        let waits = 3.0 * self.mixnet.layers() as f64 * ROUND_TRIP_SECONDS;
        let disk = Windows {
            collect_seconds: onions / SENDING_PART,
            mix_seconds: 2.0 * onions,
            upload_seconds: self.share() * upload / SENDING_PART,
            aggregate_seconds: 3.0 * self.uploads_stored() * upload,
        };
        let busy = bare.max(disk).map(|seconds| SAFETY * seconds);
        Windows { mix_seconds: busy.mix_seconds + waits, ..busy }
            .map(|seconds| (seconds + 10.0 * ROUND_TRIP_SECONDS).ceil())
    }

    /// The cores that `windows` keep busy from start to end.
    pub(crate) fn bare_cores(&self, speeds: &Speeds, windows: Windows) -> f64 {
        highest_rate(self.at_unit_rate(speeds, |load| load.cpu_seconds), windows)
    }

    /// The bytes a second, each way, that a member must carry to keep the margin in `windows`.
    pub fn bandwidth(&self, speeds: &Speeds, windows: Windows) -> f64 {
        SAFETY * highest_rate(self.at_unit_rate(speeds, |load| load.bytes / 2.0), windows)
    }

    /// The cores that serving devices keeps busy while they send, with a margin.
    pub(crate) fn serving_cores(&self, speeds: &Speeds, windows: Windows) -> f64 {
        let rate = |task: &crate::Task| match task.during {
            During::Collecting(_) => task.load.cpu_seconds / windows.collect_seconds,
            During::Uploading => task.load.cpu_seconds / windows.upload_seconds,
            _ => 0.0,
        };
        SAFETY / SENDING_PART * self.tasks(speeds).iter().map(rate).fold(0.0, f64::max)
    }
}

fn highest_rate(amounts: Windows, windows: Windows) -> f64 {
    let pairs = amounts.named().into_iter().zip(windows.named());
    pairs.map(|((_, amount), (_, seconds))| amount / seconds).fold(0.0, f64::max)
}
