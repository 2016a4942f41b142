//! Verification of many proofs at once, against inputs that are partly committed.

use blst::{Pairing, blst_fp12};
use blstrs::{G1Affine, G1Projective, G2Affine, Scalar};
use colo_primitives::SecretRng;
use group::CurveAffine;
use rand::RngExt;

use super::{Proof, ProvingKey};
use crate::circuit::CircuitLayout;
use crate::point::Point;
use crate::public_curve::{Combination, LongSum, Short, ShortBase};

/// Enough to share inversions among, in little memory.
const PROOFS_AT_ONCE: usize = 256;

/// A proof, with what it is said to prove.
#[derive(Clone, Copy)]
pub struct RangeClaim<'a> {
    /// The proof.
    pub proof: &'a Proof,
    /// The prepared input, less `I(1)`: `Σ form·I(form) + v·I(v)`.
    pub input: G1Projective,
}

/// The verifying key of a [`ProvingKey`].
pub struct Verifier {
    alpha: G1Affine,
    /// `I(1)`.
    constant_input: G1Affine,
    beta_gamma_delta: [G2Affine; 3],
}

impl Verifier {
    /// For proofs that are made with `key`.
    pub fn new(key: &ProvingKey) -> Self {
        let stock = &key.stock;
        Self {
            alpha: stock.alpha_g1,
            constant_input: stock.inputs[CircuitLayout::CONSTANT],
            beta_gamma_delta: [stock.beta_g2, stock.gamma_g2, stock.delta_g2],
        }
    }

    /// The verdict on each claim. One bad proof costs the others time only.
    pub fn verify_each(&self, claims: &[RangeClaim<'_>], rng: &mut SecretRng) -> Vec<bool> {
        if self.verify_all(claims, rng) {
            return vec![true; claims.len()];
        }
        claims.chunks(1).map(|claim| self.verify_all(claim, rng)).collect()
    }

    /// Checks a random combination of `e(A, B) = e(α, β)·e(I(1) + input, γ)·e(C, δ)`. Bad proofs
    /// cancel each other with probability 2^−128.
    pub fn verify_all(&self, claims: &[RangeClaim<'_>], rng: &mut SecretRng) -> bool {
        // Only the ratios of the weights matter, so the first can be 1.
        let weights: Vec<_> =
            (0..claims.len()).map(|at| Short(if at == 0 { 1 } else { rng.random() })).collect();
        let inputs = Point::normalize(&claims.iter().map(|claim| claim.input).collect::<Vec<_>>());
        let (mut left, [mut weighted_inputs, mut c]) = (Vec::new(), <[LongSum; 2]>::default());
        for ((claim, input), &weight) in claims.iter().zip(inputs).zip(&weights) {
            weighted_inputs.add_short(input, weight);
            c.add_short(claim.proof.c, weight);
        }
        for (claims, weights) in claims.chunks(PROOFS_AT_ONCE).zip(weights.chunks(PROOFS_AT_ONCE)) {
            let bases = ShortBase::of_each(claims.iter().map(|claim| claim.proof.a));
            let mut products = Vec::with_capacity(bases.len());
            for (base, &weight) in bases.iter().zip(weights) {
                products.push_mut(Combination::default()).add_short(base, weight);
            }
            left.extend(Combination::evaluate(products));
        }
        let weights: Scalar = weights.iter().map(|weight| weight.scalar()).sum();
        // With a weight t for each proof:
        // Π e(t·A, B) = e(Σt·α, β)·e(Σt·I(1) + Σ t·input, γ)·e(Σ t·C, δ)
        let fixed = [
            self.alpha * weights,
            self.constant_input * weights + weighted_inputs.evaluate(),
            c.evaluate(),
        ];
        left.extend(Point::normalize(&fixed.map(|point| -point)));
        let right = claims.iter().map(|claim| &claim.proof.b).chain(&self.beta_gamma_delta);
        pairings_cancel(left.iter().zip(right))
    }
}

fn pairings_cancel<'a>(pairs: impl Iterator<Item = (&'a G1Affine, &'a G2Affine)>) -> bool {
    // A pair with the identity is worth 1, but blst's shared Miller loop does not handle it.
    let mut pairs =
        pairs.filter(|(p, q)| !bool::from(p.is_identity() | q.is_identity())).peekable();
    if pairs.peek().is_none() {
        return true;
    }
    let mut product = Pairing::new(false, &[]);
    pairs.for_each(|(p, q)| product.raw_aggregate(q.as_ref(), p.as_ref()));
    product.as_fp12().final_exp() == blst_fp12::default()
}
