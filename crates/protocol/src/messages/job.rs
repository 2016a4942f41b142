//! What a server and its own checker processes tell each other.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_edge::{Shape, Sums};

use crate::{CheckedUpload, Digest, PublicKey, QueryId};

/// A few uploads to check.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct CheckJob {
    /// Random, so that late verdicts never meet another job, even after a restart.
    pub lease: Digest,
    /// Their query.
    pub query: QueryId,
    /// The shard that they should belong to.
    pub shard: u32,
    /// Each is a device's whole, encoded message.
    pub uploads: Vec<Vec<u8>>,
}

impl CheckJob {
    /// The most bytes in an encoded job, or in its verdicts.
    pub const MAX_BYTES: usize = 33 << 20;

    /// How many uploads of this length make a job: about two seconds' work, over which their proofs
    /// share some of their cost.
    pub fn uploads(upload_len: usize) -> usize {
        ((2 << 20) / upload_len).max(1)
    }
}

/// A [`CheckedUpload`] for each upload of a job, in order.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct JobVerdicts(Vec<Result<(PublicKey, Vec<u8>), String>>);

impl JobVerdicts {
    /// Encodes the sums.
    pub fn new(verdicts: Vec<CheckedUpload>) -> Self {
        let encode =
            |verdict: CheckedUpload| verdict.map(|(device, sums)| (device, sums.to_bytes()));
        Self(verdicts.into_iter().map(encode).collect())
    }

    /// Nothing, unless there are `count` of them with sums of this shape.
    pub fn read(self, shape: &Shape, count: usize) -> Option<Vec<CheckedUpload>> {
        let read = |verdict: Result<(PublicKey, Vec<u8>), String>| match verdict {
            Ok((device, sums)) => Some(Ok((device, Sums::from_bytes(shape, &sums).ok()?))),
            Err(flaw) => Some(Err(flaw)),
        };
        (self.0.len() == count).then(|| self.0.into_iter().map(read).collect())?
    }
}
