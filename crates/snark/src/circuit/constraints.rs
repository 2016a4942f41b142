//! The circuit's rows, for arkworks.

use ark_bls12_381::Fr;
use ark_ff::{BigInteger, PrimeField};
use ark_relations::gr1cs::{
    ConstraintSynthesizer, ConstraintSystemRef, LinearCombination, SynthesisError, Variable,
};
use ark_relations::lc;

use super::RANGE_BITS;

/// The circuit for one key size, as arkworks' generator and prover take it.
#[derive(Clone)]
pub struct RangeCircuit {
    blinder: Fr,
    lanes: Vec<(u32, i64)>,
}

impl RangeCircuit {
    /// The circuit with every value zero, for making keys.
    pub fn blank(lanes: usize) -> Self {
        Self::assigned(Fr::from(0), vec![(0, 0); lanes])
    }

    /// The circuit for a blinder and each lane's `(W, Δ)`.
    pub(crate) fn assigned(blinder: Fr, lanes: Vec<(u32, i64)>) -> Self {
        Self { blinder, lanes }
    }
}

impl ConstraintSynthesizer<Fr> for RangeCircuit {
    fn generate_constraints(self, system: ConstraintSystemRef<Fr>) -> Result<(), SynthesisError> {
        system.new_input_variable(|| Ok(self.blinder)).map(drop)?;
        for (bound, difference) in self.lanes {
            let (bound, difference) = (Fr::from(bound), Fr::from(difference));
            let w = system.new_input_variable(|| Ok(bound))?;
            let delta = system.new_input_variable(|| Ok(difference))?;
            enforce_range(&system, lc![w] + delta, bound + difference)?;
            enforce_range(&system, lc![w] - delta, bound - difference)?;
        }
        Ok(())
    }
}

/// The rows are `b·b = b` and `0·0 = value − Σ 2^i·b`, so that the two factors vanish wherever a
/// bit is zero. The prover relies on that to skip the bits that a small bound leaves unused.
fn enforce_range(
    system: &ConstraintSystemRef<Fr>,
    mut remainder: LinearCombination<Fr>,
    value: Fr,
) -> Result<(), SynthesisError> {
    let value = value.into_bigint();
    for position in 0..RANGE_BITS {
        let bit: Variable = system.new_witness_variable(|| Ok(value.get_bit(position).into()))?;
        // b·b = b
        system.enforce_r1cs_constraint(|| lc![bit], || lc![bit], || lc![bit])?;
        remainder += (-Fr::from(1u64 << position), bit);
    }
    // 0·0 = value − Σ 2^i·b_i
    system.enforce_r1cs_constraint(|| lc![], || lc![], || remainder)
}
