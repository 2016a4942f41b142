//! When `--wake-every` wakes each device, and which devices that should see through a query.

use std::time::Duration;

use colo_graph::{DropPoint, Graph};
use colo_primitives::Hasher;
use colo_protocol::{Schedule, Timestamp};
use colo_query::ScheduleSpec;

/// Devices that are woken within the same part of a window act at once.
const TICKS_PER_WINDOW: f64 = 100.0;

/// Each device's wake-ups in a run with brief windows.
pub(crate) struct Sleep {
    /// Of a run that opens at time 0.
    schedule: Schedule,
    /// In order.
    moments: Vec<Vec<Timestamp>>,
}

pub(super) fn mean_gap(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| (0.01..=100.0).contains(number));
    number.ok_or_else(|| "it must be a number from 0.01 to 100".into())
}

impl Sleep {
    /// `mean_gap` is in windows. The moments depend on the seed and on ids alone.
    pub(super) fn new(graph: &Graph, has_rounds: bool, seed: u64, mean_gap: f64) -> Self {
        let schedule = Schedule::new(Timestamp(0), &ScheduleSpec::brief());
        let schedule = if has_rounds { schedule } else { schedule.without_rounds() };
        let tick = schedule.first_window().closes.0 as f64 / TICKS_PER_WINDOW;
        let moments_of = |id: &str| {
            let mut draws = Hasher::new("colo v1 simulated wake-up");
            draws.number(seed).bytes(id);
            let ticks = (0..).scan(0.0, |ticks, count| {
                let draw = u32::from_le_bytes(draws.clone().number(count).finish());
                // A phone is as likely to wake at one moment as at any other, so gaps are exponential.
                *ticks -=
                    mean_gap * TICKS_PER_WINDOW * ((f64::from(draw) + 0.5) / 2f64.powi(32)).ln();
                Some(Timestamp((ticks.floor() * tick) as i64))
            });
            let mut moments = Vec::from_iter(ticks.take_while(|at| *at < schedule.span().closes));
            moments.dedup();
            moments
        };
        Self { schedule, moments: graph.nodes.iter().map(|node| moments_of(&node.id)).collect() }
    }

    /// Every wake-up in order, as the time since the run opened and the device.
    pub(super) fn wake_ups(&self) -> Vec<(Duration, usize)> {
        let of_each = self.moments.iter().enumerate().flat_map(|(device, moments)| {
            moments.iter().map(move |moment| (moment.since(self.schedule.opens), device))
        });
        let mut all = Vec::from_iter(of_each);
        all.sort_unstable();
        all
    }

    /// Where a device drops out, by the rules of the schedule alone.
    pub(super) fn drop_point(&self, device: usize) -> Option<DropPoint> {
        let (schedule, moments) = (&self.schedule, &self.moments[device]);
        let windows = [
            (schedule.collect(0), DropPoint::BeforeRound1),
            (schedule.collect(1), DropPoint::BetweenRounds),
            (schedule.upload(), DropPoint::BeforeUpload),
        ];
        let mut windows = windows.into_iter().filter(|(window, _)| !window.length().is_zero());
        windows.find_map(|(window, point)| {
            let in_time = window.opens..window.too_late_to_start();
            (!moments.iter().any(|moment| in_time.contains(moment))).then_some(point)
        })
    }
}
