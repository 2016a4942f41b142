//! The transfer: a 1-out-of-2 oblivious transfer per lane, whose two entries can both be checked.

use blstrs::{G1Affine, G1Projective, Scalar};
use colo_primitives::SecretRng;
use ff::Field;
use subtle::{Choice, ConditionallySelectable};
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

use crate::curve::{G, H, Point};

/// `R = a·G + c·H`.
pub(crate) fn choose(a: &Scalar, c: Choice) -> G1Affine {
    (G.times(a) + G1Affine::conditional_select(&G1Affine::default(), H.base(), c)).into()
}

/// One lane of message 2.
#[derive(Clone)]
pub(crate) struct Entries {
    pub(crate) u: [G1Affine; 2],
    pub(crate) v: [G1Affine; 2],
    pub(crate) z: G1Affine,
}

/// What the builder must show that it knows about one lane.
#[derive(Zeroize, ZeroizeOnDrop)]
pub(crate) struct LaneWitness {
    pub(crate) rho: [Scalar; 2],
    /// `Δ = T[1] − T[0]`.
    pub(crate) difference: i64,
}

impl Entries {
    /// Encrypts the table `T[x] = (x ⊕ σ)·weight` to the chooser's `R`.
    pub(crate) fn encrypt(
        choice: &G1Affine,
        weight: u32,
        sigma: Choice,
        masks: &[Scalar; 2],
        rng: &mut SecretRng,
    ) -> (Self, LaneWitness) {
        // T[x] = (x ⊕ σ)·w
        let table =
            Zeroizing::new([sigma, !sigma].map(|on| u32::conditional_select(&0, &weight, on)));
        let witness = LaneWitness {
            rho: [Scalar::random(rng), Scalar::random(rng)],
            // Δ = T[1] − T[0]
            difference: i64::from(table[1]).wrapping_sub(table[0].into()),
        };
        let masked = |value: u32| Scalar::from(u64::from(value)) + masks[0];
        let [rho0, rho1] = &witness.rho;
        let points = G1Projective::normalize(&[
            // U[i] = ρ[i]·G
            G.times(rho0),
            G.times(rho1),
            // V[0] = ρ[0]·R + (T[0] + m[0])·G
            choice * rho0 + G.times(&masked(table[0])),
            // V[1] = ρ[1]·(R − H) + (T[1] + m[0])·G
            (G1Projective::from(choice) - H.base()) * rho1 + G.times(&masked(table[1])),
            // Z = (w + m[0] + m[1])·G
            G.times(&(masked(weight) + masks[1])),
        ]);
        (Self { u: [points[0], points[1]], v: [points[2], points[3]], z: points[4] }, witness)
    }

    /// The chooser's share, `(value + m[flip])·G`.
    ///
    /// Never test it or `P`: a builder can make `P` the identity exactly when `c = 0`. blst's
    /// addition treats the identity like any other point.
    pub(crate) fn open(&self, a: &Scalar, c: Choice, flip: Choice) -> G1Projective {
        let pick = |pair: &[G1Affine; 2]| G1Affine::conditional_select(&pair[0], &pair[1], c);
        // P = V[c] − a·U[c] = (T[c] + m[0])·G
        let p = pick(&self.v) - pick(&self.u) * a;
        // Z − P = (T[1 − c] + m[1])·G, as T[0] + T[1] = w
        G1Projective::conditional_select(&p, &(self.z - p), flip)
    }
}
