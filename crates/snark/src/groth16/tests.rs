//! Agreement with stock ark-groth16, what a proof hides, and keys and proofs that must be refused.

use std::collections::HashSet;

use ark_bls12_381::{Bls12_381, Fr, G1Affine, G2Affine};
use ark_groth16::{Groth16, prepare_verifying_key};
use ark_serialize::{CanonicalDeserialize, CanonicalSerialize};
use blstrs::{G1Projective, G2Projective, Scalar, pairing};
use colo_primitives::SecretRng;
use colo_primitives::limits::MAX_WEIGHT;
use ff::Field;
use group::Group;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::circuit::RangeCircuit;
use crate::codec::FieldReader;
use crate::curve::{G, signed_scalar};
use crate::{DecodeError, KeyError, test_setup};

/// A throwaway key for one lane. If it no longer loads, neither do the keys of past ceremonies.
const FROZEN_KEY: &[u8] = include_bytes!("key-1.bin");

type ArkKey = ark_groth16::ProvingKey<Bls12_381>;

fn rng() -> SecretRng {
    SecretRng::new()
}

fn encode(value: &impl CanonicalSerialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.serialize_compressed(&mut bytes).unwrap();
    bytes
}

fn decode<T: CanonicalDeserialize>(bytes: &[u8]) -> T {
    T::deserialize_compressed(bytes).unwrap()
}

fn input(key: &ProvingKey, forms: &[i64], blinder: &Scalar) -> G1Projective {
    let terms =
        forms.iter().enumerate().map(|(at, &form)| key.form_input(at) * signed_scalar(form));
    terms.sum::<G1Projective>() + key.blinder_input().times(blinder)
}

fn verifies(key: &ProvingKey, proof: &Proof, forms: &[i64], blinder: &Scalar) -> bool {
    let claim = RangeClaim { proof, input: input(key, forms, blinder) };
    Verifier::new(key).verify_all(&[claim], &mut rng())
}

#[test]
fn each_prover_passes_the_other_verifier() {
    let max = i64::from(MAX_WEIGHT);
    // Each lane's W and Δ.
    let one_lane: &[&[(u32, i64)]] =
        &[&[(0, 0)], &[(1, -1)], &[(1, 0)], &[(1, 1)], &[(1000, -77)], &[(MAX_WEIGHT, max)]];
    let four_lanes: &[&[_]] = &[&[(1, 1), (MAX_WEIGHT, -max), (64, 63)]];
    for (size, cases) in [(1, one_lane), (4, four_lanes)] {
        let bytes = test_setup::key_bytes(size);
        let (ours, stock) =
            (ProvingKey::from_bytes(&bytes, size).unwrap(), decode::<ArkKey>(&bytes));
        let stock_verifier = prepare_verifying_key(&stock.vk);
        for lanes in cases {
            let limits: Vec<_> = lanes.iter().flat_map(|(w, _)| [2 * w; 2]).collect();
            let both = |&(w, delta): &(u32, i64)| [i64::from(w) + delta, i64::from(w) - delta];
            let forms: Vec<_> = lanes.iter().flat_map(both).collect();
            let blinder = Scalar::random(&mut rng());
            let mut padded = lanes.to_vec();
            padded.resize(size, (0, 0));
            let mut inputs = vec![decode::<Fr>(&blinder.to_bytes_le())];
            inputs.extend(padded.iter().flat_map(|&(w, delta)| [Fr::from(w), Fr::from(delta)]));

            let prover = FormProver::new(&ours, &limits);
            for proof in [
                prover.prove(&ours, &forms, &blinder, &mut rng()),
                prover.for_public(&ours, &forms).prove(&ours, &blinder, &mut rng()),
            ] {
                let mut bytes = Vec::new();
                proof.write(&mut bytes);
                let verdict =
                    Groth16::<Bls12_381>::verify_proof(&stock_verifier, &decode(&bytes), &inputs);
                assert!(verdict.unwrap(), "{lanes:?}");
            }

            let circuit = RangeCircuit::assigned(inputs[0], padded);
            let proof = Groth16::<Bls12_381>::create_random_proof_with_reduction(
                circuit,
                &stock,
                &mut rng(),
            );
            let proof = encode(&proof.unwrap());
            let proof =
                Proof::read(&mut FieldReader::new("proof", &proof, Proof::LEN).unwrap()).unwrap();
            assert!(verifies(&ours, &proof, &forms, &blinder));
            assert!(!verifies(&ours, &proof, &forms, &(blinder + Scalar::ONE)));
        }
    }
}

