//! The library that an app embeds to take part in Colo queries.
//!
//! The app supplies its records and, for each contact, the [`EdgeSecret`] of their [`Meeting`].
//! The library does the rest and keeps its own small durable [`State`].
//!
//! ```no_run
//! use colo_device::{Contact, Device, Error, Record, Roster, State, Timestamp};
//!
//! async fn take_part(roster: Roster, me: Record, contacts: Vec<Contact>) -> Result<(), Error> {
//!     let state = State::open("colo-state".as_ref())?;
//!     let device = Device::new(state, roster.into(), "gateway.example.org:7443");
//!     for id in device.open_queries().await? {
//!         let invitation = device.invitation(id).await?;
//!         if invitation.opens() <= Timestamp::now() {
//!             device.join(invitation, me.clone(), contacts.clone()).await?.run().await?;
//!         }
//!     }
//!     Ok(())
//! }
//! ```

mod device;
mod error;
mod keys;
mod losses;
mod meeting;
mod participation;
mod player;
mod state;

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
