//! Pairing checks that many pairs of points have one ratio.

use blstrs::{Bls12, G1Projective, G2Prepared, G2Projective, Scalar};
use colo_primitives::SecretRng;
use ff::PrimeField;
use group::{Curve, Group};
use pairing::{MillerLoopResult, MultiMillerLoop};
use rand::Rng;

use super::Flaw;

/// Requires that one factor takes the first point of each pair to the second.
pub(crate) fn same_ratio(
    in_g1: [G1Projective; 2],
    in_g2: [G2Projective; 2],
    what: &'static str,
) -> Result<(), Flaw> {
    let [from, to] = in_g2.map(|point| G2Prepared::from(point.to_affine()));
    let terms = [(&in_g1[0].to_affine(), &to), (&(-in_g1[1]).to_affine(), &from)];
    // e(in_g1[0], in_g2[1])·e(−in_g1[1], in_g2[0]) = 1
    let holds = Bls12::multi_miller_loop(&terms).final_exponentiation().is_identity();
    if holds.into() { Ok(()) } else { Err(Flaw::Inconsistent(what)) }
}

/// Folds the pairs `(from[i], to[i])` into one, under weights that only the verifier knows.
/// Unless they all have some ratio, the result has it with probability at most 2^-128.
pub(crate) fn fold<G>(from: &[G], to: &[G], weighted_sum: fn(&[G], &[Scalar]) -> G) -> [G; 2] {
    assert_eq!(from.len(), to.len(), "lengths come from the set-up, not from the contribution");
    let mut rng = SecretRng::new();
    let mut weight = || u128::from(rng.next_u64()) << 64 | u128::from(rng.next_u64());
    let weights: Vec<Scalar> = from.iter().map(|_| Scalar::from_u128(weight())).collect();
    // Σ t_i·from[i] and Σ t_i·to[i]
    [from, to].map(|points| weighted_sum(points, &weights))
}
