//! For tests and benchmarks only: keys made by one party, who could forge proofs under them, and a
//! way for fuzzers past the seal on messages.

use std::sync::{Arc, OnceLock};

use ark_bls12_381::Bls12_381;
use ark_groth16::Groth16;
use ark_serialize::CanonicalSerialize;
use colo_primitives::SecretRng;

use crate::circuit::{KEY_SIZES, RangeCircuit};
use crate::message::{EdgeRequest, EdgeResponse};
use crate::verified::{self, offer};
use crate::{DecodeError, ProvingKey, Shape};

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

/// Runs the decoder of an unsealed message 1.
pub fn decode_request(shape: &Shape, bytes: &[u8]) -> Result<(), DecodeError> {
    EdgeRequest::parse(shape, bytes).map(drop)
}

/// Runs the decoder of an unsealed message 2.
pub fn decode_response(shape: &Shape, bytes: &[u8]) -> Result<(), DecodeError> {
    EdgeResponse::parse(shape, bytes).map(drop)
}

/// Runs the decoder of an unsealed message 1 of the verified protocol.
pub fn decode_verified_request(bytes: &[u8]) -> Result<(), DecodeError> {
    offer::Request::parse(bytes).map(drop)
}

/// Runs the decoder of an unsealed message 2 of the verified protocol.
pub fn decode_verified_response(shape: &verified::Shape, bytes: &[u8]) -> Result<(), DecodeError> {
    offer::Response::parse(shape, bytes).map(drop)
}
