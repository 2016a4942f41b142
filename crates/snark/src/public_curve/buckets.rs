//! Sums over subsets of very many points. One pass over the points gives the sums of a dozen subsets.

use blstrs::{G1Affine, G1Projective, Scalar};
use group::Group;

use super::affine::sum_by_key;
use super::tables::{turned, window};
use super::{Affine, Short};

/// How many subsets of so many points to sum in one pass, which takes `points + 2^width` additions.
pub(super) fn best_width(points: usize) -> u32 {
    (1..=16).min_by_key(|width| 16 * (points + (1 << width)) / *width as usize).unwrap_or(1)
}

/// For each of `width` bits, from the highest down, the sum of the points whose label has it set.
pub(super) fn sums_by_bit<P: Affine>(mut labelled: Vec<(u16, &P)>, width: u32) -> Vec<P> {
    labelled.retain(|(label, _)| *label != 0);
    labelled.sort_unstable_by_key(|(label, _)| *label);
    let mut buckets = vec![P::default(); 1 << width];
    for (label, sum) in sum_by_key(labelled.into_iter().map(|(label, point)| (label, *point))) {
        buckets[usize::from(label)] = sum;
    }
    let mut terms = Vec::with_capacity(buckets.len());
    for bit in 0..width {
        let (lower, upper) = buckets.split_at(buckets.len() / 2);
        terms.extend(upper.iter().map(|bucket| (bit, *bucket)));
        buckets = P::add_pairs(&Vec::from_iter(lower.iter().zip(upper).map(|(a, b)| [*a, *b])));
    }
    sum_by_key(terms.into_iter()).into_iter().map(|(_, sum)| sum).collect()
}

/// One sum of multiples of points that have no tables. The more there are, the less each costs.
#[derive(Default)]
pub struct LongSum {
    /// Each with its factor, in little-endian.
    terms: Vec<(G1Affine, [u8; 32])>,
    /// In the longest factor.
    bits: usize,
}

impl LongSum {
    /// Adds `scalar·point`.
    pub fn add(&mut self, point: G1Affine, scalar: &Scalar) {
        self.terms.push((point, scalar.to_bytes_le()));
        self.bits = 256;
    }

    /// Adds `factor·point`.
    pub fn add_short(&mut self, point: G1Affine, factor: Short) {
        let halves = factor.halves().map(|half| Scalar::from(half).to_bytes_le());
        self.terms.extend([point, turned(&point)].into_iter().zip(halves));
        self.bits = self.bits.max(64);
    }

    /// Its value.
    pub fn evaluate(&self) -> G1Projective {
        let (width, mut sum) = (best_width(self.terms.len()), G1Projective::identity());
        for start in (0..self.bits).step_by(width as usize).rev() {
            let labelled = self
                .terms
                .iter()
                .map(|(point, factor)| (window(factor, start, width) as u16, point));
            // Horner's rule
            sums_by_bit(labelled.collect(), width)
                .iter()
                .for_each(|of_bit| sum = sum.double() + of_bit);
        }
        sum
    }
}
