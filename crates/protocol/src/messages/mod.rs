//! Signed messages. Decoding one checks nothing: [`Run`](crate::Run) and the servers do that.

mod answer;
mod certification;
mod device;
mod job;
mod offer;
mod terms;
mod verified;

pub use answer::{Answers, ManifestHasher, SealedAnswer, UploadManifest};
pub use certification::{
    Announcement, Endorsement, MAX_PROVING_KEY_BYTES, Proposal, RunKeys, key_digest,
};
pub use device::{DeviceMessage, Enrolment, Step, Verdict};
pub use job::{CheckJob, JobVerdicts};
pub use offer::{CoordinatorOffer, Position};
pub use terms::{Terms, VerifiedTerms, shares_hash};
pub use verified::{NoiseCapsules, Report, Summary, UploadCounts, UploadPage, VerifiedAnswer};
