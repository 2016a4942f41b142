//! Quantiles of a histogram, whose counts may be scaled or noisy.

use crate::expr::{NULL, Op};

/// `args` are as [`Op::Quantile`] takes them.
pub(crate) fn of(op: Op, args: &[f64]) -> f64 {
    let (share, bins) = (args[0], args[1..].as_chunks::<2>().0);
    let all: f64 = bins.iter().map(|[_, count]| count).sum();
    let first_with = |has_enough: &dyn Fn(f64) -> bool| {
        let mut so_far = 0.0;
        let found = bins.iter().find(|[_, count]| {
            so_far += count;
            has_enough(so_far)
        });
        found.map_or(NULL, |[value, _]| *value)
    };
    if all <= 0.0 || all.is_nan() {
        return NULL;
    } else if op == Op::DiscreteQuantile {
        return first_with(&|so_far| so_far > 0.0 && so_far >= share * all);
    }
    // Between the rows at two neighbouring places, counted from 0.
    let place = share * (all - 1.0).max(0.0);
    let [low, high] =
        [place.floor(), place.ceil()].map(|place| first_with(&|so_far| so_far > place));
    low + place.fract() * (high - low)
}
