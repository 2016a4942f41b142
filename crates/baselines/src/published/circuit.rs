//! The statement that one part of a table is a mask plus values in range.

use std::sync::LazyLock;

use ark_bls12_381::Fr;
use ark_crypto_primitives::sponge::constraints::CryptographicSpongeVar;
use ark_crypto_primitives::sponge::poseidon::constraints::PoseidonSpongeVar;
use ark_crypto_primitives::sponge::poseidon::{
    PoseidonConfig, PoseidonSponge, find_poseidon_ark_and_mds,
};
use ark_crypto_primitives::sponge::{CryptographicSponge, FieldBasedCryptographicSponge};
use ark_ff::{BigInteger, PrimeField};
use ark_r1cs_std::fields::fp::FpVar;
use ark_r1cs_std::prelude::{AllocVar, Boolean, EqGadget};
use ark_relations::gr1cs::{ConstraintSynthesizer, ConstraintSystemRef, SynthesisError};

/// Far more than the 64 bits that count, so that the sum hides a value without ever wrapping.
pub(super) const MASK_BITS: usize = 120;
const VALUE_BITS: usize = u32::BITS as usize;

/// Width 3, x^5, 8 full and 57 partial rounds: the usual instance for a 255-bit field.
static POSEIDON: LazyLock<PoseidonConfig<Fr>> = LazyLock::new(|| {
    let (constants, matrix) = find_poseidon_ark_and_mds(Fr::MODULUS_BIT_SIZE.into(), 2, 8, 57, 0);
    PoseidonConfig::new(8, 57, 5, matrix, constants, 2, 1)
});

/// A committed value and what opens its commitment.
#[derive(Clone, Copy, Default)]
pub(super) struct Committed {
    pub(super) value: u128,
    pub(super) blinder: Fr,
}

impl Committed {
    pub(super) fn commit(&self) -> Fr {
        let mut sponge = PoseidonSponge::new(&POSEIDON);
        sponge.absorb(&vec![Fr::from(self.value), self.blinder]);
        sponge.squeeze_native_field_elements(1)[0]
    }
}

/// The public inputs are the bound, the mask's commitment, and each entry's commitment. The parts
/// of a table share the second, which ties them to one mask.
pub(super) struct TablePart<'a> {
    pub(super) bound: u32,
    pub(super) mask: Committed,
    pub(super) entries: &'a [Committed],
}

impl ConstraintSynthesizer<Fr> for TablePart<'_> {
    fn generate_constraints(self, system: ConstraintSystemRef<Fr>) -> Result<(), SynthesisError> {
        let bound = FpVar::new_input(system.clone(), || Ok(Fr::from(self.bound)))?;
        let mask = small(&system, Fr::from(self.mask.value), MASK_BITS)?;
        enforce_committed(&system, &mask, &self.mask)?;
        for entry in self.entries {
            let plain = Fr::from(entry.value) - Fr::from(self.mask.value);
            let value = small(&system, plain, VALUE_BITS)?;
            let room = small(&system, Fr::from(self.bound) - plain, VALUE_BITS)?;
            (&value + room).enforce_equal(&bound)?;
            enforce_committed(&system, &(value + &mask), entry)?;
        }
        Ok(())
    }
}

/// A witness that is the sum of its `bits` lowest binary digits.
fn small(
    system: &ConstraintSystemRef<Fr>,
    value: Fr,
    bits: usize,
) -> Result<FpVar<Fr>, SynthesisError> {
    let value = value.into_bigint();
    let digit = |position| Boolean::new_witness(system.clone(), || Ok(value.get_bit(position)));
    Boolean::le_bits_to_fp(&(0..bits).map(digit).collect::<Result<Vec<_>, _>>()?)
}

/// Adds a public input, and requires that it commits to `value`.
fn enforce_committed(
    system: &ConstraintSystemRef<Fr>,
    value: &FpVar<Fr>,
    opening: &Committed,
) -> Result<(), SynthesisError> {
    let commitment = FpVar::new_input(system.clone(), || Ok(opening.commit()))?;
    let blinder = FpVar::new_witness(system.clone(), || Ok(opening.blinder))?;
    let mut sponge = PoseidonSpongeVar::new(system.clone(), &POSEIDON);
    sponge.absorb(&vec![value.clone(), blinder])?;
    sponge.squeeze_field_elements(1)?[0].enforce_equal(&commitment)
}

#[cfg(test)]
mod tests {
    use ark_relations::gr1cs::ConstraintSystem;

    use super::*;

    fn holds(mask: u128, masked: u128) -> bool {
        let [mask, entry] = [mask, masked].map(|value| Committed { value, blinder: Fr::from(5) });
        let system = ConstraintSystem::new_ref();
        TablePart { bound: 80, mask, entries: &[entry] }
            .generate_constraints(system.clone())
            .unwrap();
        system.is_satisfied().unwrap()
    }

    #[test]
    fn only_a_short_mask_plus_a_value_in_range_satisfies_the_circuit() {
        assert!(holds(1000, 1000) && holds(1000, 1080));
        assert!(!holds(1000, 999) && !holds(1000, 1081) && !holds(1000, 1000 + (1 << 32)));
        assert!(!holds(1 << MASK_BITS, 1 << MASK_BITS));
    }
}
