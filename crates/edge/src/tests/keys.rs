//! Agreement with stock ark-groth16, and keys that must be refused.

use colo_primitives::limits::MAX_WEIGHT;

use ark_bls12_381::{Bls12_381, Fr, G1Affine, G2Affine};
use ark_groth16::{Groth16, prepare_verifying_key};
use ark_relations::gr1cs::{ConstraintSynthesizer, ConstraintSystem, R1CS_PREDICATE_LABEL};
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
use blstrs::Scalar;
use ff::Field;

use super::*;
use crate::circuit::{CircuitLayout, KEY_SIZES, RANGE_BITS, RangeCircuit, key_size};
use crate::codec::FieldReader;
use crate::curve::signed_scalar;
use crate::groth16::{Proof, Prover, Verifier};
use crate::{DecodeError, KeyError};

pub(super) type ArkKey = ark_groth16::ProvingKey<Bls12_381>;

pub(super) fn encode(value: &impl CanonicalSerialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.serialize_compressed(&mut bytes).unwrap();
    bytes
}

pub(super) fn decode<T: CanonicalDeserialize>(bytes: &[u8]) -> T {
    T::deserialize_compressed(bytes).unwrap()
}

#[test]
fn each_prover_passes_the_other_verifier() {
    let max = i64::from(MAX_WEIGHT);
    let one_lane: &[&[(u32, i64)]] =
        &[&[(0, 0)], &[(1, -1)], &[(1, 0)], &[(1, 1)], &[(1000, -77)], &[(MAX_WEIGHT, max)]];
    let four_lanes: &[&[_]] = &[&[(1, 1), (MAX_WEIGHT, -max), (64, 63)]];
    for (size, cases) in [(1, one_lane), (4, four_lanes)] {
        let bytes = test_setup::key_bytes(size);
        let (ours, stock) =
            (ProvingKey::from_bytes(&bytes, size).unwrap(), decode::<ArkKey>(&bytes));
        let stock_verifier = prepare_verifying_key(&stock.vk);
        for lanes in cases {
            let (bounds, differences): (Vec<_>, Vec<_>) = lanes.iter().copied().unzip();
            let blinder = Scalar::random(&mut rng());
            let mut padded = lanes.to_vec();
            padded.resize(size, (0, 0));
            let mut inputs = vec![decode::<Fr>(&blinder.to_bytes_le())];
            inputs.extend(padded.iter().flat_map(|&(w, delta)| [Fr::from(w), Fr::from(delta)]));

            let prover = Prover::new(&ours, &bounds);
            let [first, second] =
                [(); 2].map(|()| prover.prove(&ours, &differences, &blinder, &mut rng()));
            assert!(first.a != second.a && first.b != second.b && first.c != second.c);
            let mut proof = Vec::new();
            first.write(&mut proof);
            assert!(
                Groth16::<Bls12_381>::verify_proof(&stock_verifier, &decode(&proof), &inputs)
                    .unwrap()
            );

            let circuit = RangeCircuit::assigned(inputs[0], padded);
            let proof = Groth16::<Bls12_381>::create_random_proof_with_reduction(
                circuit,
                &stock,
                &mut rng(),
            );
            let proof = encode(&proof.unwrap());
            let proof = Proof::read(&mut FieldReader::new("proof", &proof, 192).unwrap()).unwrap();
            let verify = |blinder| {
                let commitment =
                    ours.commit(differences.iter().copied().map(signed_scalar), &blinder);
                Verifier::new(&ours, &bounds)
                    .verify_all(&[(&proof, &commitment.into())], &mut rng())
            };
            assert!(verify(blinder) && !verify(blinder + Scalar::ONE));
        }
    }
}

#[test]
fn the_circuit_holds_exactly_within_the_bound() {
    for bound in [0, 1, 1000, MAX_WEIGHT] {
        let w = i64::from(bound);
        for difference in [-w - (1 << 25), -w - 1, -w, 0, w, w + 1, w + (1 << 25)] {
            let system = ConstraintSystem::new_ref();
            let circuit = RangeCircuit::assigned(Fr::from(7), vec![(1, 1), (bound, difference)]);
            circuit.generate_constraints(system.clone()).unwrap();
            assert_eq!(system.is_satisfied().unwrap(), difference.abs() <= w);
        }
    }
}

