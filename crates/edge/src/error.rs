//! One error type for each party that can be at fault.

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

/// A run's public parameters are out of range or do not fit together.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the fields")]
pub enum SetupError {
    /// A count is zero or over its limit.
    #[error("a run takes 1 to {limit} {what}, not {actual}")]
    Count { what: &'static str, limit: usize, actual: usize },
    /// A lane's bound is too large for the circuit.
    #[error("lane {lane} has the bound {bound}, but bounds must be below 2^24")]
    Bound { lane: usize, bound: u32 },
    /// The proving key is not the one for this many lanes.
    #[error("the plan needs the proving key for {expected} lanes, not the one for {actual}")]
    KeySize { expected: usize, actual: usize },
    /// There is nobody to share a mask among.
    #[error("a run needs at least one server")]
    NoServers,
}

/// Privacy parameters cannot be met.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the fields")]
pub enum NoiseError {
    /// ε is out of range.
    #[error("epsilon must be a finite number above 0, not {0}")]
    Epsilon(f64),
    /// δ is out of range.
    #[error("delta must be above 0 and below 1, not {0}")]
    Delta(f64),
    /// No server can be counted on to add noise.
    #[error("{max_malicious} malicious servers of {servers} leave no honest one to add noise")]
    NoHonestServer { servers: usize, max_malicious: usize },
    /// Totals would be lost in the noise, beyond the range that can be decoded.
    #[error(
        "noise with a standard deviation of {sigma:.3e} is too large to decode: \
         raise epsilon, or lower the degree bound or the attributes' ranges"
    )]
    TooLarge { sigma: f64 },
}

/// A page of uploads is refused, and nothing of it was added.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the fields")]
pub enum TallyError {
    /// An upload cannot be decoded.
    #[error("entry {index} of the page: {cause}")]
    Upload { index: usize, cause: DecodeError },
    /// A device may be about to count twice.
    #[error("entry {index} of the page repeats a device or breaks the ascending order of ids")]
    Order { index: usize },
}

/// The servers' answers give no totals.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the fields")]
pub enum TotalError {
    /// There are none.
    #[error("there are no answers to combine")]
    NoAnswers,
    /// There is not one from each server that the noise was sized for.
    #[error("there are {actual} answers for {expected} servers")]
    AnswerCount { expected: usize, actual: usize },
    /// An answer is for another plan.
    #[error("the answer of server {server} has {actual} lanes, not {expected}")]
    LaneCount { server: usize, expected: usize, actual: usize },
    /// Two servers did not sum the same uploads, or one lies.
    #[error("servers 0 and {server} disagree on the sum of the uploads")]
    UploadSumsDiffer { server: usize },
    /// The masks did not cancel.
    #[error("lane {lane} has no total in the plan's range: a device or a server cheated")]
    NoLogarithm { lane: usize },
    /// The plan allows totals past 2^44, and none was found up to there.
    #[error("lane {lane} has no total up to 2^44: it is larger, or a device or a server cheated")]
    BeyondSearch { lane: usize },
}
