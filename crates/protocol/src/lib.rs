//! What Colo's parties say to each other, and the checks that each makes on what it hears: the
//! roster, signed messages, a run and its schedule. Nothing here waits or touches a network.
//!
//! Binary messages start with a version byte ([`encode`], [`decode`]) and every one of the
//! [`routes`] starts with `/v1`.

mod cause;
mod codec;
#[cfg(feature = "files")]
mod file;
mod identity;
mod ids;
pub mod messages;
mod proposer;
mod refusal;
mod roster;
pub mod routes;
mod run;
mod schedule;
pub mod seal;
pub mod status;
mod timestamp;
mod timing;
#[cfg(feature = "transcript")]
pub mod transcript;
mod turnout;
mod yaml;

pub use cause::Cause;
pub use codec::{DecodeError, decode, encode};
#[cfg(feature = "files")]
pub use file::{FileError, read_file, read_yaml};
pub use identity::{SecretKey, Signature, Signed, Statement};
pub use ids::{Digest, ParseIdError, PublicKey, QueryId};
pub use proposer::{Proposer, QueryResult};
pub use refusal::{Reason, Refusal};
pub use roster::{Member, NamedKey, Roster, RosterError, RosterFile, check_name, is_host_and_port};
pub use run::{Planned, Run};
pub use schedule::{ROUNDS, Schedule, Window};
pub use timestamp::Timestamp;
pub use turnout::Turnout;
