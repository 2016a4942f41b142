//! Signed messages. Decoding one checks nothing: [`Run`](crate::Run) and the servers do that.

mod answer;
mod certification;
mod device;
mod go_ahead;
mod job;
mod offer;
mod report;
mod series;
mod terms;

pub use answer::{PlainAnswer, SealedAnswer, Tally};
pub use certification::{
    Announcement, Endorsement, MAX_PROVING_KEY_BYTES, OnionKeys, Proposal, key_digest,
};
pub use device::{DeviceMessage, Enrolment, Listing, Step, Verdict};
pub use go_ahead::GoAhead;
pub use job::{CheckJob, JobVerdicts};
pub use offer::{Bookings, CoordinatorOffer, Position};
pub use report::{NoiseCapsules, Report, Summary, UploadCounts, UploadPage};
pub use series::{Amendment, Occasion, Sample};
pub use terms::{JointKeys, Terms, shares_hash};
