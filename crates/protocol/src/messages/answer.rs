//! A member's answer. Results are stored with these, so their bytes are frozen.

use borsh::{BorshDeserialize, BorshSerialize};

use super::report::UploadCounts;
use crate::{Digest, Statement};

/// What a member answers for. All members of a run must have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Tally {
    /// The hash of the shards' summaries and the members' noise.
    pub digest: Digest,
    /// How many uploads are counted.
    pub devices: u64,
}

/// The one answer that a server gives in a run.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct SealedAnswer {
    /// The run's id.
    pub run: Digest,
    /// What it covers.
    pub tally: Tally,
    /// A [`PlainAnswer`], encrypted to the proposal's result key.
    pub sealed: Vec<u8>,
}

impl Statement for SealedAnswer {
    const LABEL: &'static str = "colo v1 answer";
}

/// What a member encrypts to the analyst.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct PlainAnswer {
    /// The digest of each member's key shares. With them, whoever swaps its own is found.
    pub share_digests: Vec<Digest>,
    /// Its own key shares, as it published them.
    pub shares: Vec<u8>,
    /// Those of all members together.
    pub counts: UploadCounts,
    /// The sums, its part of their decryption, and the proof.
    pub decryption: Vec<u8>,
}
