//! For tests and benchmarks only: keys made by one party, who could forge proofs under them, and
//! points that must be refused.

use std::sync::{Arc, OnceLock};

use ark_bls12_381::Bls12_381;
use ark_groth16::Groth16;
use ark_serialize::CanonicalSerialize;
use blstrs::{G1Affine, G2Affine};
use colo_primitives::SecretRng;
use ff::Field;

use crate::ProvingKey;
use crate::circuit::{KEY_SIZES, RangeCircuit};
use crate::public_curve::Affine;

/// A fresh key for `key_size` lanes from ark-groth16's generator, in its compressed serialisation.
pub fn key_bytes(key_size: usize) -> Vec<u8> {
    let circuit = RangeCircuit::blank(key_size);
    let mut bytes = Vec::new();
    Groth16::<Bls12_381>::generate_random_parameters_with_reduction(circuit, &mut SecretRng::new())
        .expect("the circuit is well formed")
        .serialize_compressed(&mut bytes)
        .expect("a vector takes any bytes");
    bytes
}

/// A loaded key for `key_size` lanes, made once per process.
///
/// # Panics
/// If `key_size` is not one of [`KEY_SIZES`].
pub fn key(key_size: usize) -> Arc<ProvingKey> {
    static KEYS: [OnceLock<Arc<ProvingKey>>; KEY_SIZES.len()] = [const { OnceLock::new() }; _];
    let index = KEY_SIZES.iter().position(|&size| size == key_size).expect("not a key size");
    let load = || ProvingKey::from_bytes(&key_bytes(key_size), key_size).expect("a stock key");
    KEYS[index].get_or_init(|| Arc::new(load())).clone()
}

/// A point of G1's curve whose order is 3.
pub fn of_order_three() -> G1Affine {
    G1Affine::from_raw_unchecked(Field::ZERO, 2u64.into(), false)
}

/// A point of G2's curve that is not in G2.
pub fn outside_g2() -> G2Affine {
    let with_x = |x| {
        let mut bytes = [0; 96];
        (bytes[0], bytes[95]) = (0x80, x);
        Option::<G2Affine>::from(G2Affine::from_compressed_unchecked(&bytes))
    };
    (1..).filter_map(with_x).find(|point| !point.is_in_group()).expect("nearly no point is in G2")
}
