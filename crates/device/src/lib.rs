//! The library that an app embeds to take part in Colo queries.
//!
//! The app supplies its records and, for each contact, the [`EdgeSecret`] of their [`Meeting`].
//! The library does the rest and keeps its own durable [`State`]. A phone's app calls
//! [`Device::wake`] whenever it runs, and may be killed in between:
//!
//! ```no_run
//! use colo_device::{App, Device, Error, Roster, State, Timestamp};
//!
//! async fn on_wake(
//!     key: &[u8; 32],
//!     roster: Roster,
//!     app: &mut (impl App + Send),
//! ) -> Result<Timestamp, Error> {
//!     let state = State::open_sealed("colo-state".as_ref(), key)?;
//!     let device = Device::new(state, roster.into(), "gateway.example.org:7443");
//!     Ok(device.wake(app).await.next)
//! }
//! ```
//!
//! A program that stays alive can [join](Device::join) a query instead, and then stores no secret of it.

mod account;
mod agenda;
mod device;
mod error;
mod keys;
mod losses;
mod meeting;
mod participation;
mod player;
mod round_messages;
mod state;
mod wake;

/// What an invitation's [`Query`] tells of itself.
pub mod query {
    pub use colo_query::{
        Answer, AttributeSpec, AttributeType, Attributes, Cell, Lane, Note, NoteKind, OutOfRange,
        Plan, Privacy, PrivacySpec, QueryError, QuerySpec, ScheduleSpec, Side, Uncertainty, Usage,
    };
}

/// What a [`Roster`] is made of, and the other types that signatures mention and few apps need.
pub mod protocol {
    pub use colo_net::http::Metered;
    pub use colo_protocol::{
        Cause, DecodeError, Digest, Member, NamedKey, ParseIdError, PolicyFloor, PrivacyBudget,
        RosterFile, Signature,
    };
}

pub use colo_net::http::{ClientError, Traffic};
pub use colo_net::{Clock, Compute};
pub use colo_protocol::{
    FileError, PublicKey, QueryId, Reason, Refusal, Roster, RosterError, Timestamp,
};
pub use colo_query::{Column, Date, Direction, Query, Record, Value};
pub use device::{Contact, Device, Invitation};
pub use error::Error;
pub use meeting::{EdgeSecret, Meeting};
pub use participation::Participation;
pub use state::State;
pub use wake::{App, ClockFault, Consent, Progress, WakeUp};
