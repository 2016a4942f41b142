//! Verification of many proofs at once, against inputs that are partly committed.

use blst::{Pairing, blst_fp12};
use blstrs::{G1Affine, G1Projective, G2Affine, Scalar};
use colo_primitives::SecretRng;
use ff::Field;
use group::{CurveAffine, Group};
use rand::RngExt;

use super::{Proof, ProvingKey};
use crate::circuit::CircuitLayout;
use crate::curve::{Point, short_scalar, times_public};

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
        let mut left = Vec::with_capacity(proofs.len() + 3);
        let (mut weights, mut inputs, mut c) =
            (Scalar::ZERO, G1Projective::identity(), G1Projective::identity());
        for (index, (proof, commitment)) in proofs.iter().enumerate() {
            // Only the ratios of the weights matter, so the first can be 1.
            let weight = if index == 0 { 1 } else { rng.random() };
            left.push(times_public(proof.a, weight));
            weights += short_scalar(weight);
            inputs += times_public(*commitment, weight);
            c += times_public(proof.c, weight);
        }
        // With a weight t for each proof:
        // Π e(t·A, B) = e(Σt·α, β)·e(Σt·public input + Σ t·D, γ)·e(Σ t·C, δ)
        left.extend([-(self.alpha * weights), -(self.public_input * weights + inputs), -c]);
        let right = proofs.iter().map(|(proof, _)| &proof.b).chain(&self.beta_gamma_delta);
        pairings_cancel(Point::normalize(&left).iter().zip(right))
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
