//! The range circuit: `|Δ| ≤ W` in every lane.
//!
//! Its instance variables are the constant 1, an unconstrained blinder `v`, then `(W, Δ)` for each
//! lane. Any change to the order of variables or rows changes every key.

use ark_bls12_381::Fr;
use ark_ff::{BigInteger, PrimeField};
use ark_relations::gr1cs::{
    ConstraintSynthesizer, ConstraintSystemRef, LinearCombination, SynthesisError, Variable,
};
use ark_relations::lc;

/// The numbers of lanes that there is a key for.
pub const KEY_SIZES: [usize; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// `W + Δ` and `W − Δ` must each fit in this many bits.
pub(crate) const RANGE_BITS: usize = 25;

/// The smallest key that holds `lanes` lanes, if any does.
pub fn key_size(lanes: usize) -> Option<usize> {
    KEY_SIZES.into_iter().find(|&size| size >= lanes)
}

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

/// Where arkworks puts the variables and rows of the circuit for some number of lanes.
#[derive(Clone, Copy)]
pub(crate) struct CircuitLayout {
    pub(crate) lanes: usize,
}

impl CircuitLayout {
    pub(crate) const CONSTANT: usize = 0;
    pub(crate) const BLINDER: usize = 1;

    /// The input `W` of a lane.
    pub(crate) fn bound(lane: usize) -> usize {
        2 + 2 * lane
    }

    /// The input `Δ` of a lane.
    pub(crate) fn difference(lane: usize) -> usize {
        3 + 2 * lane
    }

    /// The witness bit at `position` of `W + Δ` (side 0) or `W − Δ` (side 1).
    pub(crate) fn bit(lane: usize, side: usize, position: usize) -> usize {
        (2 * lane + side) * RANGE_BITS + position
    }

    /// The row that makes a witness bit a bit. Each range has one more row, for its sum.
    pub(crate) fn bit_row(bit: usize) -> usize {
        bit + bit / RANGE_BITS
    }

    /// The extra row that arkworks gives each input, after the circuit's own.
    pub(crate) fn input_row(self, input: usize) -> usize {
        Self::bit_row(self.bits()) + input
    }

    pub(crate) fn inputs(self) -> usize {
        Self::bound(self.lanes)
    }

    pub(crate) fn bits(self) -> usize {
        Self::bit(self.lanes, 0, 0)
    }

    pub(crate) fn domain_size(self) -> usize {
        self.input_row(self.inputs()).next_power_of_two()
    }
}
