//! Verification of many proofs at once, against inputs that are partly committed.

use blst::{Pairing, blst_fp12};
use blstrs::{G1Affine, G1Projective, G2Affine, Scalar};
use colo_primitives::SecretRng;
use group::CurveAffine;
use rand::RngExt;

use super::{Proof, ProvingKey};
use crate::circuit::CircuitLayout;
use crate::curve::{Point, times_public};
use crate::public_curve::{Combination, Short, ShortBase};

pub(crate) struct Verifier {
    alpha: G1Affine,
    /// The terms of the prepared input that the chooser adds itself: the constant and each `W`.
    pub(crate) public_input: G1Projective,
    beta_gamma_delta: [G2Affine; 3],
}

impl Verifier {
    pub(crate) fn new(key: &ProvingKey, bounds: &[u32]) -> Self {
        let stock = &key.stock;
        let terms = bounds.iter().enumerate();
        let terms = terms
            .map(|(lane, &w)| times_public(stock.inputs[CircuitLayout::bound(lane)], w.into()));
        Self {
            alpha: stock.alpha_g1,
            // I(1) + Σ W_l·I(W_l)
            public_input: terms.sum::<G1Projective>() + stock.inputs[CircuitLayout::CONSTANT],
            beta_gamma_delta: [stock.beta_g2, stock.gamma_g2, stock.delta_g2],
        }
    }

    /// The verdict on each proof with its commitment `D`. One bad proof costs the others time only.
    pub(crate) fn verify_each(
        &self,
        proofs: &[(&Proof, &G1Affine)],
        rng: &mut SecretRng,
    ) -> Vec<bool> {
        if self.verify_all(proofs, rng) {
            return vec![true; proofs.len()];
        }
        proofs.chunks(1).map(|proof| self.verify_all(proof, rng)).collect()
    }

    /// Checks a random combination of `e(A, B) = e(α, β)·e(input, γ)·e(C, δ)`. Bad proofs cancel
    /// each other with probability 2^−128.
    pub(crate) fn verify_all(&self, proofs: &[(&Proof, &G1Affine)], rng: &mut SecretRng) -> bool {
        // Only the ratios of the weights matter, so the first can be 1.
        let weights: Vec<_> =
            (0..proofs.len()).map(|at| Short(if at == 0 { 1 } else { rng.random() })).collect();
        let points = proofs.iter().flat_map(|(proof, commitment)| [proof.a, **commitment, proof.c]);
        let bases = ShortBase::of_each(points);
        let (mut left, [mut inputs, mut c]) = (Vec::new(), <[Combination; 2]>::default());
        for (bases, &weight) in bases.chunks(3).zip(&weights) {
            left.push_mut(Combination::default()).add_short(&bases[0], weight);
            inputs.add_short(&bases[1], weight);
            c.add_short(&bases[2], weight);
        }
        left.extend([inputs, c]);
        let mut left = Combination::evaluate(left);
        let sums = left.split_off(proofs.len());
        let weights: Scalar = weights.iter().map(|weight| weight.scalar()).sum();
        // With a weight t for each proof:
        // Π e(t·A, B) = e(Σt·α, β)·e(Σt·public input + Σ t·D, γ)·e(Σ t·C, δ)
        let fixed = [self.alpha * weights, self.public_input * weights + sums[0], sums[1].into()];
        left.extend(Point::normalize(&fixed.map(|point| -point)));
        let right = proofs.iter().map(|(proof, _)| &proof.b).chain(&self.beta_gamma_delta);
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
