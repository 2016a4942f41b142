//! What the analyst collects.

use borsh::{BorshDeserialize, BorshSerialize};

use super::Announcement;
use crate::{Digest, Signed, Statement};

/// The set of uploads that a server counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct UploadManifest {
    /// The hash of the run and of every upload, in the order of device ids.
    pub digest: Digest,
    /// How many there are.
    pub devices: u64,
}

/// The one answer that a server gives in a run.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct SealedAnswer {
    /// The run's id.
    pub run: Digest,
    /// What it covers.
    pub manifest: UploadManifest,
    /// The server's sums, encrypted to the proposal's result key.
    pub sealed: Vec<u8>,
}

impl Statement for SealedAnswer {
    const LABEL: &'static str = "colo v1 answer";
}

/// Everything that the analyst needs to check and open a result.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Answers {
    /// The query as the servers signed it.
    pub announcement: Announcement,
    /// One for each member, by index.
    pub answers: Vec<Signed<SealedAnswer>>,
}
