//! What Colo's parties say to each other, and the checks that each makes on what it hears: the
//! roster, signed messages, a run and its schedule. Nothing here waits or touches a network.
//!
//! Binary messages start with a version byte ([`encode`], [`decode`]) and every one of the
//! [`routes`] starts with a version too.

mod cause;
mod checking;
mod codec;
mod coverage;
#[cfg(feature = "files")]
mod file;
mod floor;
mod identity;
mod ids;
pub mod messages;
mod planned;
mod proposer;
mod refusal;
mod result;
mod roster;
pub mod routes;
mod run;
mod schedule;
pub mod seal;
mod shards;
pub mod status;
mod timestamp;
mod timing;
#[cfg(feature = "transcript")]
pub mod transcript;
mod turnout;
mod yaml;

pub use cause::Cause;
pub use checking::{CheckedUpload, UploadChecker};
pub use codec::{DecodeError, decode, encode};
pub use coverage::Coverage;
#[cfg(feature = "files")]
pub use file::{FileError, read_file, read_yaml};
pub use floor::{PolicyFloor, PrivacyBudget};
pub use identity::{SecretKey, Signature, Signed, Statement};
pub use ids::{Digest, ParseIdError, PublicKey, QueryId};
pub use planned::{Planned, Protocol};
pub use proposer::Proposer;
pub use refusal::{Reason, Refusal};
pub use result::QueryResult;
pub use roster::{
    Member, NamedKey, Roster, RosterError, RosterFile, TRUSTS_EVERY_MEMBER, check_name,
    is_host_and_port, mixnet_of, unstated_malicious,
};
pub use run::{FirstRun, Run, RunProtocol, VerifiedRun};
pub use schedule::{ROUNDS, Schedule, Window};
pub use shards::Shards;
pub use timestamp::Timestamp;
pub use turnout::Turnout;
