//! Testing many points of a curve for its group at once.

use blstrs::{G1Affine, G2Affine};
use colo_primitives::SecretRng;
use rand::RngExt;

use super::Affine;
use super::affine::sum_by_key;

/// For fewer points, testing each is faster.
const MANY: usize = 256;
/// Subsets that are summed in one pass over the points.
const SUBSETS_AT_ONCE: usize = 8;

/// Points that are on their curves, and perhaps outside the groups.
#[derive(Default)]
pub struct UncheckedPoints {
    pub(crate) g1: Vec<G1Affine>,
    pub(crate) g2: Vec<G2Affine>,
}

impl UncheckedPoints {
    /// It errs with probability 2^−128 at most.
    pub fn are_in_groups(&self) -> bool {
        all_in_group(&self.g1) && all_in_group(&self.g2)
    }
}

/// A point outside the group takes a sum in or out of it by being left out, so a random subset's sum
/// is in the group half of the time at most. Weights would do little better, since both cofactors
/// have small factors.
fn all_in_group<P: Affine>(points: &[P]) -> bool {
    if points.len() < MANY {
        return points.iter().all(P::is_in_group);
    }
    let rng = &mut SecretRng::new();
    (0..128 / SUBSETS_AT_ONCE).all(|_| subset_sums(points, rng).iter().all(P::is_in_group))
}

fn subset_sums<P: Affine>(points: &[P], rng: &mut SecretRng) -> Vec<P> {
    // The bits of a point's bucket say which of the subsets it is in.
    let mut drawn: Vec<(u8, &P)> = points.iter().map(|point| (rng.random(), point)).collect();
    drawn.sort_unstable_by_key(|(bucket, _)| *bucket);
    let mut buckets = vec![P::default(); 1 << SUBSETS_AT_ONCE];
    for (bucket, sum) in sum_by_key(drawn.into_iter().map(|(bucket, point)| (bucket, *point))) {
        buckets[usize::from(bucket)] = sum;
    }
    let mut terms = Vec::new();
    for subset in 0..SUBSETS_AT_ONCE {
        let (lower, upper) = buckets.split_at(buckets.len() / 2);
        terms.extend(upper.iter().map(|bucket| (subset, *bucket)));
        buckets = P::add_pairs(&Vec::from_iter(lower.iter().zip(upper).map(|(a, b)| [*a, *b])));
    }
    sum_by_key(terms.into_iter()).into_iter().map(|(_, sum)| sum).collect()
}
