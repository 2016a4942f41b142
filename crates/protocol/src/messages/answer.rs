//! What the analyst collects.

use borsh::{BorshDeserialize, BorshSerialize};
use colo_primitives::Hasher;

use super::Announcement;
use crate::{Digest, Signed, Statement};

/// The set of uploads that a server counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct UploadManifest {
    /// The hash of the run and of every upload, in the order of device ids. In a verified run, of
    /// the shards' summaries and the members' noise.
    pub digest: Digest,
    /// How many there are.
    pub devices: u64,
}

/// Makes the [`UploadManifest`] of the uploads that pass through it.
pub struct ManifestHasher {
    hasher: Hasher,
    devices: u64,
}

impl ManifestHasher {
    /// For the run with this id.
    pub fn new(run: Digest) -> Self {
        let mut hasher = Hasher::new("colo v1 manifest");
        hasher.bytes(run.0);
        Self { hasher, devices: 0 }
    }

    /// Adds the next device's whole, encoded message.
    pub fn add(&mut self, message: &[u8]) {
        self.hasher.bytes(message);
        self.devices += 1;
    }

    /// The manifest of what was added.
    pub fn finish(self) -> UploadManifest {
        UploadManifest { digest: Digest(self.hasher.finish()), devices: self.devices }
    }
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
    /// One for each member of the run, in order.
    pub answers: Vec<Signed<SealedAnswer>>,
}
