//! Tests that choose the secrets, on circuits small enough to tamper with every point.

mod hiding;
mod refusals;
mod whole;

use ark_bls12_381::{Bls12_381, Fr, G1Projective, G2Projective};
use ark_ec::PrimeGroup;
use ark_ff::{Field, UniformRand};
use ark_groth16::Groth16;
use ark_relations::gr1cs::{ConstraintSynthesizer, ConstraintSystemRef, SynthesisError, Variable};
use ark_relations::lc;
use ark_serialize::CanonicalSerialize;
use ark_std::rand::{SeedableRng, rngs::StdRng};
use blstrs::Scalar;
use colo_primitives::Hasher;

use crate::ceremony::knowledge::SecretScalar;
use crate::ceremony::matrices::{Circuit, from_arkworks};
use crate::ceremony::steps::Points;
use crate::ceremony::{Ceremony, Setup};
use crate::circuit::RangeCircuit;

const MEMBERS: [[u8; 32]; 2] = [[1; 32], [2; 32]];

/// A chain of products, with small, negative and full-size coefficients in all three matrices.
struct ProductChain(usize);

impl ConstraintSynthesizer<Fr> for ProductChain {
    fn generate_constraints(self, system: ConstraintSystemRef<Fr>) -> Result<(), SynthesisError> {
        let unknown = || Err(SynthesisError::AssignmentMissing);
        let third = Fr::from(3).inverse().unwrap();
        let mut last = system.new_input_variable(unknown)?;
        for _ in 0..self.0 {
            let next = system.new_witness_variable(unknown)?;
            system.enforce_r1cs_constraint(
                || lc!() + (third, last) + (-Fr::from(5), Variable::One),
                || lc!() + (Fr::from(u64::MAX), last),
                || lc!() + (Fr::from(6), next) - last,
            )?;
            last = next;
        }
        Ok(())
    }
}

fn chains(context: [u8; 32], members: [[u8; 32]; 2]) -> Setup {
    let circuits = [1, 3].map(|size| Circuit::synthesise(size, ProductChain(size)).unwrap());
    Setup::for_circuits(context, members.into(), circuits.into()).unwrap()
}

/// A ceremony on [`chains`] whose next step is `step`, the same on every call.
fn at_step(step: usize) -> Ceremony {
    let mut ceremony = Ceremony::new(chains([0; 32], MEMBERS));
    for _ in 0..step {
        ceremony.apply(&honest(&ceremony)).unwrap();
    }
    ceremony
}

fn fixed_secrets(ceremony: &Ceremony) -> Vec<Scalar> {
    let step = ceremony.next_step().unwrap();
    (0..ceremony.secrets(step)).map(|index| Scalar::from((10 * step + index + 2) as u64)).collect()
}

fn honest(ceremony: &Ceremony) -> Vec<u8> {
    contribution(ceremony, &fixed_secrets(ceremony), |_| {})
}

/// The proofs are made after `tamper`, as a cheating author would make them.
fn contribution(ceremony: &Ceremony, secrets: &[Scalar], tamper: impl Fn(&mut Points)) -> Vec<u8> {
    let secrets: Vec<SecretScalar> = secrets.iter().map(|&secret| secret.into()).collect();
    let mut next = ceremony.points.multiplied(&secrets);
    tamper(&mut next);
    ceremony.encode(&next, &secrets, || Scalar::from(99).into())
}

/// Runs a ceremony whose secrets multiply to those that arkworks' own generator is given.
fn assert_key_is_arkworks_own<C: ConstraintSynthesizer<Fr>>(blank: impl Fn() -> C) {
    let mut rng = StdRng::seed_from_u64(1);
    let [alpha, beta, delta, split] = [(); 4].map(|()| Fr::rand(&mut rng));
    // The generator draws tau itself, first thing.
    let tau = Fr::rand(&mut rng.clone());
    let (g1, g2) = (G1Projective::generator(), G2Projective::generator());
    let key = Groth16::<Bls12_381>::generate_parameters_with_qap(
        blank(),
        alpha,
        beta,
        Fr::ONE,
        delta,
        g1,
        g2,
        &mut rng,
    );
    let mut expected = Vec::new();
    key.unwrap().serialize_compressed(&mut expected).unwrap();

    let circuits = vec![Circuit::synthesise(1, blank()).unwrap()];
    let mut ceremony =
        Ceremony::new(Setup::for_circuits([0; 32], MEMBERS.into(), circuits).unwrap());
    for secrets in [
        vec![split; 3],
        vec![tau / split, alpha / split, beta / split],
        vec![split],
        vec![delta / split],
    ] {
        let secrets: Vec<_> = secrets.into_iter().map(from_arkworks).collect();
        ceremony.apply(&contribution(&ceremony, &secrets, |_| {})).unwrap();
    }
    assert!(ceremony.keys().unwrap() == [(1, expected)]);
}

#[test]
fn keys_are_byte_for_byte_those_of_the_stock_generator() {
    assert_key_is_arkworks_own(|| RangeCircuit::blank(1));
    // Rows that fill a domain exactly, and one more.
    assert_key_is_arkworks_own(|| ProductChain(6));
    assert_key_is_arkworks_own(|| ProductChain(7));
}

/// If this fails, stored transcripts no longer verify: the format needs a new version.
#[test]
fn frozen_vectors() {
    let heads = [0, 1, 4].map(|step| hex::encode(at_step(step).head()));
    let mut keys = Hasher::new("test");
    for (size, key) in at_step(4).keys().unwrap() {
        keys.number(size as u64).bytes(key);
    }
    assert_eq!(heads[0], "4f8e372353cd63c80bf39c995f668e54e81ab4606fb857d98400b47617dcb663");
    assert_eq!(heads[1], "78bfbdc6bc46fd3dc512da8e5d53ee07c469e2a4d011d9c13b271c3ea55848da");
    assert_eq!(heads[2], "7778826d6a98d48f2d4b3ecc9862a959adc3f0f828972ed10017313b2396ba90");
    let keys = hex::encode(keys.finish::<32>());
    assert_eq!(keys, "f81cd709c28512b0803cf4fcaee36a563bfeb3446ccd3c208c980d9782cc5fa6");
    assert_eq!([0, 2].map(|step| at_step(0).contribution_len(step)), [2577, 1121]);
}
