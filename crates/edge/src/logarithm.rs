//! Small discrete logarithms in G1, by baby-step giant-step outward from 0.

use std::iter::successors;
use std::ops::RangeInclusive;

use blstrs::{G1Affine, G1Projective};
use colo_snark::curve::{G, signed_scalar};
use colo_snark::point::Point;
use group::CurveAffine;

/// No search goes further from 0.
pub(crate) const SEARCH_LIMIT: u64 = colo_primitives::limits::MAX_TOTAL;

/// A baby step is one word: its factor in these low bits, and a fingerprint above them.
const FACTOR_BITS: u32 = 22;
const FIRST_BABY_STEPS: usize = 1 << 7;
/// 16 MiB.
const MOST_BABY_STEPS: usize = 1 << (FACTOR_BITS - 1);
/// Points made affine with one inversion.
const BATCH: usize = 128;

/// The baby steps `G, 2·G, …`, sorted. They grow only as far as a search needs.
pub(crate) struct Logarithms(Vec<u64>);

impl Logarithms {
    pub(crate) fn new() -> Self {
        let mut logarithms = Self(Vec::new());
        logarithms.grow(FIRST_BABY_STEPS);
        logarithms
    }

    /// The `x` in `range` with `x·G = target`. The range must contain 0.
    pub(crate) fn find(&mut self, target: G1Projective, range: RangeInclusive<i64>) -> Option<i64> {
        let (below, above) = (-range.start(), *range.end());
        loop {
            // Take about as many giant steps as there are baby steps, then make more of both.
            let count = self.0.len();
            let reach = if count < MOST_BABY_STEPS { 2 * (count as i64).pow(2) } else { i64::MAX };
            let found = self
                .search(target, above.min(reach))
                .or_else(|| self.search(-target, below.min(reach)).map(|x| -x));
            if found.is_some() || reach >= above.max(below) {
                return found.filter(|x| range.contains(x));
            }
            self.grow(4 * count);
        }
    }

    /// Looks from 0 to at least `end`.
    fn search(&self, target: G1Projective, end: i64) -> Option<i64> {
        // `P` and `−P` have one fingerprint, so the baby steps reach both ways from a giant step.
        let stride = 2 * self.0.len() as i64;
        let step = G.times(&signed_scalar(-stride)).into();
        let mut giant_steps = (0..).zip(walk(target, step, (end / stride) as usize + 2));
        giant_steps.find_map(|(index, point)| {
            let centre = index * stride;
            if point.is_identity().into() {
                return Some(centre);
            }
            // target − centre·G = ±x·G
            let mut candidates = self.factors(&point).flat_map(|x| [centre + x, centre - x]);
            candidates.find(|&x| G.times(&signed_scalar(x)) == target)
        })
    }

    /// The factors of the baby steps with this point's fingerprint.
    fn factors(&self, point: &G1Affine) -> impl Iterator<Item = i64> {
        let fingerprint = fingerprint(point);
        let start = self.0.partition_point(|&step| step < fingerprint);
        let factors = self.0[start..].iter().map(move |step| step - fingerprint);
        factors.take_while(|factor| factor >> FACTOR_BITS == 0).map(|factor| factor as i64)
    }

    fn grow(&mut self, count: usize) {
        let (next, more) = (self.0.len() as u64 + 1, count - self.0.len());
        let points = walk(G.times(&next.into()), *G.base(), more);
        self.0.reserve_exact(more);
        self.0.extend((next..).zip(points).map(|(factor, point)| fingerprint(&point) | factor));
        self.0.sort_unstable();
    }
}

fn fingerprint(point: &G1Affine) -> u64 {
    let [a, b, c, d, e, f, g, h, ..] = point.x().to_bytes_le();
    u64::from_le_bytes([a, b, c, d, e, f, g, h]) << FACTOR_BITS
}

/// `start, start + step, …`, `count` in all.
fn walk(start: G1Projective, step: G1Affine, count: usize) -> impl Iterator<Item = G1Affine> {
    let mut points = successors(Some(start), move |point| Some(point + step)).take(count);
    (0..count.div_ceil(BATCH))
        .flat_map(move |_| Point::normalize(&points.by_ref().take(BATCH).collect::<Vec<_>>()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(x: i64, range: RangeInclusive<i64>) -> Option<i64> {
        Logarithms::new().find(G.times(&signed_scalar(x)), range)
    }

    #[test]
    fn every_value_of_a_small_range_is_found_and_no_other() {
        let mut logarithms = Logarithms::new();
        for x in -700..=900 {
            let found = logarithms.find(G.times(&signed_scalar(x)), -385..=640);
            assert_eq!(found, (-385..=640).contains(&x).then_some(x));
        }
    }

    #[test]
    fn values_are_found_on_both_sides_of_each_growth() {
        for reach in [1 << 15, 1 << 19, 1 << 23] {
            for x in [reach - 1, reach, reach + 1, reach + 257, 3 * reach] {
                assert_eq!(find(x, 0..=x), Some(x));
                assert_eq!(find(-x, -x..=5), Some(-x));
                assert_eq!(find(x, 0..=x - 1), None);
            }
        }
    }

    #[test]
    fn a_small_value_needs_few_baby_steps_however_wide_the_range() {
        let mut logarithms = Logarithms::new();
        let found = logarithms.find(G.times(&20_000.into()), 0..=SEARCH_LIMIT as i64);
        assert_eq!((found, logarithms.0.len()), (Some(20_000), FIRST_BABY_STEPS));
    }

    #[test]
    fn an_unrelated_point_has_no_logarithm() {
        let point = G1Projective::hash_to_curve(&[], b"unrelated", &[]);
        assert_eq!(Logarithms::new().find(point, -1000..=1 << 26), None);
    }

    #[test]
    #[ignore = "takes ten seconds"]
    fn the_limit_is_reached_in_bounded_memory() {
        let (mut logarithms, x) = (Logarithms::new(), SEARCH_LIMIT as i64);
        assert_eq!(logarithms.find(G.times(&signed_scalar(x)), 0..=x), Some(x));
        assert_eq!(logarithms.0.capacity(), MOST_BABY_STEPS);
    }
}
