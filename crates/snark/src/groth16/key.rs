//! A checked key, rearranged for the prover.

use std::sync::Arc;

use blstrs::{G1Affine, G1Projective, G2Projective, Scalar};
use ff::{Field, PrimeField};
use group::Group;
use rayon::prelude::*;

use super::stock_key::StockKey;
use crate::circuit::CircuitLayout;
use crate::curve::FixedBase;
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
}

impl ProvingKey {
    /// Builds the tables, on the current rayon pool. The key has not been tried yet.
    pub(super) fn rearranged(stock: StockKey, layout: CircuitLayout) -> Self {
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
        Self {
            layout,
            domain,
            row_bases,
            product_bases,
            delta_g1: FixedBase::new(stock.delta_g1.into()),
            delta_g2: FixedBase::new(stock.delta_g2.into()),
            blinder_a: FixedBase::new(stock.a_query[CircuitLayout::BLINDER].into()),
            blinder_input: FixedBase::new(stock.inputs[CircuitLayout::BLINDER].into()).into(),
            stock,
        }
    }

    /// The length of the bytes that [`Self::from_bytes`] takes for `key_size` lanes.
    pub fn encoded_len(key_size: usize) -> usize {
        StockKey::encoded_len(CircuitLayout { lanes: key_size })
    }

    /// The number of lanes that it is for.
    pub fn size(&self) -> usize {
        self.layout.lanes
    }

    /// What a form of 1 adds to the verifier's input.
    pub fn form_input(&self, form: usize) -> G1Projective {
        of_form(&self.stock.inputs, form)
    }

    /// `I(v)`.
    pub fn blinder_input(&self) -> &Arc<FixedBase> {
        &self.blinder_input
    }
}

/// What a form of 1 adds to a sum over the inputs' `points`: `(P_W ± P_Δ)/2`.
pub(super) fn of_form(points: &[G1Affine], form: usize) -> G1Projective {
    let [bound, difference] = [CircuitLayout::bound, CircuitLayout::difference]
        .map(|input| G1Projective::from(points[input(form / 2)]));
    (if form.is_multiple_of(2) { bound + difference } else { bound - difference }) * Scalar::TWO_INV
}
