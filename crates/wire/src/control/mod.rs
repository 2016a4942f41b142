//! The API through which analysts and admins drive a server. The command line and the operator
//! are both built on it.

mod admin;
mod analyst;
mod status;

pub use admin::Admin;
pub use analyst::{Analyst, Outcome};
pub use status::{
    Budget, CeremonyPhase, CeremonyStatus, KeysStatus, MemberStanding, PeerStatus, Phase,
    QueryStatus, RoundProgress, ServerStatus, Standing,
};
