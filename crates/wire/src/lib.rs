//! What Colo's programs say to each other, and how: the roster, signed messages, TLS pinned to
//! identity keys, and the HTTP client.
//!
//! Binary messages start with a version byte ([`encode`], [`decode`]) and every route starts
//! with `/v1`.

mod codec;
mod compute;
pub mod control;
mod file;
pub mod http;
mod identity;
mod ids;
pub mod messages;
mod refusal;
mod roster;
mod run;
mod schedule;
pub mod seal;
mod time;
pub mod tls;
mod yaml;

pub use codec::{DecodeError, decode, encode};
pub use compute::Compute;
pub use file::{FileError, read_file, read_yaml, write_private};
pub use identity::{SecretKey, Signature, Signed, Statement};
pub use ids::{Digest, ParseIdError, PublicKey, QueryId};
pub use refusal::{Reason, Refusal, printable};
pub use roster::{Member, NamedKey, Roster, RosterError, RosterFile, check_name, is_host_and_port};
pub use run::{Planned, Run};
pub use schedule::{ROUNDS, Schedule, Window};
pub use time::{Clock, ManualClock, Timestamp};
