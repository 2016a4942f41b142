//! The library that an app embeds to take part in Colo queries.
//!
//! The app supplies its records and, for each contact, the [`EdgeSecret`] of their [`Meeting`].
//! The library does the rest and keeps its own durable [`State`]. A phone's app calls
//! [`Device::wake`] whenever it runs, and may be killed in between:
//!
//! ```no_run
//! use colo_device::{App, Columns, Device, Error, Roster, State, Timestamp};
//!
//! async fn on_wake(
//!     key: &[u8; 32],
//!     roster: Roster,
//!     app: &mut (impl App + Send),
//! ) -> Result<Timestamp, Error> {
//!     let state = State::open_sealed("colo-state".as_ref(), key)?;
//!     let columns = Columns::new(&["age", "infected_on"], &["minutes"]);
//!     let device = Device::new(state, roster.into(), "gateway.example.org:7443", columns);
//!     Ok(device.wake(app).await.next)
//! }
//! ```
//!
//! A program that stays alive can [join](Device::join) a query instead, and takes the same steps.

mod account;
mod agenda;
#[cfg(feature = "cheats")]
mod cheats;
mod conduct;
mod contact;
mod content;
mod device;
mod error;
mod invitation;
mod keys;
mod losses;
mod meeting;
mod participation;
mod player;
mod round_messages;
mod series;
mod state;
mod stored_run;
#[cfg(test)]
mod tests;
mod wake;

/// What an invitation's [`Query`] tells of itself.
pub mod query {
    pub use colo_query::{
        Answer, AttributeSpec, AttributeType, Attributes, Basis, Cell, ContactsSpec, Coverage,
        Demand, Estimate, Headcount, Lane, LaneSet, Narrowing, Note, NoteKind, OutOfRange, Plan,
        Privacy, PrivacySpec, QueryError, QuerySpec, Reading, RepeatSpec, Route, ScheduleSpec,
        Side, StatementPlan, Tables, Transfer, Uncertainty, Usage, Withheld,
    };
}

/// What a [`Roster`] is made of, and the other types that signatures mention and few apps need.
pub mod protocol {
    pub use colo_net::http::Metered;
    pub use colo_primitives::Cause;
    pub use colo_protocol::{
        DecodeError, Digest, Member, NamedKey, ParseIdError, PolicyFloor, PrivacyBudget,
        RosterFile, Signature, Topology,
    };
}

pub use colo_files::FileError;
pub use colo_net::http::{ClientError, Traffic};
pub use colo_protocol::{PublicKey, QueryId, Reason, Refusal, Roster, RosterError, Timestamp};
pub use colo_query::{Column, Columns, Date, Direction, Query, Record, Value};
pub use colo_runtime::{Clock, Compute};
pub use contact::Contact;
pub use device::Device;
pub use error::Error;
pub use invitation::Invitation;
pub use meeting::{EdgeSecret, Meeting};
pub use participation::Participation;
pub use series::Series;
pub use state::State;
pub use wake::{App, ClockFault, Consent, Progress, WakeUp};
