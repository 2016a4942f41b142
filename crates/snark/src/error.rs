//! Why bytes or a key are refused.

use thiserror::Error;

/// Bytes from another party are malformed.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the fields")]
pub enum DecodeError {
    /// There are too few or too many.
    #[error("{what} is {actual} bytes long, not {expected}")]
    Length { what: &'static str, expected: usize, actual: usize },
    /// They are in a format that this release does not read.
    #[error("{what} has the unknown format version {version}")]
    Version { what: &'static str, version: u8 },
    /// One field is not the canonical encoding of an allowed value.
    #[error("{what} has an invalid {field} at byte {offset}")]
    Field { what: &'static str, field: &'static str, offset: usize },
}

/// A proving key is refused.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the fields")]
pub enum KeyError {
    /// The size asked for is not one of [`KEY_SIZES`](crate::circuit::KEY_SIZES).
    #[error("there is no proving key for {0} lanes: sizes are the powers of two up to 128")]
    Size(usize),
    /// It cannot be decoded.
    #[error(transparent)]
    Malformed(#[from] DecodeError),
    /// It is for another circuit.
    #[error("the proving key has {actual} {part}, not {expected}")]
    Count { part: &'static str, expected: usize, actual: u64 },
    /// A point that must hide or bind something is the identity.
    #[error("the proving key's {0} is the identity")]
    Identity(&'static str),
    /// Anybody could forge proofs under it.
    #[error("the proving key's delta equals its gamma: it has had no phase 2 contribution")]
    DeltaIsGamma,
    /// Its parts do not belong together.
    #[error("proofs made with the proving key fail its own verifying key")]
    Inconsistent,
}