#[test]
fn only_forms_of_25_bits_can_be_proved() {
    let (key, blinder) = (test_setup::key(1), Scalar::from(7));
    let prover = FormProver::new(&key, &[(1 << 25) - 1; 2]);
    for form in [-1, 0, 1, (1 << 25) - 1, 1 << 25, u32::MAX.into()] {
        for forms in [[form, 2], [2, form]] {
            let proof = prover.prove(&key, &forms, &blinder, &mut rng());
            assert_eq!(verifies(&key, &proof, &forms, &blinder), (0..1 << 25).contains(&form));
        }
    }
}

#[test]
fn a_proof_of_identities_is_refused() {
    let (key, blinder) = (test_setup::key(1), Scalar::from(7));
    let good = FormProver::new(&key, &[9; 2]).prove(&key, &[4, 5], &blinder, &mut rng());
    assert!(verifies(&key, &good, &[4, 5], &blinder));
    let (a, b, c) = Default::default();
    for proof in [Proof { a, ..good }, Proof { b, ..good }, Proof { a, b, c }] {
        assert!(!verifies(&key, &proof, &[4, 5], &blinder));
    }
}

#[test]
fn errors_that_cancel_under_equal_weights_are_found_in_any_two_proofs() {
    let (key, blinder) = (test_setup::key(1), Scalar::from(7));
    let (prover, input) = (FormProver::new(&key, &[9; 2]), input(&key, &[4, 5], &blinder));
    for errors in [[0, 0, 0], [1, -1, 0], [1, 0, -1], [0, 1, -1]] {
        let proofs = errors.map(|error| {
            let proof = prover.prove(&key, &[4, 5], &blinder, &mut rng());
            Proof { c: (G.times_small(error) + proof.c).into(), ..proof }
        });
        let claims = proofs.each_ref().map(|proof| RangeClaim { proof, input });
        let verdicts = Verifier::new(&key).verify_each(&claims, &mut rng());
        assert_eq!(verdicts, errors.map(|error| error == 0));
    }
}

#[test]
fn proofs_of_one_witness_differ_in_r_and_in_s() {
    let key = test_setup::key(1);
    let assert_r_and_s_differ = |[first, second]: [Proof; 2]| {
        // (r − r′)·δ and (s − s′)·δ
        let by_r = G1Projective::from(first.a) - second.a;
        let by_s = G2Projective::from(first.b) - second.b;
        assert_ne!(by_r, G1Projective::identity(), "r is constant");
        assert_ne!(by_s, G2Projective::identity(), "s is constant");
        let r = pairing(&by_r.into(), &key.stock.delta_g2);
        assert_ne!(r, pairing(&key.stock.delta_g1, &by_s.into()), "s follows r");
    };
    let prover = FormProver::new(&key, &[9; 2]);
    assert_r_and_s_differ([(); 2].map(|()| prover.prove(&key, &[0, 4], &7.into(), &mut rng())));
    let prover = prover.for_public(&key, &[0, 4]);
    assert_r_and_s_differ([(); 2].map(|()| prover.prove(&key, &7.into(), &mut rng())));
}

/// A key could be made to pass the trial for one known blinder and no other.
#[test]
fn a_key_is_tried_with_fresh_blinders() {
    let key = test_setup::key(1);
    let trials = [(); 2].into_iter().flat_map(|()| key.trials(&mut rng()));
    assert_eq!(trials.map(|trial| trial.input.to_compressed()).collect::<HashSet<_>>().len(), 6);
}

#[test]
fn a_frozen_key_still_loads_and_not_with_a_bit_changed() {
    assert_eq!(ProvingKey::from_bytes(FROZEN_KEY, 1).err(), None);
    let rng = &mut StdRng::seed_from_u64(1);
    for _ in 0..100 {
        let (mut bytes, bit) = (FROZEN_KEY.to_vec(), rng.random_range(0..8 * FROZEN_KEY.len()));
        bytes[bit / 8] ^= 1 << (bit % 8);
        assert!(ProvingKey::from_bytes(&bytes, 1).is_err(), "bit {bit}");
    }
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

    let damage: [fn(&mut ArkKey); 10] = [
        |key| key.vk.gamma_abc_g1[0] = key.beta_g1,
        |key| key.vk.gamma_abc_g1[2] = key.beta_g1,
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

#[test]
fn a_damaged_point_is_found_in_any_lane() {
    let stock: ArkKey = decode(&test_setup::key_bytes(2));
    // The first and the last bit of each form.
    for bit in (0..4).flat_map(|form| [25 * form, 25 * form + 24]) {
        let mut key = stock.clone();
        key.l_query[bit] = key.beta_g1;
        let refusal = ProvingKey::from_bytes(&encode(&key), 2).err();
        assert_eq!(refusal, Some(KeyError::Inconsistent), "bit {bit}");
    }
}
