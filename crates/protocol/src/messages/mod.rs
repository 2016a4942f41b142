//! Signed messages. Decoding one checks nothing: [`Run`](crate::Run) and the servers do that.

mod answer;
mod certification;
mod device;
mod offer;

pub use answer::{Answers, ManifestHasher, SealedAnswer, UploadManifest};
pub use certification::{
    Announcement, Endorsement, MAX_PROVING_KEY_BYTES, Proposal, RunKeys, Terms, key_digest,
};
pub use device::{DeviceMessage, Enrolment, Step, Verdict};
pub use offer::{CoordinatorOffer, Position};
