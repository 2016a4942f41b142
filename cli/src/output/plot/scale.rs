//! The axis of values.

use super::Mark;

/// From a round number to a round number, with zero between.
pub(super) struct Scale {
    low: f64,
    high: f64,
    step: f64,
    /// Where `low` and `high` are on the canvas.
    ends: [f64; 2],
}

impl Scale {
    pub(super) fn new(marks: &[Mark], ends: [f64; 2]) -> Self {
        // A ratio that noise has blown up would flatten all the others.
        let are_all_unbounded =
            marks.iter().all(|mark| mark.is_unbounded() || mark.value.is_none());
        let sound = marks.iter().filter(|mark| are_all_unbounded || !mark.is_unbounded());
        let numbers = sound
            .flat_map(|mark| mark.value.into_iter().chain(mark.interval.into_iter().flatten()));
        let numbers = numbers.filter(|number| number.is_finite());
        let (low, high) =
            numbers.fold((0.0, 0.0), |(low, high), number| (number.min(low), number.max(high)));
        let high = if high - low < 1e-200 { 1.0 } else { high };
        let least_step = high / 6.0 - low / 6.0;
        let decade = 10f64.powf(least_step.log10().floor());
        let steps = [1.0, 2.0, 5.0].map(|digit| digit * decade);
        let step = steps.into_iter().find(|step| *step >= least_step).unwrap_or(10.0 * decade);
        Self { low: (low / step).floor() * step, high: (high / step).ceil() * step, step, ends }
    }

    pub(super) fn place(&self, value: f64) -> f64 {
        let part = ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        self.ends[0] + part * (self.ends[1] - self.ends[0])
    }

    pub(super) fn ticks(&self) -> impl Iterator<Item = f64> {
        let steps = |end: f64| (end / self.step).round().clamp(-20.0, 20.0) as i32;
        (steps(self.low)..=steps(self.high)).map(|count| f64::from(count) * self.step)
    }
}
