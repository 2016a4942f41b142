//! What members tell each other at the end of a run.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::{Digest, Signed, Statement};

/// Some of the uploads that an entry took for a shard, or of those that its leader has listed.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct UploadPage {
    /// Each is a device's whole, encoded message.
    pub uploads: Vec<Vec<u8>>,
    /// Where the next page starts.
    pub next: u64,
    /// Whether no more will come.
    pub is_last: bool,
}

/// A reviewer's word on the uploads that count in a shard.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Summary {
    /// The run's id.
    pub run: Digest,
    /// The shard.
    pub shard: u32,
    /// The hash of every upload, in the order of device ids.
    pub list: Digest,
    /// How many there are.
    pub length: u64,
    /// The sums of their ciphertexts.
    pub sums: Vec<u8>,
}

impl Statement for Summary {
    const LABEL: &'static str = "colo v1 shard summary";
}

/// A member's noise, encrypted, with proofs that it is within bounds.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct NoiseCapsules {
    /// The run's id.
    pub run: Digest,
    /// The six capsules.
    pub capsules: Vec<u8>,
}

impl Statement for NoiseCapsules {
    const LABEL: &'static str = "colo v1 noise capsules";
}

/// Numbers that nobody can check but those who counted them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct UploadCounts {
    /// Taken from devices by entries.
    pub taken: u64,
    /// Left out as invalid by leaders.
    pub invalid: u64,
}

/// All that one member contributes to the sums. It makes one in a run.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Report {
    /// One for each shard that it [reviews](crate::Shards::reviewed_by), in that order.
    pub summaries: Vec<Signed<Summary>>,
    /// Its noise.
    pub noise: Signed<NoiseCapsules>,
    /// Its own, as an entry and as a leader.
    pub counts: UploadCounts,
}
