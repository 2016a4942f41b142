//! One error type for each party that can be at fault.

use colo_snark::DecodeError;
use thiserror::Error;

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
    /// Routes overlap, split a set or give too many totals.
    #[error("routes must take whole sets of lanes in order, and give at most 4096 totals")]
    Routes,
    /// The proving key is not the one for this many lanes.
    #[error("the plan needs the proving key for {expected} lanes, not the one for {actual}")]
    KeySize { expected: usize, actual: usize },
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

/// An upload, a member's key shares or its noise do not hold up.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProofError {
    /// They cannot be decoded.
    #[error(transparent)]
    Malformed(#[from] DecodeError),
    /// The named proof does not verify.
    #[error("the proof of {0} does not hold")]
    Fails(&'static str),
}

/// The members' answers give no totals.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the fields")]
pub enum AnswerError {
    /// There are none.
    #[error("there are no answers")]
    NoAnswers,
    /// No run has these lanes.
    #[error(
        "no run has {pairs} pair lanes and {own} own lanes, with such routes and {ranges} ranges"
    )]
    Lanes { pairs: usize, own: usize, ranges: usize },
    /// This member is at fault.
    #[error("the answer of member {member} is bad: {cause}")]
    Member { member: usize, cause: ProofError },
    /// One of the two lies.
    #[error("members 0 and {member} decrypted different sums")]
    SumsDiffer { member: usize },
    /// Totals could not be decoded.
    #[error("with {devices} devices a total could pass 2^44")]
    Range { devices: u64 },
    /// With every member's answer, only all checkers of a shard together can cause this.
    #[error(
        "lane {lane} has no total in the plan's range: an answer is missing, or the sums hold \
         something unchecked"
    )]
    NoLogarithm { lane: usize },
}
