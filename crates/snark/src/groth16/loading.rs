//! From bytes to a key that has been tried.

use std::iter::repeat_n;

use blstrs::{G1Projective, Scalar};
use colo_primitives::SecretRng;
use ff::Field;

use super::stock_key::StockKey;
use super::{FormProver, Proof, ProvingKey, RangeClaim, Verifier};
use crate::KeyError;
use crate::circuit::{CircuitLayout, KEY_SIZES, RANGE_BITS};
use crate::curve::times_public;

/// Every bit of a form but the lowest. Half of it has every bit but the highest.
const MOST: u32 = (1 << RANGE_BITS) - 2;

/// A proof that a key made for its own verifier.
pub(super) struct Trial {
    proof: Proof,
    /// Less `I(1)`.
    pub(super) input: G1Projective,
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
        let key = Self::rearranged(StockKey::parse(bytes, layout)?, layout);
        if key.passes_trials() { Ok(key) } else { Err(KeyError::Inconsistent) }
    }

    pub(super) fn passes_trials(&self) -> bool {
        let rng = &mut SecretRng::new();
        let trials = self.trials(rng);
        let claims =
            trials.each_ref().map(|Trial { proof, input }| RangeClaim { proof, input: *input });
        Verifier::new(self).verify_all(&claims, rng)
    }

    /// Proofs of witnesses that between them set every bit. With a damaged point for one bit, a
    /// builder's proofs would fail for some weights and not for others.
    pub(super) fn trials(&self, rng: &mut SecretRng) -> [Trial; 3] {
        let prover = FormProver::new(self, &vec![MOST; 2 * self.size()]);
        // Every lane gets the same two forms, so their inputs are summed once.
        let [first_inputs, second_inputs] = [0, 1].map(|side| {
            (0..self.size()).map(|lane| self.form_input(2 * lane + side)).sum::<G1Projective>()
        });
        [[0, MOST], [MOST / 2; 2], [MOST, 0]].map(|[first, second]| {
            let forms: Vec<_> =
                repeat_n([first, second].map(i64::from), self.size()).flatten().collect();
            let blinder = Scalar::random(rng);
            // Σ form·I(form) + v·I(v)
            let input = times_public(first_inputs, first.into())
                + times_public(second_inputs, second.into())
                + self.blinder_input.times(&blinder);
            Trial { proof: prover.prove(self, &forms, &blinder, rng), input }
        })
    }
}
