//! Why a proof or an answer is refused.

use thiserror::Error;

use crate::DecodeError;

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
    /// There is not one from each member.
    #[error("there are {actual} answers for {expected} members")]
    Count { expected: usize, actual: usize },
    /// This member is at fault.
    #[error("the answer of member {member} is bad: {cause}")]
    Member { member: usize, cause: ProofError },
    /// One of the two lies.
    #[error("members 0 and {member} decrypted different sums")]
    SumsDiffer { member: usize },
    /// Totals could not be decoded.
    #[error("with {devices} devices a total could pass 2^44")]
    Range { devices: u64 },
    /// Only all checkers of a shard together can cause this.
    #[error("lane {lane} has no total in the plan's range: the sums hold something unchecked")]
    NoLogarithm { lane: usize },
}
