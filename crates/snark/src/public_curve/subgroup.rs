//! Testing many points of a curve for its group at once.

use blstrs::{G1Affine, G2Affine};
use colo_primitives::SecretRng;
use rand::RngExt;

use super::Affine;
use super::buckets::{best_width, sums_by_bit};

/// For fewer points, testing each is faster.
const MANY: usize = 256;
const SUBSETS: u32 = 128;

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
    let (rng, width) = (&mut SecretRng::new(), best_width(points.len()));
    (0..SUBSETS.div_ceil(width)).all(|_| {
        // The bits of a point's label say which of the subsets it is in.
        let labelled = points.iter().map(|point| (rng.random::<u16>() >> (16 - width), point));
        sums_by_bit(labelled.collect(), width).iter().all(P::is_in_group)
    })
}
