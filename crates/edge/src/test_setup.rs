//! For tests and benchmarks only: keys made by one party, who could forge proofs under them, and a
//! way for fuzzers past the seal on messages.

pub use colo_snark::test_setup::{key, key_bytes};

use crate::message::{Request, Response};
use crate::{DecodeError, Shape};

/// Runs the decoder of an unsealed message 1.
pub fn decode_request(shape: &Shape, bytes: &[u8]) -> Result<(), DecodeError> {
    Request::parse(shape, bytes).map(drop)
}

/// Runs the decoder of an unsealed message 2.
pub fn decode_response(shape: &Shape, bytes: &[u8]) -> Result<(), DecodeError> {
    Response::parse(shape, bytes).map(drop)
}