/// A 2 in place of the next bit's 1 leaves the sum right, so only `b·b = b` can refuse it.
#[test]
fn a_bit_of_2_does_not_satisfy_the_circuit() {
    for (side, sign) in [(0, 1), (1, -1)] {
        for position in 0..RANGE_BITS {
            // W ± Δ is 2·2^position on this side, and 0 on the other.
            let lane = (1 << position, sign << position);
            let system = ConstraintSystem::new_ref();
            let circuit = RangeCircuit::assigned(Fr::from(7), vec![lane]);
            circuit.generate_constraints(system.clone()).unwrap();
            system.finalize();

            let bit = CircuitLayout::bit(0, side, position);
            let mut bits = vec![Fr::from(0); 2 * RANGE_BITS];
            bits[bit] = Fr::from(2);
            let values = [system.instance_assignment().unwrap(), bits].concat();
            let matrices = &system.to_matrices().unwrap()[R1CS_PREDICATE_LABEL];
            let unsatisfied = (0..system.num_constraints()).filter(|&row| {
                let [a, b, c]: [Fr; 3] = [0, 1, 2].map(|matrix| {
                    matrices[matrix][row].iter().map(|&(factor, at)| factor * values[at]).sum()
                });
                a * b != c
            });
            assert_eq!(unsatisfied.collect::<Vec<_>>(), [CircuitLayout::bit_row(bit)]);
        }
    }
}

#[test]
fn the_layout_is_the_circuits_at_64_points_a_lane() {
    for lanes in KEY_SIZES {
        let (system, layout) = (ConstraintSystem::new_ref(), CircuitLayout { lanes });
        RangeCircuit::blank(lanes).generate_constraints(system.clone()).unwrap();
        assert_eq!(system.num_instance_variables(), layout.inputs());
        assert_eq!(system.num_witness_variables(), layout.bits());
        assert_eq!(system.num_constraints(), layout.input_row(0));
        assert_eq!(layout.domain_size(), 64 * lanes);
    }
    assert_eq!([1, 3, 65, 129].map(key_size), [Some(1), Some(4), Some(128), None]);
}

#[test]
fn bad_keys_are_refused_by_name() {
    let bytes = test_setup::key_bytes(1);
    let stock: ArkKey = decode(&bytes);
    let refusal = |tamper: &dyn Fn(&mut ArkKey)| {
        let mut key = stock.clone();
        tamper(&mut key);
        ProvingKey::from_bytes(&encode(&key), 1).err()
    };
    assert_eq!(refusal(&|_| ()), None);
    assert_eq!(refusal(&|key| key.vk.delta_g2 = key.vk.gamma_g2), Some(KeyError::DeltaIsGamma));
    assert_eq!(
        refusal(&|key| key.vk.gamma_abc_g1[1] = G1Affine::identity()),
        Some(KeyError::Identity("base I(v) of the blinder"))
    );
    assert_eq!(
        refusal(&|key| key.vk.gamma_g2 = G2Affine::identity()),
        Some(KeyError::Identity("gamma"))
    );
    assert_eq!(
        refusal(&|key| key.delta_g1 = G1Affine::identity()),
        Some(KeyError::Identity("delta"))
    );
    // One input more and one L point fewer leaves the length as it was.
    assert_eq!(
        refusal(&|key| key.vk.gamma_abc_g1.extend(key.l_query.pop())),
        Some(KeyError::Count { part: "inputs", expected: 4, actual: 5 })
    );
    let length = |refusal| matches!(refusal, Some(KeyError::Malformed(DecodeError::Length { .. })));
    assert!(length(refusal(&|key| key.vk.gamma_abc_g1.truncate(3))));
    assert!(length(ProvingKey::from_bytes(&bytes, 2).err()));
    assert_eq!(ProvingKey::from_bytes(&bytes, 3).err(), Some(KeyError::Size(3)));

    let damage: [fn(&mut ArkKey); 8] = [
        |key| key.delta_g1 = key.beta_g1,
        |key| key.vk.gamma_abc_g1[3] = key.beta_g1,
        |key| key.a_query[4] = key.beta_g1,
        |key| key.b_g1_query[30] = key.beta_g1,
        |key| key.b_g2_query[53] = key.vk.beta_g2,
        |key| key.h_query[62] = key.beta_g1,
        |key| key.l_query[24] = key.beta_g1,
        |key| key.l_query[25] = key.beta_g1,
    ];
    for damage in damage {
        assert_eq!(refusal(&damage), Some(KeyError::Inconsistent));
    }
}
