//! A checked key, rearranged for the prover.

use std::sync::Arc;

use blstrs::{G1Affine, G1Projective, G2Projective, Scalar};
use colo_primitives::SecretRng;
use colo_primitives::limits::MAX_WEIGHT;
use ff::Field;
use group::Group;
use rayon::prelude::*;

use super::prover::of_form;
use super::stock_key::StockKey;
use super::{Proof, Prover, Verifier};
use crate::KeyError;
use crate::circuit::{CircuitLayout, KEY_SIZES};
use crate::curve::{FixedBase, signed_scalar};
use crate::fft::RootsOfUnity;

/// The Groth16 key of one circuit size, with its verifying key. Load it once and share it.
pub struct ProvingKey {
    pub(super) layout: CircuitLayout,
    pub(super) domain: RootsOfUnity,
    pub(super) stock: StockKey,
    /// The H query by row: `Σ ω^(−row·k)·H[k]`.
    pub(super) row_bases: Vec<G1Projective>,
    /// By row, what a 1 in the product column takes from the quotient: `Σ (k/n²)·ω^(−row·k)·H[k]`.
    pub(super) product_bases: Vec<G1Projective>,
    pub(super) delta_g1: FixedBase,
    pub(super) delta_g2: FixedBase<G2Projective>,
    /// The blinder's point of the A query.
    pub(super) blinder_a: FixedBase,
    /// `I(v)`.
    pub(super) blinder_input: Arc<FixedBase>,
    /// `I(Δ)` for each lane.
    pub(super) difference_inputs: Vec<FixedBase>,
}

impl ProvingKey {
    /// Loads ark-groth16's compressed `ProvingKey<Bls12_381>` for `key_size` lanes, on the current
    /// rayon pool.
    ///
    /// It refuses keys that are malformed, degenerate or damaged. Only the ceremony's transcript can
    /// show that nobody knows a key's trapdoor, so check the servers' signatures on these bytes.
    pub fn from_bytes(bytes: &[u8], key_size: usize) -> Result<Self, KeyError> {
        if !KEY_SIZES.contains(&key_size) {
            return Err(KeyError::Size(key_size));
        }
        let layout = CircuitLayout { lanes: key_size };
        let stock = StockKey::parse(bytes, layout)?;
        let domain = RootsOfUnity::new(layout.domain_size());
        let by_row = |mut powers: Vec<G1Projective>| {
            powers.push(G1Projective::identity());
            domain.backward(&mut powers);
            powers
        };
        let scale = domain.size_inverse().square();
        let weighted = stock.h_query.par_iter().enumerate();
        let weighted = weighted.map(|(k, point)| point * (Scalar::from(k as u64) * scale));
        let (row_bases, product_bases) = rayon::join(
            || by_row(stock.h_query.iter().map(Into::into).collect()),
            || by_row(weighted.collect()),
        );
        let input = |index: usize| FixedBase::new(stock.inputs[index].into());
        let key = Self {
            layout,
            domain,
            row_bases,
            product_bases,
            delta_g1: FixedBase::new(stock.delta_g1.into()),
            delta_g2: FixedBase::new(stock.delta_g2.into()),
            blinder_a: FixedBase::new(stock.a_query[CircuitLayout::BLINDER].into()),
            blinder_input: input(CircuitLayout::BLINDER).into(),
            difference_inputs: (0..key_size).map(CircuitLayout::difference).map(input).collect(),
            stock,
        };
        if key.proves() { Ok(key) } else { Err(KeyError::Inconsistent) }
    }

    /// The length of the bytes that [`Self::from_bytes`] takes for `key_size` lanes.
    pub fn encoded_len(key_size: usize) -> usize {
        StockKey::encoded_len(CircuitLayout { lanes: key_size })
    }

    /// The number of lanes that it is for.
    pub fn size(&self) -> usize {
        self.layout.lanes
    }

    /// `D = Σ Δ·I(Δ) + v·I(v)`. Lanes past the last difference get no term, so they stay at 0.
    pub(crate) fn commit(
        &self,
        differences: impl Iterator<Item = Scalar>,
        blinder: &Scalar,
    ) -> G1Projective {
        let terms = self.difference_inputs.iter().zip(differences);
        terms.fold(self.blinder_input.times(blinder), |sum, (base, scalar)| {
            sum + base.times(&scalar)
        })
    }

    /// What a form of 1 adds to the verifier's input.
    pub(crate) fn form_input(&self, form: usize) -> G1Projective {
        of_form(&self.stock.inputs, form)
    }

    /// `I(v)`.
    pub(crate) fn blinder_input(&self) -> &Arc<FixedBase> {
        &self.blinder_input
    }

    pub(super) fn proves(&self) -> bool {
        let rng = &mut SecretRng::new();
        let proofs = self.trial_proofs(rng);
        let proofs = proofs.each_ref().map(|(proof, commitment)| (proof, commitment));
        Verifier::new(self, &vec![MAX_WEIGHT; self.size()]).verify_all(&proofs, rng)
    }

    /// Proofs, each with its `D`, of witnesses that between them set every bit. With a damaged
    /// point for one bit, a builder's proofs would fail for some weights and not for others.
    pub(crate) fn trial_proofs(&self, rng: &mut SecretRng) -> [(Proof, G1Affine); 3] {
        let prover = Prover::new(self, &vec![MAX_WEIGHT; self.size()]);
        [-1, 0, 1].map(|sign| {
            let differences = vec![sign * i64::from(MAX_WEIGHT); self.size()];
            let blinder = Scalar::random(rng);
            let commitment = self.commit(differences.iter().copied().map(signed_scalar), &blinder);
            (prover.prove(self, &differences, &blinder, rng), commitment.into())
        })
    }
}
