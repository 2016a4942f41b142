//! What Colo's parties say to each other, and the checks that each makes on what it hears: the
//! roster, signed messages, a run and its schedule. Nothing here waits or touches a network.
//!
//! Binary messages start with a version byte ([`encode`], [`decode`]) and every one of the
//! [`routes`] between programs starts with the protocol's [`VERSION`].

mod checking;
mod codec;
mod day;
mod files;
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
mod series_status;
mod shards;
pub mod status;
pub mod stored;
mod timestamp;
mod timetable;
mod timing;
#[cfg(feature = "transcript")]
pub mod transcript;
mod turnout;

pub use checking::{CheckedUpload, UploadCheck};
pub use codec::{DecodeError, decode, encode};
pub use colo_mixnet::Topology;
pub use colo_query::Coverage;
pub use day::Day;
pub use floor::{PolicyFloor, PrivacyBudget};
pub use identity::{SecretKey, Signature, Signed, Statement};
pub use ids::{Digest, ParseIdError, PublicKey, QueryId};
pub use planned::Planned;
pub use proposer::Proposer;
pub use refusal::{Reason, Refusal};
pub use result::{Answers, QueryResult, RunResult, SealedResult};
pub use roster::{
    Member, NamedKey, Roster, RosterError, RosterFile, TRUSTS_EVERY_MEMBER, check_name,
    is_host_and_port, mixnet_of, unstated_malicious,
};
pub use run::Run;
pub use schedule::{ROUNDS, Schedule, Window};
pub use shards::Shards;
pub use timestamp::Timestamp;
pub use timetable::{Due, Timetable};
pub use timing::random_part_of;
pub use turnout::Turnout;

/// The version of the protocol. Servers, gateways, checkers, apps and analysts speak only their own.
pub const VERSION: u8 = 3;
